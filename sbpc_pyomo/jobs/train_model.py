"""The Pyomo model in users' hands: `build_model`."""

import contextlib
from dataclasses import replace
from typing import Any, Unpack

import pyomo.environ as pyo

from ..errors import InputError, NoPlanError
from ..formats.instance import Instance, InstanceName, load_instance
from ..formats.model_files import UserModel
from ..formats.options import ModelOptions, Settings, shows_options
from ..formulation.data import Form
from ..formulation.extending.extraction import additions_in
from ..formulation.extending.taping import UnreadableError
from ..formulation.loaded import ModelInstance
from ..planners.base import Countdown, PlannerOptions
from ..planners.follow import follow
from ..planners.methods import load_solver_code
from ..planners.nlp.nlp_planner import NlpPlanner
from ..planners.pacing.pacer import first_guess
from ..planners.search.search_planner import SearchPlanner
from ..problem.plan import Plan
from ..problem.replay import replay_blocks, tail
from ..problem.statement import Problem
from ..solvers.abilities import check_ability, discrete_needs, first_able
from ..solvers.discovery import Installed, require
from ..solvers.feasibility import worst_breach
from ..solvers.result import NoAnswerError
from ..solvers.worker import Worker, WorkerError, have_ready, offer
from .extended import extended, told_as_input_error
from .results import Solution, Stage
from .setup import single_problem

_TOLD_SHARE = 0.85  # of its time: a solver is told to stop early, because it may well overrun
_ROW_TOLERANCE = 1e-4
_ROUNDING_BREACH = 0.05  # of a row's scale: the most that is put down to the rounded tables


class TrainModel:
    """One leg's model. `pyomo` is the instance, loaded with a first plan; add to it, and solve it with anything."""

    def __init__(self, settings: Settings, instance: ModelInstance) -> None:
        self._settings, self._instance = settings, instance
        self.pyomo = instance.model

    def load(self, solution: Solution) -> None:
        """Set every variable to its value in a solution of the same problem."""
        problem, plan = self._instance.problem, solution.stages[0].plan
        if len(solution.stages) > 1 or len(plan.modes) != problem.steps or plan.ts != problem.ts:
            raise InputError("This solution has other steps than the model. Solve the same instance.")
        if not self._instance.form.exact:
            self._instance.centre(plan.position, plan.speed, "value")
        self._instance.load(plan)

    def recentre(self) -> None:
        """Move a rounded model's look-up windows to the present values of its variables."""
        if not self._instance.form.exact:
            self._instance.centre(*self._instance.states(), self._instance.form.fit)

    def solve(
        self, solver: str | None = None, *, time_limit: float | None = None, passes: int = 3, verbose: bool = False
    ) -> float:
        """Solve, re-centring between passes, within `time_limit` seconds in all. Returns the objective, in kWh.

        The default solver is the first that can take the model. Raises `NoPlanError`, and leaves the variables as
        they were, unless a pass ends on a point that keeps every row.
        """
        preferred = ("ipopt", "scip") if self._instance.form.exact else ("ipopt", "bonmin")
        installed = require(solver or first_able(discrete_needs(self.pyomo), preferred))
        check_ability(installed.name, self.pyomo)
        load_solver_code()
        have_ready(load_solver_code, 1, verbose)
        with Worker(self._solve_here, verbose) as worker:
            try:
                worker.call(installed, time_limit, passes, verbose, seconds=time_limit)
            except NoAnswerError as error:
                if worker.offered is None:
                    cause = f"{installed.name} {error}" if isinstance(error, WorkerError) else error
                    raise NoPlanError(f"No plan found: {cause}.") from None
        (position, speed), values = worker.offered
        if not self._instance.form.exact:
            self._instance.centre(position, speed, self._instance.form.fit)
        for variable, value in zip(self.pyomo.component_data_objects(pyo.Var), values, strict=True):
            variable.set_value(value, skip_validation=True)
        return self._instance.objective()

    def _solve_here(self, installed: Installed, seconds: float | None, passes: int, verbose: bool) -> None:
        """Offers each pass's point, with the run that the model was centred on."""
        clock = Countdown(None if seconds is None else _TOLD_SHARE * seconds)
        for _ in range(1 if self._instance.form.exact else max(passes, 1)):
            self.recentre()
            centre = self._instance.states()
            result = installed.attach(self.pyomo, verbose).solve(clock.limit(), warm=True)
            if not result.loaded:
                raise result.as_error(installed.name)
            breach, row = worst_breach(self.pyomo)
            if breach > _ROW_TOLERANCE:
                raise NoAnswerError(f"{installed.name} {result.stop}, at a point that breaks {row} by {breach:.3g}")
            offer((centre, [variable.value for variable in self.pyomo.component_data_objects(pyo.Var)]))

    def replay(self) -> Solution:
        """The variables' inputs, run through the exact dynamics. Raises `NoPlanError` if that run is not valid."""
        instance, problem = self._instance, self._instance.problem
        if problem.discrete:
            plan = replay_blocks(problem, instance.modes())
        else:
            plan = follow(problem, *instance.states(), instance.inputs())
        plan = self._checked(plan)
        if not plan.is_valid(problem):
            raise NoPlanError(
                f"The replay is not valid: it ends {plan.distance:.2f} m from the terminal set, and is up to "
                f"{plan.overspeed:.2f} m/s over a limit. Re-centre and solve again, or widen --stop-tolerance."
            )
        return Solution(self._settings, [Stage(problem, plan.made_by(replace(plan.origin, method="pyomo")))], 0.0)

    def _checked(self, plan: Plan) -> Plan:
        """Judged by the user's rows. A continuous plan that only rounding put outside them is moved inside."""
        try:
            added = additions_in(self.pyomo, self._instance.problem, plan)
        except UnreadableError as error:
            return plan.noting(f"the replay was not checked against the added rows: {error}")
        problem = replace(self._instance.problem, additions=added)
        checked = tail(problem, plan)
        if not (checked.added and checked.breach):
            return checked
        if not problem.discrete and checked.added.broken[0][1] < _ROUNDING_BREACH:
            with contextlib.suppress(NoAnswerError):
                moved = NlpPlanner(PlannerOptions()).plan(problem, checked)
                if moved.is_valid(problem):
                    return moved.noting(f"the replay broke {checked.added.told()}, so Ipopt moved it within the rows")
        raise NoPlanError(f"The replay breaks {checked.added.told()}. Solve the model with these rows first.")


