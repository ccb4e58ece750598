"""A train's battery. Energies are in kWh, and powers in W."""

import math
from dataclasses import dataclass, replace
from numbers import Real

from ..errors import InputError

_GAUGE_ERROR = 5.0  # per cent by which a reading may lie beyond empty or full


@dataclass(frozen=True)
class Battery:
    """Its powers hold at its terminals, and its efficiency counts once each way."""

    capacity: float
    least_share: float  # of the capacity: the floor, under which the charge must not fall
    efficiency: float
    charging: float
    discharging: float
    pantograph: float  # what the wire gives to a moving train,
    standstill: float  # and to one at rest
    first_share: float = 1.0  # of the capacity, at the departure

    @property
    def floor(self) -> float:
        return self.least_share * self.capacity

    @property
    def first_charge(self) -> float:
        return self.first_share * self.capacity

    def times(self, factor: float) -> "Battery":
        sizes = ("capacity", "charging", "discharging", "pantograph", "standstill")
        return replace(self, **{name: factor * getattr(self, name) for name in sizes})


def measured_charge(battery: Battery | None, percent: float | None) -> float:
    """From a user's `charge_pct`. NaN if it is missing."""
    if percent is None or (isinstance(percent, float) and math.isnan(percent)):
        return math.nan
    if battery is None:
        raise InputError("charge_pct: the train has no battery. Drop it, or add [train.battery].")
    if not (isinstance(percent, Real) and -_GAUGE_ERROR <= percent <= 100 + _GAUGE_ERROR):
        raise InputError(f"charge_pct must be a number from 0 to 100: got {percent!r}. Leave it out if it is unknown.")
    return min(float(percent) / 100, 1.0) * battery.capacity
