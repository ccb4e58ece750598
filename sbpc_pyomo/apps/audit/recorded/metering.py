"""The traction work that a log's own force or power shows."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ....alignment.least_squares import noise_sd
from ....jit.decorators import Floats
from ....rail.powertrain import traction_power
from ....rail.train import Train
from .reconstruction import Motion
from .ride import Ride

_COVERED = 0.9  # of a movement's readings must have a meter's
_MOST_SKEW = 2.0  # seconds between a recorder's channels
_NOISE = 3.0  # standard deviations within which a reading is zero,
_MOST_NOISE = 0.02  # but no more than so many m/s²: a force that is rougher really is so


def wheel_power(ride: Ride, train: Train) -> Floats | None:
    """At each reading, in W."""
    if "line power" not in ride.readings:
        return ride.readings.get("power")
    return traction_power(train, ride.readings["line power"])


def metered_work(ride: Ride, motion: Motion, train: Train) -> float | None:
    """In J; None if the log has too few such readings."""
    is_force = ride.is_known("force").mean() >= _COVERED
    values = ride.readings["force"] if is_force else wheel_power(ride, train)
    if values is None or np.isfinite(values).mean() < _COVERED:
        return None
    time, values = ride.time[np.isfinite(values)], values[np.isfinite(values)]
    most = _MOST_NOISE * train.inertia * (1.0 if is_force else motion.speed.mean())
    values = np.where(values > min(_NOISE * noise_sd(values, 2), most), values, 0.0)
    if is_force:
        values = values * np.interp(time + _skew(time, values, motion), motion.time, motion.speed)
    return float(np.trapezoid(values, time))


def _skew(time: Floats, force: Floats, motion: Motion) -> float:
    """The seconds by which the speed follows the logged force, as where a row holds the force until the next."""
    gained = np.interp(time, motion.time, np.append(0.0, np.cumsum(np.maximum(motion.force, 0.0))))
    columns = [cumulative_trapezoid(force, time, initial=0), force, np.ones(len(time)), time - time[0]]
    gain, lead = np.linalg.lstsq(np.column_stack(columns), gained)[0][:2]
    return float(np.clip(-lead / gain, -_MOST_SKEW, _MOST_SKEW)) if gain > 0 else 0.0
