"""The ETCS permitted curve before a target, in the simplified form for which TTOBench gives the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .chords import corners_within
from .compiled import Floats

Steps = tuple[tuple[float, float], ...]  # each value holds from its speed up

_DRIVER_SECONDS = 4.0  # between the permitted curve and the service brake's intervention
_ACCELERATION = 0.1  # m/s² with which a train is taken to run on until its emergency brake acts
_SPEED_STEP = 0.05  # m/s
_CHORD_ERROR = 0.01  # m/s: chords stay this near the curve, and are lowered by as much


@dataclass(frozen=True)
class EtcsBrakes:
    emergency: Steps  # decelerations on the level
    service: Steps
    dry_factor: Steps
    wet_factor: Steps
    traction_delay: float
    emergency_delay: float
    service_delay: float
    speed_doubt: float  # a share of the speed


@dataclass(frozen=True)
class NationalValues:
    """The defaults are those of the ETCS specification."""

    adhesion_weight: float = 0.0  # M_NVAVADH
    delay_factor: float = 1.1  # Kt_int


@dataclass(frozen=True)
class Supervision:
    release_speed: float
    overlap: float
    stops: bool  # at the destination


class Curve(NamedTuple):
    """The square of the speed is linear between the positions, the last of which is the target."""

    positions: Floats
    speeds: Floats


class TooSteepError(Exception):
    """The brakes that ETCS counts on do not hold the train at the position that is the argument."""


@dataclass(frozen=True)
class Supervisor:
    brakes: EtcsBrakes
    national: NationalValues
    supervision: Supervision
    gravity: Callable[[Floats], Floats]  # the deceleration that the slope gives at each position
    top: float  # the greatest speed of interest

    def curve(self, target: float, speed: float, kept: Floats) -> Curve:
        """Before a lower limit, or a stop. It has a node at each of the `kept` speeds."""
        least = speed or self.supervision.release_speed
        speeds = np.union1d(np.arange(least, max(self.top, least) + 2 * _SPEED_STEP, _SPEED_STEP), kept[kept > least])
        positions = self.positions(target, speed, np.where(speeds > least, speeds + _CHORD_ERROR, speeds))
        nodes = corners_within(
            positions[::-1], speeds[::-1] ** 2, 2 * _CHORD_ERROR * speeds[::-1], np.isin(speeds, kept)[::-1]
        )
        return Curve(np.append(positions[::-1][nodes], target), np.append(speeds[::-1][nodes], least))

    def positions(self, target: float, speed: float, speeds: Floats) -> Floats:
        """Where the permitted curve has each of these rising speeds."""
        brakes = self.brakes
        by_service = self._braking_from(brakes.service, target, speed, speeds)
        seconds = max(brakes.emergency_delay * self.national.delay_factor, brakes.traction_delay)
        real = speeds * (1 + brakes.speed_doubt)
        by_emergency = self._braking_from(
            self._safe_decelerations(), target + self.supervision.overlap, speed, real + _ACCELERATION * seconds
        ) - seconds * (real + _ACCELERATION * seconds / 2)
        return np.minimum(by_service, by_emergency) - speeds * (brakes.service_delay + _DRIVER_SECONDS)

    def _safe_decelerations(self) -> Steps:
        tables = self.brakes.emergency, self.brakes.dry_factor, self.brakes.wet_factor
        speeds = sorted({speed for table in tables for speed, _ in table})
        rows = ((speed, *(_value_at(table, speed) for table in tables)) for speed in speeds)
        weight = self.national.adhesion_weight
        return tuple((speed, full * dry * (wet + weight * (1 - wet))) for speed, full, dry, wet in rows)

    def _braking_from(self, decelerations: Steps, end: float, end_speed: float, speeds: Floats) -> Floats:
        """Where a train must start to brake at each speed. Followed backwards by the metre, one band at a time."""
        places, squares = [np.array([end])], [np.array([end_speed**2])]
        for until in [*(at for at, _ in decelerations if end_speed < at < speeds[-1]), speeds[-1]]:
            deceleration = _value_at(decelerations, float(squares[-1][-1]) ** 0.5 + 1e-9)
            while squares[-1][-1] < until**2:
                way = np.arange(1.0, (until**2 - squares[-1][-1]) / deceleration + 2)
                slowing = deceleration + self.gravity(places[-1][-1] - way + 0.5)
                found = np.append(squares[-1][-1], squares[-1][-1] + 2 * np.cumsum(slowing))
                needed = int(np.argmax(found >= until**2)) or len(way)
                if slowing[:needed].min() <= 0:
                    raise TooSteepError(float(places[-1][-1] - slowing[:needed].argmin()))
                squares.append(np.minimum(found[1 : needed + 1], until**2))
                places.append(places[-1][-1] - np.interp(squares[-1], found[: needed + 1], np.arange(needed + 1)))
        return np.interp(speeds**2, np.concatenate(squares), np.concatenate(places))


def _value_at(steps: Steps, speed: float) -> float:
    return next((value for start, value in reversed(steps) if start <= speed), steps[0][1])
