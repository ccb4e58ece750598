"""Puts a line together from the sources that the user names."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...formats.geo.feed import Feed
from ...formats.geo.gtfs import rail_routes, read_trip
from ...formats.geo.osm import read_network
from ...formats.instance import option_layer
from ...formats.options import SourceOptions
from ...formats.settings import checked
from ..results import summary_of
from .course import course_of_trip, course_through
from .profiles import heights_along, limits_along
from .result import BuiltLine, Routes
from .windows import Timetable, timetable_of


def build_line(settings: dict[str, Any], progress: Callable[[int, int], None] | None) -> BuiltLine | Routes:
    feed = Feed(Path(settings["gtfs"]), progress) if settings["gtfs"] else None
    if feed and settings["trip"] is None:
        return Routes(summary_of("routes", settings, {"name": settings["gtfs"], "routes": rail_routes(feed)}))
    trip = read_trip(feed, settings["trip"]) if feed else None
    network = read_network(Path(settings["osm"])) if settings["osm"] else None
    timetable = Timetable(None, settings["dwell"], [])
    if trip:
        course = course_of_trip(trip, settings["gtfs"], network, settings["avoid_crossovers"])
        timetable = timetable_of(trip, course.stops.round(1).tolist(), settings["dwell"])
        if settings["supplement"] is not None:
            timetable = Timetable(None, timetable.dwell, ["--supplement takes the place of the trip's timetable"])
        timetable.notes[:0] = trip.notes
    else:
        assert network is not None
        course = course_through(network, settings["stops"], settings["avoid_crossovers"])
    heights = heights_along(course, list(map(Path, settings["elevation"] or ())), settings["max_gradient"])
    return BuiltLine(settings, course, limits_along(course, settings["limit"]), heights, timetable)


def files_to_write(settings: dict[str, Any]) -> tuple[str, ...]:
    """Beside those of every result. There are none for a list of routes."""
    if settings["gtfs"] and settings["trip"] is None:
        return ()
    return ("line.toml", "journey.toml") if settings["gtfs"] and settings["supplement"] is None else ("line.toml",)


def line_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    layer = option_layer(options)
    settings = checked(SourceOptions, layer.values, layer.places)
    rasters, stops = settings["elevation"], settings["stops"]
    rasters = [rasters] if isinstance(rasters, str | os.PathLike) else rasters
    stops = [name.strip() for name in (stops.split(";") if isinstance(stops, str) else stops or ()) if name.strip()]
    settings |= {key: settings[key] and os.fspath(settings[key]) for key in ("gtfs", "osm")}
    settings |= {"elevation": [os.fspath(raster) for raster in rasters or ()] or None, "stops": stops or None}
    if settings["gtfs"] and stops:
        raise InputError("--gtfs has the stops, so --stops cannot go with it. Drop one.")
    if settings["trip"] is not None and not settings["gtfs"]:
        raise InputError("--trip names a trip of a feed. Give --gtfs FEED too.")
    if not (settings["gtfs"] or (settings["osm"] and len(stops) > 1)):
        raise InputError("A line needs --gtfs FEED --trip ID, or --osm FILE with two or more --stops, such as 'A;B'.")
    return settings
