"""The trips of some routes on one day, laid on one line."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ...alignment.network import Network
from ...alignment.shapes import stops_along
from ...errors import InputError
from ...formats.clock import clock_text
from ...formats.fields import Field, fold, nearest
from .course import Course, course_of_trip
from .feed import WEEKDAYS, Feed
from .gtfs import StopTime, Trip, from_start, routes_of, seconds_in, shape_of, stop_times_of
from .options import SourceOptions
from .windows import USUAL_DWELL, rounding_of, timetable_of

_CANDIDATES = 4  # of the longest patterns of stops, and of the most used, that are tried as the line
_ON_THE_LINE = 250.0  # metres from the path. A platform of the other direction may lie so far beyond its end
_SAME_STATION, _SAME_PLACE = 500.0, 40.0  # metres within which two stops are one: with one name, and with any
_MOST_RUNS = 5000  # of one trip in frequencies.txt
Pattern = tuple[str, ...]  # of a trip's stop ids


class ServiceDay(NamedTuple):
    course: Course
    rows: list[tuple]  # of trips.csv, with its header
    trips: int
    left_out: list[dict[str, str]]
    window: float  # to which the times are rounded
    mean_speed: float  # the highest that a trip asks for
    notes: list[str]


def read_day(feed: Feed, routes: list[str], day: date, network: Network | None, options: SourceOptions) -> ServiceDay:
    table, kind, title = _trips_on(feed, routes, day)
    calls = {trip: stops for trip, (stops, _) in stop_times_of(feed, table.trip_id.tolist()).items()}
    left_out = {trip: "it has no two stops with times" for trip in table.trip_id if not _is_timed(calls.get(trip, []))}
    patterns, shapes = defaultdict(list), dict(zip(table.trip_id, table.shape_id, strict=True))
    for trip in (trip for trip in table.trip_id if trip not in left_out):
        patterns[tuple(stop.stop_id for stop in calls[trip])].append(trip)
    if not patterns:
        raise InputError(f"{feed.path}: no trip of {title} on {day} has two stops with times. Check stop_times.txt.")
    runs = _runs(feed, [trip for own in patterns.values() for trip in own], calls)
    stops = {pattern: calls[own[0]] for pattern, own in patterns.items()}
    weights = {pattern: len(pattern) * sum(len(runs[trip]) for trip in own) for pattern, own in patterns.items()}

    def laid_along(pattern: Pattern) -> tuple[Course, dict[Pattern, Any]]:
        trip = Trip(f"{title}, {day}", kind, stops[pattern], shape_of(feed, shapes[patterns[pattern][0]]), [])
        course = course_of_trip(trip, str(feed.path), network, options.avoid_crossovers)
        return course, {other: _places(course, own) for other, own in stops.items()}

    spans = {
        pattern: float(np.linalg.norm(np.diff([stop.point for stop in own], axis=0), axis=1).sum())
        for pattern, own in stops.items()
    }
    tried = dict.fromkeys(
        one for size in (spans, weights) for one in sorted(size, key=lambda key: -size[key])[:_CANDIDATES]
    )
    course, places = max(
        map(laid_along, tried),
        key=lambda laid: (
            sum(weights[one] for one, at in laid[1].items() if not isinstance(at, str)),
            len(laid[0].names),
        ),
    )
    course, numbers = _with_all_stops(course, {one: at for one, at in places.items() if not isinstance(at, str)}, stops)
    rows, window, speed, kept = [], 0.0, 0.0, 0
    for pattern, own in patterns.items():
        if pattern not in numbers or 0 in np.diff(numbers[pattern]):
            reason = places[pattern] if pattern not in numbers else "two of its stops are in one place on the line"
            left_out |= {name: reason for trip in own for name in runs[trip]}
            continue
        way = np.append(0.0, np.cumsum(np.abs(np.diff(course.stops[numbers[pattern]]))))
        for trip in own:
            window = max(window, rounding_of(calls[trip]))
            speed = max(
                speed, timetable_of(Trip("", kind, calls[trip], None, []), way.tolist(), options.dwell).mean_speed
            )
            for name, run in runs[trip].items():
                rows.append(
                    _rows(name, run, numbers[pattern], way, USUAL_DWELL if options.dwell is None else options.dwell)
                )
                kept += 1
    rows.sort(key=lambda own: own[0][3])
    header = ("trip", "stop", "arrive_s", "depart_s", "stop_id", "stop_sequence")
    reasons = [{"trip": trip, "reason": reason} for trip, reason in left_out.items()]
    notes = [
        f"{count} trips are left out, since {reason}" for reason, count in Counter(left_out.values()).most_common(5)
    ]
    notes += [f"the times are rounded, so `traffic` may run up to {window:g} s after each if it must"] * bool(window)
    notes += ["a stop with one time is given a dwell before it, and one with no exact time is timed by its distance"]
    notes += ["the limits are those of one direction, and hold for both"] * bool(network)
    return ServiceDay(course, [header, *(row for own in rows for row in own)], kept, reasons, window, speed, notes)


def _trips_on(feed: Feed, wanted: list[str], day: date) -> tuple[Any, str, str]:
    """The rows of trips.txt, the kind of railway, and a title."""
    routes = routes_of(feed)
    rail, chosen = routes[routes.kind != ""], []
    for name in wanted:
        own = rail[rail.route_id == name] if (rail.route_id == name).any() else rail[rail.title.map(fold) == fold(name)]
        if own.empty:
            raise InputError(f"{feed.path}: has no rail route '{name}'. {nearest(name, rail.route_id)}")
        chosen += own.route_id.tolist()
    rail = rail[rail.route_id.isin(chosen)]
    table = feed.rows("trips.txt", ("route_id", "trip_id", "service_id"), ("shape_id",), where=chosen)
    title, running = " and ".join(dict.fromkeys(rail.title)), _services_on(feed, day, set(table.service_id))
    return table[table.service_id.isin(running)], rail.kind.iloc[0], title


def _services_on(feed: Feed, day: date, known: set[str]) -> set[str]:
    def stamp(column: Any) -> Any:
        return column.str.replace(r"\D", "", regex=True)

    today, running, covered = f"{day:%Y%m%d}", set[str](), list[str]()
    if feed.has("calendar.txt"):
        rows = feed.rows("calendar.txt", ("service_id", "start_date", "end_date", *WEEKDAYS), where=known)
        if len(rows):
            first, last = stamp(rows.start_date), stamp(rows.end_date)
            running = set(rows.service_id[(first <= today) & (today <= last) & (rows[WEEKDAYS[day.weekday()]] == "1")])
            covered += [*first, *last]
    if feed.has("calendar_dates.txt"):
        rows = feed.rows("calendar_dates.txt", ("service_id", "date", "exception_type"), where=known)
        if len(rows):
            own, covered = rows[stamp(rows.date) == today], [*covered, *stamp(rows.date)]
            running = running - set(own.service_id[own.exception_type == "2"]) | set(
                own.service_id[own.exception_type == "1"]
            )
    if not running:
        first, last = (
            f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in (min(covered, default=""), max(covered, default=""))
        )
        reach = (
            f"Its calendar covers {first} to {last}."
            if covered
            else "It has no calendar.txt or calendar_dates.txt for it."
        )
        raise InputError(f"{feed.path}: the route has no trip on {day}, a {WEEKDAYS[day.weekday()].title()}. {reach}")
    return running


def _is_timed(stops: list[StopTime]) -> bool:
    return len(stops) > 1 and stops[0].departure is not None and stops[-1].arrival is not None


def _runs(feed: Feed, trips: list[str], calls: dict[str, list[StopTime]]) -> dict[str, dict[str, list[StopTime]]]:
    """Each trip's runs, by name. It has several if frequencies.txt repeats it."""
    table, repeated = "frequencies.txt", defaultdict[str, dict[str, list[StopTime]]](dict)
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    for row in feed.rows(table, columns, where=set(trips)).itertuples() if feed.has(table) else ():
        first, end = (round(seconds_in(feed, table, row.Index, text)) for text in (row.start_time, row.end_time))
        headway = Field(row.headway_secs or None, feed.place(table, row.Index), "headway_secs").number(
            1, max((end - first) / _MOST_RUNS, 1)
        )
        for start in range(first, end, round(headway)):
            repeated[row.trip_id][f"{row.trip_id}@{clock_text(start)}"] = from_start(calls[row.trip_id], start)
    return {trip: repeated.get(trip) or {trip: calls[trip]} for trip in trips}


