"""One trip of a GTFS feed: its stops, its times and its shape. And the feed's rail routes, to choose one from."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas

from ...alignment.polyline import Polyline, lengths, points_at
from ...errors import InputError
from ...formats.fields import Field, brief, nearest
from ...jit.decorators import Floats
from .feed import Feed

# By route type, with the extended ones.
_KINDS = (
    dict.fromkeys((2, 7, *range(100, 118), 300, 1400), "rail")
    | dict.fromkeys((1, 12, *range(400, 406), 500, 600), "metro")
    | dict.fromkeys((0, 5, *range(900, 907)), "tram")
)
_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")
_DAY = 86400
_SHOWN_TRIPS = 3


class StopTime(NamedTuple):
    name: str
    point: Floats
    arrival: float | None  # seconds since the service day began
    departure: float | None


@dataclass(frozen=True)
class Trip:
    name: str
    kind: str  # rail, metro or tram
    stops: list[StopTime]
    shape: Polyline | None
    notes: list[str]


def rail_routes(feed: Feed) -> list[dict[str, Any]]:
    routes, trips = (
        _routes(feed),
        feed.rows("trips.txt", ("trip_id", "route_id"), ("trip_headsign", "direction_id", "shape_id")),
    )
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
    routes = _routes(feed)
    route = next(routes[routes.route_id == trips.route_id.iloc[0]].itertuples(), None)
    if route is None or not route.kind:
        kind = f"has the route_type '{route.route_type}', which is no railway's" if route else "is not in routes.txt"
        raise InputError(
            f"{feed.path}: the route of trip '{trip_id}' {kind}. Leave out --trip to list the rail routes."
        )
    stops, notes = _stop_times(feed, trip_id)
    if feed.has("frequencies.txt"):
        spells = feed.rows("frequencies.txt", ("trip_id", "start_time", "headway_secs"), where=[trip_id])
        if len(spells):
            stops = _from_start(stops, _seconds(feed, "frequencies.txt", spells.index[0], spells.start_time.iloc[0]))
            first = spells.iloc[0]
            notes.append(
                f"the trip repeats every {first.headway_secs} s from {first.start_time}, and this is its first run"
            )
    return Trip(
        f"{route.title}: {stops[0].name} to {stops[-1].name}",
        route.kind,
        stops,
        _shape(feed, trips.shape_id.iloc[0]),
        notes,
    )


def _routes(feed: Feed) -> pandas.DataFrame:
    routes = feed.rows("routes.txt", ("route_id", "route_type"), ("route_short_name", "route_long_name"))
    titles = [short or long or name for name, _, short, long in routes.itertuples(index=False)]
    return routes.assign(
        title=titles, kind=[_KINDS.get(int(text), "") if text.isdigit() else "" for text in routes.route_type]
    )


def _stop_times(feed: Feed, trip_id: str) -> tuple[list[StopTime], list[str]]:
    table, optional = "stop_times.txt", ("arrival_time", "departure_time", "pickup_type", "drop_off_type")
    rows = feed.rows(table, ("trip_id", "stop_id", "stop_sequence"), optional, where=[trip_id])
    rows = rows.iloc[np.argsort(_numbers(feed, table, rows.stop_sequence, 0, 1e12), kind="stable")]
    is_passed = ((rows.pickup_type == "1") & (rows.drop_off_type == "1")).to_numpy(copy=True)
    is_passed[:1] = is_passed[-1:] = False
    notes = [f"{is_passed.sum()} stops at which nobody may board or alight are passed"] * bool(is_passed.any())
    rows = rows[~is_passed]
    if len(rows) < 2:
        raise InputError(f"{feed.path}: {table} has {len(rows)} stops for the trip '{trip_id}'. Choose another trip.")
    places = feed.rows("stops.txt", ("stop_id", "stop_lat", "stop_lon"), ("stop_name",), where=set(rows.stop_id))
    points = points_at(
        _numbers(feed, "stops.txt", places.stop_lat, -90, 90), _numbers(feed, "stops.txt", places.stop_lon, -180, 180)
    )
    known = {
        row.stop_id: (row.stop_name or row.stop_id, point)
        for row, point in zip(places.itertuples(), points, strict=True)
    }
    stops, last = [], 0.0
    for row in rows.itertuples():
        if row.stop_id not in known:
            raise InputError(f"{feed.place(table, row.Index)}: the stop '{row.stop_id}' is not in stops.txt. Add it.")
        times: list[float | None] = []
        for text in (row.arrival_time or row.departure_time, row.departure_time or row.arrival_time):
            time = _seconds(feed, table, row.Index, text) if text else None
            if time is not None and time < last - _DAY / 2:  # some feeds start again at midnight
                time += _DAY * round((last - time) / _DAY)
            if time is not None and time < last:
                raise InputError(f"{feed.place(table, row.Index)}: {text} is before the time before it. Correct it.")
            times.append(time)
            last = time or last
        stops.append(StopTime(*known[row.stop_id], *times))
    return stops, notes


def _from_start(stops: list[StopTime], start: float) -> list[StopTime]:
    shift = start - (stops[0].departure or 0.0)
    return [
        stop
        if stop.arrival is None or stop.departure is None
        else stop._replace(arrival=stop.arrival + shift, departure=stop.departure + shift)
        for stop in stops
    ]


def _shape(feed: Feed, shape_id: str) -> Polyline | None:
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
    values = pandas.to_numeric(column, errors="coerce").to_numpy(float, copy=True)
    for at in np.flatnonzero(~((values >= low) & (values <= high))):
        values[at] = Field(column.iloc[at] or None, feed.place(table, column.index[at]), str(column.name)).number(
            1, low, high
        )
    return values


def _seconds(feed: Feed, table: str, row: int, text: str) -> float:
    match = _TIME.fullmatch(text)
    if not match:
        raise InputError(f"{feed.place(table, row)}: {brief(text)} is not a time. Write it as 25:05:00.")
    return 3600.0 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
