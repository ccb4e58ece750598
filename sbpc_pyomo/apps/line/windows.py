"""A trip's times as a journey's windows. A time that is rounded is a window, and the published time is its aim."""

import itertools
import math
from typing import NamedTuple

from ...rail.track import Journey, TimingPoint
from .gtfs import StopTime, Trip

USUAL_DWELL, _LEAST_DWELL = 20.0, 10.0  # seconds, where the timetable has none
_ROUNDINGS = {60.0: "whole minutes", 30.0: "half-minutes"}


class Timetable(NamedTuple):
    journey: Journey | None
    dwell: float  # the shortest
    notes: list[str]
    mean_speed: float = 0.0  # the highest that it asks for


def rounding_of(stops: list[StopTime]) -> float:
    """In seconds. Some feeds round only their departures, and work out each arrival from one."""
    first, *between, last = stops
    exact = [stop for stop in between if stop.is_exact]
    arrivals, departures = [stop.arrival for stop in (*exact, last)], [stop.departure for stop in (first, *exact)]
    sides = [[time for time in side if time is not None] for side in (arrivals, departures)]
    kinds = sides if min(map(len, sides)) > 1 else [sides[0] + sides[1]]
    return next((step for step in _ROUNDINGS if any(all(time % step == 0 for time in own) for own in kinds)), 0.0)


def timetable_of(trip: Trip, stops: list[float], dwell: float | None) -> Timetable:
    """`dwell` is the user's, for a stop that has one time for its arrival and its departure. Our own can give way."""
    first, *between, last = trip.stops
    usual, least = (USUAL_DWELL, _LEAST_DWELL) if dwell is None else (dwell, dwell)
    if first.departure is None or last.arrival is None:
        return Timetable(None, usual, ["the trip has no time at its first or its last stop, so it has no journey"])
    # A timetable is rounded down, so that no train leaves before it.
    width, zero = rounding_of(trip.stops), first.departure

    def point(at: int, time: float | None, is_departure: bool, standing: float = 0.0) -> TimingPoint:
        aim = None if time is None else time - zero
        earliest = aim if aim is not None and is_departure else -math.inf
        latest = math.inf if aim is None or (is_departure and not width) else aim + width
        aim = None if latest == aim else aim
        return TimingPoint(stops[at], earliest, latest, 0.0, 0.0, trip.stops[at].name, aim, standing)

    points, dwells = [point(0, zero, True)], []
    for at, stop in enumerate(between, 1):
        dwells.append((stop.departure or 0.0) - (stop.arrival or 0.0))
        arrival, departure = (stop.arrival, stop.departure) if stop.is_exact else (None, None)
        if departure is not None and not (dwells[-1] or width):
            points.append(point(at, departure - least, False))
        else:
            points.append(point(at, arrival if dwells[-1] else None, False))
        # Between two rounded times, the dwell is known only to be about that long.
        points.append(point(at, departure, True, max(dwells[-1] - width, min(dwells[-1], usual)) or usual))
    points.append(point(len(stops) - 1, last.arrival, False))
    notes = (
        [f"the times are in {_ROUNDINGS[width]}, so a plan may be up to {width:g} s after each if it must"]
        if width
        else []
    )
    if missing := dwells.count(0.0):
        shorter = f", or {least:g} s if time is short" * (least < usual)
        notes.append(f"{missing} stops have no dwell, so the train stands for {usual:g} s{shorter}. --dwell sets that")
    if rough := sum(not stop.is_exact for stop in between):
        notes.append(f"{rough} stops have only approximate times, which do not bind")
    shortest = min((min(own, least) if width and own else own or least for own in dwells), default=0.0)
    return Timetable(Journey(trip.name, tuple(points)), shortest, notes, _mean_speed(trip.stops, stops, usual, width))


def _mean_speed(calls: list[StopTime], stops: list[float], dwell: float, width: float) -> float:
    timed = [
        (at, call.arrival, call.departure) for at, call in zip(stops, calls, strict=True) if call.arrival is not None
    ]
    return max(
        (there - here) / max(arrives - (leaves or 0.0) - dwell * (arrives == stays) + width / 2, dwell, 1.0)
        for (here, _, leaves), (there, arrives, stays) in itertools.pairwise(timed)
    )
