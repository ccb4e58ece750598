"""A bank of Kalman filters over a train's state and parameters.

Nobody says how noisy the sensors are, or whether the input is disturbed. So each filter assumes one answer, and is
weighted by how well it has foreseen the measurements. All share one linearisation, which makes the bank cheap.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats

POSITION, SPEED, FORCE, TRACTION_GAIN, BRAKE_GAIN, RESISTANCE_GAIN, BIAS, LAG = range(8)
SIZE = 8
# Deviations of the measured position and speed.
_SENSORS = (
    *((0.004, 0.002), (0.03, 0.015), (0.1, 0.05), (0.3, 0.15), (1.0, 0.03), (4.0, 0.1), (2.0, 0.4)),
    *((0.004, 0.02), (0.004, 0.07), (0.02, 0.3)),  # an odometer that is far better than the speedometer
    *((0.1, 0.002), (0.5, 0.004), (3.0, 0.004)),  # and the other way round
)
_SPREADS = (0.0, 0.015, 0.03, 0.06, 0.15)  # of a random input disturbance
_USUAL_LAG = 0.3  # seconds
_MEMORY = 0.99  # of a filter's record, from one sample to the next
_HOPELESS = 30.0  # no log-weight falls further behind, so that any filter can come back


class Prior(NamedTuple):
    """How far a train may be from its file, as standard deviations."""

    mass: float
    traction: float
    brakes: float
    resistance: float
    bias: float
    lag: float
    odds: float
    side: float = 0.0  # the mean of the bias, in its standard deviations


USUAL = Prior(mass=0.08, traction=0.01, brakes=0.035, resistance=0.2, bias=0.0, lag=0.5, odds=1.0)
_BIASED = [USUAL._replace(bias=0.05, odds=0.01, side=side) for side in (1.0, -1.0)]
_FAR_OUT = Prior(mass=0.4, traction=0.1, brakes=0.3, resistance=1.5, bias=0.0, lag=1.5, odds=1e-4)


class Handle(NamedTuple):
    """A bias acts on traction, on the brake or, at a stop of the handle, on nothing. So it has no one slope."""

    command: float
    traction: float  # full, in m/s²
    braking: float
    effect: Floats  # of 1 m/s² on the state

    def force(self, bias: Floats) -> Floats:
        u = np.clip(self.command + bias, -1, 1)
        return u * np.where(u > 0, self.traction, self.braking)

    def slope(self, bias: Floats) -> Floats:
        u = self.command + bias
        return np.where(np.abs(u) < 1, np.where(u > 0, self.traction, self.braking), 0.0)


class Linear(NamedTuple):
    """One step, linearised: the next state is `value` + `slopes` × (state − `point`)."""

    point: Floats
    value: Floats
    slopes: Floats
    noise: Floats  # the covariance that the step adds in any case
    pushed: Floats  # what a disturbance with a spread of 1 does to the state, at random,
    drift: Floats  # and on average
    other_step: float  # how much further the train gets, if it moves by the other kind of step
    handle: Handle


class Bank(NamedTuple):
    states: Floats
    covariances: Floats
    scores: Floats  # log-weights
    sensors: Floats  # variances
    spreads: Floats
    steps_otherwise: Floats  # 1 for a filter whose train moves by the other kind of step

    @property
    def weights(self) -> Floats:
        weights = np.exp(self.scores - self.scores.max())
        return weights / weights.sum()

    def mean(self) -> Floats:
        return self.weights @ self.states

    def deviations(self) -> Floats:
        weights = self.weights
        return np.sqrt(weights @ (np.einsum("nii->ni", self.covariances) + (self.states - weights @ self.states) ** 2))

    def predicted(self, step: Linear) -> "Bank":
        states = step.value + (self.states - step.point) @ step.slopes.T + self.spreads[:, None] * step.drift
        states[:, POSITION] += self.steps_otherwise * step.other_step
        handle, biases = step.handle, self.states[:, BIAS]
        states += np.outer(handle.force(biases) - handle.force(step.point[BIAS]), handle.effect)
        slopes = np.repeat(step.slopes[None], len(states), axis=0)
        slopes[:, :, BIAS] += np.outer(handle.slope(biases), handle.effect)
        covariances = slopes @ self.covariances @ slopes.transpose(0, 2, 1) + step.noise
        covariances += self.spreads[:, None, None] ** 2 * np.outer(step.pushed, step.pushed)
        return self._replace(states=states, covariances=covariances)

    def surprise(self, index: int, measured: float) -> tuple[float, float]:
        """How far a measurement is from the prediction: in its own unit, and in standard deviations."""
        weights = self.weights
        errors = measured - self.states[:, index]
        variance = weights @ (self.covariances[:, index, index] + self.sensors[:, index])
        return abs(float(weights @ errors)), abs(float(weights @ errors)) / float(variance) ** 0.5

    def corrected(self, index: int, measured: float) -> "Bank":
        column = self.covariances[:, :, index]
        variances, errors = column[:, index] + self.sensors[:, index], measured - self.states[:, index]
        gains = column / variances[:, None]
        return self._replace(
            states=self.states + gains * errors[:, None],
            covariances=self.covariances - gains[:, :, None] * column[:, None, :],
            scores=self.scores - (errors**2 / variances + np.log(variances)) / 2,
        )

    def placed(self, index: int, measured: float) -> "Bank":
        """Take a measurement as it is, and learn nothing from it."""
        states, covariances = self.states.copy(), self.covariances.copy()
        states[:, index], covariances[:, index, :], covariances[:, :, index] = measured, 0.0, 0.0
        covariances[:, index, index] = self.sensors[:, index] if index in (POSITION, SPEED) else 0.0
        return self._replace(states=states, covariances=covariances)

    def aged(self, start: Floats) -> "Bank":
        """`start` are the first scores, towards which old evidence fades."""
        scores = start + _MEMORY * (self.scores - self.scores.max() - start)
        least, states = scores.max() - _HOPELESS, self.states.copy()
        # A filter that comes back must not bring a train that was ruled out, so it takes over the leader's gains.
        states[scores < least, TRACTION_GAIN:BIAS] = states[scores.argmax(), TRACTION_GAIN:BIAS]
        return self._replace(states=states, scores=np.maximum(scores, least))


def new_bank() -> Bank:
    kinds = [(USUAL, spread, 0.0) for spread in _SPREADS]
    kinds += [(prior, spread, 0.0) for prior in _BIASED for spread in (0.0, _SPREADS[3])]
    kinds += [(_FAR_OUT, 0.0, 0.0), (_FAR_OUT, _SPREADS[2], 0.0), (USUAL._replace(odds=1e-3), _SPREADS[2], 1.0)]
    rows = list(itertools.product(kinds, _SENSORS))
    return Bank(
        states=np.array([[0, 0, 0, 1, 1, 1, prior.side * prior.bias, _USUAL_LAG] for (prior, _, _), _ in rows]),
        covariances=np.array([_covariance(prior) for (prior, _, _), _ in rows]),
        scores=np.log([prior.odds * (1.0 if spread == 0 else 0.1) for (prior, spread, _), _ in rows]),
        sensors=np.array([sensors for _, sensors in rows]) ** 2,
        spreads=np.array([spread for (_, spread, _), _ in rows]),
        steps_otherwise=np.array([other for (_, _, other), _ in rows]),
    )


def _covariance(prior: Prior) -> Floats:
    covariance = np.diag([0, 0, 0, prior.traction, prior.brakes, prior.resistance, prior.bias, prior.lag]) ** 2
    # A heavier train answers less to every force.
    covariance[TRACTION_GAIN : RESISTANCE_GAIN + 1, TRACTION_GAIN : RESISTANCE_GAIN + 1] += prior.mass**2
    return covariance
