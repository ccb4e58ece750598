"""The train's controller: state in, and input, advice and status out."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...errors import InputError, InputWarning
from ...planners.methods import get_code_ready, load_solver_code
from ...problem.plan import Plan
from ...problem.replay import final_braking
from ...problem.statement import History, Problem, sample_count
from ...rail.dynamics import with_parameters
from ...rail.modes import BRAKE, COAST, CRUISE, NO_MODE
from ...rail.probes import advance, input_of_mode
from ...solvers.worker import have_ready
from ..estimation.estimator import Estimate, Estimator, State, unusual_traits
from ..strategies import Status
from .advice import Advice, next_change, seconds_to_stop, target_speed
from .arrival import has_arrived, is_finishing, is_stranded, lenient_dynamics, stranding_note
from .lag_compensation import is_too_fast, without_lag
from .options import ControlOptions
from .quantise import quantised
from .reaction_time import ReactionTime
from .replanning import Replanner
from .safety_filter import SafetyFilter
from .spreading import spread_input
from .station_stop import StationStop, begins_station_stop
from .step_log import StepLog, step_log_of
from .updates import updated
from .warmup import warm_up_controller

_HALTING = 2.0  # m/s
_LEARNING = 10  # samples before an estimate is worth a remark
_TOO_FAST = "too fast for the next limit or the stop: braking fully"
_FAR_OUT = "the train is far from its file, so check that: "
_NOT_EULER = (
    "the measured states follow a train that moves in continuous time, not Euler's step. Use --dynamics accurate."
)
_NOT_ACCURATE = (
    "the measured states follow Euler's step, not a train that moves in continuous time. Use --dynamics euler."
)


class _Command(NamedTuple):
    mode: int
    input: float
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
        self.timetable, self.planning = problem, Replanner(problem, options, known)
        self.estimator = estimator or Estimator(
            lenient_dynamics(problem), options.estimate, options.tightening is not None
        )
        if estimator:
            estimator.move_on(lenient_dynamics(problem))
        self._held: tuple[Estimate | None, Plan | None] = None, None
        self._lateness = 0.0
        self._driver = ReactionTime(options.driver_lag)
        self._station_stop: StationStop | None = None
        self._options, self._k, self._history = options, options.first_step, History()
        self._has_arrived = self._said_far_out = False

    def close(self) -> None:
        self.planning.close()

    @property
    def estimates(self) -> dict[str, float] | None:
        figures = self.estimator.figures()
        if figures is None:
            return None
        return {
            name + end: value for name, pair in figures.items() for end, value in zip(("", "_sd"), pair, strict=True)
        }

    def step_log(self, with_plan: bool) -> StepLog:
        estimate, plan = self._held
        return step_log_of(estimate, plan, self.planning.edges) if with_plan else StepLog(estimate)

    def update(self, time: float | None = None, limit: Sequence[float] | None = None) -> None:
        self.timetable = updated(self.timetable, self._k, time, limit)
        self.planning.aim_at(self.timetable)

    def step(
        self,
        position: float | None,
        speed: float | None,
        time_s: float | None = None,
        *,
        applied: float | None = None,
        overridden: bool = False,
    ) -> Advice:
        began, measured = time.perf_counter(), self._measured(position, speed, time_s)
        estimate = self.estimator.observe(measured, applied, overridden)
        foreseen = self._driver.foresee(self.planning.deadline.problem, estimate)
        command = self._within_reach(self._command(foreseen), foreseen)
        self._held = estimate, command.plan
        self.planning.record(State(foreseen.k, *foreseen.motion[:2]), command.mode, command.input)
        # Only cruise needs its mode to be foreseen; a graded braking has an input of its own.
        self.estimator.expect(*self._driver.tell(int(CRUISE if command.mode == CRUISE else NO_MODE), command.input))
        self._k, self._history = measured.k + 1, self._history.after(command.mode)
        problem = self.planning.deadline.problem
        self._has_arrived = (
            self._k >= problem.k_f and is_finishing(problem, *estimate.motion[:2]) and estimate.motion.speed < _HALTING
        )
        next_mode, next_in = next_change(command.plan, problem.notches.names)
        if command.plan or foreseen.motion.speed:
            left = seconds_to_stop(problem, command.plan, foreseen.motion) + estimate.lag
            self._lateness = (foreseen.k - self.timetable.k_f) * problem.ts + left
        return Advice(
            input=command.input,
            mode=None if command.mode == NO_MODE else problem.notches.names[command.mode],
            status=command.status,
            gamma=command.gamma,
            cost_to_go=command.plan.cost / estimate.parameters.traction_gain if command.plan else 0.0,
            delay=self.planning.deadline.delay,
            next_mode=next_mode,
            next_in=next_in,
            seconds=time.perf_counter() - began,
            note=command.note or self._mismatch() or self._far_out(estimate),
            target_speed=target_speed(problem, command.plan),
            lateness=self._lateness,
        )

    def _measured(self, position: float | None, speed: float | None, time_s: float | None) -> State:
        state = [math.nan if value is None else float(value) for value in (position, speed)]
        under_way = self.estimator.can_bridge and not self._has_arrived
        if math.isfinite(time_s or 0.0) and all(
            math.isfinite(part) or (math.isnan(part) and under_way) for part in state
        ):
            k = self._k if time_s is None else sample_count(time_s, self.planning.deadline.problem.ts)
            if k >= max(self._k - 1, 0):
                return State(k, *state)
        raise InputError(
            f"A step needs a finite state and a time that does not go back: got {position, speed, time_s}."
        )

    def _mismatch(self) -> str:
        """Said once, when the states plainly do not follow the controller's step."""
        note = _NOT_ACCURATE if self.planning.deadline.problem.accurate else _NOT_EULER
        if not self.estimator.steps_otherwise or note in self.notes:
            return ""
        self.notes.append(note)
        warnings.warn(note, InputWarning, stacklevel=3)
        return note

    def _far_out(self, estimate: Estimate) -> str:
        """Said once. `notes` holds what is believed now."""
        found = unusual_traits(estimate) if estimate.k >= self._options.first_step + _LEARNING else []
        self.notes[:] = [note for note in self.notes if not note.startswith(_FAR_OUT)]
        if not found:
            return ""
        self.notes.append(_FAR_OUT + ", ".join(found))
        said, self._said_far_out = self._said_far_out, True
        return "" if said else self.notes[-1]

    def _command(self, estimate: Estimate) -> _Command:
        problem, tightening, parameters = (
            self.planning.deadline.problem,
            self.planning.tightening,
            self.estimator.planned,
        )
        state = without_lag(problem, estimate)
        safety = (
            SafetyFilter(problem, estimate, parameters, tightening.reserve(problem, estimate)) if tightening else None
        )
        if self._station_stop and estimate.motion.speed == 0 and not has_arrived(problem, *estimate.motion[:2]):
            self._station_stop = None
            self.planning.start_afresh()
        if is_too_fast(problem, parameters, state, estimate.lag):
            return self._plain(BRAKE, state, Status.TOO_FAST)._replace(note=_TOO_FAST)
        if is_stranded(problem, *estimate.motion[:2]):
            note = stranding_note(problem, estimate.motion.position)
            return self._plain(BRAKE, state, Status.INFEASIBLE)._replace(note=note)
        if safety and self._station_stop:
            return self._stopping(self._station_stop, safety, 0.0)
        if state.k >= problem.k_f and is_finishing(problem, state.position, state.speed):
            return self._plain(CRUISE if problem.terminal.speed else BRAKE, state, Status.ARRIVED)
        decision = self.planning.decide(state, estimate, parameters, self._history)
        mode, u = self._first_move(decision.plan, state, estimate.spread if tightening else 0.0)
        if (
            safety
            and tightening
            and tightening.uses_station_stop
            and begins_station_stop(problem, safety, decision.plan, mode, u)
        ):
            self._station_stop = StationStop(
                self.planning.deadline.problem, self._options.own_dwell, self._options.quantise
            )
            return self._stopping(self._station_stop, safety, max(u, 0.0))._replace(
                status=decision.status, note=decision.note
            )
        if safety and mode == NO_MODE:
            u = safety.trimmed(u)
        elif safety and (safe := safety.safe_mode(mode, self._history.mode)) != mode:
            mode, u = safe, self._input_of(safe, state)
        return _Command(mode, u, decision.status, decision.plan, decision.plan.distance, decision.note)

    def _within_reach(self, command: _Command, estimate: Estimate) -> _Command:
        """No braking beyond the last notch, and no traction into a neutral section."""
        problem, (position, speed, _) = self.timetable, estimate.motion
        u = max(command.input, problem.notches.positions[-1])
        if problem.leg.neutral_sections and u > 0 and not advance(problem.dynamics, position, speed, u).traction:
            return command._replace(input=0.0, mode=int(NO_MODE if command.mode == NO_MODE else COAST))
        return command._replace(input=u)

    def _stopping(self, station_stop: StationStop, safety: SafetyFilter, most: float) -> _Command:
        problem, estimate = self.planning.deadline.problem, safety.estimate
        mode, u, error = station_stop.command(safety, self._history, (problem.k_f - estimate.k) * problem.ts, most)
        status = Status.ARRIVED if estimate.k >= problem.k_f else Status.KEPT
        return _Command(mode, u, status, gamma=max(error - problem.terminal.position_tolerance, 0.0))

    def _first_move(self, plan: Plan, state: State, spread: float) -> tuple[int, float]:
        problem = self.planning.deadline.problem
        if problem.discrete:
            mode = int(plan.modes[0])
            if final_braking(plan.modes) == 0 and problem.graded:
                return mode, float(plan.inputs[0])
            if final_braking(plan.modes) == 0 and -0.5 < plan.inputs[0] < 0 and self._history.mode != BRAKE:
                # The plan's graded stop stands in for six modes, and its effort is nearer to no braking than to full.
                mode = int(CRUISE if self._history.mode == CRUISE else COAST)
            return mode, self._input_of(mode, state)
        if not self._options.quantise:
            return int(NO_MODE), self.estimator.planned.command_for(spread_input(plan.inputs[:-1], spread))
        u = self.estimator.planned.command_for(float(plan.inputs[0]))
        mode = quantised(lenient_dynamics(problem), state, u, self._history, self._options.own_dwell)
        return mode, self._input_of(mode, state)

    def _plain(self, mode: int, state: State, status: Status) -> _Command:
        advises = self.planning.deadline.problem.discrete or self._options.quantise
        return _Command(int(mode if advises else NO_MODE), self._input_of(int(mode), state), status)

    def _input_of(self, mode: int, state: State) -> float:
        gains = replace(self.estimator.planned, bias=0.0, highest=1.0, lowest=-1.0, jitter=0.0)
        d = with_parameters(lenient_dynamics(self.planning.deadline.problem), gains)
        return input_of_mode(d, state.position, state.speed, mode)