@shows_options
def build_model(
    instance: InstanceName = None,
    *,
    relaxed: bool = False,
    exact: bool = False,
    abstract: Any = None,
    **options: Unpack[ModelOptions],
) -> TrainModel:
    """The NLP for continuous input; for modes the MINLP or, if `relaxed`, its relaxation.

    `exact` keeps every table truly piecewise linear, for a global solver. `abstract` is an extended `abstract_model()`.
    """
    loaded = load_instance(instance, options, abstract)
    return TrainModel(loaded.settings, loaded_model(loaded, relaxed, exact))


def loaded_model(instance: Instance, relaxed: bool, exact: bool) -> ModelInstance:
    """The leg's model, loaded with a first plan and centred on it."""
    problem = single_problem(instance)
    if relaxed and not problem.discrete:
        raise InputError("Only the model for modes has a relaxation. Drop --relaxed, or use --inputs modes.")
    reference = _first_plan(problem, instance.model)
    fit = "value" if problem.discrete and not relaxed else "mean"
    abstract = instance.model.abstract if instance.model else None
    with told_as_input_error(instance.model):
        model = ModelInstance(problem, Form(relaxed=relaxed, exact=exact, fit=fit), reference, abstract=abstract)
    _join_objectives(model.model)
    if not exact:
        model.centre(*model.states(), fit)
    return model


def _first_plan(problem: Problem, model: UserModel | None) -> Plan:
    if not problem.discrete:
        return first_guess(problem)
    # A solver may take what the search cannot judge.
    with contextlib.suppress(UnreadableError):
        problem = extended(problem, model)
    return SearchPlanner(PlannerOptions()).plan(problem)


def _join_objectives(model: Any) -> None:
    """A solver takes one, so a user's further objectives are added to the first."""
    first, *others = list(model.component_data_objects(pyo.Objective, active=True)) or [None]
    for other in others:
        first.set_value(first.expr + (other.expr if other.sense == first.sense else -other.expr))
        other.deactivate()
