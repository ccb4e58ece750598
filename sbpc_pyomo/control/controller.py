"""The train controller: state in, and input, advice and status out."""

import math
import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError
from ..formats.instance import Instance, InstanceName, load_instance
from ..formulation.plan import Plan, extended
from ..formulation.problem import SPEED_WEIGHT, History, Problem, make_blocking, sample_count, samples_covering
from ..formulation.setup import CALM_DWELL, single_problem, with_mode_rules
from ..planners.methods import chosen_method, load_solver_code, options_of
from ..planners.warmup import warm_up
from ..rail.dynamics import NOMINAL, Response, build_dynamics
from ..rail.modes import BRAKE, CRUISE, MODE_NAMES, NO_MODE
from ..rail.physics import Dynamics
from ..rail.probes import advance, fewest_steps, input_between, input_of_mode, is_safe
from . import margins
from .estimate import Estimator
from .horizon import TrainHorizon
from .quantise import nearest_mode
from .strategies import Decision, Sbpc, Status

NEAR = 1.0  # metres of Δ within which a train counts as at its stop
_LATE = 2.0  # seconds by which even a flat-out run must miss the deadline before it is moved
_LONGEST_WAIT = 3600.0  # seconds: a train that needs longer than this beyond its whole running time is stuck


@dataclass(frozen=True)
class Advice:
    """One step's answer."""

    input: float  # u, from -1 to 1
    mode: str | None  # None for continuous input
    status: Status
    gamma: float  # the terminal distance of the plan, in metres
    cost_to_go: float  # kWh
    delay: float  # seconds by which the deadline has had to be moved
    next_mode: str | None  # the plan's next change of mode,
    next_in: float | None  # and the seconds until it
    seconds: float  # that this step took
    note: str = ""


