"""A journey in closed loop: one leg's controller after another, with the time that is left shared anew at each stop."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from ...control.estimation.estimator import Estimator
from ...control.strategies import Status
from ...control.train.advice import Advice
from ...control.train.arrival import NEAR, has_arrived
from ...control.train.controller import TrainController
from ...control.train.replanning import Replanner
from ...control.train.step_log import StepLog
from ...control.train.updates import updated
from ...errors import InputError
from ...formats.instance import Instance
from ...problem.statement import Problem, sample_count, samples_covering
from ...rail.dynamics import NOMINAL
from ...rail.leg import Leg
from ...rail.modes import BRAKE
from ..controlling import next_controller
from ..setup import make_problem
from .sharing import leg_settings, shared_times
from .timetable import timetabled_sections

_PARAMETER_STEP = 0.02  # the shares need not follow every small change in the estimates
_EARLY = 5.0  # seconds before a stop's window that are worth a note; constraint tightening alone may take a few


class Call(NamedTuple):
    """One leg as it was driven. Times are steps of the journey."""

    leg: Leg
    offset: float  # metres run before it
    departure: int
    due: int


def whole_problem(instance: Instance) -> Problem:
    """The line from the first stop to the last, for the plant and the figures. Nothing plans it."""
    if instance.settings["start_position"]:
        raise InputError("--start-position is for one leg. Start a journey at a later stop with --from.")
    first, last = (timetabled_sections(instance)[at] for at in (0, -1))
    leg = replace(last.leg, origin=first.leg.origin, passing=())
    return make_problem(leg, last.arrival.latest, instance.settings)


class JourneyController:
    _call: Call  # the present leg
    _has_halted: bool  # at its stop

    def __init__(self, whole: Problem, instance: Instance, verbose: bool) -> None:
        self.timetable, self._instance, self._verbose = whole, instance, verbose
        self._sections = timetabled_sections(instance)  # from the present leg on
        self._done: list[Call] = []
        self._notes: list[str] = []
        self._k, self._late = sample_count(instance.settings["start_time"], whole.ts), 0
        self._first: Advice | None = None  # of a leg on which the train has not yet moved
        self._leg: TrainController = self._begin(0.0, self._k, None)

    @property
    def calls(self) -> tuple[Call, ...]:
        return *self._done, self._call

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self._notes, *self._leg.notes]))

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
        step_log, call = self._leg.step_log(with_plan), self._call
        if step_log.outline is not None:
            step_log.outline[:2] += [[call.departure * self.timetable.ts], [call.offset]]
        return step_log

    def update(self, time: float | None = None, limit: Sequence[float] | None = None) -> None:
        whole, call = updated(self.timetable, self._k, time, limit), self._call
        own_time = whole.k_f - call.departure if time is not None and len(self._sections) == 1 else None
        own_limit = None if limit is None else (limit[0] - call.offset, limit[1] - call.offset, limit[2])
        if own_time is not None or own_limit:
            self._leg.update(None if own_time is None else max(own_time, 2) * whole.ts, own_limit)
            self._call = call._replace(leg=self._leg.timetable.leg, due=call.departure + self._leg.timetable.k_f)
        self.timetable = whole
        *others, last = (replace(s, leg=replace(s.leg, track=whole.leg.track)) for s in self._sections)
        if time is not None:
            last = replace(last, arrival=replace(last.arrival, earliest=-math.inf, latest=time))
        self._sections = [*others, last]

    def step(
        self,
        position: float | None,
        speed: float | None,
        time_s: float | None = None,
        *,
        applied: float | None = None,
        overridden: bool = False,
    ) -> Advice:
        began, ts = perf_counter(), self.timetable.ts
        if time_s is not None and not (self._k - 1) * ts <= time_s + 1e-9 < math.inf:
            raise InputError(f"A step needs a finite time that does not go back: got {time_s}.")
        k = self._k if time_s is None else sample_count(time_s, ts)
        if position is not None and speed == 0:
            self._note_if_early(k, position)
            if self._has_called(k, position):
                self._move_on(k, position)
        advice = self._advice(k, position, speed, applied, overridden)
        self._k = k + 1
        lost = max(k - self._call.departure, 0) * ts if self._first else advice.delay
        lateness = self._late * ts + advice.lateness + (lost if self._first else 0.0)
        return replace(advice, seconds=perf_counter() - began, delay=self._late * ts + lost, lateness=lateness)

    def _advice(
        self, k: int, position: float | None, speed: float | None, applied: float | None, overridden: bool
    ) -> Advice:
        ts = self.timetable.ts
        if k < self._call.departure:
            return self._waiting(k)
        stands = speed == 0 and position is not None and abs(position - self._call.offset) < NEAR
        if self._first and stands:
            return self._first  # it is being held
        if self._first and k > self._call.departure + 1:
            self._leg.close()
            self._leg = self._begin(self._call.offset, k - 1, self.estimator, has_left=True)
            self._leg.step(0.0, 0.0)
            applied = self._first.input if applied is None else applied
        own = None if position is None else position - self._call.offset
        advice = self._leg.step(own, speed, (k - self._call.departure) * ts, applied=applied, overridden=overridden)
        plan = self.planning.first_plan
        self._first = advice if stands and k == self._call.departure and plan and plan.speed[1] > 0 else None
        return advice

    def _waiting(self, k: int) -> Advice:
        whole = self.timetable
        mode = whole.notches.names[BRAKE] if whole.discrete or self._instance.settings["quantise"] else None
        note = f"depart in {(self._call.departure - k) * whole.ts:g} s"
        return Advice(whole.notches.positions[-1], mode, Status.ARRIVED, 0.0, 0.0, 0.0, None, None, 0.0, note)

    def _note_if_early(self, k: int, position: float) -> None:
        if self._has_halted or not has_arrived(self._leg.timetable, position - self._call.offset, 0.0):
            return
        self._has_halted, stop = True, self._sections[0].arrival
        if (early := stop.earliest - k * self.timetable.ts) > _EARLY:
            self._notes.append(
                f"the train reaches {stop.name} {early:g} s before its window opens: a closed loop keeps only the "
                "latest time of an arrival. To hold it back, add a passing point before the stop"
            )

    def _has_called(self, k: int, position: float) -> bool:
        call = self._call
        return (
            len(self._sections) > 1 and k >= call.due and has_arrived(self._leg.timetable, position - call.offset, 0.0)
        )

    def _move_on(self, k: int, position: float) -> None:
        self._done.append(self._call)
        self._notes += self.planning.notes
        self._sections = self._sections[1:]
        self._leg.close()
        ready = k + samples_covering(self._instance.settings["dwell"], self.timetable.ts)
        self._leg = self._begin(position, ready, self.estimator)

    def _begin(self, offset: float, ready: int, estimator: Estimator | None, has_left: bool = False) -> TrainController:
        """The present leg, from where the train really stands, with its share of the time that is left."""
        whole, section, settings = self.timetable, self._sections[0], self._instance.settings
        learnt = estimator.planned.rounded(_PARAMETER_STEP) if estimator else NOMINAL
        times = shared_times(self._sections, settings, ready, learnt)
        departure, due = ready if has_left else times[0][0], times[0][1]
        self._late = max(times[-1][1] - whole.k_f, 0)
        leg = section.timed_leg(whole.leg.origin + whole.leg.direction * offset, departure * whole.ts, whole.ts)
        own = replace(self._instance, settings=leg_settings(settings, section, last=len(self._sections) == 1))
        self._call, self._has_halted = Call(leg, offset, departure, due), False
        with section.named_in_errors():
            problem = make_problem(leg, (due - departure) * whole.ts, own.settings)
            return next_controller(problem, own, self._verbose, estimator)
