"""How an option is declared. Its instance key, Python argument and command-line flag all come from that one place.

An option that is absent or None takes its default. A default of None leaves the choice to the program.
"""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, cast, dataclass_transform, get_type_hints

File = str | os.PathLike[str]
Source = File | dict[str, Any]  # a path, a bundled name, or an inline table
Rows = str | Sequence[float] | Sequence[Sequence[float]]  # one or several; as text, `1,2;3,4`
Progress = Callable[[int, int], None]  # is called with the work that is done, and the work in all


@dataclass(frozen=True)
class About:
    """What an option's type and default do not say."""

    placeholder: str  # for the value, in the help
    help: str
    range: dict[str, float] = field(default_factory=dict, hash=False)
    key: str = ""  # where the instance key and the flag have another name than the Python argument
    is_key: bool = True  # it shapes the result, so a file may hold it and a summary records it
    has_flag: bool = True
    is_common: bool = False  # `--help` explains it, and does not only name it
    is_repeated: bool = False  # its flag may be given several times


def option(default: Any, *about: Any, **flags: Any) -> Any:
    """A field of `Options`. After its default come the arguments of `About`."""
    return field(default=default, metadata={"about": About(*about, **flags)})


def between(least: float, most: float) -> dict[str, float]:
    return {"ge": least, "le": most}


def positive(most: float) -> dict[str, float]:
    return {"gt": 0, "le": most}


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Options:
    """A group of options, or all those of a command. Each subclass is a frozen dataclass."""

    heading: ClassVar[str] = "Options"  # under which `--help` lists its own

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)


class Option(NamedTuple):
    name: str
    type: Any
    about: About
    default: Any
    heading: str

    @property
    def key(self) -> str:
        return self.about.key or self.name


def declared(options: type[Options]) -> list[Option]:
    """In the order of its bases."""
    hints, found = get_type_hints(options), dict[str, Option]()
    abouts = {part.name: part.metadata["about"] for part in fields(cast(Any, options))}
    for group in options.__mro__[:-2]:
        for name in inspect.get_annotations(group):
            heading = group.__dict__.get("heading", Options.heading)
            found.setdefault(name, Option(name, hints[name], abouts[name], getattr(options, name), heading))
    return list(found.values())


def file_names(given: File | Sequence[File] | None) -> list[str]:
    """Of an option that may be repeated."""
    return [os.fspath(file) for file in ([given] if isinstance(given, str | os.PathLike) else given or ())]
