"""The train's controller. Each step estimates, tightens, solves and filters."""

import math
import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...errors import InputError, SbpcError
from ...memory import paused_collection
from ...planners.methods import get_code_ready, load_solver_code
from ...problem.plan import Plan
from ...problem.statement import History, Problem, State
from ...rail.drive import SPREAD
from ...rail.modes import BRAKE, CRUISE, NO_MODE
from ...solvers.worker import have_ready
from ..estimation.estimate import Estimate, Measurement, figures
from ..estimation.estimator import Estimator
from ..strategies import Decision, Status
from .advice import Advice, next_change, seconds_to_stop, target_speed
from .arrival import is_finishing, lenient_dynamics, stranding_note
from .braking import EffortStop, FullStop, LowerLimit, Target
from .deadline import Outlook
from .forecast import Command, Forecast
from .moves import brakes_again_soon, brakes_only_for_limits, first_move, has_power, in_mode, only_brakes
from .options import ControlOptions
from .release_stop import ReleaseStop
from .remarks import Remarks, internal_error
from .replanning import Replanner
from .safety_filter import SafetyFilter
from .step_log import StepLog, step_log_of
from .supervisor import Phase, Supervisor
from .tightening import NO_MARGINS, Margins, tightened
from .tuning import STATION_STOP, TIGHTENING
from .updates import Line, News
from .user_constraints import States, with_capped_braking
from .warmup import warm_up_controller

_TOO_FAST = "too fast for the next limit, the stop or a signal: braking fully"
_LONGEST_PERIOD = 5  # samples: a longer time between two calls is a gap, and not their rate


class _Answer(NamedTuple):
    command: Command
    status: Status
    plan: Plan | None = None
    gamma: float = math.nan
    note: str = ""
    gap: float | None = None


