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
from ..rail.track import TimingPoint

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


def check_windows(sections: list[Section], dwell: float) -> None:
    """Run flat out, waiting only for windows to open. A window that this misses, every run misses."""
    now, held_by = 0.0, ""
    for index, section in enumerate(sections):
        if index:
            now += dwell
        fastest, passed = section.fastest, 0.0
        for point in (section.departure, *section.passing, section.arrival):
            place = section.distance_to(point)
            now, passed = now + fastest.time_at(place) - passed, fastest.time_at(place)
            if now > point.latest + 1e-9:
                raise InfeasibleError(
                    f"The journey cannot meet {point.name}: it is due by {point.latest:g} s, and even flat out"
                    f"{held_by} the train is there at {now:.1f} s. So {now - point.latest:.1f} s are missing on the "
                    f"leg from {section.departure.name} to {section.arrival.name}. Widen that window or an earlier "
                    "one, or plan without the timetable by --supplement PCT."
                )
            if point.min_speed > fastest.speed_at(place) + 1e-9:
                raise InfeasibleError(
                    f"The journey cannot meet {point.name}: it asks for {point.min_speed * 3.6:.0f} km/h, and the "
                    f"most that the train can do there is {fastest.speed_at(place) * 3.6:.0f} km/h. Lower it."
                )
            if point.earliest > now:
                now, held_by = point.earliest, f" from {point.name}, which it may not pass before {point.earliest:g} s,"
    if math.isinf(sections[-1].arrival.latest):
        raise InputError(f"The journey's last stop, {sections[-1].arrival.name}, has no latest time. Give it one.")


def check_lengths(sections: list[Section], tolerance: float) -> None:
    """A train that stops within its tolerance must still have the next stop ahead of it."""
    for section in sections[1:]:
        if section.leg.length <= tolerance + POINT_TOLERANCE:
            raise InputError(
                f"The leg to {section.arrival.name} is only {section.leg.length:g} m long, within the {tolerance:g} m "
                "by which the train may miss the stop before. Remove one of the two stops, or lower --stop-tolerance."
            )
