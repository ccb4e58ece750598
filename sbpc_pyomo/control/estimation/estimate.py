"""What the estimator is told, and what it believes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...jit.decorators import Floats
from ...problem.statement import State
from ...rail.drive import (
    BIAS,
    BRAKE_GAIN,
    BRAKE_LAG,
    DELAY,
    LAG,
    POSITION,
    POWER,
    RAMP,
    RESISTANCE_GAIN,
    SCALE,
    SPEED,
    TRACTION_GAIN,
)


@dataclass(frozen=True)
class DataSheet:
    """What the user has stated, beside the train's own drive."""

    latency: float = 0.0
    reaction_time: float = 0.0
    speed_sd: float | None = None
    disturbance: float = 0.0  # the bound on d(k)
    brake_loss: float = 0.0  # a share of the braking that may be missing


class Measurement(NamedTuple):
    """A value that is NaN is missing."""

    time: float
    position: float
    speed: float
    position_sd: float = math.nan
    charge: float = math.nan  # of a battery, in kWh


@dataclass(frozen=True, eq=False)
class Estimate:
    """The train as the last measurement shows it.

    A measurement's age acts just as a dead time does, so the state's delay includes the latency. The real train is
    ahead of this one by that time, and otherwise runs the same.
    """

    time: float
    state: Floats  # as `rail.drive` lays it out
    covariance: Floats
    commands: Floats  # that may still take effect
    spread: float  # of the noise on the input, as declared
    reaction_sd: float  # of the driver, for an instruction that is still to be given
    is_at_rest: bool

    @property
    def position(self) -> float:
        return float(self.state[POSITION])

    @property
    def speed(self) -> float:
        return float(self.state[SPEED])

    @property
    def motion(self) -> State:
        return State(self.position, self.speed)

    def sd(self, *entries: int) -> float:
        """The standard deviation of an entry, or of the sum of several."""
        return math.sqrt(max(sum(self.covariance[row, column] for row in entries for column in entries), 0.0))

    def sd_given(self, entry: int, known: int) -> float:
        """That of an entry, once another is known."""
        shared = self.covariance[entry, known] ** 2 / max(self.covariance[known, known], 1e-12)
        return math.sqrt(max(self.covariance[entry, entry] - shared, 0.0))


def figures(estimate: Estimate, nominal: Floats) -> dict[str, float]:
    """By their public names, each with its standard deviation."""
    entries = {
        "traction_gain": TRACTION_GAIN,
        "brake_gain": BRAKE_GAIN,
        "resistance_gain": RESISTANCE_GAIN,
        "input_bias": BIAS,
        "force_lag_s": LAG,
        "power_gain": POWER,
        "delay_s": DELAY,
        "ramp_s3_m": RAMP,
        "brake_lag_s": BRAKE_LAG,
        "wheel_error": SCALE,
    }
    found = {}
    for name, entry in entries.items():
        unit = float(nominal[POWER]) if entry == POWER else 1.0
        found[name], found[name + "_sd"] = float(estimate.state[entry]) / unit, estimate.sd(entry) / unit
    return found | {"power_gain": min(found["power_gain"], 1.0)}
