"""The Pyomo model in users' hands: `build_model`."""

import contextlib
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from ...errors import InputError, InputWarning, NoPlanError
from ...formulation.data import Form
from ...formulation.loaded import CENTRED, ModelInstance
from ...formulation.model import abstract_model
from ...formulation.snapshot import Kind
from ...formulation.user_model.extraction import additions_in, summed_objectives
from ...formulation.user_model.recorder import READABLE, UnreadableError
from ...formulation.user_model.reformulation import reformulate
from ...formulation.user_model.source import UserModel
from ...jit.decorators import Floats
from ...journey.stage import Stage
from ...planners.base import Countdown, PlannerOptions
from ...planners.extended import extended, told_as_input_error
from ...planners.methods import load_solver_code
from ...planners.nlp.planner import NlpPlanner
from ...planners.search import SearchPlanner
from ...planners.switching_curve.planner import continuous_plan
from ...planners.tracking import follow
from ...problem.plan import Plan
from ...problem.replay import replay_blocks, tail
from ...problem.statement import Problem
from ...problem.user_model.additions import Additions
from ...results.solution import Solution
from ...setup.instance import Instance, load_instance
from ...setup.problems import single_problem
from ...setup.request import Record, Request
from ...solvers.abilities import discrete_needs, first_able
from ...solvers.discovery import require
from ...solvers.feasibility import worst_breach
from ...solvers.result import NoAnswerError
from ...solvers.worker import Worker, WorkerError, have_ready, offer
from .options import BuildOptions

_TOLD_SHARE = 0.85  # of its time: a solver is told to stop early, because it may well overrun
_CONSTRAINT_TOLERANCE = 1e-4
_ROUNDING_BREACH = 0.05  # of a constraint's scale: the most that is put down to the smoothed tables
# What a user may change without changing the train.
_AIMS = ("objective", "omega", "gamma_max", "slack_price", "position_tolerance", "speed_tolerance")
_LISTED = 8  # names in a message


class TrainModel:
    """One leg's model. `pyomo` is the instance, loaded with a first plan; add to it, and solve it with anything."""

    def __init__(self, record: Record, instance: ModelInstance) -> None:
        self._record, self._instance = record, instance
        self.pyomo = instance.model

    def load(self, solution: Solution) -> None:
        """Set every variable that is not fixed to its value in a solution of the same problem."""
        problem, plan = self._instance.problem, solution.stages[0].plan
        if len(solution.stages) > 1 or len(plan.modes) != problem.steps or plan.ts != problem.ts:
            raise InputError("This solution has other steps than the model. Solve the same instance.")
        _centre(self._instance, plan.position, plan.speed, "value")
        self._instance.load(plan)

    def recentre(self) -> None:
        """Move a smoothed model's look-up windows to the present values of its variables."""
        _centre(self._instance, *self._instance.states(), self._instance.form.fit)

    def solve(
        self, solver: str | None = None, *, time_limit: float | None = None, passes: int = 3, verbose: bool = False
    ) -> float:
        """Solve, re-centring between passes, within `time_limit` seconds in all. Returns the sum of the objectives.

        The default solver is the first that can take the model. Raises `NoPlanError`, and leaves the variables as
        they were, unless a pass ends on a point that keeps every row.
        """
        if solver:
            require(solver)
        load_solver_code()
        have_ready(load_solver_code, 1, verbose)
        with Worker(self._solve_here, verbose) as worker:
            try:
                worker.call(solver, time_limit, passes, verbose, seconds=time_limit)
            except NoAnswerError as error:
                if worker.offered is None:
                    cause = f"{solver or 'the solver'} {error}" if isinstance(error, WorkerError) else error
                    raise NoPlanError(f"No plan found: {cause}.") from None
        (position, speed), values, duals, objective = worker.offered
        _centre(self._instance, position, speed, self._instance.form.fit)
        for variable, value in zip(_variables(self.pyomo), values, strict=True):
            variable.set_value(value, skip_validation=True)
        _import_duals(self.pyomo, duals)
        return objective

    def _solve_here(self, solver: str | None, seconds: float | None, passes: int, verbose: bool) -> None:
        """On a worker's copy of the model. Offers each pass's point, with the run that the model was centred on."""
        m, clock = self.pyomo, Countdown(None if seconds is None else _TOLD_SHARE * seconds)
        variables, constraints = _variables(m), _constraints(m)
        sources = reformulate(m, keeps_piecewise=solver == "scip").sources
        objective = _join_objectives(m)
        preferred = ("ipopt", "scip") if self._instance.form.exact else ("ipopt", "bonmin")
        installed = require(solver or first_able(discrete_needs(m), preferred))
        for _ in range(1 if self._instance.form.exact else max(passes, 1)):
            self.recentre()
            centre = self._instance.states()
            result = installed.attach(m, verbose).solve(clock.limit(), warm=True)
            if not result.loaded:
                raise NoAnswerError(result.told(installed.name) + _added_names(m, sources))
            breach, row = worst_breach(m)
            if breach > _CONSTRAINT_TOLERANCE:
                name = sources.get(row, row.name)
                cause = f"{installed.name} {result.stop}, at a point that breaks {name} by {breach:.3g}"
                raise NoAnswerError(cause + _added_names(m, sources))
            duals = result.duals and [result.duals.get(row) for row in constraints]
            offer((centre, [_solved_value(variable) for variable in variables], duals, pyo.value(objective)))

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
        return Solution(self._record, [Stage(problem, plan.made_by(replace(plan.origin, method="pyomo")))], 0.0)

    def _checked(self, plan: Plan) -> Plan:
        """Judged by the user's constraints. A continuous plan that only rounding put outside them is moved inside."""
        for change in self.pyomo.sbpc_snapshot.changes():
            if change.kind in (Kind.VALUE, Kind.EXPRESSION) and change.component not in _AIMS:
                raise InputError(
                    f"{change}, but a replay runs the train as its files describe it. Change those instead."
                )
        try:
            added = self._additions(plan)
        except UnreadableError as error:
            return plan.noting(f"the replay was not checked against what was added to the model: {error}")
        problem = replace(self._instance.problem, additions=added)
        checked = tail(problem, plan)
        if not (added and checked.added and checked.breach):
            return checked
        if not problem.discrete and checked.breach < _ROUNDING_BREACH * np.count_nonzero(added.tape.violations):
            with contextlib.suppress(NoAnswerError):
                moved = NlpPlanner(PlannerOptions()).plan(problem, checked)
                if moved.is_valid(problem):
                    return moved.noting(
                        f"the replay broke {checked.added.told()}, so Ipopt moved it within the constraints"
                    )
        raise NoPlanError(f"The replay breaks {checked.added.told()}. Solve the model with these constraints first.")

    def _additions(self, plan: Plan) -> Additions | None:
        """With the values that the user's variables have now. Changes that only concern a solver are left out."""
        copy = self.pyomo.clone()
        changes = [change for change in copy.sbpc_snapshot.changes() if change.component in READABLE]
        bounds = [change for change in changes if change.kind in (Kind.BOUNDS, Kind.FIXED)]
        added = additions_in(copy, self._instance.problem, plan, bounds, with_objective=False)
        return added.with_values(added.tape.first_values) if added else None