def _places(course: Course, stops: list[StopTime]) -> Any:
    """Along the line; or, in words, why the stops are not on it."""
    chainage, offsets = stops_along(course.line, np.array([stop.point for stop in stops]))
    # A path that is drawn straight from stop to stop is far from a stop between them.
    is_off = [far > _ON_THE_LINE and stop.name not in course.names for stop, far in zip(stops, offsets, strict=True)]
    return f"it calls at '{stops[is_off.index(True)].name}', which is not on the line" if any(is_off) else chainage


def _with_all_stops(
    course: Course, places: dict[Pattern, Any], stops: dict[Pattern, list[StopTime]]
) -> tuple[Course, dict[Pattern, list[int]]]:
    """With the stops that its own trip passes; and the numbers of each pattern's stops among them."""
    line = [(float(at), name, "") for at, name in zip(course.stops, course.names, strict=True)]

    def found(at: float, stop: StopTime) -> tuple[float, str, str]:
        def is_same(one: tuple[float, str, str]) -> bool:
            is_namesake = fold(one[1]) == fold(stop.name) or one[2] == stop.station
            return abs(one[0] - at) < (_SAME_STATION if is_namesake else _SAME_PLACE)

        if not any(map(is_same, line)):
            line.append((at, stop.name, stop.station))
        return min(filter(is_same, line), key=lambda one: abs(one[0] - at))

    calls = {pattern: list(map(found, own.tolist(), stops[pattern])) for pattern, own in places.items()}
    line.sort()
    course = replace(course, names=[name for _, name, _ in line], stops=np.array([at for at, *_ in line]))
    return course, {pattern: list(map(line.index, own)) for pattern, own in calls.items()}


def _rows(name: str, stops: list[StopTime], numbers: list[int], way: Any, dwell: float) -> list[tuple]:
    is_bound = [
        stop.departure is not None and (stop.is_exact or at in (0, len(stops) - 1)) for at, stop in enumerate(stops)
    ]
    known = np.array([stop.departure or 0.0 for stop in stops])
    known[-1] = (stops[-1].arrival or 0.0) + dwell
    # Between two times that bind, the dwells are alike and the rest goes by the distance.
    standing = dwell * np.arange(len(stops))
    departures = np.round(np.interp(way, way[is_bound], (known - standing)[is_bound]) + standing)
    rows = []
    for at, stop in enumerate(stops):
        stays = (stop.departure or 0.0) - (stop.arrival or 0.0) if is_bound[at] and at < len(stops) - 1 else 0.0
        arrival = max(departures[at] - (stays or dwell), departures[at - 1]) if at else None
        times = arrival and round(arrival), round(departures[at]) if at < len(stops) - 1 else None
        rows.append((name, numbers[at], *times, stop.stop_id, stop.sequence))
    return rows
