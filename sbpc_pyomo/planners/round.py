"""The `round` method: relax with Ipopt, round, and repair by moving the switching times."""

from collections.abc import Iterator

from ..formulation.plan import Origin, Plan, Trajectory, replay_blocks
from ..formulation.problem import Problem
from ..rail.compiled import Ints
from ..solvers.worker import offer
from .base import Deadline, Options, best_of
from .follow import first_guess
from .relaxation import Relaxation, Relaxer
from .retime import retime
from .rounding import integral_approximation, neighbouring_weights, sum_up
from .search.tables import time_price

_REPAIR, _STEP_REPAIR = 3e6, 2e5  # Euler steps for one attempt
_MOST_ATTEMPTS = 4
_NEAR = 0.01  # a plan this close to the relaxation needs no further attempt
_MILP_SECONDS = 1.0


class RoundPlanner:
    def __init__(self, options: Options) -> None:
        self.options, self._relaxer = options, Relaxer(options)

    def prepare(self, problem: Problem) -> None:
        self._relaxer.prepare(problem, first_guess(problem))

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan | None:
        deadline = Deadline(self.options.seconds)
        relaxation = self._relaxer.relax(problem, start, Deadline(deadline.limit(0.6)))
        if relaxation is None:
            return None
        found: list[Plan] = []
        for name, modes in self._roundings(problem, relaxation.trajectory, deadline):
            notes = (*relaxation.notes, f"rounded by {name}, then repaired by moving switching times")
            origin = Origin("round", relaxation.solver, notes, relaxation.cost)
            found.append(self._repair(problem, modes, relaxation, start is None, deadline).made_by(origin))
            if best_of(problem, found).is_valid(problem):
                offer(best_of(problem, found))
        return best_of(problem, found) if found else None

    def _roundings(self, problem: Problem, relaxed: Trajectory, deadline: Deadline) -> Iterator[tuple[str, Ints]]:
        weights = neighbouring_weights(problem, relaxed)
        if self.options.rounding != "cia":
            yield "sum-up", sum_up(problem, weights)
        if self.options.rounding != "sum-up" and deadline.left() > 0.2:
            seconds = min(deadline.left() / 2, _MILP_SECONDS)
            modes = integral_approximation(problem, weights, seconds, self.options.verbose)
            if modes is not None:
                yield "the combinatorial integral approximation in HiGHS", modes

    def _repair(self, problem: Problem, rounded: Ints, relaxation: Relaxation, first: bool, deadline: Deadline) -> Plan:
        work = (_REPAIR if first else _STEP_REPAIR) * max(problem.steps / 600, 1)
        found, places = [replay_blocks(problem, rounded)], relaxation.trajectory.position[problem.edges - problem.k]
        warmth = problem.energy_scale * 2e-3
        for attempt in range(_MOST_ATTEMPTS if first else 1):
            # Putting distance first from the outset would buy the first landing at any cost in energy.
            near = retime(problem, rounded, work, warmth, time_price=time_price(problem), places=places, seed=attempt)
            found.append(replay_blocks(problem, retime(problem, near, work / 3, warmth, seed=attempt)))
            best = best_of(problem, found)
            if (
                best.is_valid(problem) and best.cost - (relaxation.cost or 0) <= _NEAR * abs(best.cost)
            ) or deadline.left() < 0.5:
                break
        return best_of(problem, found)
