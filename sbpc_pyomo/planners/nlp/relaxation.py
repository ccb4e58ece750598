"""The MINLP with its binaries relaxed, solved to a local optimum by Ipopt."""

import contextlib
from dataclasses import dataclass

from pyomo.core import value

from ...formulation.equations import slack_cost
from ...formulation.user_model.attaching import total_slack
from ...problem.plan import Plan, Trajectory
from ...problem.replay import tail
from ...problem.statement import Problem
from ...problem.user_model.tape import TOLERANCE
from ...solvers.result import NoAnswerError
from ..base import Countdown, PlannerOptions
from ..switching_curve.planner import continuous_plan
from ..tracking import follow_on
from .distance_domain import DistanceDomain
from .planner import is_chosen
from .time_domain import TimeDomain
from .tuning import TUNING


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
        self.options, self._time_domain, self._distance_domain = options, TimeDomain(options), DistanceDomain(options)

    def prepare(self, problem: Problem, reference: Plan) -> None:
        self._time_domain.model_for(problem, reference)

    def relax(self, problem: Problem, start: Plan | None = None, clock: Countdown | None = None) -> Relaxation:
        reference = continuous_plan(problem) if start is None else tail(problem, start)
        clock, is_step = clock or Countdown(None), self.options.loop and start is not None
        if is_chosen(self._distance_domain, self.options, problem, reference, is_step):
            with contextlib.suppress(NoAnswerError):  # the time domain is tried, and gives the reason if it fails too
                return self._in_stages(problem, reference, clock)
        if start is not None and is_step:
            reference = follow_on(problem.with_continuous_input(), start)
        model = self._time_domain.model_for(problem, reference)
        result = model.optimise(problem, reference, is_step, clock)
        trajectory, installed = model.instance.trajectory(), model.installed
        m = model.instance.model
        arrives = result.converged and max(m.gamma.value - problem.goal.allowed, m.window_slack.value) <= TUNING.arrived
        cost = model.objective(result) - m.omega.value * m.gamma.value - value(slack_cost(m))
        if problem.additions:
            arrives &= total_slack(m) <= TOLERANCE
            cost -= m.added_price.value * total_slack(m)
        solved = model.instance.solved_problem()
        return Relaxation(trajectory, cost if arrives else None, installed.name, installed.notes, solved)

    def _in_stages(self, problem: Problem, reference: Plan, clock: Countdown) -> Relaxation:
        """Any force is a mix of modes, so this is the continuous problem with the modes' terminal set."""
        instance, installed = self._distance_domain.solve(problem, reference, clock), self._distance_domain.installed
        if instance.model.gamma.value > problem.goal.allowed + TUNING.arrived:
            raise NoAnswerError("the stages did not reach the stop")
        m = instance.model
        cost = m.objective() - m.omega.value * m.gamma.value + problem.steps * problem.dynamics.idle_cost
        return Relaxation(instance.trajectory(), cost, installed.name, installed.notes, problem)