class Controller:
    """Takes the arguments of `simulate`. Call `step` once a sample, and `close` (or use `with`) at the end."""

    def __init__(self, instance: InstanceName | Instance = None, *, verbose: bool = False, **options: Any) -> None:
        loaded = instance if isinstance(instance, Instance) else load_instance(instance, options)
        self._settings = settings = loaded.settings
        self.method, self._options = chosen_method(settings), options_of(settings, verbose, loop=True)
        self._problem = self._timetabled = timetabled_problem(loaded)
        warm_up()
        if self.method != "search":
            load_solver_code()
        self._k = sample_count(settings.start_time, settings.ts)
        self._reserve = margins.reserve_for(settings)
        if self._reserve:
            # Re-planning under disturbance can make advice restless, however few the blocks.
            self._problem = with_mode_rules(self._problem, settings, calm=True)
        self._sbpc: Sbpc[Plan] = Sbpc(settings.strategy, settings.omega)
        self._horizon: TrainHorizon | None = None
        self._estimator, self._history = Estimator(), History()
        self._before: tuple[int, float, float, float] | None = None  # the last step, state and input
        self._first_plan: Plan | None = None
        # Advice that a late driver has not acted on yet; each step plans from the state that it will lead to.
        lag = samples_covering(settings.reaction_time, settings.ts) * settings.anticipate
        self._pending: deque[tuple[int, float]] = deque(maxlen=lag)
        self._spare = 0  # samples by which plans aim early

    def __enter__(self) -> "Controller":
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
        began, ts = time.perf_counter(), self._problem.ts
        k = self._k if time_s is None or not math.isfinite(time_s) else sample_count(time_s, ts)
        if not all(map(math.isfinite, (position, speed, time_s or 0.0))) or k < max(self._k - 1, 0):
            raise InputError(
                f"A step needs a finite state and a time that does not go back: got {position, speed, time_s}."
            )
        position, speed = max(float(position), 0.0), max(float(speed), 0.0)
        self._learn(k, speed, applied, overridden)
        measured = k, position, speed
        k, (position, speed) = k + len(self._pending), self._foresee(position, speed)
        status, note, plan = Status.ARRIVED, "", None
        if not is_safe(self._dynamics(), position, speed):
            status, note = Status.TOO_FAST, "too fast for the next limit or the stop: braking fully"
        elif k < self._problem.k_f or not self._is_finishing(position, speed):
            decision = self._decide(k, position, speed)
            status, note, plan = decision.status, decision.note, decision.plan
        mode, u = self._command(plan, status, position, speed)
        self._pending.extend([(mode, u)] * (1 if self._pending else self._pending.maxlen or 0))
        self._k, self._before, self._history = measured[0] + 1, (*measured, u), self._history.after(mode)
        change = _next_change(plan) if plan else None
        return Advice(
            input=u,
            mode=None if mode == NO_MODE else MODE_NAMES[mode],
            status=status,
            gamma=plan.distance if plan else math.nan,
            cost_to_go=plan.cost if plan else 0.0,
            delay=(self._problem.k_f - self._timetabled.k_f) * ts,
            next_mode=MODE_NAMES[change[1]] if change else None,
            next_in=change[0] * ts if change else None,
            seconds=time.perf_counter() - began,
            note=note,
        )

    def _dynamics(self, response: Response = NOMINAL, beyond: float = NEAR) -> Dynamics:
        """`beyond` is how far past the terminal set the train may still halt."""
        p = self._problem
        return build_dynamics(
            p.leg, p.ts, p.objective, p.stop_at + beyond, p.stop_speed + beyond / SPEED_WEIGHT, response
        )

    def _learn(self, k: int, speed: float, applied: float | None, overridden: bool) -> None:
        if self._settings.estimate and self._before and self._before[0] == k - 1 and speed > 0 and not overridden:
            _, position, before, advised = self._before
            delivered = input_between(self._dynamics(), position, before, speed)
            self._estimator.observe(advised if applied is None else applied, delivered)

    def _foresee(self, position: float, speed: float) -> tuple[float, ...]:
        """The state in which a late driver will act on this step's advice."""
        for mode, u in self._pending:
            d = self._dynamics(self._estimator.response(0.0))
            delivered = (
                min(max(u + d.bias, d.lowest), d.highest)
                if mode == NO_MODE
                else input_of_mode(d, position, speed, mode)
            )
            position, speed = advance(d, position, speed, delivered)[:2]
        return position, speed

    def _is_finishing(self, position: float, speed: float) -> bool:
        """Whether braking from here ends at the stop, or beyond it."""
        d, terminal = self._dynamics(), self._problem.terminal
        while speed > terminal.speed and position < d.stop_at:
            position, speed = advance(d, position, speed, -1.0)[:2]
        return position >= terminal.position - terminal.position_tolerance - NEAR

    def _decide(self, k: int, position: float, speed: float) -> Decision[Plan]:
        last, nominal = self._sbpc.plan, self._settings.strategy == "nominal"
        if last is None:
            self._fit_reserve(k, position, speed)
        elif self._spare and margins.is_landing(last, k):
            self._spare = margins.landing_spare(self._problem, k, self._spare)
            self._sbpc.plan = extended(last, self._problem.k_f - self._spare)
            self._shorten_dwell(margins.LANDING_DWELL)
        if k >= self._problem.k_f or (last is None and not nominal and self._is_late(k, position, speed)):
            self._move_deadline(k, position, speed)
        decision = self._solve(k, position, speed)
        ending = (self._problem.k_f - k) * self._problem.ts <= margins.LAST_SECONDS
        if self._reserve and ending and decision.plan.distance > margins.LAST_MISS:
            self._shorten_dwell(1.0)
        # A weighted plan that already meant to fall short has not become late.
        meant = last is not None and last.distance > 2 * NEAR and self._settings.strategy == "weighted"
        if decision.plan.distance > 2 * NEAR and not (nominal or meant) and self._is_late(k, position, speed):
            self._move_deadline(k, position, speed)
            decision = self._solve(k, position, speed)
        self._first_plan = self._first_plan or decision.plan
        return decision

    def _shorten_dwell(self, seconds: float) -> None:
        """The default dwell gives way where the train must be placed exactly; the user's own never does."""
        if self._settings.min_dwell is None:
            dwell = min(samples_covering(seconds, self._problem.ts), self._problem.min_dwell)
            self._problem = replace(self._problem, min_dwell=dwell)

    def _solve(self, k: int, position: float, speed: float) -> Decision[Plan]:
        response = self._estimator.response(self._reserve)
        problem = replace(self._problem, k=k, position=position, speed=speed, history=self._history, response=response)
        problem = replace(problem, k_f=problem.k_f - self._spare, spare=self._spare)
        if self._horizon is None:
            relaxed = self._settings.strategy != "nominal"
            self._horizon = TrainHorizon(problem, self.method, self._options, relaxed, cautious=self._reserve > 0)
        self._horizon.move_to(problem, self._sbpc.plan)
        return self._sbpc.step(self._horizon)

    def _arrival(self, k: int, position: float, speed: float, reserve: float) -> int:
        """The first step at which the train can be at its stop."""
        p, d = self._problem, self._dynamics(self._estimator.response(reserve), 0.0)
        most = self._timetabled.k_f + sample_count(_LONGEST_WAIT, p.ts)
        return k + fewest_steps(d, position, speed, 2 * p.terminal.position_tolerance + NEAR / 2, most)

    def _is_late(self, k: int, position: float, speed: float) -> bool:
        return (self._arrival(k, position, speed, 0.0) - self._problem.k_f) * self._problem.ts >= _LATE

    def _fit_reserve(self, k: int, position: float, speed: float) -> None:
        """Keep less reserve if the timetable leaves no room for it all."""
        for share in (1.0, 0.5, 0.25, 0.0) if self._reserve else ():
            slack = self._problem.k_f - self._arrival(k, position, speed, share * self._reserve)
            if slack > 0:
                self._reserve *= share
                self._spare = margins.spare_samples(self._problem, k, margins.SPARE_SECONDS * bool(share), slack - 1)
                return

    def _move_deadline(self, k: int, position: float, speed: float) -> None:
        """A late train runs on to its stop: plan for the first time at which it can be there."""
        p = self._problem
        soonest = self._arrival(k, position, speed, self._reserve)
        # Modes cannot follow the limits as closely as the flat-out run, and need a moment to land.
        k_f = soonest + math.ceil(0.015 * (soonest - k) * p.discrete) + samples_covering(_LATE, p.ts)
        blocking = make_blocking(p.blocking.scheme, p.blocking.length, p.leg, p.fastest, p.ts, k_f)
        self._problem = replace(p, k_f=k_f, blocking=replace(blocking, fine=((k, k_f),)))
        if k >= p.k_f:
            self._shorten_dwell(1.0)
        self.close()
        self._horizon, self._sbpc.plan, self._spare = None, None, 0
        if self._settings.strategy == "weighted" and k >= p.k_f:
            self._sbpc = Sbpc("two-step", self._settings.omega)

    def _command(self, plan: Plan | None, status: Status, position: float, speed: float) -> tuple[int, float]:
        d, advises = self._dynamics(), self._problem.discrete or self._settings.quantise
        if plan is None:
            passes_through = status == Status.ARRIVED and self._problem.terminal.speed > 0
            mode = int(CRUISE if passes_through else BRAKE)
        elif self._problem.discrete:
            mode = int(plan.modes[0])
        else:
            u = self._estimator.response(0.0).command_for(float(plan.inputs[0]))
            if not advises:
                return int(NO_MODE), u
            seconds = CALM_DWELL if self._settings.min_dwell is None else self._settings.min_dwell
            held = self._history.held < samples_covering(seconds, self._problem.ts)
            mode = nearest_mode(d, position, speed, u, self._history.mode if held else NO_MODE)
        return mode if advises else int(NO_MODE), input_of_mode(d, position, speed, mode)


def timetabled_problem(instance: Instance) -> Problem:
    """The leg's problem by its timetable, whatever state the run starts from."""
    settings = instance.settings
    if settings.quantise and settings.inputs == "modes":
        raise InputError("--quantise rounds a continuous controller's output. Add --inputs continuous.")
    if settings.disturbance and instance.disturbances is not None:
        raise InputError("Both --disturbance and --disturbance-sequence were given. Keep one.")
    under_way = settings.start_position > 0 or settings.start_time > 0
    problem = single_problem(instance.with_settings(start_speed=0.0) if under_way else instance)
    if settings.start_position >= problem.leg.length:
        raise InputError(
            f"--start-position {settings.start_position:g} is not before the stop, at {problem.leg.length:g} m."
        )
    return problem


def _next_change(plan: Plan) -> tuple[int, int] | None:
    later = int((plan.modes != plan.modes[0]).argmax())
    return (later, int(plan.modes[later])) if later else None
