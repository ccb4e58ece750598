"""The ETCS permitted curve before a target, by chapter 3.13 of Subset-026, with the data that TTOBench gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats, kernel
from .chords import corners_within

Steps = tuple[tuple[float, float], ...]  # each value holds from its speed up

_DRIVER_SECONDS = 4.0  # between the permitted curve and the service brake's intervention
_ACCELERATION = 0.1  # m/s² with which a train is taken to run on until its emergency brake acts
# Rows of speed and margin, in km/h: dV_ebi of Subset-026 A.3.1, and the speed's error by Subset-041.
_EMERGENCY_MARGIN, _SPEED_ERROR = ((110, 7.5), (210, 15)), ((30, 2), (500, 12))
_ROTATING_FACTORS = 1.02, 1.15  # of the mass, downhill and uphill (Subset-026 A.3.1)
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
    speed_error: float | None  # a share of the speed; None for the most that Subset-041 allows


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
    gravity: Callable[[Floats], Floats]  # g times the lowest gradient under the train, at each position

    def curve(self, target: float, speed: float, limits: Floats) -> Curve:
        """Before a lower limit, or a stop. It has a node at each of the `limits`, and rises past the highest."""
        least = speed or self.supervision.release_speed
        top = max(limits.max(), least) + 2 * _SPEED_STEP
        speeds = np.union1d(np.arange(least, top, _SPEED_STEP), limits[limits > least])
        positions = self.positions(target, speed, np.where(speeds > least, speeds + _CHORD_ERROR, speeds))
        nodes = corners_within(
            positions[::-1], speeds[::-1] ** 2, 2 * _CHORD_ERROR * speeds[::-1], np.isin(speeds, limits)[::-1]
        )
        return Curve(np.append(positions[::-1][nodes], target), np.append(speeds[::-1][nodes], least))

    def positions(self, target: float, speed: float, speeds: Floats) -> Floats:
        """Where the permitted curve has each of these rising speeds."""
        brakes = self.brakes
        by_service = self._braking_from(brakes.service, target, speed, speeds)
        seconds = max(brakes.emergency_delay * self.national.delay_factor, brakes.traction_delay)
        real = speeds + (_margin(_SPEED_ERROR, speeds) if brakes.speed_error is None else brakes.speed_error * speeds)
        if speed:  # a lower limit has a margin of speed, and no overlap (3.13.8.3)
            end = target, speed + float(_margin(_EMERGENCY_MARGIN, speed))
        else:
            end = target + self.supervision.overlap, 0.0
        by_emergency = self._braking_from(self._safe_decelerations(), *end, real + _ACCELERATION * seconds)
        by_emergency -= seconds * (real + _ACCELERATION * seconds / 2)
        return np.minimum(by_service, by_emergency) - speeds * (brakes.service_delay + _DRIVER_SECONDS)

    def _safe_decelerations(self) -> Steps:
        tables = self.brakes.emergency, self.brakes.dry_factor, self.brakes.wet_factor
        speeds = sorted({speed for table in tables for speed, _ in table})
        rows = ((speed, *(_value_at(table, speed) for table in tables)) for speed in speeds)
        weight = self.national.adhesion_weight
        return tuple((speed, full * dry * (wet + weight * (1 - wet))) for speed, full, dry, wet in rows)

    def _braking_from(self, decelerations: Steps, end: float, end_speed: float, speeds: Floats) -> Floats:
        """Where a train must start to brake at each speed; the departure, for a speed that is safe even there."""
        places = np.linspace(end, 0, math.ceil(end) + 1)
        gravity = self.gravity((places[:-1] + places[1:]) / 2)
        gravity /= np.where(gravity < 0, *_ROTATING_FACTORS)
        squares = np.full(len(places), end_speed**2)
        count = _brake_backwards(np.array(decelerations), gravity, places[0] - places[1], speeds[-1] ** 2, squares)
        if squares[count - 1] <= 0:
            raise TooSteepError(float(places[count - 1]))
        # A descent that the brakes cannot hold makes the curve dip. The dip's speed then holds on to the target's side.
        rising = np.minimum.accumulate(squares[:count][::-1])[::-1]
        return np.interp(speeds**2, rising, places[:count])


@kernel
def _brake_backwards(decelerations: Floats, gravity: Floats, step: float, top: float, squares: Floats) -> int:
    """Fill in the squared speed from the target backwards, until it is zero or over `top`. Returns how many are set."""
    for node in range(len(gravity)):
        row = len(decelerations) - 1
        while row > 0 and decelerations[row, 0] ** 2 > squares[node]:
            row -= 1
        squares[node + 1] = squares[node] + 2 * step * (decelerations[row, 1] + gravity[node])
        if not 0 < squares[node + 1] < top:
            return node + 2
    return len(squares)


def _margin(rows: Steps, speeds: Floats | float) -> Floats:
    """In m/s, from a table in km/h."""
    return np.interp(speeds, *np.array(rows).T / 3.6)


def _value_at(steps: Steps, speed: float) -> float:
    return next((value for start, value in reversed(steps) if start <= speed), steps[0][1])
