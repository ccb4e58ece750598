"""One step of a lagging train, with its slopes in the state and the parameters."""

import math

import numpy as np

from ...jit.decorators import Floats
from ...rail.dynamics import ModelParameters, with_parameters
from ...rail.lagging import Motion, step_lagging
from ...rail.modes import CRUISE
from ...rail.physics import Conditions, Dynamics, is_accurate
from .filter_bank import (
    BIAS,
    BRAKE_GAIN,
    FORCE,
    LAG,
    POSITION,
    RESISTANCE_GAIN,
    SIZE,
    SPEED,
    TRACTION_GAIN,
    Handle,
    Linear,
)

JITTER = 0.43  # the mean of max(d, 0) over the spread of d, for uniform noise
LOWEST = np.array([0, 0, -np.inf, 0.2, 0.2, 0.0, -0.6, 0.0])  # the range of the estimates
HIGHEST = np.array([np.inf, np.inf, np.inf, 3.0, 3.0, 10.0, 0.6, 4.0])
_ONE_SIDED = 0.56  # of the spread: what is left of uniform noise at a stop of the handle
_SATURATED = 0.999
# What the model gets wrong in a second in any case: in m, in m/s, and as a share of the acceleration.
_PLACE_SD, _SPEED_SD, _SHARE_SD = 0.01, 0.001, 0.004
_WANDER = 0.001  # of a gain in a second of use: the file's curves may be wrong in shape too
_HALTING_SD = 0.15  # m and m/s, in a step that ends at rest or near it, where the slopes do not hold
_OVERRIDE_SD = 1.0  # m/s²
_IDLE = 0.05  # an input this small is pushed to either side by a disturbance


def parameters_at(point: Floats) -> ModelParameters:
    traction, braking, resistance, bias = point[TRACTION_GAIN : BIAS + 1].tolist()
    return ModelParameters(bias, min(1 + bias, 1.0), max(bias - 1, -1.0), 0.0, traction, braking, resistance)


def linearised(nominal: Dynamics, point: Floats, mode: int, u: float, overridden: bool) -> Linear:
    d, lag, ts = with_parameters(nominal, parameters_at(point)), float(point[LAG]), nominal.ts
    delivered = min(max(u + d.bias, -1.0), 1.0)
    after, step, now = step_lagging(d, lag, Motion(*point[: FORCE + 1].tolist()), mode, delivered)
    travels = 1.0 if is_accurate(d) else 0.0
    left = math.exp(-ts / lag) if lag else 0.0
    stored, stored_slope = lag * (1 - left), 1 - left - (left * ts / lag if lag else 0.0)
    # Each is an effect on position, speed and force.
    by_force = np.array([travels * lag * (ts - stored), stored, left])
    by_resistance = -np.array([travels * ts**2 / 2, ts, 0.0])
    by_wanted = np.array([0.0, 0.0, 1.0]) - by_resistance - by_force
    by_lag = np.array([travels * (ts - stored - lag * stored_slope), stored_slope, left * ts / lag**2 if lag else 0.0])

    wanted, speed = (step.traction - step.braking) / d.inertia, (point[SPEED] + after.speed) / 2
    running = (d.davis_a + speed * (d.davis_b + speed * d.davis_c)) / d.inertia
    slopes = np.eye(SIZE)
    slopes[POSITION, SPEED], slopes[:3, FORCE], slopes[:3, LAG] = ts, by_force, by_lag * (point[FORCE] - wanted)
    slopes[:3, RESISTANCE_GAIN] = by_resistance * running
    if mode == CRUISE and abs(step.input) < _SATURATED:
        slopes[:3, RESISTANCE_GAIN] += by_wanted * running
    else:
        gain = TRACTION_GAIN if wanted > 0 else BRAKE_GAIN
        slopes[:3, gain] = by_wanted * wanted / point[gain]

    pushed, drift, unforeseen = np.zeros(SIZE), np.zeros(SIZE), np.zeros(SIZE)
    pushed[:2], drift[:2] = (
        -by_resistance[:2] * _push(d, now, step.input),
        -by_resistance[:2] * _mean_push(d, now, step.input),
    )
    unforeseen[:2] = -by_resistance[:2] * (_OVERRIDE_SD if overridden else _SHARE_SD * abs(wanted))
    deviations = np.array([_PLACE_SD, _SPEED_SD, 0, _WANDER * max(wanted, 0), _WANDER * max(-wanted, 0), _WANDER, 0, 0])
    if after.speed < _HALTING_SD and wanted <= 0:
        slopes[:2, FORCE:], pushed[:], drift[:] = 0.0, 0.0, 0.0
        deviations[:2] = _HALTING_SD * min(point[SPEED], 1.0) + deviations[:2]
    noise = np.diag(ts * deviations**2) + np.outer(unforeseen, unforeseen)
    other = (1 - 2 * travels) * ts * (after.speed - point[SPEED]) / 2
    command = step.input - d.bias if mode == CRUISE else u
    handle = Handle(command, now.traction / d.inertia, now.braking / d.inertia, np.pad(by_wanted, (0, SIZE - 3)))
    return Linear(point, np.append(after, point[FORCE + 1 :]), slopes, noise, pushed, drift, other, handle)


def _push(d: Dynamics, now: Conditions, u: float) -> float:
    """The spread of the acceleration, for an input with a spread of 1."""
    if abs(u) < _IDLE:
        return (now.traction + now.braking) / 2 / d.inertia
    return (now.traction if u > 0 else now.braking) / d.inertia * (_ONE_SIDED if abs(u) >= _SATURATED else 1.0)


def _mean_push(d: Dynamics, now: Conditions, u: float) -> float:
    """Noise does not cancel where the input saturates, or where it acts now on traction and now on the brake."""
    if u >= _SATURATED:
        return -JITTER * now.traction / d.inertia
    if u <= -_SATURATED:
        return JITTER * now.braking / d.inertia
    return JITTER * (now.traction - now.braking) / d.inertia if abs(u) < _IDLE else 0.0
