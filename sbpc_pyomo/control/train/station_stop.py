"""The final braking of a robust run. It begins with the reserve in hand, and gives back what the brakes do not need.

A continuous controller brakes no more than it must. Graded advice states the one effort that halts on the mark. With
six modes there is only full braking, so the driver is told to release it for a moment, at the right speed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.plan import Plan
from ...problem.replay import final_braking
from ...problem.statement import History, Problem, final_deceleration, samples_covering
from ...rail.modes import BRAKE, COAST, NO_MODE
from .braking_prediction import Ending, ending, fill_releases, greatest_input
from .safety_filter import LEEWAY, SafetyFilter

OVERRUN = 1.0  # metres by which six modes may overrun, if the whole reserve is needed
# Seconds: the shortest that is not a release at low speed; one sample is taken only to save the stop or the time.
RELEASE = 2.0
_STEADY_SPEED = 4.0  # m/s from which a continuous controller also holds one effort
_SHORT = 0.02  # metres: aiming this much short, and by its standard deviation, keeps the last effort from fading away
_ALL_BUT_HALTED, _NEAR_ENOUGH = 0.25, 0.25  # m/s and metres: to creep this last way would cost seconds
_LONGEST_RELEASE = 8  # in shortest brake releases
_EXACT_SPEED, _CREEPING = (
    6.0,
    3.0,
)  # m/s: a brake release is exact under the first, and a release at low speed under the second
_FOR_GOOD = 1 << 30  # samples
_WAITS = 40  # samples that are looked ahead for a better moment to release the brake
# Each of these costs 1.
_MISS, _LATE = 0.7, 0.2  # metres and seconds
_OVERRUN_COST = 4.0  # times that of as much short, which can still be made up
_WAITING_COST = 0.1  # for each second that is left to a second brake release
_WALL, _WALL_MISS = 1.4, 0.12  # beyond this many metres, also this many
_RELEASE_COST, _LOW_RELEASE_COST = 1.2, 2.0
_GRACE = 0.1  # seconds: a train is then within its tolerance of speed at the due time
_SECONDS_IN_HAND = 10.0  # for each unit of the spread of a disturbance, which may call for one more brake release
_MOST_LATE = 3.0  # in `_LATE`: from here lateness costs linearly, so that a late train still stops on the mark
_DEVIATIONS = 2.0  # standard deviations of the braking that a brake release leaves in hand


class StopCommand(NamedTuple):
    mode: int
    input: float
    error: float  # metres beyond the mark, as expected


class StationStop:
    def __init__(self, problem: Problem, own_dwell: float | None, quantises: bool) -> None:
        self._problem, self._full_only = problem, quantises or (problem.discrete and not problem.graded)
        self._dwell = samples_covering(RELEASE if own_dwell is None else own_dwell, problem.ts)
        self._least = max(self._dwell if own_dwell is not None else samples_covering(RELEASE / 2, problem.ts), 1)
        self._releases = self._has_begun = False
        self._last_input = 0.0

    def command(self, safety: SafetyFilter, history: History, seconds_left: float, most: float) -> StopCommand:
        """`most` is the greatest input that the plan wished for."""
        estimate, is_first, self._has_begun = safety.estimate, not self._has_begun, True
        is_steady = self._problem.graded or estimate.motion.speed < _STEADY_SPEED
        if self._full_only:
            return self._six_modes(safety, history, seconds_left - _SECONDS_IN_HAND * estimate.spread)
        if estimate.motion.speed == 0:
            u = -1.0
        elif is_steady and is_first and history.mode != BRAKE and self._is_pressed(safety, seconds_left):
            u = safety.trimmed(0.0, safety.mark)  # a lighter start, as if the braking began within the sample
        elif is_steady:
            u = safety.trimmed(estimate.parameters.command_for(_steady_effort(safety)))
        else:
            u = safety.trimmed(most, safety.mark)
        beyond = self._full_braking(safety).place - safety.mark
        if estimate.motion.speed < _ALL_BUT_HALTED and beyond > -_NEAR_ENOUGH:
            u = min(u, self._last_input)
        self._last_input, error = u, max(beyond, 0.0)
        return (
            StopCommand(int(BRAKE), min(u, -1e-3), error)
            if self._problem.graded
            else StopCommand(int(NO_MODE), u, error)
        )

    def _is_pressed(self, safety: SafetyFilter, seconds_left: float) -> bool:
        """Whether one effort from now on would halt the train late."""
        estimate = safety.estimate
        end = ending(
            safety.expected, estimate.lag, estimate.motion, int(NO_MODE), _steady_effort(safety), _FOR_GOOD, True
        )
        return end.seconds > seconds_left - _GRACE

    def _full_braking(self, safety: SafetyFilter) -> Ending:
        return ending(safety.expected, safety.estimate.lag, safety.estimate.motion, int(NO_MODE), 0.0, 0, True)

    def _six_modes(self, safety: SafetyFilter, history: History, seconds_left: float) -> StopCommand:
        error, spare = self._full_braking(safety).place - safety.mark, self._problem.max_changes - history.changes
        if self._releases:
            # Each sample of a brake release is decided anew, since noise acts on it too.
            more = np.arange(max(self._least - history.held, 0), self._least * _LONGEST_RELEASE)
            costs = self._costs(safety, more, 1, history.held, seconds_left, spare > 2)
            self._releases = bool(more[np.argmin(costs)] > 0)
        elif history.mode == BRAKE and history.held >= self._dwell and spare >= 2 and error < -_MISS:
            self._releases = safety.estimate.motion.speed > 0 and self._is_time_to_release(
                safety, seconds_left, spare >= 4
            )
        return StopCommand(int(COAST), 0.0, 0.0) if self._releases else StopCommand(int(BRAKE), -1.0, max(error, 0.0))

    def _is_time_to_release(self, safety: SafetyFilter, seconds_left: float, again: bool) -> bool:
        braking = self._full_braking(safety)
        lengths = self._least + np.arange(_LONGEST_RELEASE) * max(self._least // 2, 1)
        waits = max(min(_WAITS, math.ceil(braking.seconds / self._problem.ts)), 1)
        costs = self._costs(safety, lengths, waits, 0, seconds_left, again) + _RELEASE_COST
        without = _cost(np.array(braking.place - safety.mark), np.array(0.0), np.array(braking.seconds - seconds_left))
        return bool(costs[0].min() <= costs.min() < without)

    def _costs(
        self, safety: SafetyFilter, lengths: Ints, waits: int, held: int, seconds_left: float, again: bool
    ) -> Floats:
        """Of braking for some samples, and then coasting for each of the lengths, `held` of which are over."""
        estimate, ts, slowing = safety.estimate, self._problem.ts, final_deceleration(self._problem)
        table = np.empty((waits, len(lengths), 4))
        fill_releases(safety.expected, estimate.lag, estimate.motion, lengths, table)
        overspeed, errors, seconds, remaining = table[..., 0], table[..., 1] - safety.mark, table[..., 2], table[..., 3]
        # Noise on the input adds up as a random walk over the steps of braking that are left.
        speeds = np.sqrt(2 * slowing * remaining)
        deviations = remaining * np.hypot(estimate.brake_sd, estimate.spread / np.sqrt(speeds / slowing / ts + 1))
        coasting = lengths * ts
        deviations = np.hypot(deviations, estimate.spread * np.sqrt(coasting * ts) * (speeds + slowing * coasting / 2))
        costs = _cost(errors, deviations, seconds - seconds_left) * np.where(errors > OVERRUN, _OVERRUN_COST, 1.0)
        if again:
            # A brake release may also fall well short, and leave the rest to one at a speed that is low enough to be
            # exact.
            dwell = self._dwell * ts
            further = np.maximum((deviations - errors) / np.clip(speeds - slowing * dwell, 1e-3, _EXACT_SPEED), dwell)
            late = seconds + further - seconds_left
            twice = _cost(np.array(_MISS), np.array(0.0), late + _GRACE) + _RELEASE_COST + _WAITING_COST * further
            costs = np.where(errors + _DEVIATIONS * deviations < 0, np.minimum(costs, twice), costs)
        costs += np.where((held + lengths < self._dwell) | (speeds < _CREEPING), _LOW_RELEASE_COST, 0.0)
        costs[(overspeed > LEEWAY) & (lengths > 0)] = np.inf
        return costs


def _steady_effort(safety: SafetyFilter) -> float:
    estimate = safety.estimate
    mark = safety.mark - _SHORT - estimate.place_sd
    return greatest_input(safety.expected, estimate.lag, estimate.motion, 0.0, _FOR_GOOD, math.inf, mark)


def _cost(errors: Floats, deviations: Floats, lateness: Floats) -> Floats:
    late = np.minimum(np.maximum(lateness - _GRACE, 0.0) / _LATE, 1e6)
    wall = np.maximum(np.abs(errors) + deviations - _WALL, 0.0) / _WALL_MISS
    return (errors**2 + deviations**2) / _MISS**2 + wall**2 + late * np.minimum(late, _MOST_LATE)


def begins_station_stop(problem: Problem, safety: SafetyFilter, plan: Plan, mode: int, u: float) -> bool:
    """Whether the plan's first move is its final braking, or would leave less than the reserve for the stop."""
    if safety.estimate.motion.speed == 0 and mode != BRAKE and u > 0:
        return False
    if mode == NO_MODE:
        return safety.ending(mode, max(u, 0.0)).place > safety.mark
    if problem.graded:
        return final_braking(plan.modes) == 0 or safety.ending(mode, u).place > safety.mark
    carried_on = int(COAST) if mode == BRAKE else mode
    return safety.ending(carried_on, 0.0).place > safety.mark + OVERRUN or (
        problem.discrete and mode == BRAKE and final_braking(plan.modes) == 0
    )
