"""A trip's times as a journey's windows."""

import math
from typing import NamedTuple

from ...rail.track import Journey, TimingPoint
from .gtfs import Trip

_MINUTE = 60.0


class Timetable(NamedTuple):
    journey: Journey | None
    dwell: float  # the shortest
    notes: list[str]


def timetable_of(trip: Trip, stops: list[float], dwell: float) -> Timetable:
    """`dwell` is for a stop that has one time for its arrival and its departure."""
    first, *between, last = trip.stops
    if first.departure is None or last.arrival is None:
        return Timetable(None, dwell, ["the trip has no time at its first or its last stop, so it has no journey"])
    # A timetable is rounded down, so that no train leaves before it.
    sides = [stop.arrival for stop in (*between, last)], [stop.departure for stop in (first, *between)]
    kinds = sides if between else [sides[0] + sides[1]]
    is_rounded = any(all(time % _MINUTE == 0 for time in times if time is not None) for times in kinds)
    width, zero = _MINUTE if is_rounded else 0.0, first.departure

    def window(at: int, time: float | None, is_departure: bool) -> TimingPoint:
        earliest, latest = (-math.inf, math.inf) if time is None else (time - zero, time - zero + width)
        if not width:
            earliest, latest = (earliest, math.inf) if is_departure else (-math.inf, latest)
        return TimingPoint(stops[at], earliest, latest, max_speed=0.0, name=trip.stops[at].name)

    points, dwells = [window(0, zero, True)], []
    for at, stop in enumerate(between, 1):
        dwells.append((stop.departure or 0.0) - (stop.arrival or 0.0))
        arrival = None if stop.departure is None else stop.departure - (dwells[-1] or dwell)
        points += [window(at, arrival, False), window(at, stop.departure, True)]
    points.append(window(len(stops) - 1, last.arrival, False))
    notes = ["the times are in whole minutes, so each is a window of 60 s that opens then"] * is_rounded
    if missing := dwells.count(0.0):
        notes.append(
            f"{missing} stops have no dwell, so the train arrives {dwell:g} s before it leaves. --dwell sets that"
        )
    return Timetable(Journey(trip.name, tuple(points)), min((own or dwell for own in dwells), default=0.0), notes)
