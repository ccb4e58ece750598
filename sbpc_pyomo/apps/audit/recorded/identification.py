"""A train's mass and running resistance, by least squares on its speed.

Where the train does not brake, the speed gained is the integral of the force less the resistance, over the inertia.
That is linear in the inverse mass and in the Davis coefficients per unit of inertia. Generalised least squares weighs
the noise of the speed against the drift of that integral, so each long spell is fitted as a whole.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.ndimage import minimum_filter1d

from ....alignment.least_squares import noise_sd
from ....jit.decorators import Floats
from ....rail.leg import Leg
from ....rail.powertrain import comfort_traction, running_resistance
from ....rail.train import Train
from .metering import wheel_power
from .reconstruction import Motion
from .ride import Ride
from .tuning import IDENTIFICATION as TUNING

_ITERATIONS = 8
_LEAST_WINDOWS = 6  # one more than the unknowns
_LONGEST_STEP = 3.0  # seconds between readings, over which a force can still be integrated
_SKEW_SD = 1.0  # seconds between the force and the speed


class Samples(NamedTuple):
    """A movement's readings, with what the track and the file's train make of them."""

    time: Floats
    speed: Floats
    force: Floats  # in N; NaN where it is not known
    handle: Floats
    track_force: Floats  # slopes, curves and tunnels, per unit of inertia
    speed_sd: float
    is_metered: bool  # or else the force is the file's for the handle's position


class Found(NamedTuple):
    """A standard deviation is None for a value that kept the file's."""

    mass: float
    mass_sd: float | None
    davis: Floats
    davis_covariance: Floats | None


class _Fit(NamedTuple):
    """The unknowns are the file's inertia over the real one, each Davis term as a share of the file's, and the skew."""

    values: Floats
    covariance: Floats
    misfit: float  # the mean square of the whitened errors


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
        return Samples(time, speed, force, handle, track, motion.speed_sd, True)
    # While the drive follows the handle, the force is not known.
    is_steady = np.abs(handle - np.interp(time - TUNING.following, time, handle)) < TUNING.least_step / 5
    force = np.where(is_steady, force_at(train, handle, speed, track), np.nan)
    return Samples(time, speed, force, handle, track, motion.speed_sd, False)


def force_at(train: Train, handle: Floats, speed: Floats, track_force: Floats) -> Floats:
    """The file's traction at a position of the handle; NaN where that brakes."""
    positions, tables = zip(*train.handles, (1.0, train.traction), strict=True)
    forces = np.column_stack([np.zeros(len(speed)), *(table.at(speed) for table in tables)])
    shares = np.column_stack([np.interp(handle, [0.0, *positions], row) for row in np.eye(len(positions) + 1)])
    full = np.minimum(forces[:, -1], most_force(train, speed, track_force))
    return np.where(handle < 0, np.nan, (forces * shares).sum(axis=1) * full / np.maximum(forces[:, -1], 1.0))


def most_force(train: Train, speed: Floats, track_force: Floats) -> Floats:
    """That which the limit on acceleration allows."""
    resistance = running_resistance(train.davis, speed, 0.0) + train.inertia * track_force
    return comfort_traction(train.inertia, train.max_acceleration, resistance)


def mass_and_resistance(movements: list[Samples], train: Train, scale_sd: float = 0.0) -> Found:
    """`scale_sd` is the share by which the speeds or the forces may be off throughout."""
    davis = np.array(train.davis)
    unbraked, whole = (
        [w for samples in movements for w in _windows(samples, train, brakes)] for brakes in (False, True)
    )
    if len(unbraked) < _LEAST_WINDOWS:
        return Found(train.mass, None, davis, None)
    # The logged force may lack that of the friction brake. If it has it all, the braking tells much more.
    first, second = _robust_fit(unbraked), _robust_fit(whole)
    values, covariance, _ = second if second.misfit < TUNING.whole_force * max(first.misfit, 1.0) else first
    has_mass = np.sqrt(covariance[0, 0]) < TUNING.determined * min(values[0], TUNING.mass_sd)
    heavier = 1 / values[0] if has_mass else 1.0
    mass_sd = float(np.hypot(np.sqrt(covariance[0, 0]) * heavier, scale_sd))
    found, powers = davis * heavier * np.maximum(values[1:4], 0.0), usual_powers(movements)
    spread = np.outer(davis, davis) * heavier**2 * covariance[1:4, 1:4] + np.outer(found, found) * mass_sd**2 * has_mass
    has_resistance = np.sqrt(powers @ spread @ powers) < TUNING.determined * (powers @ found)
    mass = train.mass * heavier
    return Found(mass, mass * mass_sd if has_mass else None, *((found, spread) if has_resistance else (davis, None)))


