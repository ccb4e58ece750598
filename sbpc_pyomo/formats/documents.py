"""JSON, YAML and TOML text to plain lists and dictionaries, within the limits."""

import json
import re
import tomllib
from typing import Any

from ..errors import InputError
from . import limits

_TOML_LINE = re.compile(r"""\[\[?\s*[\w."' -]+\s*\]\]?\s*(#.*)?$|[\w."'-]+\s*=\s*\S""")
_YAML_LINE = re.compile(r"""%YAML|---\s*($|[#{])|["']?(schema|schema_version|paths|trains|vehicles)["']?\s*:""", re.I)


def syntax_of(text: str) -> str:
    """`json`, `yaml`, `toml` or `table`, from the text alone."""
    lines = [line.strip() for line in text[:200_000].splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")] or [""]
    if _TOML_LINE.match(lines[0]) and not lines[0].lower().startswith("sep="):
        return "toml"
    if lines[0].startswith(("{", "[")):
        return "json"
    return "yaml" if any(_YAML_LINE.match(line) for line in lines) else "table"


def parse(text: str, syntax: str, name: str) -> Any:
    try:
        document = tomllib.loads(text) if syntax == "toml" else _json(text) if syntax == "json" else _yaml(text)
        _check_size(document)
    except RecursionError:
        raise InputError(f"{name}: nested deeper than the limit of {limits.NESTING} levels.") from None
    except ValueError as error:
        raise InputError(f"{name}: cannot be read as {syntax.upper()}: {error}. Correct it there.") from None
    return document


def _check_size(document: Any) -> None:
    """Walks level by level and counts shared parts each time, so that an alias bomb stops early."""
    level, count = [document], 0
    for _ in range(limits.NESTING):
        groups = [item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)]
        count += sum(map(len, groups))
        if count > limits.VALUES:
            raise ValueError(f"it expands to more than the limit of {limits.VALUES:,} values")
        level = [item for group in groups for item in group]
        if not level:
            return
    raise RecursionError


def _mapping(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise ValueError("a key is not text")
        if key in mapping:
            raise ValueError(f"the key '{key}' appears twice in one place")
        mapping[key] = value
    return mapping


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_mapping)


def _yaml(text: str) -> Any:
    """By YAML 1.2, as railtoolkit has it. PyYAML's 1.1 would read 010 as 8 and `no` as false."""
    from ruamel.yaml import YAML, YAMLError

    try:
        return YAML(typ="safe", pure=True).load(text)
    except YAMLError as error:
        raise ValueError(" ".join(str(error).replace('in "<unicode string>",', "at").split())) from None
