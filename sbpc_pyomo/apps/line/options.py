"""The options of `line`."""

import datetime
from collections.abc import Sequence

from ...formats.options import File, between, file_names, option
from ...setup.options import OutputOptions, ProgressOptions


class SourceOptions(OutputOptions, ProgressOptions):
    """Make a track and a journey from GTFS, OpenStreetMap and elevation data."""

    name: str | None = option(None, "TEXT", "A title for the line.", is_common=True)
    gtfs: File | None = option(None, "FEED", "A GTFS feed, as a zip or a folder.", is_common=True)
    trip: str | None = option(
        None, "ID", "The trip to take. Without it, the feed's rail routes are listed.", is_common=True
    )
    route: str | Sequence[str] | None = option(
        None,
        "ID",
        "With --date: write all of that day's trips on this route. May be repeated.",
        is_common=True,
        is_repeated=True,
    )
    date: str | datetime.date | None = option(None, "YYYY-MM-DD", "The service day.", is_common=True)
    osm: File | None = option(
        None, "FILE", "An .osm or .osm.pbf, for limits and tunnels, and for a path with no shape.", is_common=True
    )
    stops: str | Sequence[str] | None = option(
        None, "A;B;C", "With --osm alone: the stations' names, or lat,lon for each.", is_common=True
    )
    avoid_crossovers: bool = option(
        False, "", "Keep to one track, where the shortest path would change.", is_common=True
    )
    elevation: File | Sequence[File] | None = option(
        None, "FILE", "A GeoTIFF or an SRTM .hgt. May be repeated.", is_common=True, is_repeated=True
    )
    limit: float | None = option(
        None, "KM/H", "The speed limit where no source gives one.", between(1, 1000), is_common=True
    )
    max_gradient: float | None = option(
        None, "PERMIL", "The steepest gradient. Default: by the kind of railway.", between(1, 1000), is_common=True
    )
    dwell: float | None = option(
        None,
        "S",
        "The time at a stop that has none in the timetable. Default: 20, or 10 if need be.",
        between(0, 3600),
        is_common=True,
    )
    supplement: float | None = option(
        None, "PCT", "Per cent over the minimum time, in place of a timetable.", between(0, 1e4), is_common=True
    )
    out: File | None = option(
        None, "DIR", "Write line.toml, its journey and its page here.", is_key=False, is_common=True
    )

    @property
    def rasters(self) -> list[str]:
        return file_names(self.elevation)
