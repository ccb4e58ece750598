"""The options of `line`."""

import os
from collections.abc import Sequence
from typing import Annotated

from ...formats.options import About, File, between
from ...setup.options import OutputOptions, ProgressOptions


class SourceOptions(OutputOptions, ProgressOptions):
    """Make a track and a journey from GTFS, OpenStreetMap and elevation data."""

    name: Annotated[str | None, About("TEXT", "A title for the line.", is_common=True)] = None
    gtfs: Annotated[File | None, About("FEED", "A GTFS feed, as a zip or a folder.", is_common=True)] = None
    trip: Annotated[
        str | None, About("ID", "The trip to take. Without it, the feed's rail routes are listed.", is_common=True)
    ] = None
    osm: Annotated[
        File | None,
        About("FILE", "An .osm or .osm.pbf, for limits and tunnels, and for a path with no shape.", is_common=True),
    ] = None
    stops: Annotated[
        str | Sequence[str] | None,
        About("A;B;C", "With --osm alone: the stations' names, or lat,lon for each.", is_common=True),
    ] = None
    avoid_crossovers: Annotated[
        bool, About("", "Keep to one track, where the shortest path would change.", is_common=True)
    ] = False
    elevation: Annotated[
        File | Sequence[File] | None,
        About("FILE", "A GeoTIFF or an SRTM .hgt. May be repeated.", is_common=True, is_repeated=True),
    ] = None
    limit: Annotated[
        float | None, About("KM/H", "The speed limit where no source gives one.", between(1, 1000), is_common=True)
    ] = None
    max_gradient: Annotated[
        float | None,
        About("PERMIL", "The steepest gradient. Default: by the kind of railway.", between(1, 1000), is_common=True),
    ] = None
    dwell: Annotated[
        float, About("S", "The time at a stop that has none in the timetable.", between(0, 3600), is_common=True)
    ] = 20.0
    supplement: Annotated[
        float | None,
        About("PCT", "Per cent over the minimum time, in place of a timetable.", between(0, 1e4), is_common=True),
    ] = None
    out: Annotated[
        File | None, About("DIR", "Write line.toml, its journey and its page here.", is_key=False, is_common=True)
    ] = None

    @property
    def rasters(self) -> list[str]:
        given = [self.elevation] if isinstance(self.elevation, str | os.PathLike) else self.elevation or ()
        return [os.fspath(raster) for raster in given]
