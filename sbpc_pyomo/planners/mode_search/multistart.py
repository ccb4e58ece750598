"""The multistart: starts of several kinds in turn, each improved by the local search, until the best will do."""

import math
import time
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...jit.decorators import Floats, Ints
from ...problem.plan import Plan, Trajectory, block_modes
from ...problem.replay import replay_blocks, without_waiting
from ...problem.statement import FEW_BLOCKS, Problem
from ..base import Countdown, best_of
from ..sqp.iteration import improved
from ..switching_curve.planner import continuous_plan, time_price
from .beam import beam_search
from .cost_to_go import tables_for
from .local_search import local_search
from .rounding import neighbouring_weights, sum_up
from .tracking import reference_from
from .tuning import MULTISTART as TUNING
from .tuning import REPLANNING

Item = TypeVar("Item")


class Multistart:
    def __init__(self, problem: Problem, clock: Countdown, run: Trajectory | None = None) -> None:
        """`run` is what is rounded and tracked: by default the continuous plan."""
        self.problem, self._clock = problem, clock
        self._run = continuous_plan(problem) if run is None else run
        self._blocks, self._turn, self._took = len(problem.edges) - 1, 0, 0.0
        self._kinds = TUNING.timed_starts if problem.leg.passing or problem.terminal.speed else TUNING.starts
        self._used = dict.fromkeys(self._kinds, 0)
        self._found: list[Plan] = []

    @property
    def best(self) -> Plan:
        return min(self._found, key=self._rank)

    def first_plan(self, retries: int) -> Plan:
        """A few quick starts; and so many more rounds of greater effort while the plan will not do."""
        if self._blocks <= FEW_BLOCKS:
            self.add(beam_search(self.problem, tables_for(self.problem), TUNING.exhaustive_work))
        self._go_on(TUNING.quick_starts, 1.0)
        for effort in TUNING.retries[:retries] if self._blocks > FEW_BLOCKS and self._can_arrive() else ():
            for _ in self._kinds:
                if self._will_do(self.best, is_first_round=effort == TUNING.retries[0]):
                    return self.best
                self._go_on(1, effort)
        return self.best

    def better_plan(self, is_awaited: bool) -> Plan:
        """Further starts, for a plan that is not needed at once. If it `is_awaited`, a good one gets less work."""
        if self._blocks > FEW_BLOCKS and (self.best.is_valid(self.problem) or self.best.breach):
            if isinstance(self._run, Plan):  # the better it is, the better are the starts that round and track it
                self._run = improved(self.problem.with_continuous_input(), self._run)
            for _ in range(TUNING.further_starts):
                is_brief = is_awaited and self._is_within(TUNING.little_to_gain)
                self._go_on(1, 1.0 if is_brief else TUNING.further_effort)
        return self.best

    def add(self, start: Ints | None, effort: float = 1.0, places: Floats | None = None) -> None:
        """Improve a start. `places` are the positions for which it was made, if its own run would drift from them."""
        if start is None:
            return
        problem, seed = self.problem, len(self._found)
        work = self._work(TUNING.search_work * max(problem.steps / TUNING.search_steps, 1), effort)
        threshold = _in_turn(TUNING.thresholds, seed) * problem.energy_scale
        price = max(time_price(problem), TUNING.least_time_price * problem.energy_scale / problem.fastest.duration)
        # Putting the stop first from the outset would buy the first plan that meets it at any cost in energy.
        modes = local_search(problem, start, work, threshold, time_price=price, places=places, seed=seed)
        plan = best_of(problem, [replay_blocks(problem, start), replay_blocks(problem, modes)])
        if not (plan.arrives(problem) and math.isinf(problem.goal.omega)) or problem.leg.passing:
            modes = local_search(problem, block_modes(problem, plan), work / 2, threshold, seed=seed)
            plan = best_of(problem, [plan, replay_blocks(problem, modes)])
        self._found.append(without_waiting(problem, plan))

    def is_near(self, least: float | None, share: float = TUNING.near_enough) -> bool:
        """Whether the best plan is within a share of a relaxed cost, so that no more than that could be gained."""
        best = self.best
        is_smooth = best.arrives(self.problem) and not best.restarts and _crawling(best) <= 1
        return is_smooth and least is not None and best.cost <= least + share * abs(least)

    def _go_on(self, count: int, effort: float) -> None:
        for _ in range(count):
            if self._found and (self._is_within(TUNING.near_enough) or self._clock.left() < 2 * self._took):
                return
            began, kind = time.monotonic(), _in_turn(self._kinds, self._turn)
            self._start(kind, self._used[kind], effort)
            self._used[kind], self._turn, self._took = self._used[kind] + 1, self._turn + 1, time.monotonic() - began

    def _start(self, kind: str, turn: int, effort: float) -> None:
        problem, run = self.problem, self._run
        if kind == "best":
            return self.add(block_modes(problem, self.best) if self._found else None, effort)
        if kind == "rounded":
            modes = sum_up(problem, neighbouring_weights(problem, run))
            return self.add(modes, effort, run.position[problem.edges - problem.k])
        price = _in_turn(TUNING.change_markups, turn) * problem.change_price
        if effort > 1 and problem.max_changes < self._blocks:
            price += TUNING.limited_price * effort * problem.energy_scale
        posed, work = replace(problem, change_price=price), self._work(TUNING.beam_work, effort)
        if kind == "tracking":
            reference = reference_from(problem, run, _in_turn(TUNING.tracking_weights, turn))
            return self.add(beam_search(posed, tables_for(problem, fine=False), work, reference=reference), effort)
        return self.add(beam_search(posed, tables_for(problem), work, _in_turn(TUNING.lead_shares, turn)), effort)

    def _work(self, usual: float, effort: float) -> float:
        return effort * self.problem.step_share * min(usual, TUNING.block_work * self._blocks)

    def _rank(self, plan: Plan) -> tuple[float, ...]:
        *faults, merit = plan.rank(self.problem)
        return *faults, merit + self.problem.change_price * _crawling(plan)

    def _can_arrive(self) -> bool:
        """If continuous input cannot be on time, no effort will get modes there."""
        return not isinstance(self._run, Plan) or self._run.distance <= REPLANNING.late_miss

    def _is_within(self, share: float) -> bool:
        # The continuous plan knows nothing of a user's model.
        return self.is_near(None if self.problem.additions else self._run.cost, share)

    def _will_do(self, plan: Plan, is_first_round: bool) -> bool:
        """A relaxed goal is content with a miss, so only a hard one is worth the greatest effort."""
        problem = self.problem
        if plan.arrives(problem):
            return not (is_first_round and (plan.restarts or (problem.leg.passing and _crawling(plan) > 1)))
        if problem.goal.hard or not plan.admissible:
            return False
        near = REPLANNING.late_miss if problem.goal.growth else REPLANNING.near_miss
        return not is_first_round or (math.isfinite(problem.goal.omega) and plan.distance <= near)


def _in_turn(items: tuple[Item, ...], turn: int) -> Item:
    return items[turn % len(items)]


def _crawling(plan: Plan) -> float:
    """In changes of mode: a driver would rather not crawl for minutes."""
    return np.count_nonzero((plan.speed > 0) & (plan.speed < TUNING.crawl_speed)) * plan.ts / TUNING.crawl_seconds
