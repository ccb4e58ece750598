"""Learns the train while it runs: its state, its gains, its lag, and how sure all that is."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...rail.compiled import Floats
from ...rail.dynamics import NOMINAL, Response
from ...rail.lagging import Motion, step_lagging
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics
from .arrival import State
from .filters import BIAS, BRAKE_GAIN, FORCE, LAG, POSITION, RESISTANCE_GAIN, SPEED, USUAL, Bank, new_bank
from .linearising import HIGHEST, JITTER, LOWEST, linearised, response_at

_AS_FORESEEN = 1e-5  # m and m/s
_WILD = {POSITION: 1.5, SPEED: 0.25}  # m and m/s from which a measurement may be wild,
_WILD_DEVIATIONS = 6.0  # if it is also this far out
_RELINEARISINGS, _SETTLED = 3, 0.02
_LONGEST_GAP = 60.0  # seconds without a measurement that are bridged by prediction
_PLAIN = 0.999  # the weight from which the other kind of step is plainly the train's
_PLAIN_SAMPLES = 4
_LIKELY = 0.999  # the weight from which a random disturbance is believed
# Each change of a plan's response costs new curves and tables, so it moves in steps.
_RESOLUTION = Response(0.005, 0.005, 0.005, 0.004, traction_gain=0.002, brake_gain=0.005, resistance_gain=0.03)
_UNUSUAL = 3.0  # standard deviations of the usual errors
_SURE = 2.0  # standard deviations from which a bias is believed


@dataclass(frozen=True)
class Belief:
    k: int
    motion: Motion
    response: Response = NOMINAL
    lag: float = 0.0
    brake_doubt: float = USUAL.brakes  # a standard deviation, as a share of the braking
    place_doubt: float = 0.0  # metres
    spread: float = 0.0  # of a random input disturbance
    resistance_doubt: float = 0.0  # as a share of the running resistance


class Estimator:
    """While every measurement is just as the file foresees, its beliefs are exactly the file's and the sensors'."""

    def __init__(self, d: Dynamics, learns: bool, always_filters: bool) -> None:
        self._d, self._learns, self._always_filters = d, learns, always_filters
        self._bank = new_bank()
        self._first_scores = self._bank.scores
        self._belief: Belief | None = None
        self._command = int(NO_MODE), 0.0
        self._as_foreseen, self._backlog = True, list[tuple]()
        self._suspect = dict.fromkeys(_WILD, False)
        self._otherwise = 0  # samples that plainly followed the other kind of step
        self.planned = NOMINAL  # the response, in steps
        self.ignored = 0  # measurements that were wild or missing

    @property
    def can_bridge(self) -> bool:
        return self._learns and self._belief is not None

    @property
    def steps_otherwise(self) -> bool:
        return self._otherwise >= _PLAIN_SAMPLES

    def figures(self) -> dict[str, tuple[float, float]] | None:
        """Each estimate with its standard deviation."""
        if not self._learns or self._belief is None:
            return None
        self._catch_up()
        response, doubts = self._belief.response, self._bank.deviations().tolist()
        values = [
            response.traction_gain,
            response.brake_gain,
            response.resistance_gain,
            response.bias,
            self._belief.lag,
        ]
        names = ("traction_gain", "brake_gain", "resistance_gain", "input_bias", "force_lag_s")
        return dict(zip(names, zip(values, doubts[FORCE + 1 :], strict=True), strict=True))

    def move_on(self, d: Dynamics) -> None:
        """To another leg, whose first measurement is taken as it is. What was learnt of the train stays."""
        self._catch_up()
        self._d, self._belief = d, None

    def expect(self, mode: int, u: float) -> None:
        """The command on which the train acts until the next measurement."""
        self._command = mode, u

    def observe(self, measured: State, applied: float | None, overridden: bool) -> Belief:
        """A position or speed that is NaN is missing."""
        mode, u = self._command
        if applied is not None and abs(applied - u) > _AS_FORESEEN:
            mode, u = int(NO_MODE), applied
        last, raw = self._belief, Motion(max(measured.position, 0.0), max(measured.speed, 0.0), 0.0)
        if not self._learns:
            self._belief = Belief(measured.k, raw)
            return self._belief
        steps = measured.k - last.k if last else 0
        self._backlog.append((measured, steps, mode, u, overridden))
        if last and steps and self._as_foreseen:
            foreseen = step_lagging(self._d, 0.0, last.motion, mode, u)[0]
            error = abs(foreseen.position - raw.position) + abs(foreseen.speed - raw.speed)
            self._as_foreseen, raw = steps == 1 and error < _AS_FORESEEN, raw._replace(force=foreseen.force)
        if self._always_filters or not self._as_foreseen:
            self._catch_up()
        self._belief = self._believed(measured.k, raw)
        self.planned = _in_steps(self._belief.response, self.planned)
        return self._belief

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

    def _believed(self, k: int, raw: Motion) -> Belief:
        if self._as_foreseen and not self._always_filters:
            return Belief(k, raw)
        bank = self._bank
        point, doubts = _point(bank), bank.deviations()
        # What is not known of the mass is known after the first seconds of traction, long before any braking.
        brake_doubt = min(float(doubts[BRAKE_GAIN] / point[BRAKE_GAIN]), USUAL.brakes)
        resistance_doubt = min(float(doubts[RESISTANCE_GAIN]), USUAL.resistance)
        if self._as_foreseen:
            return Belief(k, raw, brake_doubt=brake_doubt, resistance_doubt=resistance_doubt)
        if abs(point[BIAS]) < _SURE * doubts[BIAS] or abs(point[BIAS]) < _RESOLUTION.bias:
            point[BIAS] = 0.0
        if brake_doubt > USUAL.brakes / 2:
            # A light train's brakes may be cut to a set deceleration, so only the brakes themselves can raise this.
            point[BRAKE_GAIN] = min(point[BRAKE_GAIN], 1.0)
        # Noisy sensors look much like a disturbance at first, and margins for one cost energy.
        disturbed = bank.weights @ (bank.spreads > 0) > _LIKELY
        spread, response = float(bank.weights @ bank.spreads) if disturbed else 0.0, response_at(point)
        jitter = JITTER * spread
        response = replace(response, highest=min(response.highest, 1 - jitter), lowest=max(response.lowest, jitter - 1))
        motion = Motion(*point[: FORCE + 1].tolist())
        if raw.speed == 0 and motion.speed < _WILD[SPEED]:
            motion = motion._replace(speed=0.0)
        response = replace(response, jitter=0.0 if response.bias else jitter)
        return Belief(
            k, motion, response, float(point[LAG]), brake_doubt, float(doubts[POSITION]), spread, resistance_doubt
        )


def unusual_traits(belief: Belief) -> list[str]:
    """In words, what lies far outside the errors that a train's file usually has."""
    response = belief.response
    gains = (
        ("traction", response.traction_gain, USUAL.mass),
        ("braking", response.brake_gain, USUAL.mass),
        ("running resistance", response.resistance_gain, 2 * USUAL.resistance),
    )
    found = [f"{name} has {gain:.0%} of its effect" for name, gain, usual in gains if abs(gain - 1) > _UNUSUAL * usual]
    if belief.lag > (_UNUSUAL + 1) * USUAL.lag:
        found.append(f"forces lag by {belief.lag:.1f} s")
    return found


def _point(bank: Bank) -> Floats:
    return np.clip(bank.mean(), LOWEST, HIGHEST)


def _in_steps(wanted: Response, last: Response) -> Response:
    parts = zip(vars(wanted).values(), vars(last).values(), vars(_RESOLUTION).values(), strict=True)
    return Response(*(old if abs(new - old) < step else round(new / step) * step for new, old, step in parts))
