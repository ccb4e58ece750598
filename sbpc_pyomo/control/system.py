"""SBPC for a system of the user's own, stated as Pyomo rules."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, NoPlanError
from ..problem.blocking import Blocking
from ..problem.goal import ARRIVE, CLOSEST, Goal
from ..solvers.abilities import Need, first_able, needs_of
from ..solvers.discovery import require
from ..solvers.result import NoAnswerError, Stop
from .strategies import Sbpc, Status
from .system_model import Rules, StepModel

Rule = Callable[..., Iterable[Any]]


@dataclass(frozen=True)
class System:
    """The paper's problem (5). Each rule takes lists of Pyomo variables; a set's rule returns its constraints.

    After those, a rule may take the step as `k`, and any of the `parameters` by its name.
    """

    states: int
    inputs: int
    dynamics: Callable[..., Sequence[Any]]  # f(x, u)
    stage_cost: Callable[..., Any]  # ℓ(x, u)
    input_set: Rule  # U
    terminal_set: Rule  # X_f
    state_set: Rule | None = None  # X
    integer_inputs: tuple[int, ...] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)  # their first values


@dataclass(frozen=True)
class SystemStep:
    input: tuple[float, ...]
    status: Status
    gamma: float  # the plan's terminal distance, in the maximum norm
    cost_to_go: float
    note: str = ""  # why it fell back, or which set is not kept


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

    def step(self, state: Sequence[float], parameters: Mapping[str, Any] | None = None) -> SystemStep:
        """`parameters` are new values for some of the system's own, which hold from this step on."""
        horizon = self._horizon
        horizon.move_to(self.k, state, parameters or {})
        decision = self._sbpc.step(horizon)
        if not decision.plan.admissible and decision.status != Status.FALLBACK:
            note = f"no input was found that keeps the state set ({horizon.outcome})"
            plan = self._sbpc.plan = horizon.least_violation() or decision.plan
            decision = replace(decision, plan=plan, status=Status.INFEASIBLE, note=note)
        self.k, self.solver, plan = self.k + 1, horizon.name, decision.plan
        note = decision.note or ("the measured state is outside the state set" if horizon.is_outside else "")
        return SystemStep(tuple(plan.inputs[0].tolist()), decision.status, plan.distance, plan.cost, note)


class _Horizon:
    """The problem at the present step. Each solve has a model of its own, scaled to the size of the states."""

    tolerance, breaks_ties = 0.0, False  # a course's distance is already free of each state's own tolerance

    def __init__(self, system: System, k_f: int, blocking: Blocking, solver: str | None, seconds: float | None) -> None:
        self.system, self.k_f, self.blocking, self.seconds, self.k = system, k_f, blocking, seconds, 0
        self._named, self._needs, self._parameters = solver, set[Need](), dict(system.parameters)
        self._state, self._sizes = np.ones(system.states), np.zeros(system.states)
        self._best: _Course | None = None  # this step's latest plan that keeps the sets
        self.outcome, self.is_outside = "", False
        self._attach(self._model().model)

    def move_to(self, k: int, state: Sequence[float], parameters: Mapping[str, Any]) -> None:
        if k >= self.k_f or len(state) != self.system.states or not np.isfinite(state).all():
            raise InputError(f"A step needs {self.system.states} finite states, and there are only {self.k_f} steps.")
        for name in parameters.keys() - self._parameters.keys():
            raise InputError(f"The system has no parameter '{name}'. Give it a first value in System(parameters=).")
        self._parameters |= parameters
        self.k, self._state, self._best = k, np.array(state, float), None
        model = self._model()
        # A state that is steered to zero keeps the size that it had.
        self._sizes, self.is_outside = model.sizes, model.starts_outside()

    def tail(self, plan: _Course) -> _Course:
        inputs = plan.inputs[self.k - plan.k :]
        try:
            return self._closest(inputs) or _Course(self.k, inputs)
        except NoAnswerError:
            return _Course(self.k, inputs)

    def solve(self, goal: Goal, start: _Course | None) -> _Course | None:
        guess = start.inputs if start else None
        found = self._closest(guess=guess) if goal == CLOSEST else self._solved(self._model(guess=guess), goal)
        if found is None and start and start.admissible and not (goal.hard and start.distance > goal.allowed):
            raise NoAnswerError(f"{self.outcome}, though the last plan is such a point")
        self._best = found or self._best
        return found

    def least_violation(self) -> _Course | None:
        """The plan that leaves the state set least."""
        try:
            found = self._solved(self._model(soft=True), Goal(1.0, hard=False))
        except NoAnswerError:
            return None
        return found and replace(found, admissible=False)

    def rank(self, plan: _Course, goal: Goal) -> tuple[float, ...]:
        return not plan.admissible, *goal.rank(plan.cost, plan.distance, self.tolerance)

    def rescue(self, tail: _Course | None) -> _Course:
        if plan := self._best or tail:
            return plan
        raise NoPlanError(f"No plan was found at the first step ({self.outcome}), so there is none to fall back on.")

    def _closest(self, fixed: np.ndarray | None = None, guess: np.ndarray | None = None) -> _Course | None:
        """Arriving is tried first: in a least distance, a state with small numbers is lost beside one with large."""
        if fixed is None:
            try:
                if found := self._solved(self._model(guess=guess), ARRIVE):
                    return found
            except NoAnswerError:
                pass  # the second solve gives the reason, if it fails too
        return self._solved(self._model(fixed, guess), CLOSEST)

    def _model(self, fixed: np.ndarray | None = None, guess: np.ndarray | None = None, soft: bool = False) -> StepModel:
        system, edges = self.system, self.blocking.edges(self.k, self.k_f)
        rules = Rules(*(partial(self._apply, name) for name in Rules._fields))
        model = StepModel(rules, system.inputs, system.integer_inputs, edges, self._state, self._sizes, soft)
        model.start_from(guess if fixed is None else fixed, fix=fixed is not None)
        return model

    def _solved(self, model: StepModel, goal: Goal) -> _Course | None:
        model.aim_at(goal)
        result = self._attach(model.model).solve(self.seconds)
        self.outcome = result.told(self.name)
        if result.stop in (Stop.PROVED_INFEASIBLE, Stop.FOUND_NOTHING):
            return None
        if not result.converged:
            raise NoAnswerError(self.outcome)
        return _Course(self.k, *model.solution(goal), admissible=True)

    def _attach(self, model: Any) -> Any:
        self._needs |= needs_of(model)  # a new parameter may bring in a term that was zero
        self.name = self._named or first_able(self._needs, ("highs", "ipopt"))
        return require(self.name).attach(model)

    def _apply(self, name: str, k: int, *variables: Sequence[Any]) -> Any:
        """One of the system's rules, with the step and the parameters that it asks for."""
        rule = getattr(self.system, name)
        if rule is None:
            return ()
        given = {}
        for argument in list(inspect.signature(rule).parameters.values())[len(variables) :]:
            is_needed = argument.default is argument.empty and argument.kind not in (
                argument.VAR_POSITIONAL,
                argument.VAR_KEYWORD,
            )
            if argument.name in self._parameters:
                given[argument.name] = self._parameters[argument.name]
            elif is_needed and argument.name == "k":
                given["k"] = k
            elif is_needed:
                raise InputError(f"{name} takes '{argument.name}', which is neither k nor in System(parameters=).")
        try:
            return rule(*variables, **given)
        except Exception as error:  # the user's own code
            raise InputError(f"{name} failed for step {k} ({type(error).__name__}: {error}). Correct it.") from error
