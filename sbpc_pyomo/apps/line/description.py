"""What `check` says of a feed, a map or a raster."""

from pathlib import Path
from typing import Any

import numpy as np

from ...formats.geo.elevation import extent_of
from ...formats.geo.osm import read_network
from ...formats.geo.recognising import GTFS, OPTIONS, OSM, PBF, source_kind
from ...formats.options import File
from .feed import Feed
from .gtfs import rail_routes

_SHOWN_STATIONS = 30


def described(file: File, _: object) -> dict[str, Any] | None:
    """None for a file that is none of these."""
    if not (kind := source_kind(path := Path(file))):
        return None
    found = _feed(path) if kind == GTFS else _network(path) if kind in (OSM, PBF) else extent_of(path)
    return {"format": kind, "source": found, "missing": [f"it is a source for `sbpc line {OPTIONS[kind]}`"]}


def _feed(path: Path) -> dict[str, Any]:
    feed = Feed(path)
    routes = rail_routes(feed)
    return {
        "rail_routes": [route["name"] for route in routes],
        "rail_trips": sum(route["trips"] for route in routes),
        "example_trip": routes[0]["examples"][0]["trip"] if routes else None,
        "has_shapes": feed.has("shapes.txt"),
        "has_frequencies": feed.has("frequencies.txt"),
    }


def _network(path: Path) -> dict[str, Any]:
    network = read_network(path)
    km, ways, names = network.lengths[::2] / 1000, network.ways, sorted(network.stations)
    parts = {"track_km": True, "with_limit_km": np.isfinite(ways["limits"]).any(axis=1)}
    parts |= {"tunnel_km": ways["tunnel"], "bridge_km": ways["bridge"]}
    more = [f"and {len(names) - _SHOWN_STATIONS} more"] * (len(names) > _SHOWN_STATIONS)
    return {name: round(float((km * holds).sum()), 1) for name, holds in parts.items()} | {
        "stations": names[:_SHOWN_STATIONS] + more
    }
