"""The train's controller: state in, and input, advice and status out."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from ...errors import InputError
from ...planners.base import PlannerOptions
from ...planners.methods import get_code_ready, load_solver_code
from ...planners.warmup import warm_up
from ...problem.plan import Origin, Plan
from ...problem.statement import History, Problem, sample_count
from ...rail.modes import BRAKE, CRUISE, MODE_NAMES, NO_MODE
from ...rail.probes import input_of_mode, is_safe
from ...solvers.worker import have_ready
from ..strategies import Decision, Sbpc, Status
from .advice import Advice, next_change
from .arrival import NEAR, State, is_finishing, lenient_dynamics
from .deadline import Deadline
from .driver_lag import DriverLag
from .estimate import Estimator
from .horizon import TrainHorizon
from .margins import LAST_DWELL, Margins
from .quantise import quantised

_FAR_MISS = 2 * NEAR  # a plan that ends further off than this may be one for a train that is late


@dataclass(frozen=True)
class ControlOptions:
    method: str
    planner: PlannerOptions
    strategy: str
    omega: float
    reserve: float  # a share of the braking
    estimate: bool
    quantise: bool
    own_dwell: float | None  # seconds, if the user set one
    driver_lag: int  # samples to advise ahead
    first_step: int


class TrainController:
    def __init__(self, problem: Problem, options: ControlOptions, known: Plan | None = None) -> None:
        """`known` is a valid plan for the problem, from its departure."""
        warm_up(problem.accurate)
        if options.method != "search":
            load_solver_code()
            have_ready(partial(get_code_ready, problem.accurate), 1, options.planner.verbose)
        self.origin: Origin | None = None  # of the first plan that a solver took part in, or else of the first plan
        self.notes = list(known.origin.notes) if known else []
        self._known = known
        self.first_plan: Plan | None = None
        self._options, self._k, self._history = options, options.first_step, History()
        self._deadline = Deadline(problem)
        self._margins = Margins(options.reserve, problem.min_dwell, options.own_dwell is not None)
        self._driver = DriverLag(options.driver_lag)
        self._estimator = Estimator(lenient_dynamics(problem), options.estimate)
        self._sbpc: Sbpc[Plan] = Sbpc(options.strategy, options.omega)
        self._horizon: TrainHorizon | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._horizon:
            self._horizon.close()

    def step(
        self,
        position: float,
        speed: float,
        time_s: float | None = None,
        *,
        applied: float | None = None,
        overridden: bool = False,
    ) -> Advice:
        """The input for a measured state: metres from the departure stop, and m/s.

        `time_s` is the time since the timetabled departure; by default one sample after the last call. For the
        disturbance estimate, `applied` is the last sample's real input if it was not the advised one, and
        `overridden` says that something else, such as speed protection, acted then.
        """
        began, measured = time.perf_counter(), self._measured(position, speed, time_s)
        self._estimator.observe(measured, applied, overridden)
        problem = self._deadline.problem
        state = self._driver.foresee(problem, self._estimator.response(0.0), measured)
        status, note, plan = Status.ARRIVED, "", None
        if not is_safe(lenient_dynamics(problem), state.position, state.speed):
            status, note = Status.TOO_FAST, "too fast for the next limit or the stop: braking fully"
        elif state.k < problem.k_f or not is_finishing(problem, state.position, state.speed):
            decision = self._decide(state)
            status, note, plan = decision.status, decision.note, decision.plan
        mode, u = self._command(plan, status, state)
        self._driver.tell(mode, u)
        self._estimator.expect(measured, u)
        self._k, self._history = measured.k + 1, self._history.after(mode)
        next_mode, next_in = next_change(plan)
        return Advice(
            input=u,
            mode=None if mode == NO_MODE else MODE_NAMES[mode],
            status=status,
            gamma=plan.distance if plan else math.nan,
            cost_to_go=plan.cost if plan else 0.0,
            delay=self._deadline.delay,
            next_mode=next_mode,
            next_in=next_in,
            seconds=time.perf_counter() - began,
            note=note,
        )

    def _measured(self, position: float, speed: float, time_s: float | None) -> State:
        if all(map(math.isfinite, (position, speed, time_s or 0.0))):
            k = self._k if time_s is None else sample_count(time_s, self._deadline.problem.ts)
            if k >= max(self._k - 1, 0):
                return State(k, max(float(position), 0.0), max(float(speed), 0.0))
        raise InputError(
            f"A step needs a finite state and a time that does not go back: got {position, speed, time_s}."
        )

    def _decide(self, state: State) -> Decision[Plan]:
        last, deadline = self._sbpc.plan, self._deadline
        if last is None:
            self._margins.fit(deadline, state, self._estimator)
        else:
            self._sbpc.plan = self._margins.give_way(deadline.problem, state.k, last)
        if state.k >= deadline.k_f or (last is None and self._is_late(state)):
            self._move_deadline(state)
        decision = self._solve(state)
        self._margins.review(deadline.problem, state.k, decision.plan)
        # A weighted plan that already meant to fall short has not become late.
        meant = last is not None and last.distance > _FAR_MISS and self._options.strategy == "weighted"
        if decision.plan.distance > _FAR_MISS and not meant and self._is_late(state):
            self._move_deadline(state)
            decision = self._solve(state)
        self.first_plan = self.first_plan or decision.plan
        if self.origin is None or (decision.plan.origin.solver and not self.origin.solver):
            self.origin = decision.plan.origin
        return decision

    def _solve(self, state: State) -> Decision[Plan]:
        options, margins = self._options, self._margins
        problem = margins.applied_to(self._deadline.problem).at(*state, self._history)
        problem = replace(problem, response=self._estimator.response(margins.reserve))
        if self._horizon is None:
            relaxed = options.strategy != "nominal"
            self._horizon = TrainHorizon(
                problem, options.method, options.planner, relaxed, margins.reserve > 0, self._known
            )
        self._horizon.move_to(problem, self._sbpc.plan)
        return self._sbpc.step(self._horizon)

    def _is_late(self, state: State) -> bool:
        """The nominal strategy keeps its deadline, and reports that it cannot be met."""
        return self._options.strategy != "nominal" and self._deadline.is_lost(state, self._estimator.response(0.0))

    def _move_deadline(self, state: State) -> None:
        overdue = state.k >= self._deadline.k_f
        self._deadline.move(state, self._estimator.response(self._margins.reserve))
        self.close()
        self._horizon, self._sbpc.plan, self._margins.spare = None, None, 0
        if overdue:
            self._margins.shorten_dwell(LAST_DWELL, self._deadline.problem.ts)
        if overdue and self._options.strategy == "weighted":
            self._sbpc = Sbpc("two-step", self._options.omega)

    def _command(self, plan: Plan | None, status: Status, state: State) -> tuple[int, float]:
        problem, options = self._deadline.problem, self._options
        d, advises = lenient_dynamics(problem), problem.discrete or options.quantise
        if plan is None:
            passes_through = status == Status.ARRIVED and problem.terminal.speed > 0
            mode = int(CRUISE if passes_through else BRAKE)
        elif problem.discrete:
            mode = int(plan.modes[0])
        else:
            u = self._estimator.response(0.0).command_for(float(plan.inputs[0]))
            if not advises:
                return int(NO_MODE), u
            mode = quantised(d, state, u, self._history, options.own_dwell)
        return mode if advises else int(NO_MODE), input_of_mode(d, state.position, state.speed, mode)
