"""The MINLP with its binaries relaxed, solved to a local optimum by Ipopt."""

from dataclasses import dataclass

from ...problem.plan import Plan, Trajectory
from ...problem.replay import tail
from ...problem.statement import Problem
from ...problem.user_model.tape import TOLERANCE
from ...solvers.discovery import require
from ..base import Countdown, PlannerOptions
from ..pacing.pacer import first_guess
from ..tracking import follow_on
from . import distance_domain
from .sequential import ARRIVED, SequentialApproximation


@dataclass(frozen=True, eq=False)
class Relaxation:
    """It mixes modes, so it is no plan and cannot be replayed: these are the model's own figures."""

    trajectory: Trajectory
    cost: float | None  # None unless Ipopt converged on a run that arrives
    solver: str
    notes: tuple[str, ...]
    problem: Problem  # with its values for the user's variables


class Relaxer:
    def __init__(self, options: PlannerOptions) -> None:
        self.options = options
        self._model: SequentialApproximation | None = None

    def prepare(self, problem: Problem, reference: Trajectory) -> SequentialApproximation:
        if self._model is None or not self._model.serves(problem):
            self._model = SequentialApproximation(problem, reference, self.options)
        return self._model

    def relax(self, problem: Problem, start: Plan | None = None, clock: Countdown | None = None) -> Relaxation:
        reference = first_guess(problem) if start is None else tail(problem, start)
        clock = clock or Countdown(None)
        if not self.options.loop and (found := self._in_stages(problem, reference, clock)):
            return found
        stepping = self.options.loop and start is not None
        if start is not None and stepping:
            reference = follow_on(problem.with_continuous_input(), start)
        model = self.prepare(problem, reference)
        model.begin(problem, reference, clock)
        result = model.step(reference) if stepping else model.settle(reference)
        if not result.loaded:
            raise result.as_error(model.installed.name)
        if start is None:
            model.check_user_constraints(result)
        trajectory, installed = model.instance.trajectory(), model.installed
        m = model.instance.model
        arrives = result.converged and max(m.gamma.value - problem.goal.allowed, m.window_slack.value) <= ARRIVED
        cost = model.objective(result) - m.omega.value * m.gamma.value - m.slack_price.value * m.window_slack.value
        if problem.additions:
            arrives &= m.added_slack.value <= TOLERANCE
            cost -= m.added_price.value * m.added_slack.value
        solved = model.instance.solved_problem()
        return Relaxation(trajectory, cost if arrives else None, installed.name, installed.notes, solved)

    def _in_stages(self, problem: Problem, reference: Plan, clock: Countdown) -> Relaxation | None:
        """Any force is a mix of modes, so this is the continuous problem with the modes' terminal set."""
        if not distance_domain.suits(problem, reference):
            return None
        installed = require(self.options.nlp_solver)
        instance, result = distance_domain.solve_in_distance(problem, reference, installed, self.options.verbose, clock)
        if not result.converged or instance.model.gamma.value > problem.goal.allowed + ARRIVED:
            return None
        m = instance.model
        cost = m.objective() - m.omega.value * m.gamma.value + problem.steps * problem.dynamics.idle_cost
        return Relaxation(instance.trajectory(), cost, installed.name, installed.notes, problem)