class TrainController:
    def __init__(
        self, problem: Problem, options: ControlOptions, known: Plan | None = None, estimator: Estimator | None = None
    ) -> None:
        """`known` is a valid plan for the problem, from its departure. `estimator` is that of the leg before."""
        warm_up_controller(problem.accurate)
        if options.method.solvers:
            load_solver_code()
            have_ready(partial(get_code_ready, problem.accurate), 1, options.planner.verbose)
        self._remarks = Remarks(list(known.origin.notes) if known else [])
        self.line = Line(problem)
        self._supervisor = Supervisor.at_departure(self.line.planned(options.tightening is not None), options)
        self.planning = Replanner(self._supervisor, known, estimator is None)
        self._options, self._advises = options, problem.discrete or options.quantise
        dynamics, train = lenient_dynamics(problem), problem.leg.train
        self.estimator = estimator or Estimator(dynamics, train, options.sheet, options.estimate, self._advises)
        if estimator:
            estimator.dynamics = dynamics
        self._answer: _Answer | None = None
        self._time, self._period = (options.first_step - 1) * problem.ts, problem.ts
        self._history, self._changed_at = History(), 0.0
        self._lateness, self._charge = 0.0, problem.start.charge

    def close(self) -> None:
        self.planning.close()

    @property
    def notes(self) -> list[str]:
        return [*self._remarks.notes, *self._supervisor.notes, *self.planning.constraints.notes]

    @property
    def constrained(self) -> tuple[Problem, ...]:
        """For each leg so far."""
        return (self.planning.constrained,)

    @property
    def timetable(self) -> Problem:
        return self.line.problem

    @property
    def estimates(self) -> dict[str, float] | None:
        estimator = self.estimator
        return figures(estimator.estimate, estimator.first) if estimator.learns and estimator.estimate else None

    def step_log(self, with_plan: bool) -> StepLog:
        plan = self._answer.plan if self._answer and with_plan else None
        return step_log_of(self.estimates, plan, self.planning.edges, self.estimator.estimate)

    def update(self, news: News) -> None:
        estimate = self.estimator.estimate
        self.follow(self.line.updated(news, self._time + self.timetable.ts, estimate.position if estimate else 0.0))

    def follow(self, line: Line) -> None:
        """From the next step on."""
        estimate, is_robust = self.estimator.estimate, self._options.tightening is not None
        problem = line.planned(is_robust, self._time, estimate.position if estimate and self._answer else 0.0)
        self._become(self._supervisor.after_news(problem, line.next_signal != self.line.next_signal))
        self.line, self.estimator.dynamics, self.planning.known = line, lenient_dynamics(line.problem), None

    def _become(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.planning.follow(supervisor)

    def observe(self, measured: Measurement, applied: float | None, overridden: bool) -> Estimate | None:
        """The first part of a step, for a caller that must see the estimate before the rest. None if that failed."""
        try:
            return self.estimator.observe(self._checked(measured), applied, overridden)
        except SbpcError:
            raise
        except Exception as error:  # the rest of the step must still answer
            self._remarks.keep_if_error(internal_error(error))
            return None

    @paused_collection()
    def step(
        self, measured: Measurement, applied: float | None = None, overridden: bool = False, states: States = None
    ) -> Advice:
        """A time that is NaN is one sample after the last. `states` are measured values of the user's own."""
        began, problem = time.perf_counter(), self.timetable
        measured = self._checked(measured)
        self.planning.constraints.measure(problem.dynamics, round(measured.time / problem.ts), states or {})
        if math.isfinite(measured.charge):
            self._charge = measured.charge
            self.planning.constraints.measure_charge(round(measured.time / problem.ts), measured.charge)
        held = round((measured.time - self._changed_at) / problem.ts)
        self._history = self._history._replace(held=held if self._history.mode != NO_MODE else 0)
        try:
            answer = self._answered(measured, applied, overridden)
        except SbpcError:
            raise
        except Exception as error:  # a step must answer, whatever went wrong
            full = Command(int(BRAKE if self._advises else NO_MODE), problem.notches.positions[-1])
            answer = _Answer(full, Status.FALLBACK, note=internal_error(error))
        self._remarks.keep_if_error(answer.note)
        self._remember(measured.time, answer)
        return self._advice(answer, began)

    def _answered(self, measured: Measurement, applied: float | None, overridden: bool) -> _Answer:
        estimate = self.estimator.observe(measured, applied, overridden)
        problem, signal = self._supervisor.problem, self.line.next_signal
        forecast = Forecast(self.estimator.dynamics, estimate, self._advises)
        forecast = with_capped_braking(forecast, self._supervisor.braking_cap, signal)
        if estimate.time < -problem.ts / 2:
            return _Answer(forecast.full_braking, Status.ARRIVED, gamma=0.0, note=f"depart in {-estimate.time:.3g} s")
        tightening = self._options.tightening
        margins = tightened(problem, forecast, tightening, self._options.own_dwell) if tightening else NO_MARGINS
        self._become(self._supervisor.after_estimate(forecast, signal))
        answer = (
            self._solved(forecast, margins) if self._supervisor.phase == Phase.RUNNING else self._unplanned(forecast)
        )
        if self._supervisor.phase in (Phase.RUNNING, Phase.STOPPING) and (tightening or signal is not None):
            answer = answer._replace(command=self._filtered(answer, forecast, margins))
        if problem.additions:
            answer = answer._replace(command=self._within_constraints(answer.command, forecast, margins))
        self._lateness = self._expected_halt(answer, forecast) - self.timetable.k_f * problem.ts
        return answer

    def _acting_state(self, forecast: Forecast) -> State:
        """Without delays, at the sample at which this step's command will act."""
        ts, latency, before = self.timetable.ts, self._options.sheet.latency, self.planning.last
        k = max(round((forecast.estimate.time + forecast.braking_delay - latency) / ts), before.k if before else 0)
        return forecast.without_delays(k * ts + latency)._replace(k=k, charge=self._charge)

    def _within_constraints(self, command: Command, forecast: Forecast, margins: Margins) -> Command:
        constraints, state = self.planning.constraints, self._acting_state(forecast)
        problem = replace(self._supervisor.problem, parameters=self.planning.parameters)
        if self.line.next_signal is None or command.input > 0 or forecast.estimate.is_at_rest:
            last = self._answer.command if self._answer else None
            command = constraints.kept(problem, state, command, last, SafetyFilter(forecast, margins, self._period))
        constraints.record(problem.dynamics, state, command)
        return command

    def _solved(self, forecast: Forecast, margins: Margins) -> _Answer:
        problem, estimate, state = self._supervisor.problem, forecast.estimate, self._acting_state(forecast)
        if state.k >= problem.k_f and self.line.next_signal is None and is_finishing(problem.derated(), state):
            last = in_mode(problem.at(state), CRUISE) if problem.terminal.speed else forecast.full_braking
            return _Answer(last if self._advises else last._replace(mode=int(NO_MODE)), Status.ARRIVED)
        decision = self._decision(self.planning.outlook(state, estimate, margins), margins)
        posed, plan = self.planning.posed, decision.plan
        command = first_move(posed, plan, self._options, self._period, float(estimate.state[SPREAD]))
        command = command if has_power(posed, command) else forecast.coasting
        if command.mode in (NO_MODE, BRAKE):
            command = command._replace(input=max(command.input, forecast.full_braking.input))
        return _Answer(command, decision.status, plan, plan.distance, decision.note, self.planning.gap(plan))

    def _decision(self, outlook: Outlook, margins: Margins) -> Decision[Plan]:
        supervisor: Supervisor | None = self._supervisor.before_plan(outlook, self.planning.last)
        while supervisor:
            self._become(supervisor)
            decision = self.planning.solve(outlook, margins, self._history)
            supervisor = supervisor.after_miss(decision.plan)
        self._become(self._supervisor.after_plan())
        self.planning.keep(decision.plan)
        return decision

    def _unplanned(self, forecast: Forecast) -> _Answer:
        problem, estimate, full = self._supervisor.problem, forecast.estimate, forecast.full_braking
        if self._supervisor.phase == Phase.TOO_FAST:
            return _Answer(full, Status.TOO_FAST, note=_TOO_FAST)
        if self._supervisor.phase == Phase.STRANDED:
            return _Answer(full, Status.INFEASIBLE, note=stranding_note(problem, estimate.position))
        if (signal := self.line.next_signal) is not None:
            return _Answer(full, Status.KEPT, note=f"the signal at {problem.leg.place(signal)} is at danger")
        is_due = estimate.time >= (problem.k_f - 0.5) * problem.ts
        overrun = forecast.soonest_stop.place - problem.terminal.position - problem.terminal.position_tolerance
        return _Answer(full, Status.ARRIVED if is_due else Status.KEPT, gamma=max(overrun, 0.0))

    def _filtered(self, answer: _Answer, forecast: Forecast, margins: Margins) -> Command:
        safety, last = SafetyFilter(forecast, margins, self._period), self._answer.command if self._answer else None
        stop, has_begun = self._stop(safety, self.line.next_signal), self._supervisor.phase == Phase.STOPPING
        if not has_begun and (command := self._running(answer, last, safety, stop)):
            return command
        self._become(self._supervisor.stopping())
        return stop.command(last) if stop else answer.command

    def _running(
        self, answer: _Answer, last: Command | None, safety: SafetyFilter, stop: Target | None
    ) -> Command | None:
        """The planned command as the limits allow it; or None if the final braking must begin."""
        problem, forecast, command = self._supervisor.problem, safety.forecast, answer.command
        is_final = answer.plan is None or only_brakes(problem, answer.plan)
        if stop and is_final:  # the station stop begins when it must, and not when the plan would
            if last and last.mode == BRAKE and not forecast.estimate.is_at_rest:
                return None
            command = last if last and last.mode == CRUISE else forecast.coasting
        if self._advises:
            command = self._safe_mode(command, last, safety, None if is_final else answer.plan)
        else:
            command = safety.trimmed(command, safety.hold)
        if stop is None or stop.allows(command if command.input > 0 else forecast.coasting):
            return command
        if not self._advises and stop.allows(forecast.coasting):
            return safety.greatest(command.mode, command.input, stop.allows)
        # A train that has halted just short of its stop must be let go, but with no more traction than starts it.
        if forecast.stays_at_rest and self.line.next_signal is None:
            return command
        return forecast.coasting if command.accelerates and stop.allows(forecast.coasting) else None

    def _safe_mode(self, command: Command, last: Command | None, safety: SafetyFilter, plan: Plan | None) -> Command:
        """`plan` is None once its final braking has begun."""
        problem, posed = self._supervisor.problem, self.planning.posed
        cruising = in_mode(problem.at(safety.forecast.estimate.motion), CRUISE)
        if plan and brakes_only_for_limits(posed):
            if problem.graded:
                return LowerLimit(safety, posed).advised(command, last, cruising)
            if last and last.mode == BRAKE and brakes_again_soon(posed, plan):
                return safety.forecast.full_braking
        return safety.safe_mode(command, last, cruising)

    def _stop(self, safety: SafetyFilter, signal: float | None) -> Target | None:
        problem, mark = self._supervisor.problem, float(self.timetable.terminal.position)
        if signal is not None:
            reserve = safety.margins.reserve + TIGHTENING.signal_reserve
            safety = SafetyFilter(safety.forecast, safety.margins._replace(reserve=reserve), self._period)
            mark = signal - TIGHTENING.signal_clearance - safety.margins.distance
        elif not self._supervisor.has_station_stop:
            return None
        if self._advises and not problem.graded:
            if signal is not None:
                return FullStop(safety, mark)
            has_begun, tightening = self._supervisor.phase == Phase.STOPPING, self._options.tightening
            keeps_reserve = tightening is not None and tightening.reserve is not None
            return ReleaseStop(safety, mark, problem, self._options.own_dwell, self._history, has_begun, keeps_reserve)
        return EffortStop(safety, mark)

    def _expected_halt(self, answer: _Answer, forecast: Forecast) -> float:
        problem, plan = self._supervisor.problem, answer.plan
        if plan:
            return plan.k * problem.ts + seconds_to_stop(problem, plan)
        if forecast.estimate.is_at_rest and self.line.next_signal is None:
            return self._lateness + self.timetable.k_f * problem.ts
        end = forecast.ending([(0.0, answer.command), (STATION_STOP.hold, forecast.full_braking)])
        return end.time - self._options.sheet.latency

    def _checked(self, measured: Measurement) -> Measurement:
        ts, estimator = self.timetable.ts, self.estimator
        if math.isnan(measured.time):
            measured = measured._replace(time=(round(self._time / ts) + 1) * ts)
        can_bridge = estimator.learns and estimator.estimate is not None
        is_known = [math.isfinite(part) or (math.isnan(part) and can_bridge) for part in measured[1:3]]
        if not (all(is_known) and (self._time if self._answer else -math.inf) <= measured.time < math.inf):
            raise InputError(
                "A step needs a finite state and a time that does not go back: "
                f"got {measured.position, measured.speed, measured.time}."
            )
        if measured.position_sd < 0 or math.isinf(measured.position_sd):
            raise InputError(f"position_sd must be a finite number of metres from 0 up: got {measured.position_sd}.")
        if self._answer and measured.time > self._time:
            self._period = (
                max(measured.time - self._time, ts) if measured.time - self._time < _LONGEST_PERIOD * ts else ts
            )
        return measured

    def _remember(self, now: float, answer: _Answer) -> None:
        mode = answer.command.mode
        if now > -self.timetable.ts / 2:  # standing before the departure is no mode of the run
            self._changed_at = self._changed_at if mode == self._history.mode else now
            self._history = self._history.after(mode)
        self._time, self._answer = now, answer
        self.estimator.expect(now, *answer.command)

    def _advice(self, answer: _Answer, began: float) -> Advice:
        problem, (mode, u), plan = self._supervisor.problem, answer.command, answer.plan
        next_mode, next_in = next_change(plan, problem.notches.names)
        remark = self._remarks.on_estimate(self.estimator, problem.accurate)
        errors = self._remarks.errors if answer.status == Status.ARRIVED else ""
        return Advice(
            input=float(u),
            mode=None if mode == NO_MODE else problem.notches.names[mode],
            status=answer.status,
            gamma=answer.gamma,
            cost_to_go=plan.cost / self.planning.parameters.traction_gain if plan else 0.0,
            delay=self._supervisor.delay,
            next_mode=next_mode,
            next_in=next_in,
            seconds=time.perf_counter() - began,
            note=errors or answer.note or remark,
            target_speed=target_speed(problem, plan),
            lateness=self._lateness,
            gap=answer.gap,
            is_planned=plan is not None,
        )
