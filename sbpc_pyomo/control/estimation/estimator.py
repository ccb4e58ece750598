"""Learns the train while it runs: its state, its gains, its lag, and how sure all that is."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...rail.dynamics import NOMINAL, ModelParameters
from ...rail.lagging import Motion, step_lagging
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics
from .filter_bank import BIAS, BRAKE_GAIN, FORCE, LAG, POSITION, RESISTANCE_GAIN, SPEED, USUAL, Bank, new_bank
from .linearisation import HIGHEST, JITTER, LOWEST, linearised, parameters_at

_AS_FORESEEN = 1e-5  # m and m/s
_WILD = {POSITION: 1.5, SPEED: 0.25}  # m and m/s from which a measurement may be wild,
_WILD_DEVIATIONS = 6.0  # if it is also this far out
_RELINEARISINGS, _SETTLED = 3, 0.02
_LONGEST_GAP = 60.0  # seconds without a measurement that are bridged by prediction
_PLAIN = 0.999  # the weight from which the other kind of step is plainly the train's
_PLAIN_SAMPLES = 4
_LIKELY = 0.999  # the weight from which a random disturbance is believed
# Each change of a plan's model parameters costs new curves and tables, so it moves in steps.
_RESOLUTION = ModelParameters(0.005, 0.005, 0.005, 0.004, traction_gain=0.002, brake_gain=0.005, resistance_gain=0.03)
_UNUSUAL = 3.0  # standard deviations of the usual errors
_SURE = 2.0  # standard deviations from which a bias is believed


class State(NamedTuple):
    k: int
    position: float
    speed: float


@dataclass(frozen=True)
class Estimate:
    k: int
    motion: Motion
    parameters: ModelParameters = NOMINAL
    lag: float = 0.0
    brake_sd: float = USUAL.brakes  # a standard deviation, as a share of the braking
    place_sd: float = 0.0  # metres
    spread: float = 0.0  # of a random input disturbance
    resistance_sd: float = 0.0  # as a share of the running resistance


class Estimator:
    """While every measurement is just as the file foresees, its beliefs are exactly the file's and the sensors'."""

    def __init__(self, d: Dynamics, learns: bool, always_filters: bool) -> None:
        self._d, self._learns, self._always_filters = d, learns, always_filters
        self._bank = new_bank()
        self._first_scores = self._bank.scores
        self._estimate: Estimate | None = None
        self._command = int(NO_MODE), 0.0
        self._as_foreseen, self._backlog = True, list[tuple]()
        self._suspect = dict.fromkeys(_WILD, False)
        self._otherwise = 0  # samples that plainly followed the other kind of step
        self.planned = NOMINAL  # the model parameters, in steps
        self.ignored = 0  # measurements that were wild or missing

    @property
    def can_bridge(self) -> bool:
        return self._learns and self._estimate is not None

    @property
    def steps_otherwise(self) -> bool:
        return self._otherwise >= _PLAIN_SAMPLES

    def figures(self) -> dict[str, tuple[float, float]] | None:
        """Each estimate with its standard deviation."""
        if not self._learns or self._estimate is None:
            return None
        self._catch_up()
        parameters, deviations = self._estimate.parameters, self._bank.deviations().tolist()
        values = [
            parameters.traction_gain,
            parameters.brake_gain,
            parameters.resistance_gain,
            parameters.bias,
            self._estimate.lag,
        ]
        names = ("traction_gain", "brake_gain", "resistance_gain", "input_bias", "force_lag_s")
        return dict(zip(names, zip(values, deviations[FORCE + 1 :], strict=True), strict=True))

    def move_on(self, d: Dynamics) -> None:
        """To another leg, whose first measurement is taken as it is. What was learnt of the train stays."""
        self._catch_up()
        self._d, self._estimate = d, None

    def expect(self, mode: int, u: float) -> None:
        """The command on which the train acts until the next measurement."""
        self._command = mode, u

    def observe(self, measured: State, applied: float | None, overridden: bool) -> Estimate:
        """A position or speed that is NaN is missing."""
        mode, u = self._command
        if applied is not None and abs(applied - u) > _AS_FORESEEN:
            mode, u = int(NO_MODE), applied
        last, raw = self._estimate, Motion(max(measured.position, 0.0), max(measured.speed, 0.0), 0.0)
        if not self._learns:
            self._estimate = Estimate(measured.k, raw)
            return self._estimate
        steps = measured.k - last.k if last else 0
        self._backlog.append((measured, steps, mode, u, overridden))
        if last and steps and self._as_foreseen:
            foreseen = step_lagging(self._d, 0.0, last.motion, mode, u)[0]
            error = abs(foreseen.position - raw.position) + abs(foreseen.speed - raw.speed)
            self._as_foreseen, raw = steps == 1 and error < _AS_FORESEEN, raw._replace(force=foreseen.force)
        if self._always_filters or not self._as_foreseen:
            self._catch_up()
        self._estimate = self._estimated(measured.k, raw)
        self.planned = _in_steps(self._estimate.parameters, self.planned)
        return self._estimate

    def _catch_up(self) -> None:
        for measured, steps, mode, u, overridden in self._backlog:
            if 0 < steps * self._d.ts <= _LONGEST_GAP or math.isnan(measured.position + measured.speed):
                for _ in range(steps - 1):
                    self._bank = self._bank.predicted(linearised(self._d, _point(self._bank), mode, u, overridden))
                self._filter(measured, mode, u, overridden)
            else:
                self._bank = self._bank.placed(POSITION, measured.position).placed(SPEED, max(measured.speed, 0.0))
        self._backlog.clear()

    def _filter(self, measured: State, mode: int, u: float, overridden: bool) -> None:
        point = _point(self._bank)
        predicted = self._bank.predicted(linearised(self._d, point, mode, u, overridden))
        if measured.speed == 0 and point[SPEED] < _WILD[SPEED] < predicted.mean()[SPEED]:
            # The train was told to go, and is being held. That says nothing of its traction.
            self._bank = self._bank.placed(SPEED, 0.0).placed(FORCE, 0.0)
            return
        taken, jumped = self._screened(predicted, measured)
        for _ in range(_RELINEARISINGS):
            bank = predicted.placed(POSITION, measured.position) if jumped else predicted
            for index, value in taken.items():
                bank = bank.corrected(index, value)
            before, point = point, np.append(point[: FORCE + 1], _point(bank)[FORCE + 1 :])
            if np.abs(point - before).max() < _SETTLED:
                break
            predicted = self._bank.predicted(linearised(self._d, point, mode, u, overridden))
        self._bank = bank.aged(self._first_scores)
        if self._bank.weights @ self._bank.steps_otherwise > _PLAIN:
            self._otherwise += 1

    def _screened(self, predicted: Bank, measured: State) -> tuple[dict[int, float], bool]:
        """The measurements to learn from, and whether the position has jumped. A wild one is believed if it lasts."""
        taken, jumped = {}, False
        for index, value in ((SPEED, measured.speed), (POSITION, measured.position)):
            if math.isnan(value):
                self.ignored += 1
                continue
            error, deviations = predicted.surprise(index, value)
            wild, again = error > _WILD[index] and deviations > _WILD_DEVIATIONS, self._suspect[index]
            self._suspect[index] = wild
            if wild and not again:
                self.ignored += 1
            elif wild and index == POSITION and not self._suspect[SPEED]:
                jumped = True
            else:
                taken[index] = value
        return taken, jumped

    def _estimated(self, k: int, raw: Motion) -> Estimate:
        if self._as_foreseen and not self._always_filters:
            return Estimate(k, raw)
        bank = self._bank
        point, deviations = _point(bank), bank.deviations()
        # What is not known of the mass is known after the first seconds of traction, long before any braking.
        brake_sd = min(float(deviations[BRAKE_GAIN] / point[BRAKE_GAIN]), USUAL.brakes)
        resistance_sd = min(float(deviations[RESISTANCE_GAIN]), USUAL.resistance)
        if self._as_foreseen:
            return Estimate(k, raw, brake_sd=brake_sd, resistance_sd=resistance_sd)
        if abs(point[BIAS]) < _SURE * deviations[BIAS] or abs(point[BIAS]) < _RESOLUTION.bias:
            point[BIAS] = 0.0
        if brake_sd > USUAL.brakes / 2:
            # A light train's brakes may be cut to a set deceleration, so only the brakes themselves can raise this.
            point[BRAKE_GAIN] = min(point[BRAKE_GAIN], 1.0)
        # Noisy sensors look much like a disturbance at first, and tightening for one costs energy.
        disturbed = bank.weights @ (bank.spreads > 0) > _LIKELY
        spread, parameters = float(bank.weights @ bank.spreads) if disturbed else 0.0, parameters_at(point)
        jitter = JITTER * spread
        parameters = replace(
            parameters, highest=min(parameters.highest, 1 - jitter), lowest=max(parameters.lowest, jitter - 1)
        )
        motion = Motion(*point[: FORCE + 1].tolist())
        if raw.speed == 0 and motion.speed < _WILD[SPEED]:
            motion = motion._replace(speed=0.0)
        parameters = replace(parameters, jitter=0.0 if parameters.bias else jitter)
        return Estimate(
            k, motion, parameters, float(point[LAG]), brake_sd, float(deviations[POSITION]), spread, resistance_sd
        )


def unusual_traits(estimate: Estimate) -> list[str]:
    """In words, what lies far outside the errors that a train's file usually has."""
    parameters = estimate.parameters
    gains = (
        ("traction", parameters.traction_gain, USUAL.mass),
        ("braking", parameters.brake_gain, USUAL.mass),
        ("running resistance", parameters.resistance_gain, 2 * USUAL.resistance),
    )
    found = [f"{name} has {gain:.0%} of its effect" for name, gain, usual in gains if abs(gain - 1) > _UNUSUAL * usual]
    if estimate.lag > (_UNUSUAL + 1) * USUAL.lag:
        found.append(f"forces lag by {estimate.lag:.1f} s")
    return found


def _point(bank: Bank) -> Floats:
    return np.clip(bank.mean(), LOWEST, HIGHEST)


def _in_steps(wanted: ModelParameters, last: ModelParameters) -> ModelParameters:
    parts = zip(vars(wanted).values(), vars(last).values(), vars(_RESOLUTION).values(), strict=True)
    return ModelParameters(*(old if abs(new - old) < step else round(new / step) * step for new, old, step in parts))
