"""The Pyomo model in users' hands: `build_model` and `add_train`."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.core.base.block import BlockData

from ...errors import InputError, InputWarning, NoPlanError
from ...formulation.data import MODE_ROUNDING, Form
from ...formulation.loaded import ModelInstance
from ...formulation.model import abstract_model
from ...formulation.shrinking import move
from ...formulation.user_model.recorder import UnreadableError
from ...formulation.user_model.source import UserModel
from ...formulation.windows import FAR, reach_within
from ...jit.decorators import Floats
from ...journey.stage import Stage
from ...planners.attempts import Attempts
from ...planners.base import Countdown, PlannerOptions
from ...planners.extended import extended, told_as_input_error
from ...planners.search import SearchPlanner
from ...problem.plan import Plan
from ...problem.statement import Problem, State
from ...rail.battery import measured_charge
from ...results.solution import Solution
from ...setup.instance import Instance, load_instance
from ...setup.problems import single_problem
from ...setup.request import Record, Request
from .model_replay import replayed
from .model_solving import join_objectives, solve_model
from .options import BuildOptions

_MOST_CORNERS = 30_000  # of the track, over all steps: about what is built and differentiated in a few seconds
_LEAST_REACH = 10.0  # seconds at the top speed
_BOUNDED = (
    "The cause may be that this large model bounds each position to {:.0f} m from its first plan. Give your "
    "constraints as abstract=, so that the first plan knows them, or load() a plan that keeps them."
)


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
        self._cover(plan.position)
        self._instance.load(plan)

    def move(
        self,
        step: int,
        position: float,
        speed: float,
        *,
        charge_pct: float | None = None,
        states: Mapping[str, float] | None = None,
    ) -> None:
        """Put the model at a later step and state. `states` are measured values of your own, by name.

        Without `charge_pct`, a battery has the charge that the model's values give it there.
        """
        problem, m = self._instance.problem, self.pyomo
        if not (step % 1 == 0 and problem.k <= step < problem.k_f):
            raise InputError(
                f"move: the step must be a whole number from {problem.k} to {problem.k_f - 1}: got {step}."
            )
        if not (0 <= position <= m.x_max.value and 0 <= speed < math.inf):
            raise InputError(
                f"move: needs a position from 0 to {m.x_max.value:.0f} m and a speed from 0: got {position}, {speed}."
            )
        charge = measured_charge(problem.leg.train.battery, charge_pct)
        if math.isnan(charge):
            charge = m.charge[step].value if m.battery_steps else 0.0
        move(self._instance, State(float(position), float(speed), int(step), charge), states or {})
        planned = self._instance.states()[0]
        if len(planned) > 1:
            self._cover(planned + (position + speed * problem.ts - planned[1]) * (planned > position))

    def active_bounds(self) -> list[int]:
        """The samples that have strayed as far as their tables reach. Only a large model has such bounds."""
        return self._instance.samples_at_bounds(self._instance.states()[0])

    def recentre(self) -> None:
        """Move those bounds, with the tables, to the present values of the variables."""
        self._cover(self._instance.states()[0], always=True)

    def _cover(self, position: Floats, always: bool = False) -> None:
        """Have the tables reach well around a run."""
        instance, reach = self._instance, self._instance.form.position_reach
        if reach < FAR and (always or instance.samples_at_bounds(position, reach / 2)):
            with self.pyomo.sbpc_snapshot.rebuilding():
                instance.recentre(position)

    def solve(
        self, solver: str | None = None, *, time_limit: float | None = None, passes: int = 3, verbose: bool = False
    ) -> float:
        """Solve the whole model that holds this train, within `time_limit` seconds. Returns the sum of the objectives.

        The default solver is the first that can take the model. While there are `active_bounds`, it re-centres and
        solves again, up to `passes` times in all. Raises `NoPlanError`, and leaves the variables as they were, unless
        the first pass ends on a point that keeps every constraint.
        """
        clock, whole, exact = Countdown(time_limit), self.pyomo.model(), self._instance.form.exact
        try:
            objective = solve_model(whole, solver, exact, time_limit, verbose)
        except NoPlanError as error:
            if (reach := self._instance.form.position_reach) < FAR:
                raise NoPlanError(f"{error} {_BOUNDED.format(reach)}") from None
            raise
        notes = self._bound_notes()
        for _ in range(passes - 1):
            if not notes:
                break
            try:
                self.recentre()
                objective = solve_model(whole, solver, exact, clock.limit(), verbose)
            except NoPlanError as error:
                notes.append(f"a further pass failed. {error}")
                break
            notes = self._bound_notes()
        for note in notes:
            warnings.warn(note, InputWarning, stacklevel=2)
        return objective

    def replay(self) -> Solution:
        """The variables' inputs, run through the exact dynamics. Raises `NoPlanError` if that run is not valid."""
        plan = replayed(self._instance).noting(*self._bound_notes())
        stage = Stage(self._instance.problem, plan.made_by(replace(plan.origin, method="pyomo")))
        return Solution(self._record, [stage], 0.0)

    def _bound_notes(self) -> list[str]:
        samples, reach = self.active_bounds(), self._instance.form.position_reach
        return [
            f"position[{first}] is at its bound, {reach:.0f} m from the run around which the model has its tables, so "
            "a better run may lie beyond it. Call recentre(), and solve again"
            for first in samples[:1]
        ]


def build_model(request: Request[BuildOptions]) -> TrainModel:
    instance = load_instance(request)
    return TrainModel(instance.record._replace(command="solve"), loaded_model(instance))


def add_train(block: Any, request: Request[BuildOptions]) -> TrainModel:
    if not isinstance(block, BlockData):
        raise InputError(
            f"add_train needs one Block of a concrete model, such as m.trains[1]: got a {type(block).__name__}."
        )
    instance = load_instance(request)
    model = loaded_model(instance)
    snapshot = model.model.sbpc_snapshot
    with snapshot.rebuilding():
        join_objectives(model.model).deactivate()
    snapshot.move_to(block)
    model.model = block
    return TrainModel(instance.record._replace(command="solve"), model)


def loaded_model(instance: Instance[BuildOptions]) -> ModelInstance:
    """The leg's model, loaded with a first plan."""
    problem, relaxed, exact = single_problem(instance), instance.options.relaxed, instance.options.exact
    if relaxed and not problem.discrete:
        raise InputError("Only the model for modes has a relaxation. Drop --relaxed, or use --inputs modes.")
    reference = _first_plan(problem, instance.model)
    form = Form(
        relaxed=relaxed,
        exact=exact,
        rounding=MODE_ROUNDING if problem.discrete and not relaxed else 1.0,
        position_reach=FAR if exact else reach_within(problem, reference.position, _MOST_CORNERS, _LEAST_REACH),
    )
    abstract = instance.model.abstract if instance.model else abstract_model()
    with told_as_input_error(instance.model):
        model = ModelInstance(problem, form, reference, abstract=abstract)
    join_objectives(model.model)
    return model


def _first_plan(problem: Problem, model: UserModel | None) -> Plan:
    # A solver may take what the search cannot judge, and a Suffix is of use here.
    with contextlib.suppress(UnreadableError), warnings.catch_warnings(action="ignore", category=InputWarning):
        problem = extended(problem, model)
    problem = Attempts(PlannerOptions()).guided(problem)[0]
    plan = SearchPlanner(PlannerOptions()).plan(problem)
    if plan.breach and not problem.has_integers:
        with contextlib.suppress(NoPlanError):  # it is only a start, and the user's own solve will tell
            return Attempts(PlannerOptions("round" if problem.discrete else "nlp")).own_plan(problem, None)
    return plan
