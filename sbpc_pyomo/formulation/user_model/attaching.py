"""States a user's additions in any instance of the model: rounded or exact, whole or from a later step."""

import math
import operator
from typing import Any

import numpy as np
import pyomo.core as pyo

from ...jit.decorators import Floats
from ...problem.user_model import tape
from ...problem.user_model.additions import Additions
from ..equations import slack_cost

_OPERATORS = {
    tape.ADD: operator.add,
    tape.MULTIPLY: operator.mul,
    tape.DIVIDE: operator.truediv,
    tape.POWER: operator.pow,
}
_USED_UP = 1e-3
_ROUNDING = 1e-8  # under a square root, in a smoothed model


def attach(m: Any, additions: Additions, values: Floats, modes: tuple[str, ...], branches: bool) -> None:
    """Adds `own`, `added` and `added_slack`, which is zero unless a planner frees it; and restates the objective.

    `values` are those of the user's variables on a run.
    Unless the solver `branches`, the user's integers are constants once they are decided, and relaxed before that.
    """
    t, variables = additions.tape, additions.variables
    least = np.where(variables.is_defined, -np.inf, variables.least / variables.size)
    most = np.where(variables.is_defined, np.inf, variables.most / variables.size)
    m.own = pyo.Var(
        range(len(least)),
        domain=lambda _, i: pyo.Integers if variables.is_integer[i] and branches else pyo.Reals,
        bounds=lambda _, i: (float(least[i]), float(most[i])),
    )
    own = [size * variable for size, variable in zip(variables.size.tolist(), m.own.values(), strict=True)]
    for i in np.flatnonzero(variables.is_integer).tolist() if additions.is_decided and not branches else ():
        own[i] = float(t.first_values[i])
        m.own[i].fix(own[i], skip_validation=True)
    now = m.k.value
    for i in np.flatnonzero(~np.isnan(t.given)).tolist() + _past_states(additions, now):
        own[i] = float(values[i])
        m.own[i].fix(own[i] / variables.size[i], skip_validation=True)
    m.added_slack, m.added_price = pyo.Var(pyo.Any, dense=False, bounds=(0, 0)), pyo.Param(initialize=0, mutable=True)
    m.added, results = pyo.Constraint(pyo.Any), dict[int, Any]()
    defining, implied = set(additions.defining.values()), set(additions.implied)
    for at, (operation, a, b) in enumerate(t.code[t.constraints_from : t.objective + 1].tolist(), t.constraints_from):
        if operation == tape.OWN:
            results[at] = own[a]
        elif operation != tape.CHECK:
            results[at] = _result(m, t, results, operation, a, b, at, modes)
        elif not (_is_number(results[a]) or b in implied) and (now == 0 or t.last_step[b] >= now):
            _add_constraint(m, b, results[a], t.limits[b].tolist(), hard=b in defining)
    past = float(t.samples[tape.COST, :now].sum())
    cost = results[t.objective] - past if additions.has_objective else m.energy
    prices = m.omega * m.gamma + slack_cost(m) + m.added_price * sum(m.added_slack.values())
    m.objective.set_value(cost + prices + m.change_price * m.changes)


def _past_states(additions: Additions, now: int) -> list[int]:
    """Their equations are dropped with the rest of the past."""
    places = (place for places in additions.states.values() for place in places[: now + 1 if now else 0].tolist())
    return [place for place in places if place in additions.defining]


def total_slack(m: Any) -> float:
    """By how much the model's values break the user's constraints, as a share of their scales."""
    return sum(slack.value for slack in m.added_slack.values())


def constraints_in_conflict(m: Any, additions: Additions) -> list[str]:
    """Those that use up the slack, one of each constraint: to relax the others would not help."""
    slack, names = total_slack(m), dict[str, str]()
    for (index, side), constraint in m.added.items() if slack > tape.TOLERANCE else ():
        if side and constraint.uslack() < _USED_UP * slack:
            name = additions.names_of_constraints[index]
            names.setdefault(name.partition("[")[0], name)
    return list(names.values())


def _add_constraint(m: Any, constraint: int, body: Any, limits: list[float], hard: bool) -> None:
    least, most, scale = limits
    if math.isinf(least) and math.isinf(most):
        return
    if hard:
        m.added[constraint, 0] = body / scale == least / scale
        return
    # From the departure they share one slack, which shows all that are in conflict. Under way, a breach that can no
    # longer be avoided must not excuse any other.
    slack = m.added_slack[constraint if m.k.value else 0]
    slack.value = 0
    if most < math.inf:
        m.added[constraint, 1] = (body - most) * (1 / scale) <= slack
    if least > -math.inf:
        m.added[constraint, -1] = (least - body) * (1 / scale) <= slack


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _result(
    m: Any, t: tape.Tape, results: dict[int, Any], operation: int, a: int, b: int, at: int, modes: tuple[str, ...]
) -> Any:
    if operation == tape.CONSTANT:
        return float(t.constants[at])
    if operation < tape.OWN:
        return float(tape.leaf_value(t, operation, a, b)) if b < m.k else _leaf(m, operation, a, b, modes)
    if operation != tape.FUNCTION:
        return _OPERATORS[operation](results[a], results[b])
    if tape.FUNCTIONS[b] == "abs":
        return abs(results[a]) if m.exact else (results[a] ** 2 + _ROUNDING) ** 0.5
    return getattr(pyo, tape.FUNCTIONS[b])(results[a])


def _leaf(m: Any, operation: int, a: int, k: int, modes: tuple[str, ...]) -> Any:
    """Beyond the model's end, the train stands as it ended."""
    if operation == tape.SAMPLE and a in tape.STATES:
        return m.component(tape.SAMPLE_NAMES[a])[min(k, m.k_f.value)]
    step, is_over = min(k, m.k_f.value - 1), k >= m.k_f
    if operation == tape.SAMPLE:
        part = m.component(tape.SAMPLE_NAMES[a])
        return 0.0 if (is_over and a == tape.COST) or step not in part else part[step]
    block = m.block_of[step]
    if operation == tape.BEGINS:
        return m.begins[block, modes[a]] if m.ruled and m.edge[block] == k else 0.0
    if operation == tape.CHOICE:
        return m.choice[block, modes[a]]
    return m.pull[block] if operation == tape.PULL else m.brake[block]
