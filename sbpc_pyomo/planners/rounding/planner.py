"""The three stages of `round` in turn, and the best plan of them."""

from collections.abc import Iterator

from ...problem.plan import Origin, Plan, Trajectory
from ...problem.replay import replay_blocks
from ...problem.statement import Problem
from ...rail.compiled import Ints
from ...solvers.result import NoAnswerError
from ...solvers.worker import offer
from ..base import Countdown, PlannerOptions, best_of
from ..mode_search.cost_to_go import time_price
from ..mode_search.local_search import local_search
from ..nlp.relaxation import Relaxation, Relaxer
from ..pacing.pacer import first_guess
from .schemes import integral_approximation, neighbouring_weights, sum_up

_REPAIR, _STEP_REPAIR = 3e6, 2e5  # Euler steps for one attempt
_MOST_ATTEMPTS = 4
_NEAR = 0.01  # a plan this close to the relaxation needs no further attempt
_MILP_SECONDS = 1.0
_RELAXATION_SHARE = 0.6  # of a time limit
_ROUNDING_SECONDS, _REPAIR_SECONDS = 0.2, 0.5  # with less left, no further one is begun
_REPAIR_STEPS = 600  # on a longer leg the repair's work grows with the steps
_THRESHOLD = 2e-3  # of the energy scale: how much worse a trial the repair may go on from
_JUDGED_SHARE = 0.6  # of the work, where each trial is also judged by a user's constraints
_POLISH = 3  # the walk that lands the train gets this many times less work


class RoundPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self._relaxer = options, Relaxer(options)

    def prepare(self, problem: Problem) -> None:
        self._relaxer.prepare(problem, first_guess(problem))

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        clock = Countdown(self.options.seconds)
        relaxation = self._relaxer.relax(problem, start, Countdown(clock.limit(_RELAXATION_SHARE)))
        found, problem = list[Plan](), relaxation.problem
        for name, modes in self._roundings(problem, relaxation.trajectory, clock):
            notes = (*relaxation.notes, f"rounded by {name}, then repaired by moving switching times")
            origin = Origin("round", relaxation.solver, notes, relaxation.cost)
            found.append(self._repair(problem, modes, relaxation, start is None, clock).made_by(origin))
            if best_of(problem, found).is_valid(problem):
                offer(best_of(problem, found))
        if not found:
            raise NoAnswerError("HiGHS found no rounding in time")
        return best_of(problem, found)

    def _roundings(self, problem: Problem, relaxed: Trajectory, clock: Countdown) -> Iterator[tuple[str, Ints]]:
        weights = neighbouring_weights(problem, relaxed)
        if self.options.rounding != "cia":
            yield "sum-up", sum_up(problem, weights)
        if self.options.rounding != "sum-up" and clock.left() > _ROUNDING_SECONDS:
            seconds = min(clock.left() / 2, _MILP_SECONDS)
            modes = integral_approximation(problem, weights, seconds, self.options.verbose)
            if modes is not None:
                yield "the combinatorial integral approximation in HiGHS", modes

    def _repair(self, problem: Problem, rounded: Ints, relaxation: Relaxation, first: bool, clock: Countdown) -> Plan:
        work = (_REPAIR if first else _STEP_REPAIR) * max(problem.steps / _REPAIR_STEPS, 1)
        work *= _JUDGED_SHARE if problem.additions else 1.0
        found, places = [replay_blocks(problem, rounded)], relaxation.trajectory.position[problem.edges - problem.k]
        threshold = problem.energy_scale * _THRESHOLD
        for attempt in range(_MOST_ATTEMPTS if first else 1):
            # Putting distance first from the outset would buy the first landing at any cost in energy.
            near = local_search(
                problem, rounded, work, threshold, time_price=time_price(problem), places=places, seed=attempt
            )
            found.append(replay_blocks(problem, local_search(problem, near, work / _POLISH, threshold, seed=attempt)))
            best = best_of(problem, found)
            near_enough = best.is_valid(problem) and best.cost - (relaxation.cost or 0) <= _NEAR * abs(best.cost)
            if near_enough or clock.left() < _REPAIR_SECONDS:
                break
        return best_of(problem, found)