def usual_powers(movements: list[Samples]) -> Floats:
    """1, v and v² at the median speed, where the resistance is best known."""
    return np.median(np.concatenate([samples.speed for samples in movements])) ** np.arange(3)


def _windows(samples: Samples, train: Train, with_braking: bool) -> list[Floats]:
    """Whitened equations, in groups. Each has a column for every unknown, and a last one for the change of speed."""
    time, speed, force, handle = samples[:4]
    force_sd = noise_sd(force, 2) / train.inertia
    pulls = (force / train.inertia >= -3 * force_sd - 1e-3) & ~(handle < 0)
    is_known = (pulls | (with_braking & np.isfinite(force))) & (speed > TUNING.least_speed)
    # A brake acts for a while after its signal, and a force that is not seen may have changed.
    is_usable = minimum_filter1d(
        is_known & (np.diff(time, prepend=time[0]) <= _LONGEST_STEP), 5 if samples.is_metered else 3
    )
    terms = np.column_stack([force, *(-part * speed**power for power, part in enumerate(train.davis))]) / train.inertia
    terms, windows = np.column_stack([terms, samples.track_force]), []
    for first, end in np.flatnonzero(np.diff(is_usable, prepend=False, append=False)).reshape(-1, 2):
        if end - first > TUNING.least_readings:
            seconds, own = np.diff(time[first:end]), terms[first:end]
            sums, changes = seconds[:, None] * (own[1:] + own[:-1]) / 2, np.diff(own[:, 0])
            table = np.column_stack([sums[:, :4], changes, np.diff(speed[first:end]) + sums[:, 4]])
            # A reading's noise is in two neighbouring changes. A force that changes fast is not integrated well.
            drift = seconds**2 * (force_sd**2 + TUNING.model_sd**2 + (TUNING.change_sd * changes) ** 2)
            factor = cholesky_banded(
                [drift + 2 * samples.speed_sd**2, np.full(len(drift), -(samples.speed_sd**2))], lower=True
            )
            windows += np.array_split(solve_banded((1, 0), factor, table), max(round(len(table) / TUNING.window), 1))
    return windows


def _robust_fit(windows: list[Floats]) -> _Fit:
    """A window that fits badly, as under a brake that the log does not show, counts for little.

    The errors within a window may not be independent, so the covariance is the sandwich estimate over the windows.
    """
    mean, prior = np.array([1.0, 1.0, 1.0, 1.0, 0.0]), np.diag([TUNING.mass_sd, *[TUNING.shape_sd] * 3, _SKEW_SD]) ** 2
    prior[1:4, 1:4] += TUNING.resistance_sd**2
    precision = np.linalg.inv(prior)
    products, sizes = np.array([table.T @ table for table in windows]), np.array([len(table) for table in windows])
    weights, values = np.ones(len(windows)), mean
    for _ in range(_ITERATIONS):
        normal = np.tensordot(weights, products, 1)
        inverse = np.linalg.inv(normal[:-1, :-1] + precision)
        values = inverse @ (normal[:-1, -1] + precision @ mean)
        residual = np.append(-values, 1.0)
        used, variances = weights, products @ residual @ residual / sizes
        weights = 2 / (variances + max(np.median(variances), 1.0))
    scores = used[:, None] * (products @ residual)[:, :-1]
    spread = scores.T @ scores * len(windows) / (len(windows) - len(mean)) + precision
    return _Fit(values, inverse @ spread @ inverse, float(variances @ sizes / sizes.sum()))
