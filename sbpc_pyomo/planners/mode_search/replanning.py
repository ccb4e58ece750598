"""A step of a closed loop: move the last plan's switches, and now and then try a fresh start against it."""

import numpy as np

from ...problem.plan import Plan, block_modes
from ...problem.replay import replay_blocks
from ...problem.statement import Problem
from ..caps import in_all_notches, with_allowed_notches
from ..switching_curve.planner import SwitchingCurvePlanner, time_price
from .beam import beam_search
from .cost_to_go import tables_for
from .local_search import local_search
from .rounding import neighbouring_weights, sum_up
from .tuning import REPLANNING as TUNING


class Replanner:
    """No step does more than one fresh start, so that none is slow."""

    def __init__(self) -> None:
        self._continuous, self._next_rounding = SwitchingCurvePlanner(), 0

    def prepare(self, problem: Problem) -> None:
        tables_for(problem, fine=False)

    def next_plan(self, problem: Problem, last: Plan) -> Plan:
        problem = last.posed_in(problem)
        review, since = divmod(problem.k, max(round(TUNING.review_seconds / problem.ts), 1))
        plan, (work, approach) = with_switches_moved(problem, last), _effort(problem)
        is_near = plan.distance <= problem.goal.allowed + (TUNING.near_miss if approach else problem.tolerance)
        is_far = problem.steps * problem.ts > TUNING.far_seconds
        # Traction that has been given cannot be taken back, so each step before it ends is reviewed.
        soon = plan.inputs[: round(TUNING.review_seconds / problem.ts) + 1]
        is_decisive = soon[0] > 0 and soon.min() <= 0
        if since and plan.admissible and (is_far or (is_near and not is_decisive)):
            return plan
        is_timed = any(point.position > problem.position for point in problem.leg.passing)  # no table knows windows
        if (is_timed and not since) or (is_far and review >= self._next_rounding):
            run = self._continuous.plan(problem)
            may_gain = plan.cost > run.cost + TUNING.near_enough * abs(run.cost)
            self._next_rounding = review + TUNING.rounding_periods[may_gain]
            start, places = sum_up(problem, neighbouring_weights(problem, run)), run.position[problem.edges - problem.k]
            start = local_search(
                problem, start, TUNING.rounding_work * problem.step_share, time_price=time_price(problem), places=places
            )
        else:
            posed = with_allowed_notches(problem) or problem
            found = beam_search(posed, tables_for(posed, fine=False), TUNING.beam_work * problem.step_share)
            if found is None:
                return plan
            start = found if posed is problem else in_all_notches(found, posed, problem)
        return steadier(
            problem, plan, replay_blocks(problem, local_search(problem, start, work / 2, first_new=approach))
        )


def _effort(problem: Problem) -> tuple[float, int]:
    """The local search's work, and the first block in which it may add a phase."""
    approach = int(np.searchsorted(problem.edges, problem.k_f - TUNING.approach_seconds / problem.ts))
    return TUNING.search_work * problem.step_share / min(problem.ts, 1.0), approach


def with_switches_moved(problem: Problem, last: Plan) -> Plan:
    """What is left of the last plan, fitted to the problem's state."""
    work, approach = _effort(problem)
    places = last.position[problem.edges - last.k] if approach else None
    return replay_blocks(
        problem, local_search(problem, block_modes(problem, last), work, places=places, first_new=approach)
    )


def steadier(problem: Problem, plan: Plan, fresh: Plan) -> Plan:
    """Advice that is already given has a value of its own, so a fresh plan must be clearly better."""
    handicap = problem.change_price * TUNING.handicaps[is_sudden(problem, plan, fresh)]
    *faults, merit = fresh.rank(problem)
    return fresh if (*faults, merit + handicap) < plan.rank(problem) else plan


def is_sudden(problem: Problem, plan: Plan, fresh: Plan) -> bool:
    """Whether the fresh plan changes the mode at once, in a way that the plan did not announce."""
    return fresh.modes[0] not in (plan.modes[0], problem.history.mode)
