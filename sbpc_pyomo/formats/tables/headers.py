"""A column's name and unit, as people write them. Logs and the tables of a line or a train are read alike."""

import re
from collections.abc import Callable

from ..fields import fold

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[]*)\]|\((.*)\))")
# Units as they are left of a name such as `speed_km_h`.
_SPELT = {"km h": "km/h", "m s": "m/s", "mps": "m/s", "m s2": "m/s^2", "pct": "%", "per mille": "‰", "1 in x": "1 in"}


def split_title(
    title: str, is_name: Callable[[str], object], is_unit: Callable[[str, str], bool]
) -> tuple[str, str | None]:
    """For `speed [km/h]`, `speed (km/h)`, `speed in km/h`, `speed / km/h` or `speed_kmh`.

    Without brackets, the name is the longest that `is_name` knows, and the rest must be a unit that fits it.
    """
    name, unit = split_brackets(title)
    words = name.split()
    for count in range(len(words) - 1, 0, -1) if unit is None and not is_name(name) else ():
        first, rest = " ".join(words[:count]), spelt_unit(words[count:])
        if is_name(first) and is_unit(first, rest):
            return first, rest or None
    return name, unit


def split_brackets(title: str) -> tuple[str, str | None]:
    match = _BRACKETED.fullmatch(title[:200].strip())
    return (fold(match[1]), (match[2] or match[3] or "").strip() or None) if match else (fold(title[:200]), None)


def spelt_unit(words: list[str]) -> str:
    unit = " ".join(words[1:] if words[:1] in (["in"], ["/"]) and words[1:] else words)
    return _SPELT.get(unit, unit)


def with_unit(title: str, below: str) -> str:
    """A header with the unit from the row under it, unless it has its own in brackets."""
    return f"{title} [{below.strip('[]() ')}]" if title and below and not split_brackets(title)[1] else title
