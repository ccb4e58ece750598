"""The railway in an OpenStreetMap file."""

import itertools
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...alignment.network import WAY, Network, Station
from ...alignment.polyline import lengths, points_at
from ...errors import InputError
from .. import units
from .recognising import OSM, PBF, library, source_kind

_KINDS = {"rail": "rail", "narrow_gauge": "rail", "funicular": "rail", "subway": "metro", "monorail": "metro"}
_KINDS |= {"light_rail": "metro", "tram": "tram"}
_SPEED = re.compile(r"(\d+(?:\.\d+)?) ?(mph|km/h|kmh|kph)?")
_NAMES = ("name", "official_name", "alt_name", "short_name", "name:en", "railway:ref")


def read_network(path: Path) -> Network:
    kind = source_kind(path)
    if kind not in (OSM, PBF):
        problem = (
            "is not an OpenStreetMap file. Name an .osm or .osm.pbf" if path.exists() else "no such file. Check it"
        )
        raise InputError(f"{path}: {problem}.")
    osmium, reader = library("osmium", "Reading OpenStreetMap"), _Reader()
    try:
        source = osmium.io.File(str(path.absolute()), "pbf" if kind == PBF else "osm")
        # Ways come first, so that only their own nodes need be kept, in whatever order the file has them.
        for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("railway")):
            reader.add_way(way)
        nodes = osmium.FileProcessor(source, osmium.osm.NODE)
        # The filter on ids takes no negative ones, which editors give to new nodes.
        for node in (
            nodes if min(reader.places, default=0) < 0 else nodes.with_filter(osmium.filter.IdFilter(reader.places))
        ):
            reader.add_node(node)
        tagged = osmium.filter.KeyFilter("railway", "public_transport")
        for node in osmium.FileProcessor(source, osmium.osm.NODE).with_filter(tagged):
            reader.add_station(node)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: cannot be read as OpenStreetMap ({error}). Export it again.") from None
    network = reader.network(str(path))
    if not len(network.ends):
        raise InputError(f"{path}: has no railway track. Check that the extract covers the line.")
    return network


class _Reader:
    def __init__(self) -> None:
        self.places: dict[int, tuple[float, float]] = {}  # of the track's nodes, by id
        self._ways: list[tuple] = []
        self._nodes: list[list[int]] = []
        self._crossings: set[int] = set()
        self._stations: dict[str, list[tuple[bool, float, float]]] = defaultdict(list)

    def add_way(self, way: Any) -> None:
        tags = way.tags
        if tags["railway"] in _KINDS:
            limits = (
                _limit(tags.get(f"maxspeed:{side}") or tags.get("maxspeed", "")) for side in ("forward", "backward")
            )
            structures = (tags.get(key, "no") != "no" for key in ("tunnel", "bridge"))
            services = tags.get("service", "crossover") != "crossover", tags.get("service") == "crossover"
            one_way = {"yes": 1, "true": 1, "1": 1, "-1": -1}.get(tags.get("oneway"), 0)
            self._ways.append(
                (
                    tuple(limits),
                    *structures,
                    *services,
                    one_way,
                    _KINDS[tags["railway"]],
                )
            )
            self._nodes.append([node.ref for node in way.nodes])
            self.places |= dict.fromkeys(self._nodes[-1], (math.nan, math.nan))

    def add_node(self, node: Any) -> None:
        if node.id in self.places and node.location.valid():
            self.places[node.id] = node.lat, node.lon

    def add_station(self, node: Any) -> None:
        kind, is_on_track = node.tags.get("railway"), node.id in self.places
        if kind == "railway_crossing":
            self._crossings.add(node.id)
        if kind in ("stop", "station", "halt", "tram_stop") or (is_on_track and "public_transport" in node.tags):
            for name in {node.tags[key] for key in _NAMES if key in node.tags}:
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
        stations = {}
        for title, nodes in self._stations.items():
            is_on_track = any(node[0] for node in nodes)
            stations[title] = Station(
                points_at(*np.array([node[1:] for node in nodes if node[0] == is_on_track]).T), is_on_track
            )
        is_crossing = np.isin(list(self.places), list(self._crossings))
        return Network(name, points, is_crossing, table[:, 1:], np.array(self._ways, WAY)[table[:, 0]], stations)


def _limit(text: str) -> float:
    """The lowest, if there are several; NaN for a word such as `signals`."""
    matches = filter(None, (_SPEED.fullmatch(part.strip()) for part in text.lower().split(";")))
    speeds = [float(match[1]) * units.SPEED.units[match[2] or "km/h"] for match in matches]
    return min((speed for speed in speeds if units.LIMIT.low <= speed <= units.LIMIT.high), default=math.nan)
