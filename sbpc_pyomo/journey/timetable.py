"""A journey as sections between stops, and whether its windows can be met at all."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import InfeasibleError, InputError, SbpcError
from ..formulation.user_model.source import UserModel
from ..problem.posing import ProblemOptions, make_problem
from ..problem.statement import POINT_TOLERANCE, Problem, samples_covering
from ..rail.envelope import FlatOut, flat_out
from ..rail.leg import Leg
from ..rail.track import TimingPoint, metres_within

_MODE_MARGIN = 0.02  # of the flat-out time, and two samples: what modes usually need on top of it
_GATE_BEFORE = 0.5  # metres before the terminal set at which an early train is held back


@dataclass(frozen=True)
class Section:
    """One leg with its windows, in the journey's time. The leg's passing points have speed windows only."""

    leg: Leg
    departure: TimingPoint
    passing: tuple[TimingPoint, ...]  # at their positions on the track
    arrival: TimingPoint
    speeds: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def fastest(self) -> FlatOut:
        with self.named_in_errors():
            return flat_out(self.leg, *self.speeds)

    @property
    def least_time(self) -> float:
        return self.fastest.duration + self.leg.train.start_delay

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except SbpcError as error:
            raise type(error)(f"On the leg to {self.arrival.name}: {error}") from None

    def distance_to(self, point: TimingPoint) -> float:
        return abs(point.position - self.leg.origin)

    def timed_leg(self, origin: float, departure: float, ts: float) -> Leg:
        """The leg from where the train really stands, with its windows counted from its departure."""
        points = []
        for point in self.passing:
            # No sampled plan can hit an instant, so a window is at least one sample wide.
            widen = max(ts - (point.latest - point.earliest), 0.0) / 2
            times = point.earliest - widen - departure, point.latest + widen - departure
            points.append(replace(point, position=abs(point.position - origin), earliest=times[0], latest=times[1]))
        return replace(self.leg, origin=origin, passing=tuple(points))


@dataclass(frozen=True)
class Timetable:
    """A journey, with all that poses the problems of its legs."""

    sections: list[Section]  # the last has a latest time
    has_windows: bool  # or only a total time
    dwell: float  # the least seconds at each stop on the way
    posing: ProblemOptions
    model: UserModel | None
    notes: tuple[str, ...] = ()

    @property
    def dwell_steps(self) -> int:
        return samples_covering(self.dwell, self.posing.ts)

    def leg_problem(self, section: Section, leg: Leg, seconds: float, is_last: bool, in_loop: bool = False) -> Problem:
        # The next leg starts from rest.
        posing = self.posing if is_last else replace(self.posing, speed_tolerance=0.0)
        return make_problem(leg, seconds, section.speeds, posing, in_loop)

    def whole_problem(self) -> Problem:
        """The line from the first stop to the last, for a closed loop's plant and figures. Nothing plans it."""
        first, last = self.sections[0], self.sections[-1]
        leg = replace(last.leg, origin=first.leg.origin, passing=())
        return make_problem(leg, last.arrival.latest, (first.speeds[0], last.speeds[1]), self.posing, in_loop=True)


def held_back(problem: Problem, opens: float) -> Leg:
    """The leg with a last passing point, just before its stop, that keeps the train from halting before a time."""
    leg, ts = problem.leg, problem.ts
    place = max(leg.length - problem.terminal.position_tolerance - _GATE_BEFORE, leg.length / 4)
    # As at a passing point, a window narrower than a sample is widened: the train may halt one sample early.
    gate = TimingPoint(place, earliest=min(opens, (problem.k_f - 1) * ts) - ts)
    return replace(leg, passing=(*leg.passing, gate))


def sampling_margin(seconds: float, posing: ProblemOptions) -> float:
    """What a sampled plan, and one of modes above all, needs on top of a flat-out time."""
    return _MODE_MARGIN * seconds + 2 * posing.ts if posing.discrete else posing.ts


