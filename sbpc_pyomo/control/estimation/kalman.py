"""An extended Kalman filter over the train's state and parameters, with a disturbance as in offset-free MPC.

Its slopes are central differences over √3 standard deviations, as in the divided-difference filter of Nørgaard,
Poulsen and Ravn. A tangent would see nothing of a dead time until it was over, or of a power limit until it bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...rail import drive
from ...rail.drive import POSITION, SIZE, SPEED, Watch, roll_out_each
from ...rail.physics import Dynamics
from .priors import HIGHEST, LOWEST
from .tuning import TUNING, USUAL

_WIDTH = math.sqrt(3)
_LEAST_STEP = 1e-4
_MOVING = slice(POSITION, drive.DISTURBANCE + 1)  # the entries that a roll-out changes
UNIT = np.eye(SIZE)


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats

    def variance(self, row: Floats) -> float:
        return float(row @ self.covariance @ row)

    def corrected(self, row: Floats, error: float, variance: float) -> "Gaussian":
        """By a measurement of `row` × state, which lies `error` above the expected one."""
        shared = self.covariance @ row
        gain = shared / (row @ shared + variance)
        return Gaussian(self.mean + gain * error, self.covariance - np.outer(gain, shared))

    def reset(self, entry: int, value: float, sd: float) -> "Gaussian":
        """With one entry that owes nothing to the past."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        covariance[entry, :] = covariance[:, entry] = 0.0
        mean[entry], covariance[entry, entry] = value, sd**2
        return Gaussian(mean, covariance)

    def widened(self, entry: int, variance: float) -> "Gaussian":
        return Gaussian(self.mean, self.covariance + variance * np.outer(UNIT[entry], UNIT[entry]))

    def mapped(self, matrix: Floats) -> "Gaussian":
        return Gaussian(matrix @ self.mean, matrix @ self.covariance @ matrix.T)

    def clipped(self) -> "Gaussian":
        """Within the bounds. Each one that binds acts as a measurement, so that related entries move with it."""
        found = self
        for entry in np.flatnonzero((self.mean < LOWEST) | (self.mean > HIGHEST)):
            error = np.clip(found.mean[entry], LOWEST[entry], HIGHEST[entry]) - found.mean[entry]
            found = Gaussian(found.corrected(UNIT[entry], error, 1e-12).mean, self.covariance)
        return Gaussian(np.clip(found.mean, LOWEST, HIGHEST), (self.covariance + self.covariance.T) / 2)


class Transition(NamedTuple):
    """One interval, linearised: the next state is `value` + `slopes` × (state − `point`), with noise."""

    point: Floats
    value: Floats
    slopes: Floats
    noise: Floats

    def applied(self, before: Gaussian) -> Gaussian:
        mean = self.value + self.slopes @ (before.mean - self.point)
        return Gaussian(mean, self.slopes @ before.covariance @ self.slopes.T + self.noise)


def linearised(d: Dynamics, about: Gaussian, commands: Floats, begin: float, end: float) -> Transition:
    point, sds = about.mean, np.sqrt(np.maximum(np.diag(about.covariance), 0.0))
    steps = np.maximum(_WIDTH * sds, _LEAST_STEP)
    # A step never crosses a bound, where the roll-out would no longer follow it.
    up, down = np.minimum(steps, HIGHEST - point), np.minimum(steps, point - LOWEST)
    states = np.vstack([point + np.diag(up), point - np.diag(down), point])
    roll_out_each(d, states, commands, begin, end, Watch(TUNING.step, first=math.inf))
    value = states[-1]
    above, below = (states[:SIZE] - value)[:, _MOVING], (value - states[SIZE:-1])[:, _MOVING]
    slopes, noise = UNIT.copy(), _model_noise(point, value, end - begin)
    slopes[_MOVING] = ((above + below) / (up + down)[:, None]).T
    # What a line misses counts as noise.
    bends = (above * down[:, None] - below * up[:, None]) / (up + down)[:, None]
    noise[_MOVING, _MOVING] += 2 / 9 * bends.T @ bends
    return Transition(point, value, slopes, noise)


def _model_noise(before: Floats, after: Floats, seconds: float) -> Floats:
    variances = np.zeros(SIZE)
    mistimed = TUNING.transient * abs(after[drive.FORCE] - before[drive.FORCE])
    variances[POSITION] = seconds * TUNING.position**2 + (mistimed * seconds / 2) ** 2
    variances[SPEED] = seconds * TUNING.speed**2 + mistimed**2
    variances[drive.DISTURBANCE] = USUAL.disturbance**2 * -math.expm1(-2 * seconds / drive.FADING_SECONDS)
    if abs(after[drive.FORCE]) > USUAL.disturbance:
        gain = drive.TRACTION_GAIN if after[drive.FORCE] > 0 else drive.BRAKE_GAIN
        folds = abs(math.log((after[SPEED] + 1) / (before[SPEED] + 1)))
        variances[gain] = TUNING.gain**2 * folds * (1.0 if gain == drive.BRAKE_GAIN else 0.1)
    if after[SPEED] == 0 < before[SPEED]:
        variances[POSITION] += TUNING.halting**2
    return np.diag(variances)
