"""Where a line runs and stops: by a trip's shape, or by the path through a network."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from ...alignment.matching import sections_under
from ...alignment.network import Network, Sections, Spans, Station, metres_in, spans_where
from ...alignment.polyline import Polyline, end_to_end, points_at
from ...alignment.routing import Route, route_through
from ...alignment.shapes import stops_along, without_stray_points
from ...alignment.tuning import NETWORK
from ...errors import InputError
from ...formats import limits
from ...formats.fields import fold, nearest
from ...jit.decorators import Floats
from .gtfs import Trip

_COORDINATES = re.compile(r"([+-]?\d+(?:\.\d+)?)\s*,\s*([+-]?\d+(?:\.\d+)?)")
_OFF_ITS_SHAPE = 50.0  # metres that are worth a note
_SHORTEST_LEG = 10.0


@dataclass(frozen=True, eq=False)
class Course:
    name: str
    kind: str  # rail, metro or tram
    line: Polyline  # from the first stop to the last
    names: list[str]
    stops: Floats
    sections: Sections | None  # if a network was given
    source: str  # of the path
    notes: list[str] = field(default_factory=list)

    @property
    def structures(self) -> tuple[Spans, Spans]:
        """The tunnels, and the bridges."""
        return self.sections.structures(self.line.length) if self.sections else ([], [])

    @property
    def unmapped(self) -> float:
        """The metres for which no map has a track."""
        length, on = self.line.length, self.sections
        return metres_in(spans_where(on.starts, ~on.is_mapped, length)) if on else length

    def __post_init__(self) -> None:
        if self.line.length > limits.LINE_METRES:
            most = limits.LINE_METRES // 1000
            raise InputError(
                f"{self.source}: the line is {self.line.length / 1000:,.0f} km long, and the limit is {most:,} km."
            )
        for (before, first), (name, last) in itertools.pairwise(zip(self.names, self.stops, strict=True)):
            if last - first < _SHORTEST_LEG:
                raise InputError(
                    f"{self.source}: the stops '{before}' and '{name}' are in one place. Check their coordinates."
                )


def course_of_trip(trip: Trip, feed: str, network: Network | None, avoids_crossovers: bool) -> Course:
    names, points = [stop.name for stop in trip.stops], np.array([stop.point for stop in trip.stops])
    if trip.shape is None and network:
        stations = [(stop.name, Station(stop.point[None], np.zeros(1, bool))) for stop in trip.stops]
        route = route_through(network, stations, trip.kind, avoids_crossovers)
        notes = [
            "the trip has no shape, so it takes the shortest path between its stops",
            *_remarks(route, avoids_crossovers),
        ]
        return Course(trip.name, trip.kind, route.line, names, route.stops, route.sections, network.name, notes)
    if trip.shape is None:
        line = Polyline(points)
        note = (
            "the trip has no shape, so it runs straight from stop to stop, which is too short. Give --osm for its path"
        )
        return Course(trip.name, trip.kind, line, names, line.chainage, None, f"{feed}, stops.txt", [note])
    shape, stray = without_stray_points(trip.shape, points)
    chainage, offsets = stops_along(shape, points)
    if offsets.max() > NETWORK.farthest_stop:
        raise InputError(
            f"{feed}: the stop '{names[offsets.argmax()]}' is {offsets.max():,.0f} m from the trip's shape. "
            "Correct stops.txt or shapes.txt."
        )
    directions = np.sign(np.diff(chainage))
    notes = [f"{stray} stray points of the shape are left out"] * bool(stray)
    notes += ["the shape is drawn against the trip's direction, and was turned round"] * bool(directions[0] < 0)
    notes += [
        f"the train turns back along its shape at '{names[at + 1]}'" for at in np.flatnonzero(np.diff(directions))
    ]
    notes += [
        f"the stop '{name}' is {far:.0f} m off the shape"
        for name, far in zip(names, offsets, strict=True)
        if far > _OFF_ITS_SHAPE
    ]
    line, stops = end_to_end([shape.between(*ends) for ends in itertools.pairwise(chainage)])
    sections = sections_under(line, network, trip.kind) if network else None
    return Course(trip.name, trip.kind, line, names, stops, sections, f"{feed}, shapes.txt", notes)


def course_through(network: Network, stops: list[str], avoids_crossovers: bool) -> Course:
    """`stops` are names of stations, or `lat,lon`."""
    stations = [_station(network, text) for text in stops]
    route, names = route_through(network, stations, None, avoids_crossovers), [name for name, _ in stations]
    return Course(
        f"{names[0]} to {names[-1]}",
        route.kind,
        route.line,
        names,
        route.stops,
        route.sections,
        network.name,
        _remarks(route, avoids_crossovers),
    )


def _remarks(route: Route, avoids_crossovers: bool) -> list[str]:
    gaps = [f"the map has a gap of {length:.0f} m at km {at / 1000:.1f}, which is bridged" for at, length in route.gaps]
    if avoids_crossovers or not len(route.crossovers):
        return gaps
    places = ", ".join(f"{place / 1000:.1f}" for place in route.crossovers)
    return [
        *gaps,
        f"the shortest path changes track at km {places}, with the limits of those crossovers. "
        "--avoid-crossovers keeps to one track where it can, as trains do",
    ]


def _station(network: Network, text: str) -> tuple[str, Station]:
    if match := _COORDINATES.fullmatch(text):
        north, east = float(match[1]), float(match[2])
        if abs(north) > 90 or abs(east) > 180:
            raise InputError(f"option --stops: '{text}' is no place on Earth. Give the latitude first.")
        return text, Station(points_at([north], [east]), np.zeros(1, bool))
    name = (
        text if text in network.stations else next((one for one in network.stations if fold(one) == fold(text)), None)
    )
    if name is None:
        raise InputError(
            f"{network.name}: has no station '{text}'. {nearest(text, network.stations)} Or give it as lat,lon."
        )
    return name, network.stations[name]
