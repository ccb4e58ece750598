"""A train's problem and planner, as the strategies see them."""

import math
import time
from dataclasses import replace

import numpy as np

from ...errors import InfeasibleError
from ...planners.base import Countdown, best_of
from ...planners.runner import Runner, fallback_plan
from ...problem.goal import CLOSEST, Goal
from ...problem.plan import Plan
from ...problem.replay import tail
from ...problem.statement import Problem
from ...solvers.result import ConflictError, NoAnswerError, NothingFoundError
from ...solvers.worker import FailureError, OverrunError, WorkerError
from .advice import INTERNAL_ERROR
from .options import ControlOptions

_PROOF_TOLERANCE = 1e-5  # of the energy scale
_SAME_BREACH = 0.01  # of a constraint's scale
_INTEGER_SECONDS = 10.0  # for new values of the user's integer variables
_FIRST_SECONDS = 120.0  # the first plan is made before the train moves


class TrainHorizon:
    """One for each deadline. The model is built here once, and solved in a worker that a hang cannot outlast."""

    breaks_ties = True

    def __init__(self, problem: Problem, options: ControlOptions, known: Plan | None, may_wait: bool) -> None:
        """Only the first plan of a run `may_wait`. Any other builds its model within its step's time limit."""
        self.problem, self.tolerance, self._method = problem, problem.tolerance, options.method
        self._relaxed, self._last_problem = options.strategy != "nominal", problem
        self._known = tail(problem, known) if known and len(known.modes) == problem.k_f else None
        self._options, self._seconds = options.planner, options.planner.seconds or self._method.step_seconds
        self._robust: Problem | None = None
        self._by_goal: dict[Goal, Problem] = {}
        self._may_wait = may_wait
        self._last: Plan | None = None
        self._proved: tuple[Problem, float] | None = None  # in this step: a problem, and a bound on it
        self._stand_in: Plan | None = None  # this step's plan by the search, if the solver gave none
        # A worker is killed at its limit, and a planner with no solver counts its work, so neither is told a time.
        is_untimed = self._method.needs_worker or (may_wait and not self._method.solvers)
        planner = replace(
            options.planner, seconds=None if is_untimed else self._seconds or problem.ts, is_urgent=not may_wait
        )
        self._runner = Runner(planner, self._posed(CLOSEST), may_wait)

    def close(self) -> None:
        self._runner.close()

    def move_to(self, problem: Problem, robust: Problem | None, last: Plan | None) -> None:
        """`robust` is the problem with the tightening's own goal, which stands in for putting distance first."""
        if last:
            problem, robust = last.posed_in(problem), robust and last.posed_in(robust)
        self._last_problem, self.problem, self._robust = self.problem, problem, robust
        self._last, self._stand_in, self._by_goal, self._proved = last, None, {}, None

    def gap(self, plan: Plan) -> float | None:
        """By how much of itself, in per cent, a plan's priced cost may lie above this step's least."""
        if self._proved is None:
            return None
        problem, bound = self._proved
        *faults, merit = plan.rank(problem)
        excess = merit - bound - _PROOF_TOLERANCE * problem.energy_scale
        return None if any(faults) else 100 * max(excess, 0.0) / max(abs(merit), abs(bound), 1e-12)

    def tail(self, plan: Plan) -> Plan:
        return tail(self.problem, plan)

    def rank(self, plan: Plan, goal: Goal) -> tuple[float, ...]:
        faults, *rest = plan.rank(self._posed(goal))
        # A measured state may be beyond its bound. Plans then differ in their breach by a solver's rounding alone.
        return (math.ceil(faults / _SAME_BREACH) if self.problem.additions else faults), *rest

    def solve(self, goal: Goal, start: Plan | None) -> Plan | None:
        if start and self._method.keeps_tail and self._unchanged(start):
            return start
        problem, known = self._posed(goal), None if start else self._known
        if known and known.arrives(problem) and not self._method.solvers and math.isinf(problem.goal.omega):
            return known
        try:
            plan = self._plan_with_integers if problem.has_integers else self._plan
            found = plan(problem, self._last, _FIRST_SECONDS if self._may_wait and not start else self._seconds)
        except InfeasibleError:
            return None
        except WorkerError as error:
            raise NoAnswerError(
                f"{INTERNAL_ERROR}: " * isinstance(error, FailureError) + f"the solve {error}"
            ) from None
        except NoAnswerError as error:
            if problem.goal.hard and isinstance(error, NothingFoundError):
                return None
            raise
        except Exception as error:  # a step must answer, whatever went wrong
            raise NoAnswerError(f"{INTERNAL_ERROR}: the solve failed ({type(error).__name__}: {error})") from None
        if found.origin.step_bound is not None:
            self._proved = problem, found.origin.step_bound
        if problem.terminal != self.problem.terminal:
            found = self.tail(found)
        if known and not found.arrives(problem) and known.rank(problem) < found.rank(problem):
            found = known
        if found.origin.unanswered:
            self._stand_in = found
            raise NoAnswerError(found.origin.unanswered)
        return found

    def _plan_with_integers(self, problem: Problem, last: Plan | None, seconds: float | None) -> Plan:
        """The user's integer variables keep their values until a plan with those breaks more than the last one did."""
        from ...planners.minlp.user_integers import credited, integer_choices

        found = [self._plan(problem, last, seconds)] if problem.additions and problem.additions.is_decided else []
        if not found or found[0].breach > (last.breach if last else 0.0):
            try:
                posed = next(
                    integer_choices(
                        problem,
                        self._options,
                        Countdown(
                            self._options.seconds if self._may_wait and not last else self._seconds or _INTEGER_SECONDS
                        ),
                    )
                )
                found.append(self._plan(posed, None, seconds))
            except ConflictError:
                if not found:
                    raise
        return credited(best_of(problem, found), self._options)

    def _plan(self, problem: Problem, last: Plan | None, seconds: float | None) -> Plan:
        began, found = time.monotonic(), self._runner.plan(problem, last, seconds)
        if not self._method.solvers and seconds and time.monotonic() - began > seconds:
            raise OverrunError("overran its time limit")
        return found

    def rescue(self, tail: Plan | None) -> Plan:
        return self._stand_in or fallback_plan(self.problem, tail, self._last)

    def _posed(self, goal: Goal) -> Problem:
        if goal not in self._by_goal:
            self._by_goal[goal] = self._pose(goal)
        return self._by_goal[goal]

    def _pose(self, goal: Goal) -> Problem:
        """The problem that the planner is given for a goal."""
        if not self._relaxed:
            return replace(self.problem, goal=goal)
        return self._robust or replace(self.problem, goal=replace(goal, hard=False))  # a near miss is still an answer

    def _unchanged(self, start: Plan) -> bool:
        """Whether this is the last problem, one step on as foreseen; its answer's tail is then this one's answer."""
        now, before, last = self.problem, self._last_problem, self._last
        if (
            last is None
            or (now.parameters, now.terminal, now.k_f) != (before.parameters, before.terminal, before.k_f)
            or not start.arrives(now)
        ):
            return False
        foreseen = last.table[:2, now.k - last.k]
        same_state = abs(foreseen[0] - now.position) + abs(foreseen[1] - now.speed) < 1e-9
        return same_state and len(now.edges) - 1 == np.count_nonzero(before.edges > now.k)
