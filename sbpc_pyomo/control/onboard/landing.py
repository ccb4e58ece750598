"""The final braking of a cautious run. It begins with the reserve in hand, and gives back what the brakes do not need.

A continuous controller brakes no more than it must. Graded advice states the one effort that halts on the mark. With
six modes there is only full braking, so the driver is told to ease it for a moment, at the right speed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...problem.plan import Plan
from ...problem.replay import final_braking
from ...problem.statement import History, Problem, samples_covering
from ...rail.compiled import Floats
from ...rail.modes import BRAKE, COAST, NO_MODE
from .foresight import Ending, ending, fill_easings, greatest_input
from .guard import LEEWAY, Guard

OVERRUN = 1.0  # metres by which six modes may overrun, if the whole reserve is needed
EASING = 2.0  # seconds: the shortest that is not a fidget; one sample is taken only to save the stop or the time
_STEADY_SPEED = 4.0  # m/s from which a continuous controller also holds one effort
_SHORT = 0.02  # metres: aiming this much short, and by the doubt, keeps the last effort from fading away
_LONGEST_EASING = 8  # in shortest easings
_WAITS = 40  # samples that are looked ahead for a better moment to ease
# Each of these costs 1.
_MISS, _LATE = 0.7, 0.3  # metres and seconds
_WALL, _WALL_MISS = 1.2, 0.12  # beyond this many metres, also this many
_EASING_COST, _FIDGET_COST = 1.2, 2.0
_GRACE = 0.25  # seconds: a train is then within its tolerance of speed at the due time
_MOST_LATE = 2.0  # in `_LATE`: from here lateness costs linearly, so that a late train still stops on the mark
_DOUBTS = 2.0  # standard deviations of the braking that an easing leaves in hand


class Touchdown(NamedTuple):
    mode: int
    input: float
    error: float  # metres beyond the mark, as expected


class Landing:
    def __init__(self, problem: Problem, own_dwell: float | None, quantises: bool) -> None:
        self._problem, self._full_only = problem, quantises or (problem.discrete and not problem.graded)
        self._dwell = samples_covering(EASING if own_dwell is None else own_dwell, problem.ts)
        self._least = max(self._dwell if own_dwell is not None else samples_covering(EASING / 2, problem.ts), 1)
        self._coasting = 0  # samples left of an easing

    def command(self, guard: Guard, history: History, seconds_left: float, most: float) -> Touchdown:
        """`most` is the greatest input that the plan wished for."""
        belief = guard.belief
        if self._full_only:
            return self._six_modes(guard, history, seconds_left)
        if belief.motion.speed == 0:
            u = -1.0
        elif self._problem.graded or belief.motion.speed < _STEADY_SPEED:
            mark = guard.mark - _SHORT - belief.place_doubt
            effort = greatest_input(guard.expected, belief.lag, belief.motion, 0.0, 1 << 30, math.inf, mark)
            u = guard.trimmed(belief.response.command_for(effort))
        else:
            u = guard.trimmed(most, guard.mark)
        error = max(self._full_braking(guard).place - guard.mark, 0.0)
        return (
            Touchdown(int(BRAKE), min(u, -1e-3), error) if self._problem.graded else Touchdown(int(NO_MODE), u, error)
        )

    def _full_braking(self, guard: Guard) -> Ending:
        return ending(guard.expected, guard.belief.lag, guard.belief.motion, int(NO_MODE), 0.0, 0, True)

    def _six_modes(self, guard: Guard, history: History, seconds_left: float) -> Touchdown:
        belief, braking = guard.belief, self._full_braking(guard)
        error = braking.place - guard.mark
        if self._coasting:
            self._coasting -= 1
            return Touchdown(int(COAST), 0.0, 0.0)
        may_ease = (
            history.mode == BRAKE and history.held >= self._dwell and history.changes + 2 <= self._problem.max_changes
        )
        if may_ease and belief.motion.speed > 0 and error < -_MISS:
            wait, samples, cost = self._best_easing(guard, seconds_left)
            if wait == 0 and cost < _cost(np.array(error), np.array(0.0), np.array(braking.seconds - seconds_left)):
                self._coasting = samples - 1
                return Touchdown(int(COAST), 0.0, 0.0)
        return Touchdown(int(BRAKE), -1.0, max(error, 0.0))

    def _best_easing(self, guard: Guard, seconds_left: float) -> tuple[int, int, float]:
        """After how many more samples of braking to coast, for how many, and at what cost."""
        belief, problem = guard.belief, self._problem
        lengths = self._least + np.unique(np.arange(_LONGEST_EASING) * max(self._least // 2, 1))
        waits = min(_WAITS, math.ceil(self._full_braking(guard).seconds / problem.ts))
        table = np.empty((max(waits, 1), len(lengths), 4))
        fill_easings(guard.expected, belief.lag, belief.motion, lengths, table)
        overspeed, errors, seconds, remaining = table[..., 0], table[..., 1] - guard.mark, table[..., 2], table[..., 3]
        # Noise on the input adds up as a walk over the steps that are left.
        steps = np.maximum(seconds / problem.ts - np.arange(len(table))[:, None], 1)
        doubts = remaining * np.hypot(belief.brake_doubt, belief.spread / np.sqrt(steps))
        costs = _cost(errors, doubts, seconds - seconds_left) + _EASING_COST
        costs += np.where(lengths < self._dwell, _FIDGET_COST, 0.0)
        costs[(overspeed > LEEWAY) | (errors + _DOUBTS * doubts > OVERRUN + _MISS)] = np.inf
        wait, index = np.unravel_index(np.argmin(costs), costs.shape)
        return int(wait), int(lengths[index]), float(costs[wait, index])


def _cost(errors: Floats, doubts: Floats, lateness: Floats) -> Floats:
    late = np.minimum(np.maximum(lateness - _GRACE, 0.0) / _LATE, 1e6)
    wall = np.maximum(np.abs(errors) + doubts - _WALL, 0.0) / _WALL_MISS
    return (errors**2 + doubts**2) / _MISS**2 + wall**2 + late * np.minimum(late, _MOST_LATE)


def begins_landing(problem: Problem, guard: Guard, plan: Plan, mode: int, u: float) -> bool:
    """Whether the plan's first move is its final braking, or would leave less than the reserve for the stop."""
    if guard.belief.motion.speed == 0 and mode != BRAKE and u > 0:
        return False
    if mode == NO_MODE:
        return guard.ending(mode, max(u, 0.0)).place > guard.mark
    if problem.graded:
        return final_braking(plan.modes) == 0 or guard.ending(mode, u).place > guard.mark
    carried_on = int(COAST) if mode == BRAKE else mode
    return guard.ending(carried_on, 0.0).place > guard.mark + OVERRUN or (
        problem.discrete and final_braking(plan.modes) == 0
    )
