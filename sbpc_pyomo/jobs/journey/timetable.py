"""A journey as sections between stops, and whether its windows can be met at all."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ...errors import InfeasibleError, InputError, SbpcError
from ...formats.instance import Instance
from ...formats.options import Settings
from ...problem.statement import POINT_TOLERANCE, Problem, sample_count, samples_covering
from ...rail.envelope import FlatOut, flat_out
from ...rail.leg import Leg
from ...rail.track import TimingPoint
from ..setup import end_speeds, make_leg, running_time, stop_range, terminal_box

_GATE_BEFORE = 0.5  # metres before the terminal set at which an early train is held back


@dataclass(frozen=True)
class Section:
    """One leg with its windows, in the journey's time. The leg's passing points have speed windows only."""

    leg: Leg
    departure: TimingPoint
    passing: tuple[TimingPoint, ...]  # at their positions on the track
    arrival: TimingPoint
    speeds: tuple[float, float] = (0.0, 0.0)

    @property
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


def held_back(problem: Problem, opens: float) -> Leg:
    """The leg with a last passing point, just before its stop, that keeps the train from halting before a time."""
    leg, ts = problem.leg, problem.ts
    place = max(leg.length - problem.terminal.position_tolerance - _GATE_BEFORE, leg.length / 4)
    # As at a passing point, a window narrower than a sample is widened: the train may halt one sample early.
    gate = TimingPoint(place, earliest=min(opens, (problem.k_f - 1) * ts) - ts)
    return replace(leg, passing=(*leg.passing, gate))


def is_journey(instance: Instance) -> bool:
    return bool(instance.journey or instance.settings["all_stops"])


def has_timetable(instance: Instance) -> bool:
    """A total time or a supplement leaves a journey its stops, and takes the place of its times."""
    settings = instance.settings
    return instance.journey is not None and settings["supplement"] is None and settings["time"] is None


def timetabled_sections(instance: Instance) -> list[Section]:
    """The sections, checked, with the latest time at the last stop."""
    settings, sections = instance.settings, sections_of(instance)
    _check_lengths(sections, settings)
    if has_timetable(instance):
        _check_windows(sections, settings["dwell"])
        return sections
    ts, last = settings["ts"], sections[-1]
    standing = samples_covering(settings["dwell"], ts) * (len(sections) - 1) * ts
    total = sample_count(running_time(settings, sum(section.least_time for section in sections), standing), ts)
    return [*sections[:-1], replace(last, arrival=replace(last.arrival, latest=total * ts))]


def sections_of(instance: Instance) -> list[Section]:
    settings, points = instance.settings, _timing_points(instance)
    stops = [index for index, point in enumerate(points) if point.is_stop]
    sections = []
    for first, last in itertools.pairwise(stops):
        if points[first].position != points[last].position:
            leg = make_leg(instance, points[first].position, points[last].position, last == stops[-1])
            section = Section(leg, points[first], tuple(points[first + 1 : last]), points[last])
            untimed = [
                TimingPoint(section.distance_to(p), min_speed=p.min_speed, max_speed=p.max_speed)
                for p in section.passing
            ]
            sections.append(replace(section, leg=replace(leg, passing=tuple(untimed))))
    sections[0] = replace(sections[0], speeds=(end_speeds(sections[0].leg, settings)[0], 0.0))
    sections[-1] = replace(sections[-1], speeds=(sections[-1].speeds[0], end_speeds(sections[-1].leg, settings)[1]))
    return sections


def _timing_points(instance: Instance) -> list[TimingPoint]:
    settings, journey, track = instance.settings, instance.journey, instance.track
    if journey is None:
        stops = stop_range(instance)
        places = stops if settings["all_stops"] else [stops[0], stops[-1]]
        return [TimingPoint(place, max_speed=0.0, name=f"the stop at {track.mileage(place):g} m") for place in places]
    clash = {"--from": settings["from_stop"], "--to": settings["to_stop"]}
    if given := [option for option, value in clash.items() if value is not None]:
        raise InputError(f"--journey states the stops, so {given[0]} cannot go with it. Drop one.")
    for point in journey.points:
        if not track.stops[0] - 1e-6 <= point.position <= track.stops[-1] + 1e-6:
            ends = f"{track.mileage(track.stops[0]):g} m to {track.mileage(track.stops[-1]):g} m"
            raise InputError(f"{settings['journey']}: {point.name} is off the track, which runs from {ends}.")
    if has_timetable(instance):
        return list(journey.points)
    return [TimingPoint(point.position, max_speed=0.0, name=point.name) for point in journey.points if point.is_stop]


def _check_windows(sections: list[Section], dwell: float) -> None:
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


def _check_lengths(sections: list[Section], settings: Settings) -> None:
    """A train that stops within its tolerance must still have the next stop ahead of it."""
    tolerance = terminal_box(settings)[0]
    for section in sections[1:]:
        if section.leg.length <= tolerance + POINT_TOLERANCE:
            raise InputError(
                f"The leg to {section.arrival.name} is only {section.leg.length:g} m long, within the {tolerance:g} m "
                "by which the train may miss the stop before. Remove one of the two stops, or lower --stop-tolerance."
            )
