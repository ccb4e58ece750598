"""A movement's speed and force, fitted to its readings.

Noise in a speed that is differentiated always reads as traction. So the position is a quadratic spline with a knot
each second, and the fit has a prior: a driver's force is constant for long spells, and often zero. It is solved by
iteratively reweighted least squares. Each knot has two unknowns, the spline's coefficient and the position sensor's
error, which is a random walk.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....alignment.least_squares import BandedLeastSquares, Equations, equations, noise_sd, robust_weights
from ....jit.decorators import Floats
from ....rail.leg import Leg
from ....rail.powertrain import running_resistance
from .movements import Movement
from .screening import resolution
from .tuning import HALTS
from .tuning import RECONSTRUCTION as TUNING

_STANDING_SD = 0.02  # m/s
_IDLE = 0.02  # a handle within this is in neutral, and one that moves by less has not moved


@dataclass(frozen=True, eq=False)
class Motion:
    """A sample each second. Forces are per unit of inertia, and hold until the next sample."""

    time: Floats
    position: Floats
    speed: Floats
    force: Floats  # traction if positive, and braking if negative
    running_resistance: Floats
    start: float
    end: float
    speed_sd: float  # of its readings

    @property
    def distance(self) -> float:
        return float(self.position[-1])

    @property
    def travel(self) -> Floats:
        return np.diff(self.position)

    def traction_work(self, added: Floats | float = 0.0) -> float:
        """In J/kg, if the resistance were greater by so much."""
        return float(np.maximum(self.force + added, 0.0) @ self.travel)


class _Noise(NamedTuple):
    speed: float
    position: float
    drift: float


def reconstructed(movement: Movement, leg: Leg) -> Motion:
    """`leg` starts where the movement does."""
    before, after = (min(seconds / 2, HALTS.margin) for seconds in movement.standing)
    first, last = movement.start - math.floor(before), movement.end + math.floor(after)
    knots, noise = np.linspace(first, last, round(last - first) + 1), _noise(movement)
    cells = 2 * np.arange(len(knots) - 1)
    (speeds, speed, speed_sd), (places, place) = _speeds(movement, knots, noise), _places(movement, knots)
    drifts = equations(2 * np.arange(len(knots)) + 1, [0, 2], [-1, 1])
    forces, changes = equations(cells, [0, 2, 4], [1, -2, 1]), equations(cells[:-1], [0, 2, 4, 6], [-1, 3, -3, 1])
    anchors = equations(np.arange(2), [0], [1])
    problem = BandedLeastSquares(2 * len(knots) + 2, speeds, places, drifts, forces, changes, anchors)
    change_cost, coasting_cost = _costs(movement, knots)
    drift_sd = _drift_sd(movement, knots, noise.drift)
    weights = [1 / speed_sd**2, np.full(len(place), noise.position**-2), drift_sd**-2]
    force, resistance, track = np.zeros(len(cells)), np.zeros(len(cells)), _TrackForce(leg)
    for shrunk in np.minimum(np.linspace(0, 1.3, TUNING.iterations), 1.0):
        least_force, least_change = (
            TUNING.first_scale * (least / TUNING.first_scale) ** shrunk
            for least in (TUNING.least_force, TUNING.least_change)
        )
        sizes = np.hypot(np.diff(force), least_change)
        solution = problem.solve(
            (weights[0], speed),
            (weights[1], place),
            (weights[2], 0.0),
            (bool(shrunk) * coasting_cost / (force**2 + least_force**2), -resistance),
            (change_cost / sizes**2 + TUNING.size_cost / sizes, -np.diff(resistance)),
            (np.array([1.0, 1e-6]), 0.0),
        )
        spline = solution[::2]
        position, velocity = (spline[1:] + spline[:-1] - spline[0] - spline[1]) / 2, np.diff(spline)
        running, resistance = track.resistances(position, velocity)
        force = np.diff(velocity) + resistance
        weights = [
            robust_weights(speeds.values(solution) - speed, speed_sd),
            robust_weights(places.values(solution) - place, noise.position),
            robust_weights(drifts.values(solution), drift_sd),
        ]
    start = _start(knots, velocity) if movement.standing[0] else first
    end = -_start(-knots[::-1], velocity[::-1]) if movement.standing[1] else last
    kept = slice(max(math.floor(start - first), 0), min(math.ceil(end - first), len(cells)))
    samples = slice(kept.start, kept.stop + 1)
    position = np.maximum.accumulate(position[samples] - position[kept.start])
    return Motion(
        knots[samples], position, np.maximum(velocity[samples], 0), force[kept], running[kept], start, end, noise.speed
    )


class _TrackForce:
    def __init__(self, leg: Leg) -> None:
        self._grid = np.linspace(0, 1.1 * leg.length, int(leg.length / 5) + 2)
        self._work, self._drag = leg.track_work(self._grid), leg.section_at(self._grid)["drag"]
        self._train = leg.train

    def resistances(self, position: Floats, speed: Floats) -> tuple[Floats, Floats]:
        """Between the samples, per unit of inertia: the running resistance, and that with slopes and curves."""
        mean = np.maximum(speed[1:] + speed[:-1], 0) / 2
        first = np.maximum(position[:-1], 0.0)
        running = running_resistance(self._train.davis, mean, np.interp(first, self._grid, self._drag))
        way = np.maximum(mean, 0.1)
        track = (np.interp(first + way, self._grid, self._work) - np.interp(first, self._grid, self._work)) / way
        return running / self._train.inertia, (running + track) / self._train.inertia


def _noise(movement: Movement) -> _Noise:
    """From how rough the readings are, and from the steps in which they are rounded."""
    (_, speed), (time, distance) = movement.ride.series("speed"), movement.ride.series("distance")
    rounding = resolution(speed) / math.sqrt(12)
    mean_speeds, period = np.diff(distance) / np.diff(time), float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    rough = noise_sd(mean_speeds, 2) * period  # uneven times do not raise it
    if not movement.by_satellite:
        speed_sd = max(noise_sd(speed, 2), rounding, TUNING.speed_sd)
        return _Noise(speed_sd, max(0.6 * rough, TUNING.distance_sd), TUNING.drift_sd)
    # A receiver's error in position is partly new in each reading, and partly walks.
    least = TUNING.drift_beside_speed if movement.ride.has_speed else TUNING.satellite_drift_sd
    drift = max(0.6 * rough, TUNING.lasting_drift * _lasting_noise(mean_speeds) * period, least)
    speed_sd = max(noise_sd(speed, 2), TUNING.lasting_speed * _lasting_noise(speed), TUNING.satellite_speed_sd)
    return _Noise(speed_sd, max(0.45 * rough, TUNING.distance_sd), drift)


def _drift_sd(movement: Movement, knots: Floats, usual: float) -> Floats:
    """At each knot. The way across a gap in a receiver's positions is less sure, for it may bend."""
    sds = np.full(len(knots), usual)
    for first, last in movement.dropouts if movement.by_satellite else ():
        way = float(np.ptp(np.interp([first, last], *movement.ride.series("distance"))))
        hidden = min(way**3 / (24 * TUNING.hidden_radius**2), way / 4) / math.sqrt(last - first)
        sds[(knots >= first) & (knots < last)] = math.hypot(usual, hidden)
    return sds


