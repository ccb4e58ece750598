"""The problem's definition of record: the equations and their aids, as one Pyomo `AbstractModel`.

Its data decide what it is. `discrete` = 0 gives the continuous NLP; `discrete` = 1 the MINLP, with a binary
for each block and mode; `relaxed` = 1 its relaxation. With `exact` = 1 every table is truly piecewise linear,
for a global solver; otherwise corners are rounded, for Ipopt and Bonmin. `data` supplies the data.
"""

import functools
from typing import Any

import pyomo.core as pyo

from . import aids, battery, equations, exact, midpoint
from .absolute import teach_scip_abs
from .components import declare_data, declare_variables
from .grading import add_grading
from .snapshot import watch
from .switching import add_switching_rules


def abstract_model() -> Any:
    """A fresh copy of the model, to extend and to instantiate."""
    teach_scip_abs()  # so that users can hand the model to Pyomo's own interface too
    m = bare_model()
    watch(m)
    return m


def bare_model() -> Any:
    m = pyo.AbstractModel("sbpc_train")
    declare_data(m)
    declare_variables(m)
    battery.declare_battery(m)
    add_switching_rules(m)
    add_grading(m)
    m.force, m.force_law = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any)

    _add(m, pyo.Expression, _by_step(equations.step_speed), m.steps)
    _add(m, pyo.Expression, _by_step(equations.position_at), m.window_ends)
    _add(m, pyo.Expression, aids.lifted(_by_step(equations.resistance), signed=True), m.steps)
    _add(m, pyo.Expression, aids.lifted(equations.full_traction), m.steps)
    _add(m, pyo.Expression, aids.lifted(equations.full_braking), m.steps)
    _add(m, pyo.Expression, aids.lifted(equations.cruise_pull), m.cruising_steps)
    _add(m, pyo.Expression, aids.lifted(equations.traction), m.steps)
    _add(m, pyo.Expression, aids.lifted(equations.braking), m.steps)
    _add(m, pyo.Expression, stage_cost, m.steps)
    _add(m, pyo.Expression, equations.energy)

    _add(m, pyo.Constraint, _by_step(equations.position_step), m.steps)
    _add(m, pyo.Constraint, equations.speed_step, m.steps)
    _add(m, pyo.Constraint, equations.held_only_at_rest, m.halting_steps)
    _add(m, pyo.Constraint, aids.scaled(equations.speed_limit, aids.SQUARED_SPEED_SCALE), m.steps)
    _add(m, pyo.Constraint, _by_step(equations.passing_speed), m.gates)
    _add(m, pyo.Constraint, aids.scaled(equations.speed_at_gate, aids.SQUARED_SPEED_SCALE), m.passages)
    _add(m, pyo.Constraint, equations.mode_is_possible, m.hard_steps, ("climb", "descent", "power"))
    for rule in (drawn_law, battery.taken_law, battery.charge_step, battery.charge_floor):
        _add(m, pyo.Constraint, rule, m.battery_steps)
    _add(m, pyo.Constraint, equations.not_too_early, m.opening)
    _add(m, pyo.Constraint, equations.not_too_late, m.closing)
    _add(m, pyo.Constraint, equations.terminal_position, m.sides)
    _add(m, pyo.Constraint, equations.terminal_speed, m.sides)
    _add(m, pyo.Constraint, exact.jump_side, m.exact_jumps, m.sides)
    _add(
        m, pyo.Constraint, _by_step(equations.regeneration_limit), m.regenerating_steps, ("braking", "electric", "halt")
    )
    _add(m, pyo.Constraint, _by_step(aids.work_so_far), m.working_steps)
    _add(m, pyo.Constraint, _by_step(aids.work_covers_speed), m.working_steps)
    _add(m, pyo.Constraint, aids.same_input, m.joined, ("pull", "brake"))
    _add(m, pyo.Constraint, midpoint.idle_share, m.idle_steps)
    _add(m, pyo.Constraint, exact.travel_past, m.exact_crossings)
    _add(m, pyo.Objective, equations.objective)
    return m


def stage_cost(m: Any, k: int) -> Any:
    """What a step costs, with what the train draws even at rest."""
    return battery.battery_cost(m, k) if m.battery_steps else _by_step(equations.stage_cost)(m, k)


def drawn_law(m: Any, k: int) -> Any:
    """What the drive and the auxiliaries of a battery train draw in a step."""
    return m.battery_drawn[k] == _by_step(equations.stage_cost)(m, k)


def restate_tables(m: Any, data: dict[str, Any]) -> None:
    """Rebuild, from other table data, each part of a smoothed instance that looks a table up along the track."""
    view = _WithData(m, data)
    rules: tuple[aids.Rule, ...] = (
        _by_step(equations.resistance),
        equations.full_traction,
        aids.scaled(equations.speed_limit, aids.SQUARED_SPEED_SCALE),
        aids.scaled(equations.speed_at_gate, aids.SQUARED_SPEED_SCALE),
        equations.mode_is_possible,
        _by_step(equations.regeneration_limit),
        *((battery.taken_law, stage_cost) if m.battery_steps else ()),
    )
    for rule in rules:
        for index, part in m.component(rule.__name__).items():
            if part.active and not (part.ctype is pyo.Expression and not m.counted[index].value):
                part.set_value(rule(view, *index) if isinstance(index, tuple) else rule(view, index))


class _WithData:
    """An instance as its rules see it, with some of its data replaced."""

    def __init__(self, model: Any, data: dict[str, Any]) -> None:
        self._model = model
        vars(self).update(data, jumps=set(data["jumps"]), base_speed=model.base_speed)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)


def _by_step(euler: aids.Rule) -> aids.Rule:
    """The rule or, for the accurate step, its namesake in `midpoint`."""
    accurate = getattr(midpoint, euler.__name__)

    @functools.wraps(euler)
    def rule(m: Any, *index: Any) -> Any:
        return accurate(m, *index) if m.accurate else euler(m, *index)

    return rule


def _add(m: Any, kind: Any, rule: aids.Rule, *sets: Any) -> None:
    """A component with its rule's name and description."""
    m.add_component(rule.__name__, kind(*sets, rule=rule, doc=rule.__doc__))
