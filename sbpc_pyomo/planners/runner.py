"""The one way in which a planner is called, for a single plan and for a closed loop; and what stands in if it fails."""

from dataclasses import replace

from ..problem.goal import CLOSEST
from ..problem.plan import Plan, block_modes
from ..problem.replay import replay_blocks
from ..problem.statement import Problem
from ..solvers.worker import Worker
from .base import PlannerOptions
from .methods import METHODS, make_planner
from .mode_search.local_search import local_search
from .switching_curve.planner import continuous_plan


class Runner:
    """A planner, in a worker if its solver could hang or crash. With `prepares`, its model is built at once."""

    def __init__(self, options: PlannerOptions, problem: Problem, prepares: bool = False) -> None:
        self._planner = _OnOneLeg(options, problem, prepares)
        self._worker = Worker(self._planner, options.verbose) if METHODS[options.method].needs_worker else None

    def close(self) -> None:
        if self._worker:
            self._worker.close()

    @property
    def offered(self) -> Plan | None:
        """The best plan that a solve had reached when it was cut short."""
        return self._worker.offered if self._worker else None

    def plan(self, problem: Problem, start: Plan | None, seconds: float | None) -> Plan:
        """Raises `NoAnswerError`. A worker is killed after `seconds`, and any other planner keeps its own limit."""
        if self._worker:  # it has the leg already
            return self._worker.call(replace(problem, leg=None), start, seconds=seconds)  # type: ignore[arg-type]
        return self._planner(problem, start)


class _OnOneLeg:
    """A spawned worker builds its own, as a solver cannot be sent to it."""

    def __init__(self, options: PlannerOptions, problem: Problem, prepares: bool) -> None:
        self._recipe, self._leg, self._planner = (options, problem, prepares), problem.leg, make_planner(options)
        if prepares:
            self._planner.prepare(problem)

    def __reduce__(self) -> tuple[type, tuple[PlannerOptions, Problem, bool]]:
        return _OnOneLeg, self._recipe

    def __call__(self, problem: Problem, start: Plan | None) -> Plan:
        return self._planner.plan(replace(problem, leg=self._leg), start)


def fallback_plan(problem: Problem, tail: Plan | None, last: Plan | None) -> Plan:
    """For a step whose solve gave nothing. As for a single plan, the search stands in, since it needs no solver.

    With modes it has time only to steer the `tail` of the `last` plan, so that it keeps the limits and the stop.
    """
    if not problem.discrete:
        return continuous_plan(problem)
    if tail is None or last is None:
        return make_planner(PlannerOptions()).plan(replace(problem, goal=CLOSEST))
    places = last.position[problem.edges - last.k]
    return replay_blocks(problem, local_search(problem, block_modes(problem, tail), 1, places=places))
