"""A step of a closed loop: move the last plan's switches, and search afresh only if that is not enough."""

import numpy as np

from ...problem.plan import Plan, block_modes
from ...problem.refining import SHORT_LEG
from ...problem.replay import replay_blocks
from ...problem.statement import Problem
from ..base import Countdown
from .beam import beam_search
from .cost_to_go import tables_for
from .local_search import local_search
from .multistart import Multistart
from .tuning import REPLANNING as TUNING


class Replanner:
    def __init__(self) -> None:
        self._full_plans, self._owes_full_plan = 0, False

    def prepare(self, problem: Problem) -> None:
        if problem.k > TUNING.first_full:
            # A planner that is remade in mid-run has no new budget, and remaking it was a slow step too.
            self._full_plans = _budget(problem) + 1
        tables_for(problem, fine=False)

    def next_plan(self, problem: Problem, last: Plan) -> Plan:
        problem = last.posed_in(problem)
        is_due = problem.k % max(round(TUNING.review_seconds / problem.ts), 1) == 0
        is_far = problem.steps * problem.ts > TUNING.far_seconds * problem.step_share
        work = TUNING.search_work * problem.step_share / min(problem.ts, 1.0)
        if is_due and not is_far:
            work *= TUNING.review_share
        approach = int(np.searchsorted(problem.edges, problem.k_f - TUNING.approach_seconds / problem.ts))
        places = last.position[problem.edges - last.k] if approach else None
        modes = local_search(problem, block_modes(problem, last), work, places=places, first_new=approach)
        plan = replay_blocks(problem, modes)
        is_near = plan.distance <= problem.goal.allowed + (TUNING.near_miss if approach else problem.tolerance)
        serves = (plan.distance < TUNING.late_miss or not is_due) if is_far else (is_near and not is_due)
        if not (plan.admissible and serves):
            start = beam_search(problem, tables_for(problem, fine=False), TUNING.beam_work * problem.step_share)
            if start is not None:
                modes = local_search(problem, start, work / 2, first_new=approach)
                plan = _steadier(problem, plan, replay_blocks(problem, modes))
        if is_far and self._needs_full_plan(problem, last, plan):
            self._full_plans, self._owes_full_plan = self._full_plans + 1, False
            plan = _steadier(problem, plan, Multistart(problem, Countdown(None)).first_plan(retries=0))
        return plan

    def _needs_full_plan(self, problem: Problem, last: Plan, plan: Plan) -> bool:
        """By the clock, or since a step's quick repair has made a long leg's plan much costlier."""
        is_spoilt = problem.k_f * problem.ts > SHORT_LEG and plan.cost - last.cost > TUNING.spoilt * abs(last.cost)
        self._owes_full_plan |= is_spoilt or problem.k % TUNING.full_period == TUNING.first_full
        return self._owes_full_plan and self._full_plans < _budget(problem)


def _budget(problem: Problem) -> int:
    """How many full plans a run may have made by this step."""
    return TUNING.full_budget[0] + problem.k // TUNING.full_budget[1]


def _steadier(problem: Problem, plan: Plan, fresh: Plan) -> Plan:
    """Advice that is already given has a value of its own, so a fresh plan must be clearly better."""
    is_sudden = fresh.modes[0] not in (plan.modes[0], problem.history.mode)
    *faults, merit = fresh.rank(problem)
    return fresh if (*faults, merit + problem.change_price * TUNING.handicaps[is_sudden]) < plan.rank(problem) else plan
