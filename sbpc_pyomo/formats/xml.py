"""XML without its namespaces, by a parser that refuses entities."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from ..errors import InputError

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_PROLOGUE = re.compile(r"<\?.*?\?>|<!--.*?-->|<![^>]*>", re.S)
_ELEMENT = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)")


def root_name(text: str) -> str | None:
    """That of its first element; None unless the text is XML."""
    head = text[:100_000].lstrip()
    match = _ELEMENT.search(_PROLOGUE.sub("", head)) if head.startswith("<") else None
    return match[1] if match else None


def elements(text: str, name: str) -> Iterator[Element]:
    """Each element as it ends, so the root comes last. A caller that clears them needs little memory."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    # The text is decoded already, so its declaration may name another encoding.
    source = io.BytesIO(_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text).encode())
    try:
        for _, element in iterparse(source):
            element.tag = element.tag.rpartition("}")[2]
            yield element
    except DefusedXmlException:
        raise InputError(f"{name}: declares XML entities, which are refused. Remove its DOCTYPE.") from None
    except ParseError as error:
        raise InputError(f"{name}: cannot be read as XML: {error}. Correct it there, or export it again.") from None
