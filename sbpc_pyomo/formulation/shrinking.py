"""Moves a model in users' hands to a later step. What they added to it sees the past as numbers from then on."""

from collections.abc import Mapping

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables

from ..errors import InputError
from ..problem.statement import History, State
from .loaded import ModelInstance
from .user_model.recorder import is_built_in
from .user_model.states import sampled_variables

_FROZEN = ("stage_cost", "traction", "braking", "resistance")  # each before those that it is made of


def move(instance: ModelInstance, state: State, states: Mapping[str, float]) -> None:
    """`states` are measured values of the user's own, by name."""
    m, problem = instance.model, instance.problem
    own = {part.getname(fully_qualified=True, relative_to=m): part for part in sampled_variables(m)}
    for name in states.keys() - own.keys():
        raise InputError(
            f"states: the model has no variable '{name}' over its samples. It has: {', '.join(own) or 'none'}."
        )
    with m.sbpc_snapshot.rebuilding():
        for k in range(problem.k, state.k):
            for name in _FROZEN:
                m.component(name)[k].set_value(pyo.value(m.component(name)[k]))
        _fix_past_blocks(instance, state.k)
        instance.move_to(problem.at(state, _history(instance, state.k)))
        if instance.form.exact:  # these aids count from the first state
            m.work_covers_speed.deactivate()
            for k in range(state.k + 1, problem.k_f + 1):
                m.speed[k].setub(m.v_max.value)
    for name, variable in own.items():
        # One that nothing ties to the past, such as a further input, is still free at the present sample.
        for k in range(problem.k, state.k):
            variable[k].fix(variable[k].value or 0.0, skip_validation=True)
        if name in states:
            variable[state.k].fix(states[name], skip_validation=True)
    for constraint in m.model().component_data_objects(pyo.Constraint, active=True):
        if not is_built_in(constraint) and not any(True for _ in identify_variables(constraint.expr, False)):
            constraint.deactivate()


def _fix_past_blocks(instance: ModelInstance, k: int) -> None:
    """A block that has begun keeps its mode too if there are switching rules, which count from its start."""
    m, edges = instance.model, instance.edges
    past = int(np.searchsorted(edges, k, "left")) if m.ruled else int(np.searchsorted(edges, k, "right")) - 1
    for b in range(past):
        inputs = [m.choice[b, mode] for mode in m.modes] or [m.pull[b], m.brake[b]]
        for variable in inputs:
            value = min(max(variable.value, 0), 1)
            variable.fix(round(value) if variable.is_integer() else value)
        if m.discrete:
            m.one_mode[b].deactivate()


def _history(instance: ModelInstance, k: int) -> History:
    history, problem = instance.problem.history, instance.problem
    for mode in np.repeat(instance.modes(), np.diff(problem.edges))[: k - problem.k] if problem.discrete else ():
        history = history.after(int(mode))
    return history