def _soonest(
    sections: list[Section], dwell: float, posing: ProblemOptions | None = None
) -> Iterator[tuple[Section, TimingPoint, float]]:
    """When a train is at each point that runs flat out and waits only for windows to open; or a plan of this kind."""
    now = -dwell
    for section in sections:
        now, passed = now + dwell, 0.0
        for point in (section.departure, *section.passing, section.arrival):
            flat = section.fastest.time_at(section.distance_to(point))
            if posing and flat:
                now += sampling_margin(flat - passed, posing) + section.leg.train.start_delay * (not passed)
            now, passed = now + flat - passed, flat
            now = samples_covering(now, posing.ts) * posing.ts if posing else now
            yield section, point, now
            now = max(now, point.earliest)


def nearest_timetable(timetable: Timetable) -> Timetable:
    """With each latest time moved on by the least that a plan needs. No other timetable moves any of them less."""
    posing, dwell = timetable.posing, timetable.dwell_steps * timetable.posing.ts
    late = {point: now for _, point, now in _soonest(timetable.sections, dwell, posing) if now > point.latest}
    if not late:
        return timetable

    def moved(point: TimingPoint) -> TimingPoint:
        return (
            replace(point, latest=late[point], aim=point.latest if point.aim is None else point.aim)
            if point in late
            else point
        )

    sections = [
        replace(one, departure=moved(one.departure), passing=tuple(map(moved, one.passing)), arrival=moved(one.arrival))
        for one in timetable.sections
    ]
    worst = max(late, key=lambda point: late[point] - point.latest)
    note = f"{len(late)} of its times later, by at most {late[worst] - worst.latest:.0f} s at {worst.name}"
    return replace(timetable, sections=sections, notes=(f"the nearest timetable that can be kept has {note}",))


def advice_on_windows(timetable: Timetable, legs: list[Section], at_departure: bool = False) -> str:
    """For a timetable that cannot be kept on these legs: what was assumed of them, and what to do."""
    assumed = sum(metres_within(one.leg.track.assumed_limits, one.leg.origin, one.leg.destination) for one in legs)
    told = [f"The limit is assumed on {assumed / 1000:.1f} km of the way there: correct it in the track."] * bool(
        assumed
    )
    if timetable.dwell and (len(legs) > 1 or at_departure):
        told.append(f"Each stop has a dwell of at least {timetable.dwell:g} s, which --dwell sets.")
    told += [f"{note[0].upper()}{note[1:]}: --nearest plans that." for note in nearest_timetable(timetable).notes]
    return " ".join([*told, "--supplement PCT plans without the timetable."])


def check_windows(timetable: Timetable) -> None:
    """A window that a flat-out run misses, every run misses."""
    sections, held_by, since = timetable.sections, "", 0
    if math.isinf(sections[-1].arrival.latest):
        raise InputError(f"The journey's last stop, {sections[-1].arrival.name}, has no latest time. Give it one.")
    for section, point, now in _soonest(sections, timetable.dwell):
        if now > point.latest + 1e-9:
            legs = sections[since : max(sections.index(section) + (point is not section.departure), since + 1)]
            raise InfeasibleError(
                f"The journey cannot meet {point.name}: it is due by {point.latest:g} s, and even flat out"
                f"{held_by} the train is there at {now:.1f} s. So {now - point.latest:.1f} s are missing on the "
                f"leg from {legs[-1].departure.name} to {legs[-1].arrival.name}. "
                + advice_on_windows(timetable, legs, point is section.departure)
            )
        if point.min_speed > (most := section.fastest.speed_at(section.distance_to(point))) + 1e-9:
            raise InfeasibleError(
                f"The journey cannot meet {point.name}: it asks for {point.min_speed * 3.6:.0f} km/h, and the "
                f"most that the train can do there is {most * 3.6:.0f} km/h. Lower it."
            )
        if point.earliest > now:
            held_by = f" from {point.name}, which it may not pass before {point.earliest:g} s,"
            since = sections.index(section)


def check_lengths(sections: list[Section], tolerance: float) -> None:
    """A train that stops within its tolerance must still have the next stop ahead of it."""
    for section in sections[1:]:
        if section.leg.length <= tolerance + POINT_TOLERANCE:
            raise InputError(
                f"The leg to {section.arrival.name} is only {section.leg.length:g} m long, within the {tolerance:g} m "
                "by which the train may miss the stop before. Remove one of the two stops, or lower --stop-tolerance."
            )
