"""Keeps a battery's reserve in closed loop: it follows the charge, and plans the rest of the journey anew."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..planners.charge.program import Demand
from ..planners.charge.schedule import Schedule, scheduled
from ..problem.accounts import charge_along
from ..problem.statement import Problem, State, samples_covering
from ..rail.dynamics import ModelParameters, build_dynamics
from ..rail.leg import OVERRUN
from ..rail.probes import advance
from ..rail.track import TimingPoint
from ..rail.train import JOULES_PER_KWH, Train
from .charging import timed_legs_of, times_of
from .sharing import Times
from .timetable import Section, Timetable, sampling_margin


@dataclass(frozen=True)
class Tuning:
    room: float = 0.005  # of the capacity, above the floor,
    mode_room: float = 0.02  # and that for modes, which follow a schedule less closely
    drift: float = 0.005  # of the capacity: a charge this far from its schedule calls for a new one,
    lag: float = 4.0  # and so does a train so many seconds from it
    shortest: float = 5.0  # seconds between two schedules,
    longest: float = 30.0
    approach: float = 15.0  # and before a stop, in which the last one holds
    prior_seconds: float = 30.0  # for which the auxiliaries count as having been seen to be as the file says


TUNING = Tuning()


class Reserve:
    def __init__(self, whole: Problem) -> None:
        """`whole` is the way from the first stop to the last."""
        assert whole.leg.train.battery
        self._battery, self.charge = whole.leg.train.battery, whole.start.charge
        self._room = (TUNING.mode_room if whole.discrete else TUNING.room) * self._battery.capacity
        self._dynamics = build_dynamics(whole.leg, whole.sampling, "net", whole.leg.length + OVERRUN / 2, np.inf)
        self._last: tuple[float, State] | None = None
        self._missed, self._seen = 0.0, TUNING.prior_seconds  # kWh that the model did not foresee, in so many seconds
        self._is_measured, self._unchecked, self._made_at = False, 0.0, -math.inf
        self.schedule: Schedule

    def observe(self, time: float, state: State, u: float, measured: float) -> None:
        """`u` is the input since the last call. A charge that is NaN follows the model, with what has been learnt."""
        d, (then, before) = self._dynamics, self._last or (time, state)
        if samples := round((time - then) / d.ts):
            step = advance(d, before.position, before.speed, u)
            table = np.empty((len(step), samples + 1))
            table[:2], table[2:] = np.linspace(before[:2], state[:2], samples + 1).T, np.array(step[2:])[:, None]
            charge, from_wire = charge_along(d, table, self.charge)
            seconds = d.ts * np.count_nonzero(from_wire == 0)
            # Near full force the battery's power is at its limit, so the drive gets less, and the charge shows nothing.
            self.charge, self._unchecked = float(charge[-1]), self._unchecked + seconds * (1 - min(abs(u), 1.0))
            self.charge -= math.isnan(measured) * self._extra_power * seconds / JOULES_PER_KWH
        if not math.isnan(measured):
            if self._is_measured and self._unchecked:
                self._missed, self._seen = self._missed + self.charge - measured, self._seen + self._unchecked
            if self._last is None and abs(measured - self.charge) > TUNING.drift * self._battery.capacity:
                self._made_at = -math.inf  # the first schedule was for another charge
            self.charge = measured
        self._last, self._is_measured, self._unchecked = (time, state), not math.isnan(measured), 0.0

    @property
    def _extra_power(self) -> float:
        return max(self._missed, 0.0) * JOULES_PER_KWH / self._seen

    def is_stale(self, time: float, position: float) -> bool:
        """For a train that is under way, so far along its leg."""
        places, clock, charge = self.schedule.places[0], self.schedule.clocks[0], self.schedule.charges[0]
        due = float(np.interp(position, places, clock))
        if time - self._made_at < TUNING.shortest or clock[-1] - due < TUNING.approach:
            return False
        drift = abs(float(np.interp(position, places, charge)) - self.charge) / self._battery.capacity
        return drift > TUNING.drift or abs(due - time) > TUNING.lag or time - self._made_at >= TUNING.longest

    def plan(
        self,
        sections: Sequence[Section],
        timetable: Timetable,
        ready: int,
        learnt: ModelParameters,
        state: State | None,
    ) -> Times:
        """For a train that is `ready` to leave at that step, or that is under way in this state then."""
        ts, train = timetable.posing.ts, self._as_learnt(sections[0].leg.train, learnt)
        first, *later = timed_legs_of([replace(one, leg=replace(one.leg, train=train)) for one in sections], timetable)
        now = min(self._last[0], ready * ts) if self._last else ready * ts
        if state:
            ahead = (point for point in first.points if point.position > state.position)
            speeds = state.speed, first.speeds[1]
            first = first._replace(points=(TimingPoint(state.position), *ahead), speeds=speeds, dwell=0.0, spare=0.0)
        else:
            first = first._replace(dwell=first.dwell + ready * ts - now)
        deadline = sections[-1].arrival.latest
        floor = self._battery.floor + self._room
        self.schedule, self._made_at = scheduled([first, *later], Demand(now, self.charge, floor, False)), now
        (leaves, due), *rest = times_of(self.schedule, timetable)
        must_save = self.schedule.times[-1][1] > deadline + ts or self.charge < floor
        if state and self.binds and must_save:
            due += samples_covering(sampling_margin(due * ts - now, timetable.posing), ts)  # or the train would hurry
        return [(leaves, due), *rest]

    def _as_learnt(self, train: Train, learnt: ModelParameters) -> Train:
        """A train that answers weakly is taken to be heavy, which costs more charge than a weak motor would."""
        heavier, (a, b, c) = 1 / learnt.traction_gain, train.davis
        rougher = learnt.resistance_gain * heavier
        return replace(
            train,
            mass=heavier * train.mass,
            davis=(rougher * a, rougher * b, rougher * c),
            braking=train.braking.times(-learnt.lowest * learnt.brake_gain * heavier),
            auxiliary=train.auxiliary + self._extra_power,
        )

    @property
    def warning(self) -> str:
        """Of a floor that no driving keeps."""
        lacking = self._battery.floor - self.schedule.lowest_charge
        if lacking > TUNING.drift * self._battery.capacity:
            return "the battery will fall under its least charge, however the train is driven"
        return ""

    @property
    def binds(self) -> bool:
        return self.schedule.lowest_charge < self._battery.floor + 2 * self._room