def _lasting_noise(values: Floats) -> float:
    """A receiver filters its readings, so its errors are smooth. This is the white noise that does as much."""
    count = TUNING.lasting_readings
    means = values[: len(values) // count * count].reshape(-1, count).mean(axis=1)
    return noise_sd(means, 3) * math.sqrt(count)


def _on_knots(time: Floats, knots: Floats) -> tuple[np.ndarray, Floats]:
    """The first unknown of each time's interval, and the share of that which has passed."""
    cell = np.minimum((time - knots[0]).astype(int), len(knots) - 2)
    return 2 * cell, time - knots[cell]


def _speeds(movement: Movement, knots: Floats, noise: _Noise) -> tuple[Equations, Floats, Floats]:
    """With their readings and standard deviations. The train surely stands at each end that is a halt."""
    time, speed = movement.ride.series("speed")
    stands = (knots <= movement.start - HALTS.unsure) | (knots >= movement.end + HALTS.unsure)
    stands[[0, -1]] = np.array(movement.standing) > 0
    inside = (time >= knots[0]) & (time <= knots[-1])
    first, share = _on_knots(np.append(time[inside], knots[stands]), knots)
    sds = np.repeat([noise.speed, _STANDING_SD], [inside.sum(), stands.sum()])
    rows = equations(first, [0, 2, 4], np.column_stack([share - 1, 1 - 2 * share, share]))
    return rows, np.append(speed[inside], np.zeros(stands.sum())), sds


def _places(movement: Movement, knots: Floats) -> tuple[Equations, Floats]:
    time, distance = movement.ride.series("distance")
    first, share = _on_knots(np.clip(time, knots[0], knots[-1]), knots)
    spline = (1 - share) ** 2 / 2, 0.5 + share - share**2, share**2 / 2
    return equations(first, range(5), np.column_stack([spline[0], 1 - share, spline[1], share, spline[2]])), distance


def _costs(movement: Movement, knots: Floats) -> tuple[Floats | float, Floats | float]:
    """Of a change of force, and of any force. A logged handle shows where each is likely."""
    time, handle = movement.ride.series("handle")
    if len(time) < 2:
        return TUNING.change_cost, TUNING.coasting_cost
    # The force follows the handle within about two seconds.
    rows = np.searchsorted(time, knots[:-1] + np.arange(-2, 2)[:, None], "right") - 1
    recent = handle[np.maximum(rows, 0)]
    has_moved, is_neutral = np.ptp(recent, axis=0)[1:] > _IDLE, np.abs(recent).max(axis=0) <= _IDLE
    trust = TUNING.handle_trust
    return TUNING.change_cost * np.where(has_moved, 1 / trust, 1.0), TUNING.coasting_cost * trust * is_neutral


def _start(time: Floats, speed: Floats) -> float:
    """When a train with no jerk limit would have started, to run as this one does."""
    under_way = int(np.argmax(speed >= min(4 * TUNING.moving, speed.max())))
    at = int(np.flatnonzero(speed[: under_way + 1] < TUNING.moving).max(initial=0)) + 1
    if at + 1 >= len(time):
        return float(time[0])
    gain = max(speed[at + 1] - speed[at], speed[at] - speed[at - 1], 1e-3)
    return float(max(time[at] - speed[at] / gain, time[0]))
