"""From an instance to a journey's timetable."""

import itertools
from dataclasses import replace

from ..errors import InputError
from ..journey.timetable import Section, Timetable, check_lengths, check_windows, nearest_timetable
from ..problem.statement import sample_count, samples_covering
from ..rail.track import TimingPoint
from .instance import Instance
from .options import JourneyOptions, TimingOptions
from .problems import end_speeds, make_leg, problem_options, running_time, stop_range


def is_journey(options: JourneyOptions) -> bool:
    return bool(options.journey or options.all_stops)


def timetable_of(instance: Instance) -> Timetable:
    options, sections, posing = instance.options, sections_of(instance), problem_options(instance.options)
    check_lengths(sections, posing.terminal_box[0])
    if not _has_windows(instance):
        ts, last = options.ts, sections[-1]
        standing = samples_covering(options.dwell, ts) * (len(sections) - 1) * ts
        total = sample_count(running_time(options, sum(section.least_time for section in sections), standing), ts)
        sections[-1] = replace(last, arrival=replace(last.arrival, latest=total * ts))
    timetable = Timetable(sections, _has_windows(instance), options.dwell, posing, instance.model)
    if timetable.has_windows:
        timetable = nearest_timetable(timetable) if options.nearest else timetable
        check_windows(timetable)
    return timetable


def _has_windows(instance: Instance) -> bool:
    """A total time or a supplement leaves a journey its stops, and takes the place of its times."""
    options = instance.options
    is_timed = isinstance(options, TimingOptions) and (options.time, options.supplement) != (None, None)
    return instance.line.journey is not None and not is_timed


def sections_of(instance: Instance) -> list[Section]:
    options, points = instance.options, _timing_points(instance)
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
    sections[0] = replace(sections[0], speeds=(end_speeds(sections[0].leg, options)[0], 0.0))
    sections[-1] = replace(sections[-1], speeds=(sections[-1].speeds[0], end_speeds(sections[-1].leg, options)[1]))
    return sections


def _timing_points(instance: Instance) -> list[TimingPoint]:
    options, journey, track = instance.options, instance.line.journey, instance.track
    if journey is None:
        stops = stop_range(instance)
        places = stops if options.all_stops else [stops[0], stops[-1]]
        return [TimingPoint(place, max_speed=0.0, name=track.stop_name(place)) for place in places]
    clash = {"--from": options.from_stop, "--to": options.to_stop}
    if given := [option for option, value in clash.items() if value is not None]:
        raise InputError(f"--journey states the stops, so {given[0]} cannot go with it. Drop one.")
    for point in journey.points:
        if not track.stops[0] - 1e-6 <= point.position <= track.stops[-1] + 1e-6:
            ends = f"{track.mileage(track.stops[0]):g} m to {track.mileage(track.stops[-1]):g} m"
            raise InputError(f"{options.journey}: {point.name} is off the track, which runs from {ends}.")
    if _has_windows(instance):
        return list(journey.points)
    return [TimingPoint(point.position, max_speed=0.0, name=point.name) for point in journey.points if point.is_stop]
