"""The MINLP with its binaries relaxed, solved to a local optimum by Ipopt."""

from dataclasses import dataclass

from ..problem.added.tape import TOLERANCE
from ..problem.plan import Plan, Trajectory
from ..problem.replay import tail
from ..problem.statement import Problem
from .base import Countdown, PlannerOptions
from .follow import follow_on
from .pacing.pacer import first_guess
from .recentre import ARRIVED, Recentred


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
        self._model: Recentred | None = None

    def prepare(self, problem: Problem, reference: Trajectory) -> Recentred:
        if self._model is None or not self._model.serves(problem):
            self._model = Recentred(problem, reference, self.options)
        return self._model

    def relax(self, problem: Problem, start: Plan | None = None, clock: Countdown | None = None) -> Relaxation:
        reference = first_guess(problem) if start is None else tail(problem, start)
        stepping = self.options.loop and start is not None
        if start is not None and stepping:
            reference = follow_on(problem.with_continuous_input(), start)
        model = self.prepare(problem, reference)
        model.begin(problem, reference, clock or Countdown(None))
        result = model.step(reference) if stepping else model.settle(reference)
        if not result.loaded:
            raise result.as_error(model.installed.name)
        if start is None:
            model.check_rows(result)
        trajectory, installed = model.instance.trajectory(), model.installed
        m = model.instance.model
        arrives = result.converged and max(m.gamma.value - problem.goal.allowed, m.window_slack.value) <= ARRIVED
        cost = model.objective(result) - m.omega.value * m.gamma.value - m.slack_price.value * m.window_slack.value
        if problem.additions:
            arrives &= m.added_slack.value <= TOLERANCE
            cost -= m.added_price.value * m.added_slack.value
        solved = model.instance.solved_problem()
        return Relaxation(trajectory, cost if arrives else None, installed.name, installed.notes, solved)
