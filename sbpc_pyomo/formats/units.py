"""Units, and the range in which each kind of quantity makes sense at all."""

import unicodedata
from typing import NamedTuple

from . import limits
from .fields import Field, suggestion

KMH = 1 / 3.6


class Kind(NamedTuple):
    """A kind of quantity: the SI value of each of its units, and its range in SI."""

    units: dict[str, float]
    low: float
    high: float

    def knows(self, unit: str) -> bool:
        return _plain(unit) in map(_plain, self.units)

    def scale(self, unit: Field) -> float:
        known = {_plain(name): scale for name, scale in self.units.items()}
        if _plain(unit.text()) not in known:
            unit.fail(f"unknown unit '{unit.text()}'. {suggestion(unit.text(), self.units)}")
        return known[_plain(unit.text())]

    def read(self, field: Field, unit: str | Field) -> float:
        return field.number(self.units[unit] if isinstance(unit, str) else self.scale(unit), self.low, self.high)

    def optional(self, field: Field, unit: str, default: float) -> float:
        return self.read(field, unit) if field else default

    def between(self, low: float, high: float | None = None) -> "Kind":
        return Kind(self.units, low, self.high if high is None else high)


def _plain(unit: str) -> str:
    return "".join(unicodedata.normalize("NFKC", unit).casefold().replace("^", "").split())


_FORCES = {"N": 1.0, "daN": 10.0, "kN": 1e3}
_SPEEDS = {"km/h": KMH, "kmh": KMH, "kph": KMH, "m/s": 1.0, "mph": 0.44704}
_MASS_PER_METRE = {"kg/m": 1.0, "t/m": 1e3}  # the same as N/(m/s)²
_SLOPES = {"‰": 1e-3, "permil": 1e-3, "permille": 1e-3, "promille": 1e-3, "mm/m": 1e-3, "o/oo": 1e-3, "%": 1e-2}

POSITION = Kind({"m": 1.0, "km": 1e3, "mi": 1609.344, "ft": 0.3048}, -1e8, 1e8)
LENGTH = POSITION.between(0, limits.LINE_METRES)
TRAIN_LENGTH = POSITION.between(0, 10_000)
ALTITUDE = POSITION.between(-1e4, 1e4)
SPEED = Kind(_SPEEDS, 0, 300)
LIMIT = SPEED.between(0.1)
SLOPE = Kind(_SLOPES | {"percent": 1e-2, "m/m": 1.0}, -1, 1)
AREA = Kind({"m^2": 1.0}, 0, 1e4)
TIME = Kind({"s": 1.0, "min": 60.0, "h": 3600.0}, 0, 1e7)
MASS = Kind({"kg": 1.0, "t": 1e3, "tonnes": 1e3}, 1, 1e9)
FORCE = Kind(_FORCES, 0, 1e9)
POWER = Kind({"W": 1.0, "kW": 1e3, "MW": 1e6}, 0, 1e10)
BATTERY_POWER = POWER.between(1e3, 1e8)
CAPACITY = Kind({"kWh": 1.0, "J": 1 / 3.6e6}, 0.1, 1e5)  # in kWh, as every energy is
ACCELERATION = Kind({"m/s^2": 1.0}, 0.001, 100)
JERK = Kind({"m/s^3": 1.0}, 0.05, 100)
SHARE = Kind({"%": 0.01, "-": 1.0}, 0, 1)
EFFICIENCY = SHARE.between(0.01)
CORRECTION = SHARE.between(0.01, 2)
DELAY = TIME.between(0, 120)
FACTOR = Kind({"-": 1.0}, 1, 2)
CURVE_CONSTANT = Kind({"m^2/s^2": 1.0}, 0, 100)
LINEAR_DRAG = Kind({f"{f}/({v})": a / b for f, a in _FORCES.items() for v, b in _SPEEDS.items()}, 0, 1e7)
SQUARE_DRAG = Kind(
    {f"{f}/({v})^2": a / b**2 for f, a in _FORCES.items() for v, b in _SPEEDS.items()} | _MASS_PER_METRE, 0, 1e6
)
