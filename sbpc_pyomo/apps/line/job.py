"""Puts a line together from the sources that the user names."""

import os
from dataclasses import replace
from datetime import date
from pathlib import Path

from ...errors import InputError
from ...formats import limits
from ...formats.geo.heights import STEEPEST, heights_along
from ...formats.geo.osm import read_network
from ...setup.request import Request
from .course import course_of_trip, course_through
from .feed import Feed
from .gtfs import rail_routes, read_trip
from .options import SourceOptions
from .profiles import limits_along
from .result import BuiltLine, Routes
from .service_day import read_day
from .windows import USUAL_DWELL, Timetable, timetable_of


def build_line(request: Request[SourceOptions]) -> BuiltLine | Routes:
    options = _in_one_form(request.options)
    request.files.add(options.gtfs, options.osm, *options.rasters)
    paths = {"gtfs": options.gtfs, "osm": options.osm, "elevation": options.elevation, "stops": options.stops}
    record = request.record.changed(**paths, date=options.date and str(options.date))
    feed = Feed(Path(options.gtfs), options.progress) if options.gtfs else None
    if feed and options.trip is None and not options.route:
        return Routes(record, rail_routes(feed))
    has_journey = options.trip is not None and options.supplement is None
    request.check_output("line.toml", *["journey.toml"] * has_journey, *["trips.csv"] * bool(options.route))
    trip = read_trip(feed, options.trip) if feed and options.trip is not None else None
    network = read_network(Path(options.osm)) if options.osm else None
    timetable = untimed = Timetable(None, USUAL_DWELL if options.dwell is None else options.dwell, [])
    day = read_day(feed, list(options.route), _day(options.date), network, options) if feed and options.route else None
    if day:
        course, timetable = day.course, untimed._replace(notes=day.notes, mean_speed=day.mean_speed)
    elif trip:
        course = course_of_trip(trip, str(options.gtfs), network, options.avoid_crossovers)
        timetable = timetable_of(trip, course.stops.round(1).tolist(), options.dwell)
        if options.supplement is not None:
            timetable = untimed._replace(notes=["--supplement takes the place of the trip's timetable"])
        timetable.notes[:0] = trip.notes
    else:
        assert network is not None
        course = course_through(network, list(options.stops or ()), options.avoid_crossovers)
    (tunnels, bridges), steepest = course.structures, options.max_gradient or STEEPEST[course.kind]
    heights = heights_along(course.line, tunnels + bridges, list(map(Path, options.rasters)), steepest)
    speed_limits = limits_along(course, options.limit, timetable.mean_speed)
    return BuiltLine(options, record, course, speed_limits, heights, timetable, day)


def _day(given: str | date | None) -> date:
    try:
        return date.fromisoformat(str(given).strip().replace("/", "-"))
    except ValueError:
        raise InputError(f"option --date: '{given}' is not a day. Write it as YYYY-MM-DD.") from None


def _in_one_form(options: SourceOptions) -> SourceOptions:
    """With paths as text, and lists as lists."""
    gtfs, osm = (source and os.fspath(source) for source in (options.gtfs, options.osm))
    stops = options.stops.split(";") if isinstance(options.stops, str) else options.stops or ()
    stops = [name.strip() for name in stops if name.strip()]
    if gtfs and stops:
        raise InputError("--gtfs has the stops, so --stops cannot go with it. Drop one.")
    if options.trip is not None and not gtfs:
        raise InputError("--trip names a trip of a feed. Give --gtfs FEED too.")
    routes = [options.route] if isinstance(options.route, str) else options.route
    if (routes or options.date) and not (gtfs and routes and options.date and options.trip is None):
        raise InputError("A day's trips need --gtfs FEED, --route ID and --date YYYY-MM-DD together, and no --trip.")
    if not (gtfs or (osm and len(stops) > 1)):
        raise InputError("A line needs --gtfs FEED --trip ID, or --osm FILE with two or more --stops, such as 'A;B'.")
    for what, count, most in (
        ("--stops", len(stops), limits.STOPS),
        ("--elevation", len(options.rasters), limits.RASTERS),
    ):
        if count > most:
            raise InputError(f"{what}: has {count:,} entries, and the limit is {most:,}. Give fewer.")
    return replace(options, gtfs=gtfs, osm=osm, elevation=options.rasters or None, stops=stops or None, route=routes)
