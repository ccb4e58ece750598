"""One trip of a GTFS feed: its stops, its times and its shape. And the feed's rail routes, to choose one from."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas

from ...alignment.polyline import Polyline, lengths, points_at
from ...errors import InputError
from ...formats import limits
from ...formats.clock import DAY, seconds_of_day
from ...formats.fields import Field, brief, nearest
from ...jit.decorators import Floats
from .feed import Feed

# By route type, with the extended ones.
_KINDS = (
    dict.fromkeys((2, 7, *range(100, 118), 300, 1400), "rail")
    | dict.fromkeys((1, 12, *range(400, 406), 500, 600), "metro")
    | dict.fromkeys((0, 5, *range(900, 907)), "tram")
)
_SHOWN_TRIPS = 3


class StopTime(NamedTuple):
    name: str
    point: Floats
    arrival: float | None  # seconds since the service day began
    departure: float | None
    is_exact: bool  # its times
    station: str  # the id of the station that its platform belongs to, or else its own
    stop_id: str
    sequence: str  # as the feed numbers it


@dataclass(frozen=True)
class Trip:
    name: str
    kind: str  # rail, metro or tram
    stops: list[StopTime]
    shape: Polyline | None
    notes: list[str]


def rail_routes(feed: Feed) -> list[dict[str, Any]]:
    routes = routes_of(feed)
    trips = feed.rows("trips.txt", ("trip_id", "route_id"), ("trip_headsign", "direction_id", "shape_id"))
    by_route, found = dict(list(trips.groupby("route_id"))), []
    for route in routes.itertuples():
        if route.kind and (own := by_route.get(route.route_id)) is not None:
            # One of each of the most common patterns.
            patterns = sorted(
                own.groupby(["shape_id", "direction_id", "trip_headsign"]), key=lambda group: -len(group[1])
            )
            some = [{"trip": group.trip_id.iloc[0], "to": key[2]} for key, group in patterns[:_SHOWN_TRIPS]]
            found.append(
                {"route": route.route_id, "name": route.title, "kind": route.kind, "trips": len(own), "examples": some}
            )
    return found


def read_trip(feed: Feed, trip_id: str) -> Trip:
    trips = feed.rows("trips.txt", ("trip_id", "route_id"), ("shape_id",), where=[trip_id])
    if trips.empty:
        known = nearest(trip_id, feed.rows("trips.txt", ("trip_id",)).trip_id)
        raise InputError(f"{feed.path}: has no trip '{trip_id}'. {known} Leave out --trip to list some of each route.")
    routes = routes_of(feed)
    route = next(routes[routes.route_id == trips.route_id.iloc[0]].itertuples(), None)
    if route is None or not route.kind:
        kind = f"has the route_type '{route.route_type}', which is no railway's" if route else "is not in routes.txt"
        raise InputError(
            f"{feed.path}: the route of trip '{trip_id}' {kind}. Leave out --trip to list the rail routes."
        )
    stops, passed = stop_times_of(feed, [trip_id]).get(trip_id, ([], 0))
    if not 2 <= len(stops) <= limits.STOPS:
        raise InputError(
            f"{feed.path}: stop_times.txt has {len(stops):,} stops for the trip '{trip_id}', and a line takes from 2 "
            f"to {limits.STOPS:,}. Choose another trip."
        )
    notes = [f"{passed} stops at which nobody may board or alight are passed"] * bool(passed)
    if feed.has("frequencies.txt"):
        spells = feed.rows("frequencies.txt", ("trip_id", "start_time", "headway_secs"), where=[trip_id])
        if len(spells):
            stops = from_start(stops, seconds_in(feed, "frequencies.txt", spells.index[0], spells.start_time.iloc[0]))
            first = spells.iloc[0]
            notes.append(
                f"the trip repeats every {first.headway_secs} s from {first.start_time}, and this is its first run"
            )
    return Trip(
        f"{route.title}: {stops[0].name} to {stops[-1].name}",
        route.kind,
        stops,
        shape_of(feed, trips.shape_id.iloc[0]),
        notes,
    )


def routes_of(feed: Feed) -> pandas.DataFrame:
    routes = feed.rows("routes.txt", ("route_id", "route_type"), ("route_short_name", "route_long_name"))
    titles = [short or long or name for name, _, short, long in routes.itertuples(index=False)]
    return routes.assign(
        title=titles, kind=[_KINDS.get(int(text), "") if text.isdigit() else "" for text in routes.route_type]
    )


def stop_times_of(feed: Feed, trip_ids: list[str]) -> dict[str, tuple[list[StopTime], int]]:
    """Each trip's stops, and the number of those that it only passes."""
    table, optional = "stop_times.txt", ("arrival_time", "departure_time", "pickup_type", "drop_off_type", "timepoint")
    rows = feed.rows(table, ("trip_id", "stop_id", "stop_sequence"), optional, where=set(trip_ids))
    rows = rows.iloc[np.argsort(_numbers(feed, table, rows.stop_sequence, 0, 1e12), kind="stable")]
    places = feed.rows(
        "stops.txt", ("stop_id", "stop_lat", "stop_lon"), ("stop_name", "parent_station"), where=set(rows.stop_id)
    )
    points = points_at(
        _numbers(feed, "stops.txt", places.stop_lat, -90, 90), _numbers(feed, "stops.txt", places.stop_lon, -180, 180)
    )
    known = {
        row.stop_id: (row.stop_name or row.stop_id, point, row.parent_station or row.stop_id)
        for row, point in zip(places.itertuples(), points, strict=True)
    }
    by_trip = defaultdict(list)
    for row in rows.itertuples():
        if row.stop_id not in known:
            raise InputError(f"{feed.place(table, row.Index)}: the stop '{row.stop_id}' is not in stops.txt. Add it.")
        by_trip[row.trip_id].append(row)
    found = {}
    for trip, own in by_trip.items():
        calls = [row for row in own if not row.pickup_type == row.drop_off_type == "1" or row in (own[0], own[-1])]
        found[trip] = _stops(feed, calls, known), len(own) - len(calls)
    return found


