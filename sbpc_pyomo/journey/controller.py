"""A journey in closed loop: one leg's controller after another, with the time that is left shared anew at each stop."""

import math
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING

from ..control.estimation.estimate import Estimate, Measurement
from ..control.estimation.estimator import Estimator
from ..control.strategies import Status
from ..control.train.advice import INTERNAL_ERROR, Advice
from ..control.train.arrival import NEAR, has_arrived
from ..control.train.building import next_controller, posed
from ..control.train.controller import TrainController
from ..control.train.options import ControlOptions
from ..control.train.replanning import Replanner
from ..control.train.step_log import StepLog
from ..control.train.tuning import LATENESS
from ..control.train.updates import Line, News
from ..control.train.user_constraints import States
from ..errors import InputError, NoPlanError
from ..memory import paused_collection
from ..planners.base import Countdown
from ..problem.statement import Problem, State, sample_count
from ..rail.drive import DELAY
from ..rail.dynamics import NOMINAL, ModelParameters
from ..rail.track import TimingPoint, Track
from .punctuality import STOP_MARGIN, Call, Miss, missed_between, missed_halt
from .sharing import Times, shared_times, with_receding_horizon
from .timetable import Section, Timetable, held_back

if TYPE_CHECKING:
    from .reserve import Reserve

_PARAMETER_STEP = 0.02  # the shares need not follow every small change in the estimates
_SAME_STOP = 50.0  # metres from its mark at which a train still stands at a stop
_NOT_SHARED = "the time limit was too short to share the slack anew at a stop, so the earlier times were kept"
_NOT_GUIDED = "the charge could not be planned anew on the way, so the earlier plan was kept"
_GIVES_UP_TIME = "the train gives up time to keep the battery's reserve"


def _reserve_of(whole: Problem) -> "Reserve | None":
    if whole.leg.train.battery is None:
        return None
    from .reserve import Reserve

    return Reserve(whole)


