"""The railway in an OpenStreetMap file."""

import itertools
import math
import mmap
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...alignment.network import WAY, Network, Station
from ...alignment.polyline import lengths, points_at
from ...errors import InputError
from .. import limits, units
from .recognising import OSM, PBF, library, source_kind

_KINDS = {"rail": "rail", "narrow_gauge": "rail", "funicular": "rail", "subway": "metro", "monorail": "metro"}
_KINDS |= {"light_rail": "metro", "tram": "tram"}
_SPEED = re.compile(r"(\d+(?:\.\d+)?) ?(mph|km/h|kmh|kph)?")
_STATIONS = ("stop", "station", "halt", "tram_stop")
_DIRECTIONS = {"yes": 1, "true": 1, "1": 1, "-1": -1, "forward": 1, "backward": -1}
_DELETED = re.compile(rb"""<(way|node)\b(?=[^>]*\baction=["']delete)[^>]*\bid=["'](-?\d+)""")
_CUT = "Cut out the line's region, or keep only its railways with `osmium tags-filter FILE railway`."
_NAMES = ("name", "official_name", "alt_name", "short_name", "name:en", "railway:ref")


def read_network(path: Path) -> Network:
    kind = source_kind(path)
    if kind not in (OSM, PBF):
        problem = (
            "is not an OpenStreetMap file. Name an .osm or .osm.pbf" if path.exists() else "no such file. Check it"
        )
        raise InputError(f"{path}: {problem}.")
    if path.stat().st_size > (most := limits.MAP_BYTES[kind]):
        raise InputError(f"{path}: larger than the limit of {most // 10**6:,} MB. {_CUT}")
    osmium, reader = library("osmium", "Reading OpenStreetMap"), _Reader()
    try:
        source = osmium.io.File(str(path.absolute()), "pbf" if kind == PBF else "osm")
        # Ways come first, so that only their own nodes need be kept, in whatever order the file has them.
        tagged, deleted = osmium.filter.KeyFilter("railway", "public_transport"), _deleted(path) if kind == OSM else ()
        for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(tagged):
            if way.visible and ("way", way.id) not in deleted:
                reader.add_way(way)
            if len(reader.places) > limits.MAP_NODES:
                raise InputError(f"{path}: has more than the limit of {limits.MAP_NODES:,} nodes of track. {_CUT}")
        nodes = osmium.FileProcessor(source, osmium.osm.NODE)
        # The filter on ids takes no negative ones, which editors give to new nodes.
        for node in (
            nodes if min(reader.places, default=0) < 0 else nodes.with_filter(osmium.filter.IdFilter(reader.places))
        ):
            reader.add_node(node)
        for node in osmium.FileProcessor(source, osmium.osm.NODE).with_filter(tagged):
            if node.visible and ("node", node.id) not in deleted and node.location.valid():
                reader.add_station(node)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: cannot be read as OpenStreetMap ({error}). Export it again.") from None
    network = reader.network(str(path))
    if not len(network.ends):
        raise InputError(f"{path}: has no railway track. Check that the extract covers the line.")
    return network


def _deleted(path: Path) -> set[tuple[str, int]]:
    """What an editor has marked for deletion, which osmium does not tell."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        return {(kind.decode(), int(number)) for kind, number in _DELETED.findall(text)}


class _Reader:
    def __init__(self) -> None:
        self.places: dict[int, tuple[float, float]] = {}  # of the nodes of tracks and stations, by id
        self._on_track: set[int] = set()
        self._ways: list[tuple] = []
        self._nodes: list[list[int]] = []
        self._crossings: set[int] = set()
        self._areas: list[tuple[set[str], list[int]]] = []  # of stations: their names and nodes
        self._stations: dict[str, list[tuple[bool, float, float]]] = defaultdict(list)

    def add_way(self, way: Any) -> None:
        tags, nodes = way.tags, [node.ref for node in way.nodes]
        if tags.get("railway") in _KINDS:
            self._ways.append(_way(tags))
            self._nodes.append(nodes)
            self._on_track.update(nodes)
        elif tags.get("railway") in _STATIONS or (tags.get("public_transport") == "station" and "bus" not in tags):
            self._areas.append((_names(tags), nodes))
        else:
            return
        for node in way.nodes:  # Overpass may give their places here
            unknown = self.places.get(node.ref, (math.nan, math.nan))
            self.places[node.ref] = (node.lat, node.lon) if node.location.valid() else unknown

    def add_node(self, node: Any) -> None:
        if node.id in self.places and node.location.valid():
            self.places[node.id] = node.lat, node.lon

    def add_station(self, node: Any) -> None:
        kind, is_on_track = node.tags.get("railway"), node.id in self._on_track
        if kind == "railway_crossing":
            self._crossings.add(node.id)
        if kind in _STATIONS or (is_on_track and "public_transport" in node.tags):
            for name in _names(node.tags):
                self._stations[name].append((is_on_track, node.lat, node.lon))

    def network(self, name: str) -> Network:
        numbers = {node: number for number, node in enumerate(self.places)}
        points = points_at(*np.array(list(self.places.values())).reshape(-1, 2).T)
        rows = [
            (way, numbers[a], numbers[b]) for way, nodes in enumerate(self._nodes) for a, b in itertools.pairwise(nodes)
        ]
        table = np.array(rows, int).reshape(-1, 3)
        # An extract cuts its ways off, and leaves them nodes that it does not have.
        table = table[np.isfinite(lengths(points[table[:, 1]] - points[table[:, 2]])) & (table[:, 1] != table[:, 2])]
        stations = {
            title: Station(points_at(*np.array(nodes)[:, 1:].T), np.array(nodes)[:, 0] > 0)
            for title, nodes in self._stations.items()
        }
        for titles, nodes in self._areas:
            corners = points[[numbers[node] for node in set(nodes)]]
            if len(corners := corners[np.isfinite(corners).all(axis=1)]):
                middle = Station(corners.mean(axis=0, keepdims=True), np.zeros(1, bool))
                for title in titles:
                    both = zip(stations[title], middle, strict=True) if title in stations else zip(middle)
                    stations[title] = Station(*map(np.concatenate, both))
        is_crossing = np.isin(list(self.places), list(self._crossings))
        return Network(name, points, is_crossing, table[:, 1:], np.array(self._ways, WAY)[table[:, 0]], stations)


def _names(tags: Any) -> set[str]:
    return {tags[key] for key in _NAMES if key in tags}


def _way(tags: Any) -> tuple:
    """A row of `WAY`."""
    speeds = (_limit(tags.get(f"maxspeed:{side}") or tags.get("maxspeed", "")) for side in ("forward", "backward"))
    return (
        tuple(speeds),
        *(tags.get(key, "no") != "no" for key in ("tunnel", "bridge")),
        tags.get("electrified") == "no",
        tags.get("service", "crossover") != "crossover",
        tags.get("service") == "crossover",
        False,
        *(_DIRECTIONS.get(tags.get(key), 0) for key in ("oneway", "railway:preferred_direction")),
        _KINDS[tags["railway"]],
    )


def _limit(text: str) -> float:
    """The lowest, if there are several; NaN for a word such as `signals`."""
    matches = filter(None, (_SPEED.fullmatch(part.strip()) for part in text.lower().split(";")))
    speeds = [float(match[1]) * units.SPEED.units[match[2] or "km/h"] for match in matches]
    return min((speed for speed in speeds if units.LIMIT.low <= speed <= units.LIMIT.high), default=math.nan)