def _stops(feed: Feed, rows: list[Any], known: dict[str, tuple[str, Floats, str]]) -> list[StopTime]:
    stops, last = [], 0.0
    for row in rows:
        times: list[float | None] = []
        for text in (row.arrival_time or row.departure_time, row.departure_time or row.arrival_time):
            time = seconds_in(feed, "stop_times.txt", row.Index, text) if text else None
            if time is not None and time < last - DAY / 2:  # some feeds start again at midnight
                time += DAY * round((last - time) / DAY)
            if time is not None and time < last:
                place = feed.place("stop_times.txt", row.Index)
                raise InputError(f"{place}: {text} is before the time before it. Correct it.")
            times.append(time)
            last = time or last
        name, point, station = known[row.stop_id]
        stops.append(
            StopTime(name, point, times[0], times[1], row.timepoint != "0", station, row.stop_id, row.stop_sequence)
        )
    return stops


def from_start(stops: list[StopTime], start: float) -> list[StopTime]:
    shift = start - (stops[0].departure or 0.0)
    return [
        stop
        if stop.arrival is None or stop.departure is None
        else stop._replace(arrival=stop.arrival + shift, departure=stop.departure + shift)
        for stop in stops
    ]


def shape_of(feed: Feed, shape_id: str) -> Polyline | None:
    table = "shapes.txt"
    if not (shape_id and feed.has(table)):
        return None
    rows = feed.rows(table, ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence"), where=[shape_id])
    points = points_at(
        _numbers(feed, table, rows.shape_pt_lat, -90, 90), _numbers(feed, table, rows.shape_pt_lon, -180, 180)
    )
    points = points[np.argsort(_numbers(feed, table, rows.shape_pt_sequence, 0, 1e12), kind="stable")]
    points = points[np.append(True, lengths(np.diff(points, axis=0)) > 0)[: len(points)]]
    return Polyline(points) if len(points) > 1 else None


def _numbers(feed: Feed, table: str, column: pandas.Series, low: float, high: float) -> Floats:
    values = pandas.to_numeric(column.replace(",", ".", regex=True), errors="coerce").to_numpy(float, copy=True)
    for at in np.flatnonzero(~((values >= low) & (values <= high))):
        values[at] = Field(column.iloc[at] or None, feed.place(table, column.index[at]), str(column.name)).number(
            1, low, high
        )
    return values


def seconds_in(feed: Feed, table: str, row: int, text: str) -> float:
    seconds = seconds_of_day(text)
    if seconds is None:
        raise InputError(f"{feed.place(table, row)}: {brief(text)} is not a time. Write it as 25:05:00.")
    return seconds
