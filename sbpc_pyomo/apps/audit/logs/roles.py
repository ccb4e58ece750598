"""What a log's columns may mean, and how a header says so."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ....errors import InputError
from ....formats import units
from ....formats.fields import fold, suggestion
from ....formats.tables.headers import spelt_unit, split_brackets, split_title
from ....formats.units import Kind

_FRACTIONS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
TIME = Kind({"s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0} | _FRACTIONS, -1e13, 1e13)
_DEGREES = Kind({"deg": 1.0, "°": 1.0, "degrees": 1.0, "1e-7 deg": 1e-7}, -180, 180)
_LENGTH = Kind(units.POSITION.units | {"mm": 1e-3, "cm": 1e-2, "miles": 1609.344}, -1e11, 1e11)
_FORCE, _POWER = units.FORCE.between(-units.FORCE.high), units.POWER.between(-units.POWER.high)
KINDS = {
    "speed": Kind(units.SPEED.units | {"mm/s": 1e-3, "cm/s": 1e-2, "knots": 1852 / 3600}, -300, 300),
    "distance": _LENGTH,
    "latitude": _DEGREES.between(-90, 90),
    "longitude": _DEGREES,
    "height": _LENGTH.between(-1e3, 1e4),
    "handle": Kind({"%": 0.01, "-": 1.0}, -1.1, 1.1),
    "force": _FORCE,
    "braking": _FORCE,
    "power": _POWER,
    "line power": _POWER,
}
HEADER_ROWS = 200  # in which the header is sought
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_ALIASES = {
    "time": ("timestamp", "time stamp", "datetime", "date time", "date/time", "clock", "t", "utc", "elapsed time"),
    "date": (),
    "run": ("trip", "ride", "trip id", "run id", "train number"),
    "speed": ("velocity", "v", "vel", "train speed", "actual speed", "gps speed", "ground speed", "wheel speed"),
    "distance": ("odometer", "position", "chainage", "mileage", "km", "dist"),
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "height": ("altitude", "alt", "elevation", "ele"),
    "handle": ("throttle", "notch", "input", "handle position", "master controller"),
    "force": ("traction", "tractive effort", "traction force", "tractive force", "wheel force"),
    "braking": ("braking force", "brake force", "braking effort"),
    "power": ("wheel power", "traction power"),
    "line power": ("pantograph power", "electric power", "catenary power"),
} | dict.fromkeys(CALENDAR, ())
_ROLES = {written: role for role, aliases in _ALIASES.items() for written in (role, *aliases)}
_ROLES |= {f"{name} {zone}": "time" for name in ("time", *_ALIASES["time"]) for zone in ("utc", "in utc", "local")}


class Heading(NamedTuple):
    column: int
    title: str
    unit: str | None


def named_columns(given: Mapping[str, str] | Sequence[str] | str | None) -> dict[str, str]:
    """The user's own words on columns, by role: each is a header, a unit in brackets, or both."""
    if isinstance(given, Mapping):
        given = [f"{role}={text}" for role, text in given.items()]
    named = {}
    for entry in [given] if isinstance(given, str) else given or ():
        role, _, text = (part.strip() for part in str(entry).partition("="))
        if fold(role) not in _ROLES:
            raise InputError(f"option --column {entry}: '{role}' is not known. {suggestion(role, _ALIASES)}")
        if not text:
            raise InputError(f"option --column {entry}: write it as '{role}=HEADER' or '{role}=HEADER [unit]'.")
        named[_ROLES[fold(role)]] = text
    return named


def headings(titles: list[str], named: Mapping[str, str]) -> dict[str, list[Heading]]:
    """The columns that might have each role."""
    found: dict[str, list[Heading]] = {}
    for index, title in enumerate(titles):
        role, unit = _meaning(title)
        chosen = [own for own, text in named.items() if _is_meant(title, text)]
        for own in chosen or ([role] if role and not split_brackets(named.get(role, ""))[0] else []):
            given = split_brackets(named.get(own, ""))[1] or (unit if own == role else _unit_in(title, own))
            found.setdefault(own, []).append(Heading(index, title, given))
    return found


def has_time(roles: Iterable[str]) -> bool:
    return bool({"time", "date"} & set(roles)) or set(CALENDAR[3:]) <= set(roles)


def _is_meant(title: str, text: str) -> bool:
    name = split_brackets(text)[0]
    return bool(name) and (name in (fold(title), split_brackets(title)[0]))


def _meaning(title: str) -> tuple[str | None, str | None]:
    """A header's role and unit."""
    name, unit = split_title(title, _ROLES.get, lambda name, unit: _knows(_ROLES[name], unit))
    return (_ROLES[name], unit or ("km" if name == "km" else None)) if name in _ROLES else (None, None)


def _unit_in(title: str, role: str) -> str | None:
    """Of a column whose name is not known."""
    words = fold(title).split()
    endings = (spelt_unit(words[-2:]), spelt_unit(words[-1:]))
    return split_brackets(title)[1] or next((ending for ending in endings if _knows(role, ending)), None)


def _knows(role: str, unit: str) -> bool:
    kind = TIME if role == "time" else KINDS.get(role)
    return kind is not None and kind.knows(unit)
