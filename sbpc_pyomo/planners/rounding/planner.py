"""The three stages of `round` in turn, and the best plan of them."""

from collections.abc import Iterator

from ...jit.decorators import Ints
from ...problem.plan import Origin, Plan, Trajectory
from ...problem.statement import Problem
from ...solvers.result import NoAnswerError
from ...solvers.worker import offer
from ..base import Countdown, PlannerOptions, best_of
from ..mode_search.multistart import Multistart
from ..mode_search.replanning import steadier, with_switches_moved
from ..mode_search.rounding import neighbouring_weights, sum_up
from ..nlp.relaxation import Relaxation, Relaxer
from ..switching_curve.planner import continuous_plan
from .integral_approximation import integral_approximation
from .tuning import TUNING


class RoundPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self._relaxer = options, Relaxer(options)

    def prepare(self, problem: Problem) -> None:
        self._relaxer.prepare(problem, continuous_plan(problem))

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        clock = Countdown(self.options.seconds)
        relaxation = self._relaxer.relax(problem, start, Countdown(clock.limit(TUNING.relaxation_share)))
        found, problem = list[Plan](), relaxation.problem
        for name, modes in self._roundings(problem, relaxation.trajectory, clock):
            notes = (*relaxation.notes, f"rounded by {name}, then repaired by moving switching times")
            origin = Origin("round", relaxation.solver, notes, relaxation.cost)
            found.append(self._repair(problem, modes, relaxation, start is None, clock).made_by(origin))
            if best_of(problem, found).is_valid(problem):
                offer(best_of(problem, found))
        if not found:
            raise NoAnswerError("HiGHS found no rounding in time")
        best = best_of(problem, found)
        if start is None or not self.options.loop:
            return best
        return steadier(problem, with_switches_moved(problem, start), best).made_by(best.origin)

    def _roundings(self, problem: Problem, relaxed: Trajectory, clock: Countdown) -> Iterator[tuple[str, Ints]]:
        weights = neighbouring_weights(problem, relaxed)
        if self.options.rounding != "cia":
            yield "sum-up", sum_up(problem, weights)
        if self.options.rounding != "sum-up" and clock.left() > TUNING.rounding_seconds:
            seconds = min(clock.left() / 2, TUNING.milp_seconds)
            modes = integral_approximation(problem, weights, seconds, self.options.verbose)
            if modes is not None:
                yield "the combinatorial integral approximation in HiGHS", modes

    def _repair(
        self, problem: Problem, rounded: Ints, relaxation: Relaxation, is_first: bool, clock: Countdown
    ) -> Plan:
        search = Multistart(problem, clock, relaxation.trajectory)
        places = relaxation.trajectory.position[problem.edges - problem.k]
        for _ in range(TUNING.attempts if is_first else 1):
            search.add(rounded, TUNING.effort if is_first else TUNING.step_effort, places)
            if clock.left() < TUNING.repair_seconds or search.is_near(relaxation.cost):
                break
        return search.best
