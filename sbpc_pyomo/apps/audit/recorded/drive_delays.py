"""A drive's dead time, jerk limit and brake lag, from how the logged force follows each step of the handle."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ....jit.decorators import Floats
from ....rail.train import Drive
from .ride import Ride
from .tuning import IDENTIFICATION as TUNING

_STEADY = 0.05  # of the handle
_STEADY_SECONDS = 2.0  # before a step
_LEAST_CHANGE = 0.1  # m/s²
_PRIOR_SD = 2.0  # seconds: it only keeps a delay that the log does not show at the file's value


class Delay(NamedTuple):
    value: float
    sd: float | None  # None if it kept the file's value


class _Step(NamedTuple):
    seconds: Floats  # since the handle moved
    force: Floats
    before: float
    after: float
    period: float  # within which it moved


def drive_delays(rides: list[Ride], inertia: float, stated: Drive) -> dict[str, Delay]:
    """By the names of the fields of `Drive`."""
    first = np.array([stated.dead_time, 1 / stated.jerk_limit, stated.brake_lag])
    steps, values, sds = [step for ride in rides for step in _steps(ride, inertia)], first, np.full(3, np.inf)
    if len(steps) >= TUNING.least_readings:
        values, sds = _fitted(steps, first)
    dead_time, ramp, lag = (
        Delay(float(value), float(sd)) if sd < TUNING.delay_sd else Delay(float(usual), None)
        for value, sd, usual in zip(values, sds, first, strict=True)
    )
    jerk = Delay(stated.jerk_limit if ramp.sd is None else math.inf, None)
    if ramp.sd is not None and ramp.value > 2 * ramp.sd + 0.01:
        jerk = Delay(1 / ramp.value, ramp.sd / ramp.value**2)
    return {"dead_time": dead_time, "jerk_limit": jerk, "brake_lag": lag}


def _steps(ride: Ride, inertia: float) -> list[_Step]:
    ride = ride[ride.is_known("handle") & ride.is_known("force")]
    if not len(ride.time):
        return []
    time, handle, force, steps = ride.time, ride.readings["handle"], ride.readings["force"] / inertia, []
    for at in np.flatnonzero(np.abs(np.diff(handle)) >= TUNING.least_step) + 1:
        first, settled, end = np.searchsorted(time, time[at] + [-_STEADY_SECONDS, TUNING.settling - 1, TUNING.settling])
        period, after = time[at] - time[at - 1], slice(at, end)
        if (
            first < at
            and settled < end < len(time)
            and period
            and max(np.ptp(handle[first:at]), np.ptp(handle[after])) < _STEADY
        ):
            levels = float(np.median(force[first:at])), float(np.median(force[settled:end]))
            if abs(levels[1] - levels[0]) > _LEAST_CHANGE:
                steps.append(_Step(time[after] - time[at] + period / 2, force[after], *levels, float(period)))
    return steps


def _fitted(steps: list[_Step], first: Floats) -> tuple[Floats, Floats]:
    """The dead time, the seconds of a ramp of 1 m/s², and the brake lag; and their standard deviations."""
    sizes = [len(step.seconds) for step in steps]
    seconds, force = (np.concatenate([step[part] for step in steps]) for part in (0, 1))
    before, seen = (np.repeat([step[part] for step in steps], sizes) for part in (2, 3))

    def misses(delays: Floats) -> Floats:
        def left(time: Floats | float) -> Floats:
            return np.exp(-np.maximum(time - delays[0], 0.0) / (delays[2] + 1e-3))

        # A slow brake has not quite settled when its level is read.
        rest = left(TUNING.settling - 0.5)
        braking = np.minimum((np.minimum(seen, 0.0) - rest * np.minimum(before, 0.0)) / (1 - rest), 0.0)
        after = np.where(seen < 0, braking, seen - rest * np.minimum(before, 0.0))
        wanted = after + left(seconds) * (np.minimum(before, 0.0) - np.minimum(after, 0.0))
        most = np.maximum(seconds - delays[0], 0.0) / (delays[1] + 1e-3)
        return before + np.clip(wanted - before, -most, most) - force

    noise = 0.01
    for _ in range(2):
        fit = least_squares(
            lambda delays, sd=noise: np.append(misses(delays) / sd, (delays - first) / _PRIOR_SD),
            np.clip(first, 0.3, 2.0),
            bounds=(0, 3.0),
            loss="soft_l1",
        )
        noise = max(float(np.sqrt(np.mean(misses(fit.x) ** 2))), 1e-3)
    # A step's readings share its errors, so each step counts as one; and the handle moved at some time within a period.
    variances = np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)) * np.mean(sizes)
    period = float(np.median([step.period for step in steps]))
    return fit.x, np.sqrt(variances + period**2 / 12)
