"""Each step's plan: the paper's strategy, on the problem as the estimate, the margins and the supervisor make it.

It decides nothing about the run. It keeps only what makes the next plan quick: the last one, and the solver's model.
"""

from dataclasses import replace

from ...jit.decorators import Ints
from ...planners.switching_curve.planner import time_price
from ...problem.goal import Goal
from ...problem.plan import Origin, Plan, lasting_until
from ...problem.statement import History, Problem, State
from ...rail.dynamics import ModelParameters
from ..estimation.estimate import Estimate
from ..strategies import Decision, Sbpc
from .deadline import Outlook
from .horizon import TrainHorizon
from .step_problem import (
    aimed_at_middle,
    aimed_early,
    in_steps,
    planned_parameters,
    with_lateness_priced,
    with_limits_widened,
    within_limits,
)
from .supervisor import Schedule, Supervisor
from .tightening import Margins
from .tuning import LATENESS, TIGHTENING
from .user_constraints import UserConstraints


class Replanner:
    def __init__(self, supervisor: Supervisor, known: Plan | None, is_first_leg: bool) -> None:
        """`known` is a valid plan for the problem, from its departure."""
        self.known, self._is_first_leg = known, is_first_leg
        self.posed = supervisor.problem  # at the last step, with its state and parameters and before any tightening
        self.first_plan: Plan | None = None
        self.origin: Origin | None = None  # of the first plan that a solver took part in, or else of the first plan
        self._supervisor, self._options = supervisor, supervisor.options
        self.constraints = UserConstraints(supervisor.problem, self._options.model)
        self._sbpc: Sbpc[Plan] = Sbpc(supervisor.strategy, self._options.omega)
        self._horizon: TrainHorizon | None = None
        self._early = self._time_price = 0.0
        self._widening = 0.0, 0.0  # of the lower limits, in metres and seconds

    def close(self) -> None:
        if self._horizon:
            self._horizon.close()
        self._horizon = None

    @property
    def last(self) -> Plan | None:
        return self._sbpc.plan

    @property
    def parameters(self) -> ModelParameters:
        return self.posed.parameters

    @property
    def edges(self) -> Ints | None:
        """Of the last plan's blocks."""
        return self._horizon.problem.edges if self._horizon else None

    @property
    def _problem(self) -> Problem:
        return with_limits_widened(self._supervisor.problem, *self._widening)

    def follow(self, supervisor: Supervisor) -> None:
        """The solver's model is for one deadline and one set of windows. The last plan holds until a restart."""
        is_restart = supervisor.restarts != self._supervisor.restarts
        if is_restart or supervisor.problem is not self._supervisor.problem:
            self.close()
        if is_restart:
            self._sbpc = Sbpc(supervisor.strategy, self._options.omega)
        if self.constraints.lengthen(supervisor.problem):  # earlier plans hold the variables of the shorter model
            self.known, self._sbpc.plan = None, self._sbpc.plan and replace(self._sbpc.plan, added=None)
        self._supervisor = supervisor

    @property
    def constrained(self) -> Problem:
        """The leg's problem, with the user's model as it is now."""
        return replace(self._supervisor.problem, additions=self.constraints.additions)

    def outlook(self, state: State, estimate: Estimate, margins: Margins) -> Outlook:
        """Its figures move in steps, since each change of them costs new tables."""
        parameters = planned_parameters(self._problem, estimate, margins, self.parameters, self._supervisor.braking_cap)
        self.posed = replace(self.posed, parameters=parameters)
        self._early = in_steps(margins.early, self._early, TIGHTENING.early_step)
        self._tighten_limits(state, margins)
        return Outlook(within_limits(self._problem, self.parameters, state), self.parameters, self._early)

    def _tighten_limits(self, state: State, margins: Margins) -> None:
        """For modes, which cannot be trimmed as an input can. A solver keeps its first model."""
        problem, (metres, seconds) = self._supervisor.problem, self._widening
        is_kept = self._horizon is not None and self._options.method.solvers
        if problem.discrete and not is_kept and (problem.leg.limit_changes()[0] > state.position).any():
            self._widening = (
                in_steps(margins.planned_distance, metres, TIGHTENING.distance_step),
                in_steps(margins.lead, seconds, TIGHTENING.lead_step),
            )
        if self._widening != (metres, seconds):
            self.close()

    def solve(self, outlook: Outlook, margins: Margins, history: History) -> Decision[Plan]:
        supervisor, problem = self._supervisor, self._problem.at(outlook.state, history)
        problem = aimed = self.posed = replace(
            problem, parameters=outlook.parameters, additions=self.constraints.additions
        )
        if supervisor.has_station_stop:
            # The station stop will correct the final braking, so the plan may assume that any effort is available.
            changes = problem.max_changes - supervisor.reserved_changes
            problem = replace(problem, graded=problem.discrete, ramped=problem.discrete, max_changes=changes)
            aimed = aimed_early(problem, outlook.early)
        robust = self._robust(aimed, margins)
        problem = aimed if robust else problem
        if self._sbpc.plan:
            self._sbpc.plan = lasting_until(self._sbpc.plan, problem.k_f)
        if self._horizon is None:
            may_wait = self._is_first_leg and not supervisor.has_planned
            self._horizon = TrainHorizon(problem, self._options, self.known, may_wait)
        self._horizon.move_to(problem, robust, self._sbpc.plan)
        return self._sbpc.step(self._horizon)

    def gap(self, plan: Plan) -> float | None:
        """This step's, in per cent, if one was proved."""
        return self._horizon.gap(plan) if self._horizon else None

    def keep(self, plan: Plan) -> None:
        """What a result will say of the run's plans."""
        self.first_plan = self.first_plan or plan
        self.constraints.adopt(plan)
        if self.origin is None or (plan.origin.solver and not self.origin.solver):
            self.origin = plan.origin

    def _robust(self, problem: Problem, margins: Margins) -> Problem | None:
        """The tightened problem. Returns None if tightening is off, or if the user's ω is below the loop's."""
        if not self._options.tightening:
            return None
        if self._horizon is None:
            self._time_price = time_price(problem)
        robust = self._priced(problem, margins)
        is_lower = self._sbpc.strategy == "weighted" and self._sbpc.omega < robust.goal.omega * (1 + robust.goal.growth)
        return None if is_lower else robust

    def _priced(self, problem: Problem, margins: Margins) -> Problem:
        markup = 1 + round(LATENESS.change_markup * margins.spread)
        problem = replace(problem, change_price=markup * problem.change_price)
        if not self._supervisor.has_station_stop:
            return aimed_at_middle(problem, self._time_price)
        if self._supervisor.schedule == Schedule.OVERDUE:
            return replace(problem, goal=Goal(problem.energy_scale, hard=False, growth=1.0))
        return with_lateness_priced(problem, self._time_price, margins.spread, self._options.method.sees_short_halt)
