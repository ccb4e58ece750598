"""The Pyomo model of a user's system at one step, scaled so that its units do not matter to a solver."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from ..errors import InputError
from ..problem.blocking import Edges
from ..problem.goal import Goal

_TOLERANCE = 1e-6  # of a state's size: a miss of the terminal set that counts as none
_VIOLATION_PRICE = 1e4  # for leaving the state set by its own size, where the cost has a size of 1


class Rules(NamedTuple):
    """A system's rules. Each takes the step first."""

    dynamics: Callable[..., Sequence[Any]]
    stage_cost: Callable[..., Any]
    input_set: Callable[..., Iterable[Any]]
    state_set: Callable[..., Iterable[Any]]
    terminal_set: Callable[..., Iterable[Any]]


class StepModel:
    """Used once: `start_from`, `aim_at`, a solve of `model`, `solution`. With `soft`, the state set may be left."""

    def __init__(
        self,
        rules: Rules,
        inputs: int,
        integers: tuple[int, ...],
        edges: Edges,
        state: np.ndarray,
        sizes: np.ndarray,
        soft: bool,
    ) -> None:
        m = self.model = pyo.ConcreteModel("sbpc_system")
        self._rules, self._edges, self._state, self._soft = rules, edges.tolist(), state, soft
        first, k_f, states, blocks = self._edges[0], self._edges[-1], range(len(state)), range(len(edges) - 1)
        m.start = pyo.Param(states, initialize=dict(enumerate(state.tolist())), mutable=True)
        m.x, m.nearest = pyo.Var(range(first + 1, k_f + 1), states), pyo.Var(states)
        m.u = pyo.Var(blocks, range(inputs), domain=lambda _, b, i: pyo.Integers if i in integers else pyo.Reals)
        self._x = [[m.start[i] for i in states], *([m.x[k, i] for i in states] for k in range(first + 1, k_f + 1))]
        self._u = [[m.u[b, i] for i in range(inputs)] for b in np.repeat(blocks, np.diff(edges)).tolist()]
        m.dynamics, m.input_set, m.state_set, m.terminal_set = (pyo.ConstraintList() for _ in range(4))
        self._costs = []
        for k, x, u, after in zip(range(first, k_f), self._x, self._u, self._x[1:], strict=False):
            values = list(rules.dynamics(k, x, u))
            if len(values) != len(state):
                raise InputError(f"dynamics returns {len(values)} values for {len(state)} states. Correct it.")
            _add(m.dynamics, (variable == value for variable, value in zip(after, values, strict=True)))
            _add(m.input_set, rules.input_set(k, u))
            _add(m.state_set, rules.state_set(k + 1, after))
            self._costs.append(rules.stage_cost(k, x, u))
        _add(m.terminal_set, rules.terminal_set(k_f, list(m.nearest.values())))
        m.objective = pyo.Objective(expr=sum(self._costs))
        # As bounds, the simple sets keep Ipopt's iterates where the rules are defined.
        for constraints in (m.input_set, m.terminal_set, *([] if soft else [m.state_set])):
            _tighten_bounds(constraints.values())
        self._target = np.array([_clipped(value, m.nearest[i]) for i, value in enumerate(state.tolist())])
        self.sizes = np.max([sizes, np.abs(state), np.abs(self._target)], axis=0)

    def start_from(self, inputs: np.ndarray | None, fix: bool) -> None:
        """The first guess: these inputs, or the middle of their set; and states on a straight line to the target."""
        for j, (u, after) in enumerate(zip(self._u, self._x[1:], strict=True)):
            line = self._state + (self._target - self._state) * (j + 1) / len(self._u)
            for variable, value in zip(after, line.tolist(), strict=True):
                variable.set_value(_clipped(value, variable), skip_validation=True)
            for i, variable in enumerate(u):
                variable.set_value(_middle(variable) if inputs is None else float(inputs[j, i]), skip_validation=True)
                variable.fixed = fix
        for variable, value in zip(self.model.nearest.values(), self._target.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        self._sizes = self._variable_sizes()

    def starts_outside(self) -> bool:
        """Whether the measured state breaks the state set."""
        m = self.model
        m.now, m.now_set = pyo.Var(m.nearest.index_set(), initialize=m.start.extract_values()), pyo.ConstraintList()
        self._sizes.update((m.now[i], self._sizes[m.nearest[i]]) for i in m.now)
        _add(m.now_set, self._rules.state_set(self._edges[0], list(m.now.values())))
        return any(self._is_broken(row) for row in m.now_set.values())

    def aim_at(self, goal: Goal) -> None:
        """Add the terminal distance and the objective, and scale the model."""
        m, sizes = self.model, self._sizes
        state_sizes = [sizes[variable] for variable in m.nearest.values()]
        m.gamma = pyo.Var(bounds=(goal.allowed, goal.allowed if goal.hard else None), initialize=goal.allowed)
        m.violation = pyo.Var(range(len(m.state_set) if self._soft else 0), bounds=(0, None), initialize=0)
        sizes.update([(m.gamma, max(state_sizes)), *((variable, 1.0) for variable in m.violation.values())])
        m.distance, m.softened, m.scaling_factor = pyo.ConstraintList(), pyo.ConstraintList(), pyo.Suffix()
        for last, nearest, size in zip(self._x[-1], m.nearest.values(), state_sizes, strict=True):
            room = goal.allowed + _TOLERANCE * size / 4 if goal.hard else m.gamma
            for side in (1, -1):
                m.scaling_factor[m.distance.add(side * (last - nearest) <= room)] = 1 / size
        for row, violation in zip(m.state_set.values(), m.violation.values(), strict=False):
            excesses = [side * (row.body - limit) for side, limit in ((-1, row.lb), (1, row.ub)) if limit is not None]
            _add(m.softened, (excess / (self._size(row.body) or 1.0) <= violation for excess in excesses))
            row.deactivate()
        for row in (*m.dynamics.values(), *m.input_set.values(), *m.state_set.values(), *m.terminal_set.values()):
            if row.active and row.body.is_fixed() and not self._is_broken(row):
                row.deactivate()  # Ipopt would take it for one equation too many
            m.scaling_factor[row] = 1 / (self._size(row.body) or 1.0)
        cost = sum(self._costs) / (cost_size := max(map(self._size, self._costs)) or 1.0)
        if self._soft:
            m.objective.expr = cost + m.gamma / sizes[m.gamma] + _VIOLATION_PRICE * sum(m.violation.values())
        elif math.isfinite(goal.omega):
            m.objective.expr = cost + goal.omega / cost_size * m.gamma
        else:
            m.objective.expr = cost + 0 * m.gamma if goal.hard else m.gamma / sizes[m.gamma]
        m.scaling_factor.update((variable, 1 / size) for variable, size in sizes.items())
        pyo.TransformationFactory("core.scale_model").apply_to(m, rename=False)

    def solution(self, goal: Goal) -> tuple[np.ndarray, float, float]:
        """The inputs, the cost and the terminal distance, in the user's units."""
        for variable, size in self._sizes.items():
            value = variable.value * size
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
        ends = list(zip(self._x[-1], self.model.nearest.values(), strict=True))
        misses = np.array([abs(last.value - nearest.value) for last, nearest in ends])
        is_near = misses <= goal.allowed + _TOLERANCE * np.array([self._sizes[last] for last, _ in ends])
        distance = float(np.where(is_near, np.minimum(misses, goal.allowed), misses).max())
        inputs = np.array([[variable.value for variable in u] for u in self._u], float)
        return inputs, float(pyo.value(sum(self._costs))), distance

    def _variable_sizes(self) -> ComponentMap:
        """A state's size is that of its start or its target; an input's is the move that changes a state by as much."""
        m, sizes = self.model, ComponentMap()
        for i, nearest in m.nearest.items():
            size = self.sizes[i] or _extent(self._x[-1][i]) or abs(_value(m.dynamics[i + 1].body)) or 1.0
            sizes.update((variable, float(size)) for variable in (nearest, *(x[i] for x in self._x[1:])))
        steps = np.reshape(np.array(list(m.dynamics.values()), object), (len(self._u), -1))
        for u, rows, after in zip(self._u, steps, self._x[1:], strict=True):
            for variable in u:
                reach = _extent(variable) or 1.0
                effect = max(_change(row.body, variable, reach) / sizes[x] for row, x in zip(rows, after, strict=True))
                size = reach / effect if effect > 1 or (effect and not _extent(variable)) else reach
                sizes[variable] = 1.0 if variable.is_integer() else size
        return sizes

    def _size(self, body: Any) -> float:
        """The most that it changes when one of its variables moves by its own size."""
        return max(
            (_change(body, variable, self._sizes[variable]) for variable in identify_variables(body)), default=0.0
        )

    def _is_broken(self, row: Any) -> bool:
        return -min(row.lslack(), row.uslack()) > 10 * _TOLERANCE * self._size(row.body)


def _add(constraints: Any, rows: Iterable[Any]) -> None:
    for row in rows:
        constraints.add(row)


def _tighten_bounds(rows: Iterable[Any]) -> None:
    for row in rows:
        linear = generate_standard_repn(row.body, quadratic=False)
        if linear.is_linear() and len(linear.linear_vars) == 1:
            variable, limits = linear.linear_vars[0], np.array([_or(row.lb, -np.inf), _or(row.ub, np.inf)])
            low, high = np.sort((limits - linear.constant) / linear.linear_coefs[0]).tolist()
            low, high = max(low, _or(variable.lb, -np.inf)), min(high, _or(variable.ub, np.inf))
            if low <= high:  # otherwise the solver will say so
                variable.bounds = low, high


def _or(limit: float | None, default: float) -> float:
    return default if limit is None else limit


def _clipped(value: float, variable: Any) -> float:
    return min(max(value, _or(variable.lb, -math.inf)), _or(variable.ub, math.inf))


def _middle(variable: Any) -> float:
    return sum(variable.bounds) / 2 if variable.has_lb() and variable.has_ub() else _clipped(0.0, variable)


def _extent(variable: Any) -> float:
    return max((abs(bound) for bound in variable.bounds if bound is not None), default=0.0)


def _value(body: Any) -> float:
    """Zero where it is not defined."""
    try:
        value = pyo.value(body, exception=False)
    except (ArithmeticError, ValueError):
        return 0.0
    return value if isinstance(value, int | float) and math.isfinite(value) else 0.0


def _change(body: Any, variable: Any, step: float) -> float:
    before, start = _value(body), variable.value
    variable.set_value(start + math.copysign(step, start), skip_validation=True)
    after = _value(body)
    variable.set_value(start, skip_validation=True)
    return abs(after - before)