def build_model(request: Request[BuildOptions]) -> TrainModel:
    instance = load_instance(request)
    return TrainModel(instance.record._replace(command="solve"), loaded_model(instance))


def loaded_model(instance: Instance[BuildOptions]) -> ModelInstance:
    """The leg's model, loaded with a first plan and centred on it."""
    problem, relaxed, exact = single_problem(instance), instance.options.relaxed, instance.options.exact
    if relaxed and not problem.discrete:
        raise InputError("Only the model for modes has a relaxation. Drop --relaxed, or use --inputs modes.")
    reference = _first_plan(problem, instance.model)
    fit = "value" if problem.discrete and not relaxed else "mean"
    abstract = instance.model.abstract if instance.model else abstract_model()
    with told_as_input_error(instance.model):
        model = ModelInstance(problem, Form(relaxed=relaxed, exact=exact, fit=fit), reference, abstract=abstract)
    _join_objectives(model.model)
    _centre(model, *model.states(), fit)
    return model


def _centre(instance: ModelInstance, position: Floats, speed: Floats, fit: str) -> None:
    if instance.form.exact:
        return
    snapshot = instance.model.sbpc_snapshot
    for change in snapshot.changes():
        if change.component in CENTRED:
            raise InputError(f"{change}, but the model sets that itself, from the track and the train. Change those.")
    with snapshot.rebuilding():
        instance.centre(position, speed, fit)


def _first_plan(problem: Problem, model: UserModel | None) -> Plan:
    if not problem.discrete:
        return continuous_plan(problem)
    # A solver may take what the search cannot judge.
    with contextlib.suppress(UnreadableError):
        problem = extended(problem, model)
    return SearchPlanner(PlannerOptions()).plan(problem)


def _join_objectives(model: Any) -> Any:
    """A solver takes one objective, so further ones are added to the first, which is returned."""
    total = summed_objectives(model)
    first, *others = model.component_data_objects(pyo.Objective, active=True)
    if others:
        first.set_value(total if first.is_minimizing() else -total)
    for other in others:
        other.deactivate()
    return first


def _variables(model: Any) -> list[Any]:
    return list(model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=(pyo.Block, Disjunct)))


def _constraints(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.Constraint, active=True))


def _solved_value(variable: Any) -> Any:
    binary = variable.get_associated_binary() if variable.ctype is pyo.BooleanVar else variable
    if binary is None or binary.value is None or not binary.is_integer():
        return variable.value
    return round(binary.value) if binary is variable else bool(round(binary.value))


def _added_names(model: Any, sources: Any) -> str:
    """For a message: what the user's components are called."""
    snapshot = model.sbpc_snapshot
    names = [sources.get(row, row.parent_component().name) for row in _constraints(model)]
    names = [name for name in dict.fromkeys(names) if name not in snapshot.names]
    names += [change.part.name for change in snapshot.changes() if change.kind in (Kind.BOUNDS, Kind.FIXED)]
    return f". Check what was added: {', '.join(names[:_LISTED])}" if names else ""


def _import_duals(model: Any, duals: list[float | None] | None) -> None:
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and suffix.name == "dual" and duals:
            suffix.clear()
            suffix.update((row, dual) for row, dual in zip(_constraints(model), duals, strict=True) if dual is not None)
        elif suffix.import_enabled():
            message = f"the Suffix {suffix.name} stays empty: only `dual` is filled, and only by Ipopt."
            warnings.warn(message, InputWarning, stacklevel=3)