class JourneyController:
    _call: Call  # the present leg
    _epoch: float  # the time from which its controller counts
    _has_left: bool
    _has_halted: bool  # at its stop
    _is_held_back: bool  # for its stop's earliest time

    def __init__(self, journey: Timetable, options: ControlOptions) -> None:
        whole = journey.whole_problem()
        self._line, self._journey, self._options = Line(whole), journey, options
        self._sections = list(journey.sections)  # from the present leg on
        self._done: list[Call] = []
        self._constrained: list[Problem] = []
        self._notes = list(journey.notes)
        self.misses: list[Miss] = []
        first = options.first_step
        self._passed = (first - 1) * whole.ts, 0.0  # the last time and position
        self._ready = first  # the step at which the present leg could begin
        self._reserve, self._input = _reserve_of(whole), 0.0
        self._times = self._times_for(self._sections, first, NOMINAL, None)  # as they were last shared
        self._leg: TrainController = self._begin(0.0, None)

    @property
    def timetable(self) -> Problem:
        return self._line.problem

    @property
    def calls(self) -> tuple[Call, ...]:
        return *self._done, self._call

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self._notes, *self._leg.notes, *(miss.note for miss in self.misses)]))

    @property
    def constrained(self) -> tuple[Problem, ...]:
        return *self._constrained, *self._leg.constrained

    @property
    def planning(self) -> Replanner:
        return self._leg.planning

    @property
    def estimator(self) -> Estimator:
        return self._leg.estimator

    @property
    def estimates(self) -> dict[str, float] | None:
        return self._leg.estimates

    def close(self) -> None:
        self._leg.close()

    def step_log(self, with_plan: bool) -> StepLog:
        step_log = self._leg.step_log(with_plan)
        if step_log.outline is not None:
            step_log.outline[:2] += [[self._epoch], [self._call.offset]]
        return step_log

    def update(self, news: News) -> None:
        ts = self.timetable.ts
        self._line = self._line.updated(news, self._passed[0] + ts, self._passed[1])
        if news.time is not None:
            last = self._sections[-1]
            self._sections[-1] = replace(
                last, arrival=replace(last.arrival, earliest=-math.inf, latest=news.time, aim=None)
            )
            self._times[-1] = self._times[-1][0], self.timetable.k_f
            if len(self._sections) == 1:
                due = max(self.timetable.k_f, self._call.departure + 2)
                self._call = self._call._replace(due=due, stop=self._sections[-1].arrival)
        self._pass_on(self._leg)

    def follow(self, sections: list[Section]) -> None:
        """Take a later journey from here on. If it is refused, the earlier one still stands."""
        before = vars(self).copy()
        try:
            self._take(sections)
        except Exception:
            vars(self).update(before)
            raise

    def _take(self, sections: list[Section]) -> None:
        """Its windows may be out of reach, and the train is then late."""
        whole, call, (now, position) = self._line.permanent, self._call, self._passed
        place = whole.leg.origin + whole.leg.direction * position
        last = sections[-1].arrival
        if abs(last.position - whole.leg.destination) > NEAR or math.isinf(last.latest):
            raise InputError(
                "An updated journey must end at the same stop, with a latest time. Start a new Controller."
            )

        def is_ahead(point: TimingPoint) -> bool:
            return (point.position - place) * whole.leg.direction > 0

        # A train that stands at its stop, or just beyond it, is still on the leg that ends there.
        ahead = [one for one in sections if is_ahead(one.arrival) or one.arrival.position == call.leg.destination]
        first = ahead[0]
        leaves = (
            first.departure if abs(first.leg.origin - call.leg.origin) <= _SAME_STOP else TimingPoint(call.leg.origin)
        )
        if self._has_left:
            leaves = replace(leaves, earliest=call.departure * whole.ts, latest=call.departure * whole.ts)
        own = replace(first.leg, origin=call.leg.origin, passing=())
        passing = tuple(filter(is_ahead, first.passing))
        sections = [
            Section(
                own,
                replace(leaves, position=own.origin),
                passing,
                first.arrival,
                (self._sections[0].speeds[0], first.speeds[1]),
            ),
            *ahead[1:],
        ]
        track, k_f = first.leg.track, max(sample_count(last.latest, whole.ts), call.departure + 2)
        ready = call.departure if self._has_left else max(round(now / whole.ts) + 1, self._ready)
        self._times = self._shared(sections, track, ready, None)
        self._sections = sections
        self._line = replace(self._line, permanent=replace(whole, leg=replace(whole.leg, track=track))).due_at(k_f)
        if self._has_left:
            problem = self._leg_problem(call.offset, call.departure, max(self._times[0][1], call.departure + 2))
            self._has_halted = self._has_halted and own.destination == call.leg.destination
            self._leg.follow(self._with_news(Line(posed(problem, self._options))))
        else:
            self._start_leg(call.offset)

    @paused_collection()
    def step(
        self, measured: Measurement, applied: float | None = None, overridden: bool = False, states: States = None
    ) -> Advice:
        began, ts, known = perf_counter(), self.timetable.ts, len(self.misses)
        clock = Countdown(self._options.planner.seconds)
        if math.isnan(measured.time):
            measured = measured._replace(time=(round(self._passed[0] / ts) + 1) * ts)
        if estimate := self._leg.observe(self._on_leg(measured), applied, overridden):
            if self._reserve:
                state = State(max(self._call.offset + estimate.position, 0.0), estimate.speed)
                self._reserve.observe(
                    measured.time, state, self._input if applied is None else applied, measured.charge
                )
                measured = measured._replace(charge=self._reserve.charge)
            self._follow_timetable(measured.time, estimate, clock)
        advice = self._leg.step(self._on_leg(measured), states=states)
        self._input = advice.input
        if advice.status == Status.SOLVED:
            self._hold_back(advice)
        note = "; ".join(miss.note for miss in self.misses[known:]) or advice.note
        if advice.status == Status.ARRIVED:  # an error on an earlier leg is still one of this run
            note = "; ".join(filter(None, [*(old for old in self._notes if old.startswith(INTERNAL_ERROR)), note]))
        late = max(self._times[-1][1] - self.timetable.k_f, 0) * ts
        note = self._on_reserve(late) or note
        if estimate and not (self._has_left or estimate.is_at_rest):
            self._depart(round(measured.time / ts), estimate, clock)
        delay, lateness = late + advice.delay, late + advice.lateness
        return replace(advice, seconds=perf_counter() - began, delay=delay, lateness=lateness, note=note)

    def _follow_timetable(self, time: float, estimate: Estimate, clock: Countdown) -> None:
        k = round(time / self.timetable.ts)
        self._check_windows(time, estimate)
        if self._has_halted and estimate.is_at_rest and k >= self._call.due and len(self._sections) > 1:
            self._move_on(k, self._call.offset + estimate.position, clock)
        elif (
            self._reserve
            and k >= self._call.departure
            and not self._has_halted
            and self._reserve.is_stale(time, estimate.position)
        ):
            self._guide_anew(k, estimate.motion)

    def _guide_anew(self, k: int, state: State) -> None:
        """A battery train plans the rest of its journey from where it is, and may move its next arrival for that."""
        sections = self._on_track(self._sections, self.timetable.leg.track)
        sections[0] = replace(sections[0], leg=replace(sections[0].leg, origin=self._call.leg.origin))
        try:
            (_, due), *later = self._times_for(sections, k, self._learnt, None, state)
        except NoPlanError as error:
            self._notes.append(f"{_NOT_GUIDED}. {error}")
            return
        self._times, line = [(self._times[0][0], max(due, k + 2)), *later], self._leg.line
        self._call = self._call._replace(due=self._times[0][1])
        self._leg.follow(self._with_news(replace(line, permanent=self._guided(line.permanent))))

    def _guided(self, problem: Problem) -> Problem:
        if self._reserve is None:
            return problem
        return replace(problem, guide=self._reserve.schedule.guides[0], prices_charge=True)

    def _on_reserve(self, late: float) -> str:
        """What a battery train's driver should know, for as long as it holds."""
        if self._reserve is None or not (self._reserve.warning or (self._reserve.binds and late >= LATENESS.held)):
            return ""
        told = self._reserve.warning or _GIVES_UP_TIME
        self._notes += [told] * (told not in self._notes)
        return self._reserve.warning or f"{told}: it expects to be {late:g} s late"

    def _on_leg(self, measured: Measurement) -> Measurement:
        return measured._replace(time=measured.time - self._epoch, position=measured.position - self._call.offset)

    def _check_windows(self, time: float, estimate: Estimate) -> None:
        call, latency = self._call, self.estimator.sheet.latency
        before, self._passed = self._passed, (time, max(call.offset + estimate.position, self._passed[1]))
        self.misses += missed_between(call.passing, (before[0] - latency, before[1]), (time - latency, self._passed[1]))
        if not self._has_halted and has_arrived(self._leg.timetable, estimate.motion):
            self._has_halted = True
            self.misses += missed_halt(call.stop, time - latency, is_last=len(self._sections) == 1)

    def _hold_back(self, advice: Advice) -> None:
        """With time to spare a plan may arrive early and wait. If the stop's window forbids that, it is held back."""
        line, opens = self._leg.line, self._call.stop.earliest - self._epoch
        problem = line.permanent
        is_early = problem.k_f * problem.ts + advice.lateness < opens - STOP_MARGIN
        if is_early and not (self._is_held_back or self._has_halted):
            self._is_held_back = True
            leg = held_back(problem, opens - STOP_MARGIN / 2)
            self._leg.follow(replace(line, permanent=replace(problem, leg=leg)).due_at(problem.k_f))

    def _depart(self, k: int, estimate: Estimate, clock: Countdown) -> None:
        """A train that was held shares the time that is left anew, in what the step's plan has left of its limit."""
        self._has_left, ts = True, self.timetable.ts
        told = k - 1 - round(float(estimate.state[DELAY]) / ts)
        if (told - self._call.departure) * ts >= LATENESS.held:
            self._share_anew(told, clock)
            self._call = self._call._replace(departure=told, due=self._times[0][1])
            self._pass_on(self._leg)

    def _move_on(self, k: int, position: float, clock: Countdown) -> None:
        self._done.append(self._call)
        self._constrained += self._leg.constrained
        self._notes += self._leg.notes
        self._sections, self._times = self._sections[1:], self._times[1:]
        self._ready = k + self._journey.dwell_steps
        self._share_anew(self._ready, clock)
        self._start_leg(position)

    def _start_leg(self, position: float) -> None:
        last, offset, epoch = self._leg, self._call.offset, self._epoch
        self._leg = self._begin(position, last)
        last.close()
        self.estimator.move_on(position - offset, self._epoch - epoch)
        k, states = last.planning.constraints.last_states(last.timetable.dynamics)
        since = k - round((self._epoch - epoch) / self.timetable.ts)
        self.planning.constraints.measure(self._leg.timetable.dynamics, min(since, 0), states)

    def _shared(self, sections: list[Section], track: Track, ready: int, clock: Countdown | None) -> Times:
        """For the train as it has been learnt."""
        return self._times_for(self._on_track(sections, track), ready, self._learnt, clock)

    @property
    def _learnt(self) -> ModelParameters:
        return self.planning.parameters if self._reserve else self.planning.parameters.rounded(_PARAMETER_STEP)

    @staticmethod
    def _on_track(sections: list[Section], track: Track) -> list[Section]:
        return [replace(section, leg=replace(section.leg, track=track)) for section in sections]

    def _times_for(
        self,
        sections: list[Section],
        ready: int,
        learnt: ModelParameters,
        clock: Countdown | None,
        state: State | None = None,
    ) -> Times:
        if self._reserve is None:
            return shared_times(sections, self._journey, ready, learnt, clock)
        return self._reserve.plan(sections, self._journey, ready, learnt, state)

    def _share_anew(self, ready: int, clock: Countdown) -> None:
        near, later = self._sections, Times()
        if self._reserve is None:  # a charge must last to the end
            near, later = with_receding_horizon(self._sections, self._times, self._journey, ready)
        try:
            self._times = self._shared(near, self.timetable.leg.track, ready, clock) + later
        except TimeoutError:
            departure, due = self._times[0]
            self._times[0] = max(departure, ready), max(due, ready + 2)
            self._notes.append(_NOT_SHARED)

    def _begin(self, offset: float, last: TrainController | None) -> TrainController:
        """The present leg, from where the train really stands."""
        departure, due = self._times[0]
        self._epoch, self._has_left, self._has_halted = departure * self.timetable.ts, False, False
        with self._sections[0].named_in_errors():
            problem = self._leg_problem(offset, departure, due)
            controller = next_controller(problem, self._options, last.estimator if last else None)
            if self._line.limits or self._line.signals:
                self._pass_on(controller)
            return controller

    def _leg_problem(self, offset: float, departure: int, due: int) -> Problem:
        whole = self.timetable
        section = self._sections[0]
        leg = section.timed_leg(whole.leg.origin + whole.leg.direction * offset, self._epoch, whole.ts)
        self._call = Call(leg, offset, departure, due, self._epoch, section.departure, section.arrival)
        self._is_held_back = False
        seconds, is_last = due * whole.ts - self._epoch, len(self._sections) == 1
        return self._guided(self._journey.leg_problem(section, leg, seconds, is_last, in_loop=True))

    def _pass_on(self, controller: TrainController) -> None:
        controller.follow(self._with_news(controller.line))

    def _with_news(self, line: Line) -> Line:
        """The journey's limits and signals, and the present due time, in the leg's own distance and time."""
        line = line.due_at(self._call.due - round(self._epoch / self.timetable.ts))
        return line.with_news_of(self._line, self._call.offset, self._epoch)
