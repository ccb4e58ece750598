"""A train's mass and running resistance, by least squares on its speed.

Over a window of readings with no braking, the speed gained is the integral of the force less the resistance, over the
inertia. That is linear in the inverse mass and in the Davis coefficients per unit of inertia. To fit the speed, and
not its derivative, keeps its noise from biasing them.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import minimum_filter1d

from ..alignment.least_squares import noise_sd
from ..jit.decorators import Floats
from ..rail.leg import Leg
from ..rail.train import Train
from .metering import wheel_power
from .reconstruction import Motion
from .ride import Ride
from .tuning import IDENTIFICATION as TUNING

_ITERATIONS = 8
_LONGEST_STEP = 3.0  # seconds between readings, over which a force can still be integrated
_SKEW_SD = 1.0  # seconds between the force and the speed


class Samples(NamedTuple):
    """A movement's readings, with what the track and the file's train make of them."""

    time: Floats
    speed: Floats
    force: Floats  # in N; NaN where it is not known
    handle: Floats
    track_force: Floats  # slopes, curves and tunnels, per unit of inertia
    is_metered: bool  # or else the force is the file's for the handle's position


class Found(NamedTuple):
    """A standard deviation is None for a value that kept the file's."""

    mass: float
    mass_sd: float | None
    davis: Floats
    davis_covariance: Floats | None


def samples_of(ride: Ride, motion: Motion, leg: Leg) -> Samples:
    train, time, none = leg.train, ride.time, np.full(len(ride.time), np.nan)
    speed = np.where(
        ride.is_known("speed"), ride.readings.get("speed", none), np.interp(time, motion.time, motion.speed)
    )
    position, handle = np.interp(time, motion.time, motion.position), ride.readings.get("handle", none)
    track = (leg.track_force(position) + leg.section_at(position)["drag"] * speed**2) / train.inertia
    force, power = ride.readings.get("force"), wheel_power(ride, train)
    if force is None and power is not None:
        force = power / np.maximum(speed, TUNING.least_speed)
    if force is not None:
        return Samples(time, speed, force, handle, track, True)
    return Samples(time, speed, force_at(train, handle, speed, track), handle, track, False)


def force_at(train: Train, handle: Floats, speed: Floats, track_force: Floats) -> Floats:
    """The file's traction at a position of the handle; NaN where that brakes."""
    positions, tables = zip(*train.handles, (1.0, train.traction), strict=True)
    forces = np.column_stack([np.zeros(len(speed)), *(table.at(speed) for table in tables)])
    shares = np.column_stack([np.interp(handle, [0.0, *positions], row) for row in np.eye(len(positions) + 1)])
    full = np.minimum(forces[:, -1], most_force(train, speed, track_force))
    return np.where(handle < 0, np.nan, (forces * shares).sum(axis=1) * full / np.maximum(forces[:, -1], 1.0))


def most_force(train: Train, speed: Floats, track_force: Floats) -> Floats:
    """That which the limit on acceleration allows."""
    return train.inertia * (train.max_acceleration + track_force) + np.polyval(train.davis[::-1], speed)


def mass_and_resistance(movements: list[Samples], train: Train, scale_sd: float) -> Found:
    """`scale_sd` is the share by which the speeds may still be off."""
    davis = np.array(train.davis)
    windows = [window for samples in movements for window in _windows(samples, train)]
    if len(windows) < 2 * TUNING.least_readings:
        return Found(train.mass, None, davis, None)
    # The unknowns are the file's inertia over the real one, each Davis term as a share of the file's, and the skew.
    mean, prior = (
        np.array([1.0, 1.0, 1.0, 1.0, 0.0]),
        np.diag([TUNING.mass_sd**2, *[TUNING.shape_sd**2] * 3, _SKEW_SD**2]),
    )
    prior[1:4, 1:4] += TUNING.resistance_sd**2
    values, covariance = _robust_fit(windows, mean, np.linalg.inv(prior))
    by_handle = not all(samples.is_metered for samples in movements)
    mass_sd = float(np.linalg.norm([np.sqrt(covariance[0, 0]) / abs(values[0]), scale_sd, by_handle * TUNING.curve_sd]))
    has_mass = values[0] > 0 and np.sqrt(covariance[0, 0]) < TUNING.determined * min(values[0], TUNING.mass_sd)
    heavier = 1 / values[0] if has_mass else 1.0
    found = davis * heavier * np.maximum(values[1:4], 0.0)
    spread = np.outer(davis, davis) * heavier**2 * covariance[1:4, 1:4] + np.outer(found, found) * mass_sd**2 * has_mass
    powers = np.median(np.concatenate([samples.speed for samples in movements])) ** np.arange(3)
    has_resistance = np.sqrt(powers @ spread @ powers) < TUNING.determined * (powers @ found)
    mass = train.mass * heavier
    return Found(mass, mass * mass_sd if has_mass else None, *((found, spread) if has_resistance else (davis, None)))


def _windows(samples: Samples, train: Train) -> list[Floats]:
    """For each, a column for every unknown and a last one for the speed, all less their means."""
    time, speed, force, handle = samples[:4]
    pulls = (force >= -3 * noise_sd(force, 2) - 1e-3 * train.inertia) & ~(handle < 0) & (speed > TUNING.least_speed)
    # A brake acts for a while after its signal, and a force that is not seen may have changed.
    is_usable = minimum_filter1d(pulls & (np.diff(time, prepend=time[0]) <= _LONGEST_STEP), 5)
    terms = np.column_stack([force, *(-part * speed**power for power, part in enumerate(train.davis))]) / train.inertia
    windows = []
    for first, end in np.flatnonzero(np.diff(is_usable, prepend=False, append=False)).reshape(-1, 2):
        for rows in np.array_split(np.arange(first, end), max(round((end - first) / TUNING.window), 1)):
            if len(rows) > TUNING.least_readings:
                sums = cumulative_trapezoid(
                    np.column_stack([terms[rows], samples.track_force[rows]]), time[rows], axis=0, initial=0
                )
                table = np.column_stack([sums[:, :4], terms[rows, 0], speed[rows] + sums[:, 4]])
                windows.append(table - table.mean(axis=0))
    return windows


def _robust_fit(windows: list[Floats], mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """A window that fits badly, as under a brake that the log does not show, counts for little.

    The errors within a window are not independent, so the covariance is the sandwich estimate over the windows.
    """
    products, sizes = np.array([table.T @ table for table in windows]), np.array([len(table) - 1 for table in windows])
    weights, values = np.full(len(windows), 100.0), mean
    for _ in range(_ITERATIONS):
        normal = np.tensordot(weights, products, 1)
        inverse = np.linalg.inv(normal[:-1, :-1] + precision)
        values = inverse @ (normal[:-1, -1] + precision @ mean)
        residual = np.append(-values, 1.0)
        used, variances = weights, products @ residual @ residual / sizes
        weights = 2 / (variances + max(np.median(variances), 1e-6))
    scores = used[:, None] * (products @ residual)[:, :-1]
    return values, inverse @ (scores.T @ scores * len(windows) / (len(windows) - len(mean)) + precision) @ inverse
