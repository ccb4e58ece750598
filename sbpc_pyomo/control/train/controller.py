"""The train's controller. Each step estimates, tightens, solves and filters."""

import math
import time
import traceback
import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...errors import InputError, InputWarning, SbpcError
from ...planners.methods import get_code_ready, load_solver_code
from ...problem.plan import Plan
from ...problem.replay import final_braking
from ...problem.statement import History, Problem
from ...rail.dynamics import with_parameters
from ...rail.modes import BRAKE, CRUISE, NO_MODE
from ...rail.probes import advance, input_of_mode
from ...solvers.worker import have_ready
from ..estimation.estimate import Estimate, Measurement, figures
from ..estimation.estimator import Estimator
from ..estimation.priors import unusual_traits
from ..strategies import Status
from .advice import INTERNAL_ERROR, Advice, next_change, seconds_to_stop, target_speed
from .arrival import is_finishing, lenient_dynamics, stranding_note
from .forecast import Command, Forecast
from .options import ControlOptions
from .quantise import quantised
from .replanning import Replanner
from .safety_filter import SafetyFilter
from .smoothing import smoothed_input
from .station_stop import EffortStop, FullStop, ReleaseStop
from .step_log import StepLog, step_log_of
from .step_problem import State
from .supervisor import Phase, next_phase
from .tightening import NO_MARGINS, Margins, tightened
from .tuning import STATION_STOP, TIGHTENING
from .updates import Line, News
from .warmup import warm_up_controller

_LEARNING = 10  # steps before an estimate is worth a remark
_TOO_FAST = "too fast for the next limit, the stop or a signal: braking fully"
_FAR_OUT = "the train is far from its file or its data sheet, so check them: "
_OTHER_STEP = {
    True: "the measured states follow Euler's step, not a train that moves in continuous time. Use --dynamics euler.",
    False: "the measured states follow a train that moves in continuous time, not Euler's step. "
    "Use --dynamics accurate.",
}


class _Answer(NamedTuple):
    command: Command
    status: Status
    plan: Plan | None = None
    gamma: float = math.nan
    note: str = ""


