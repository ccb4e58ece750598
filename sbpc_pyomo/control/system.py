"""SBPC for a system of the user's own, stated as Pyomo rules."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InputError, NoPlanError
from ..problem.blocking import Blocking
from ..problem.goal import CLOSEST, Goal
from ..solvers.abilities import first_able, needs_of
from ..solvers.discovery import require
from ..solvers.result import NoAnswerError, Stop
from .strategies import Sbpc, Status

Rule = Callable[[Sequence[Any]], Iterable[Any]]


@dataclass(frozen=True)
class System:
    """The paper's problem (5). Each rule takes lists of Pyomo variables; a set's rule returns its constraints."""

    states: int
    inputs: int
    dynamics: Callable[[Sequence[Any], Sequence[Any]], Sequence[Any]]  # f(x, u)
    stage_cost: Callable[[Sequence[Any], Sequence[Any]], Any]  # ℓ(x, u)
    input_set: Rule  # U
    terminal_set: Rule  # X_f
    state_set: Rule | None = None  # X
    integer_inputs: tuple[int, ...] = ()


@dataclass(frozen=True)
class SystemStep:
    input: tuple[float, ...]
    status: Status
    gamma: float  # the plan's terminal distance, in the maximum norm
    cost_to_go: float
    note: str = ""  # why it fell back


@dataclass(frozen=True, eq=False)
class _Course:
    k: int
    inputs: np.ndarray  # a row for each step
    cost: float = math.inf
    distance: float = math.inf
    admissible: bool = False


class SystemController:
    """Call `step` once a sample, from k = 0 to `horizon` − 1.

    By default the solver is the first that can take the system: HiGHS, Ipopt or SCIP. `solver` says which it is.
    """

    def __init__(
        self,
        system: System,
        horizon: int,
        *,
        block: int = 1,
        blocking: str = "fixed",
        strategy: str = "two-step",
        omega: float = 1e3,
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> None:
        if blocking not in ("fixed", "constant") or horizon < 1 or block < 1:
            raise InputError("A system needs `fixed` or `constant` blocking, and a horizon and block of at least 1.")
        self._horizon = _Horizon(system, horizon, Blocking(blocking, block), solver, time_limit)
        self._sbpc: Sbpc[_Course] = Sbpc(strategy, omega)
        self.k, self.solver = 0, self._horizon.name

    def step(self, state: Sequence[float]) -> SystemStep:
        self._horizon.move_to(self.k, state)
        decision = self._sbpc.step(self._horizon)
        self.k += 1
        plan = decision.plan
        return SystemStep(tuple(plan.inputs[0].tolist()), decision.status, plan.distance, plan.cost, decision.note)


class _Horizon:
    """One model for the whole run; each step switches off the rows behind it."""

    tolerance, breaks_ties = 1e-6, False

    def __init__(self, system: System, k_f: int, blocking: Blocking, solver: str | None, seconds: float | None) -> None:
        self.system, self.k_f, self.blocking, self.seconds, self.k = system, k_f, blocking, seconds, 0
        self.model, self._outcome = _build(system, k_f), ""
        self.name = solver or first_able(needs_of(self.model), ("highs", "ipopt"))
        self.solver = require(self.name).attach(self.model)

    def move_to(self, k: int, state: Sequence[float]) -> None:
        if k >= self.k_f or len(state) != self.system.states or not np.isfinite(state).all():
            raise InputError(f"A step needs {self.system.states} finite states, and there are only {self.k_f} steps.")
        m, self.k, edges = self.model, k, self.blocking.edges(k, self.k_f)
        for i, value in enumerate(state):
            m.x[k, i].fix(float(value))
        if k:
            m.rows[k - 1].deactivate()
            m.counted[k - 1] = 0
            for i in range(self.system.inputs):
                m.u[k - 1, i].fix(0)
        for (j, _), row in m.held.items():
            if j in edges:
                row.deactivate()

    def tail(self, plan: _Course) -> _Course:
        inputs = plan.inputs[self.k - plan.k :]
        for variable, value in zip(self._free_inputs(), inputs.ravel().tolist(), strict=True):
            variable.fix(value, skip_validation=True)
        # With every input fixed these rows are left with no variable, which Ipopt takes for too many equations.
        held = [row for row in self.model.held.values() if row.active]
        for row in held:
            row.deactivate()
        try:
            return self.solve(CLOSEST, None) or _Course(self.k, inputs)
        except NoAnswerError:
            return _Course(self.k, inputs)
        finally:
            for variable in self._free_inputs():
                variable.unfix()
            for row in held:
                row.activate()

    def solve(self, goal: Goal, start: _Course | None) -> _Course | None:
        m, weighted = self.model, math.isfinite(goal.omega)
        m.cost_weight, m.omega = int(goal.hard or weighted), goal.omega if weighted else int(not goal.hard)
        m.gamma.bounds = (goal.allowed, goal.allowed + self.tolerance / 4 if goal.hard else None)
        result = self.solver.solve(self.seconds)
        self._outcome = result.told(self.name)
        if result.stop in (Stop.PROVED_INFEASIBLE, Stop.FOUND_NOTHING):
            return None
        if not result.converged:
            raise NoAnswerError(self._outcome)
        inputs = np.array([variable.value or 0.0 for variable in self._free_inputs()]).reshape(-1, self.system.inputs)
        inputs[:, self.system.integer_inputs] = inputs[:, self.system.integer_inputs].round()
        return _Course(self.k, inputs, pyo.value(m.cost), max(m.gamma.value, 0.0), True)

    def rank(self, plan: _Course, goal: Goal) -> tuple[float, ...]:
        return not plan.admissible, *goal.rank(plan.cost, plan.distance, self.tolerance)

    def rescue(self, tail: _Course | None) -> _Course:
        if tail is None:
            raise NoPlanError(
                f"No plan was found at the first step ({self._outcome}), so there is none to fall back on."
            )
        return tail

    def _free_inputs(self) -> list[Any]:
        return [self.model.u[k, i] for k in range(self.k, self.k_f) for i in range(self.system.inputs)]


def _build(system: System, k_f: int) -> Any:
    m, states, inputs = pyo.ConcreteModel("sbpc_system"), range(system.states), range(system.inputs)
    m.x, m.nearest = pyo.Var(range(k_f + 1), states, initialize=0), pyo.Var(states, initialize=0)
    m.u = pyo.Var(range(k_f), inputs, domain=lambda _, k, i: pyo.Integers if i in system.integer_inputs else pyo.Reals)
    m.gamma = pyo.Var(bounds=(0, None), initialize=0)
    m.cost_weight, m.omega = pyo.Param(mutable=True, initialize=1), pyo.Param(mutable=True, initialize=0)
    m.counted = pyo.Param(range(k_f), mutable=True, initialize=1)
    x, u = [[m.x[k, i] for i in states] for k in range(k_f + 1)], [[m.u[k, i] for i in inputs] for k in range(k_f)]
    m.rows = pyo.Block(range(k_f))
    for k in range(k_f):
        steps = [after == value for after, value in zip(x[k + 1], system.dynamics(x[k], u[k]), strict=True)]
        rows = [*steps, *system.input_set(u[k]), *(system.state_set(x[k + 1]) if system.state_set else ())]
        m.rows[k].all = pyo.Constraint(range(len(rows)), rule=lambda _, i, rows=rows: rows[i])
    m.held = pyo.Constraint(range(1, k_f), inputs, rule=lambda m, k, i: m.u[k, i] == m.u[k - 1, i])
    terminal = list(system.terminal_set([m.nearest[i] for i in states]))
    m.terminal = pyo.Constraint(range(len(terminal)), rule=lambda _, i: terminal[i])
    m.distance = pyo.Constraint(states, (1, -1), rule=lambda m, i, side: side * (x[k_f][i] - m.nearest[i]) <= m.gamma)
    m.cost = pyo.Expression(expr=sum(m.counted[k] * system.stage_cost(x[k], u[k]) for k in range(k_f)))
    m.objective = pyo.Objective(expr=m.cost_weight * m.cost + m.omega * m.gamma)
    return m
