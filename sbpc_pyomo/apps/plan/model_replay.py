"""From the values of a model in users' hands to a plan that the exact dynamics and their constraints both accept."""

import contextlib
from dataclasses import replace

import numpy as np

from ...errors import InputError, NoPlanError
from ...formulation.loaded import ModelInstance
from ...formulation.snapshot import Kind
from ...formulation.user_model.extraction import additions_in
from ...formulation.user_model.recorder import READABLE, UnreadableError
from ...formulation.user_model.reformulation import needs_restating
from ...planners.base import PlannerOptions
from ...planners.nlp.planner import NlpPlanner
from ...planners.tracking import follow
from ...problem.plan import Plan
from ...problem.replay import replay_blocks, tail
from ...problem.user_model.additions import Additions
from ...solvers.result import NoAnswerError

_ROUNDING_BREACH = 0.05  # of a constraint's scale: the most that is put down to the rounded corners
# What a user may change without changing the train.
_AIMS = ("objective", "omega", "gamma_max", "slack_price", "position_tolerance", "speed_tolerance")


def replayed(instance: ModelInstance) -> Plan:
    """Raises `NoPlanError` if the run is not valid."""
    problem = instance.problem
    if problem.discrete:
        plan = replay_blocks(problem, instance.modes())
    else:
        plan = follow(problem, *instance.states(), instance.inputs())
    plan = _checked(instance, plan)
    if plan.shortfall and not plan.is_valid(problem):
        raise NoPlanError(
            f"The replay is not valid: its battery lacks {plan.shortfall:.2f} kWh. Solve the model first."
        )
    if not plan.is_valid(problem):
        raise NoPlanError(
            f"The replay is not valid: it ends {plan.distance:.2f} m from the terminal set, and is up to "
            f"{plan.overspeed:.2f} m/s over a limit. Solve the model first, or widen --stop-tolerance."
        )
    return plan


def _checked(instance: ModelInstance, plan: Plan) -> Plan:
    """Judged by the user's constraints. A continuous plan that only rounding put outside them is moved inside."""
    for change in instance.model.sbpc_snapshot.changes():
        if change.kind in (Kind.VALUE, Kind.EXPRESSION) and change.component not in _AIMS:
            raise InputError(f"{change}, but a replay runs the train as its files describe it. Change those instead.")
    try:
        added = _additions(instance, plan)
    except UnreadableError as error:
        return plan.noting(f"the replay was not checked against what was added to the model: {error}")
    problem = replace(instance.problem, additions=added)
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


def _additions(instance: ModelInstance, plan: Plan) -> Additions | None:
    """With the values that the user's variables have now. Changes that only concern a solver are left out."""
    train, whole = instance.model, instance.model.model()
    if needs_restating(whole):
        train = whole.clone() if train is whole else whole.clone().find_component(train)
    changes = [change for change in train.sbpc_snapshot.changes() if change.component in READABLE]
    bounds = [change for change in changes if change.kind in (Kind.BOUNDS, Kind.FIXED)]
    added = additions_in(train, instance.problem, plan, bounds, with_objective=False)
    return added.with_values(added.tape.first_values) if added else None