class TrainController:
    def __init__(
        self, problem: Problem, options: ControlOptions, known: Plan | None = None, estimator: Estimator | None = None
    ) -> None:
        """`known` is a valid plan for the problem, from its departure. `estimator` is that of the leg before."""
        warm_up_controller(problem.accurate)
        if options.method != "search":
            load_solver_code()
            have_ready(partial(get_code_ready, problem.accurate), 1, options.planner.verbose)
        self.notes = list(known.origin.notes) if known else []
        self.line, self.phase = Line(problem), Phase.RUNNING
        self.planning = Replanner(self.line.planned(options.tightening is not None), options, known, estimator is None)
        self.estimator = estimator or Estimator(
            lenient_dynamics(problem), problem.leg.train, options.sheet, options.estimate
        )
        self.estimator.dynamics = lenient_dynamics(problem)
        self._options, self._advises = options, problem.discrete or options.quantise
        self._answer: _Answer | None = None
        self._time, self._period = (options.first_step - 1) * problem.ts, problem.ts
        self._history, self._changed_at = History(), 0.0
        self._steps, self._lateness = 0, 0.0

    def close(self) -> None:
        self.planning.close()

    @property
    def timetable(self) -> Problem:
        return self.line.problem

    @property
    def estimates(self) -> dict[str, float] | None:
        estimator = self.estimator
        return figures(estimator.estimate, estimator.first) if estimator.learns and estimator.estimate else None

    def step_log(self, with_plan: bool) -> StepLog:
        plan = self._answer.plan if self._answer and with_plan else None
        return step_log_of(self.estimates, plan, self.planning.edges)

    def update(self, news: News) -> None:
        estimate = self.estimator.estimate
        self.follow(self.line.updated(news, self._time + self.timetable.ts, estimate.position if estimate else 0.0))

    def follow(self, line: Line) -> None:
        """From the next step on."""
        estimate, is_robust = self.estimator.estimate, self._options.tightening is not None
        self.phase = self.phase if line.next_signal == self.line.next_signal else Phase.RUNNING
        self.line, self.estimator.dynamics = line, lenient_dynamics(line.problem)
        self.planning.aim_at(
            line.planned(is_robust, self._time, estimate.position if estimate and self._answer else 0.0)
        )

    def observe(self, measured: Measurement, applied: float | None, overridden: bool) -> Estimate:
        """The first part of a step, for a caller that must see the estimate before the rest."""
        return self.estimator.observe(self._checked(measured), applied, overridden)

    def step(self, measured: Measurement, applied: float | None = None, overridden: bool = False) -> Advice:
        """A time that is NaN is one sample after the last."""
        began, problem = time.perf_counter(), self.timetable
        measured = self._checked(measured)
        held = round((measured.time - self._changed_at) / problem.ts)
        self._history = self._history._replace(held=held if self._history.mode != NO_MODE else 0)
        try:
            answer = self._answered(measured, applied, overridden)
        except SbpcError:
            raise
        except Exception as error:  # a step must answer, whatever went wrong
            full = Command(int(BRAKE if self._advises else NO_MODE), problem.notches.positions[-1])
            answer = _Answer(full, Status.FALLBACK, note=internal_error(error))
        if INTERNAL_ERROR in answer.note and answer.note not in self.notes:
            self.notes.append(answer.note)
            warnings.warn(answer.note, RuntimeWarning, stacklevel=3)
        self._remember(measured.time, answer)
        return self._advice(answer, time.perf_counter() - began)

    def _answered(self, measured: Measurement, applied: float | None, overridden: bool) -> _Answer:
        estimate = self.estimator.observe(measured, applied, overridden)
        problem, forecast = self.planning.deadline.problem, Forecast(self.estimator.dynamics, estimate, self._advises)
        if estimate.time < -problem.ts / 2:
            return _Answer(forecast.full_braking, Status.ARRIVED, gamma=0.0, note=f"depart in {-estimate.time:.3g} s")
        tightening, signal = self._options.tightening, self.line.next_signal
        margins = tightened(problem, forecast, tightening) if tightening else NO_MARGINS
        self.phase = next_phase(self.phase, problem, forecast, signal)
        answer = self._solved(forecast, margins) if self.phase == Phase.RUNNING else self._unplanned(forecast)
        if self.phase in (Phase.RUNNING, Phase.STOPPING) and (tightening or signal is not None):
            answer = self._filtered(answer, forecast, margins)
        self._lateness = self._expected_halt(answer, forecast) - self.timetable.k_f * problem.ts
        return answer

    def _solved(self, forecast: Forecast, margins: Margins) -> _Answer:
        problem, estimate, latency = self.planning.deadline.problem, forecast.estimate, self._options.sheet.latency
        k = max(round((estimate.time + forecast.braking_delay - latency) / problem.ts), self.planning.k)
        state = State(k, *forecast.without_delays(k * problem.ts + latency))
        if k >= problem.k_f and self.line.next_signal is None and is_finishing(problem, state.position, state.speed):
            last = self._in_mode(CRUISE, state) if problem.terminal.speed else forecast.full_braking
            return _Answer(last, Status.ARRIVED)
        decision = self.planning.decide(state, estimate, margins, self._history)
        command = self._first_move(decision.plan, state, margins)
        if problem.leg.neutral_sections and command.input > 0:
            command = command if advance(problem.dynamics, *state[1:], command.input).traction else forecast.coasting
        self.planning.record(state, *command)
        return _Answer(command, decision.status, decision.plan, decision.plan.distance, decision.note)

    def _first_move(self, plan: Plan, state: State, margins: Margins) -> Command:
        problem, parameters = self.planning.deadline.problem, self.planning.parameters
        if problem.discrete and final_braking(plan.modes) == 0 and problem.graded:
            return Command(int(BRAKE), float(plan.inputs[0]))
        if problem.discrete:
            return self._in_mode(int(plan.modes[0]), state)
        is_smoothed = self._options.tightening and not (problem.additions or self._options.quantise)
        u = smoothed_input(plan, self._period, margins.spread) if is_smoothed else float(plan.inputs[0])
        u = max(parameters.command_for(u), problem.notches.positions[-1])
        if not self._options.quantise:
            return Command(int(NO_MODE), u)
        mode = quantised(lenient_dynamics(problem), state, u, self._history, self._options.own_dwell)
        return self._in_mode(mode, state)

    def _in_mode(self, mode: int, state: State) -> Command:
        gains = replace(self.planning.parameters, bias=0.0, highest=1.0, lowest=-1.0, jitter=0.0)
        u = input_of_mode(with_parameters(self.estimator.dynamics, gains), state.position, state.speed, int(mode))
        return Command(int(mode if self._advises else NO_MODE), u)

    def _unplanned(self, forecast: Forecast) -> _Answer:
        problem, estimate, full = self.planning.deadline.problem, forecast.estimate, forecast.full_braking
        if self.phase == Phase.TOO_FAST:
            return _Answer(full, Status.TOO_FAST, note=_TOO_FAST)
        if self.phase == Phase.STRANDED:
            return _Answer(full, Status.INFEASIBLE, note=stranding_note(problem, estimate.position))
        if (signal := self.line.next_signal) is not None:
            return _Answer(full, Status.KEPT, note=f"the signal at {problem.leg.place(signal)} is at danger")
        is_due = estimate.time >= (problem.k_f - 0.5) * problem.ts
        overrun = forecast.soonest_stop.place - problem.terminal.position - problem.terminal.position_tolerance
        return _Answer(full, Status.ARRIVED if is_due else Status.KEPT, gamma=max(overrun, 0.0))

    def _filtered(self, answer: _Answer, forecast: Forecast, margins: Margins) -> _Answer:
        problem, estimate, signal = self.planning.deadline.problem, forecast.estimate, self.line.next_signal
        safety, last = SafetyFilter(forecast, margins, self._period), self._answer.command if self._answer else None
        stop = self._stop(safety, signal)
        if self.phase == Phase.RUNNING:
            command = answer.command
            is_final = answer.plan is not None and problem.discrete and final_braking(answer.plan.modes) == 0
            if stop and (is_final or answer.status == Status.ARRIVED):
                # The station stop begins when it must, and not when the plan would.
                command = last if last and last.mode in (CRUISE, BRAKE) else forecast.coasting
            if self._advises:
                command = safety.safe_mode(
                    command, last, self._in_mode(CRUISE, State(0, estimate.position, estimate.speed))
                )
            else:
                command = safety.trimmed(command)
            if stop is None or (
                stop.allows(max(command, forecast.coasting, key=_input)) and not (is_final and command.mode == BRAKE)
            ):
                return answer._replace(command=command)
            if not self._advises and stop.allows(forecast.coasting):
                return answer._replace(command=safety.greatest(command.mode, command.input, stop.allows))
            if estimate.is_at_rest and signal is None:
                return answer._replace(command=command)
            self.phase = Phase.STOPPING
        return answer._replace(command=stop.command(last, self._history)) if stop else answer

    def _stop(self, safety: SafetyFilter, signal: float | None) -> EffortStop | FullStop | ReleaseStop | None:
        problem, mark = self.planning.deadline.problem, float(self.timetable.terminal.position)
        if signal is not None:
            reserve = safety.margins.reserve + TIGHTENING.signal_reserve
            safety = SafetyFilter(safety.forecast, safety.margins._replace(reserve=reserve), self._period)
            mark = signal - TIGHTENING.signal_clearance - safety.margins.distance
        elif not self.planning.leaves_the_stop:
            return None
        if self._advises and not problem.graded:
            if signal is not None:
                return FullStop(safety, mark)
            return ReleaseStop(safety, mark, problem, self._options.own_dwell, self._history)
        return EffortStop(safety, mark)

    def _expected_halt(self, answer: _Answer, forecast: Forecast) -> float:
        problem, plan = self.planning.deadline.problem, answer.plan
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
            self._period = max(measured.time - self._time, ts) if measured.time - self._time < 5 * ts else ts
        return measured

    def _remember(self, now: float, answer: _Answer) -> None:
        mode = answer.command.mode
        if now > -self.timetable.ts / 2:  # standing before the departure is no mode of the run
            self._changed_at = self._changed_at if mode == self._history.mode else now
            self._history = self._history.after(mode)
        self._time, self._answer, self._steps = now, answer, self._steps + 1
        self.estimator.expect(now, *answer.command)

    def _advice(self, answer: _Answer, seconds: float) -> Advice:
        problem, (mode, u), plan = self.planning.deadline.problem, answer.command, answer.plan
        next_mode, next_in = next_change(plan, problem.notches.names)
        errors = [note for note in self.notes if INTERNAL_ERROR in note] if answer.status == Status.ARRIVED else []
        return Advice(
            input=float(u),
            mode=None if mode == NO_MODE else problem.notches.names[mode],
            status=answer.status,
            gamma=answer.gamma,
            cost_to_go=plan.cost / self.planning.parameters.traction_gain if plan else 0.0,
            delay=self.planning.deadline.delay,
            next_mode=next_mode,
            next_in=next_in,
            seconds=seconds,
            note=answer.note or "; ".join(errors) or self._remark(),
            target_speed=target_speed(problem, plan),
            lateness=self._lateness,
        )

    def _remark(self) -> str:
        """Each is said once. `notes` holds what is believed now."""
        estimator, accurate = self.estimator, self.timetable.accurate
        if not (estimator.learns and estimator.estimate):
            return ""
        if estimator.step_check.plainly_follows(not accurate) and _OTHER_STEP[accurate] not in self.notes:
            self.notes.append(_OTHER_STEP[accurate])
            warnings.warn(self.notes[-1], InputWarning, stacklevel=4)
            return self.notes[-1]
        found = unusual_traits(estimator.estimate, estimator.first) if self._steps > _LEARNING else []
        was_said = any(note.startswith(_FAR_OUT) for note in self.notes)
        if found:
            self.notes[:] = [
                *(note for note in self.notes if not note.startswith(_FAR_OUT)),
                _FAR_OUT + ", ".join(found),
            ]
        return self.notes[-1] if found and not was_said else ""


def _input(command: Command) -> float:
    return command.input


def internal_error(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{INTERNAL_ERROR} in {place.name} ({type(error).__name__}: {error}). Please report it"
