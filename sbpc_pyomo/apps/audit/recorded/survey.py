"""Builds lines from the rides themselves: their paths, stops, curves and gradients."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas
from scipy.integrate import cumulative_trapezoid

from ....alignment.curves import curves_of
from ....alignment.gradients import gradient_rows, rail_heights
from ....alignment.least_squares import noise_sd
from ....alignment.polyline import Polyline
from ....jit.decorators import Floats
from ....rail.track import Track
from .maps import NO_LIMIT, Maps
from .movements import Movement
from .placed_movement import Line, Placed
from .tuning import PLACING, SURVEY

_ON_THE_LINE = 0.9  # of a movement's path
_SIGNAL, _STOP, _TERMINUS = range(3)


class _Member(NamedTuple):
    ride: int
    number: int  # within the ride
    movement: Movement
    origin: float = 0.0
    direction: float = 1.0

    @property
    def destination(self) -> float:
        return self.origin + self.direction * self.movement.distance


@dataclass(eq=False)
class _Route:
    path: Polyline | None  # None for a ride with no coordinates, which has a route to itself
    members: list[_Member] = field(default_factory=list)

    def takes(self, path: Polyline) -> bool:
        """Whether a path lies on it. One that runs on beyond an end makes it longer."""
        if self.path is None:
            return False
        chainage, offset = self.path.locate(path.points)
        is_near = offset < PLACING.corridor
        for way in (slice(None), slice(None, None, -1)):
            leaves = len(is_near) - int(is_near[way][::-1].argmax())
            if is_near[way][0] and leaves < len(is_near) and is_near[way][:leaves].mean() >= _ON_THE_LINE:
                beyond, at = path.points[way][leaves:], chainage[way][leaves]
                if not 1 < at < self.path.length - 1:
                    parts = (beyond[::-1], self.path.points) if at <= 1 else (self.path.points, beyond)
                    self.path = Polyline(np.vstack(parts))
                    return True
        return bool(is_near.mean() >= _ON_THE_LINE)


def surveyed(rides: list[list[Movement]], maps: Maps) -> list[list[Placed]]:
    """Each movement's place. Rides that share a path share a line; its limits are still to be found."""
    routes: list[_Route] = []
    for ride in sorted(range(len(rides)), key=lambda at: -sum(one.distance for one in rides[at] if not one.fault)):
        own, run = _Route(None), 0.0
        for index, movement in enumerate(rides[ride]):
            route = own if movement.path is None else next((r for r in routes if r.takes(movement.path)), None)
            route = route or _Route(movement.path)
            routes += [route] * (route not in routes)
            route.members.append(_Member(ride, index, movement, run))
            run += movement.distance
    found: dict[tuple[int, int], Placed] = {}
    for number, route in enumerate(routes, 1):
        members = [_located(member, route.path) for member in route.members] if route.path else route.members
        stops = _stops(members)
        line = _line(f"recorded line {number}" if number > 1 else "recorded line", route.path, members, stops)
        line = maps.laid_on(line, route.path, members[0].movement.where)
        for member, ends in zip(members, stops, strict=True):
            found[member[:2]] = Placed(member.movement, line, member.origin, member.direction, ends)
    return [[found[ride, index] for index in range(len(movements))] for ride, movements in enumerate(rides)]


def _located(member: _Member, route: Polyline) -> _Member:
    path = member.movement.path
    assert path is not None
    chainage = route.locate(path.points)[0]
    direction = 1.0 if np.median(np.diff(chainage)) >= 0 else -1.0
    return member._replace(origin=float(np.median(chainage - direction * path.chainage)), direction=direction)


def _stops(members: list[_Member]) -> list[tuple[float | None, float | None]]:
    """Where each movement starts and ends, if that is a stop: a place where trains halt often, and for long."""
    places = np.array([(member.origin, member.destination) for member in members])
    usual, spans = float(np.median(np.abs(np.diff(places)))), np.sort(places, axis=1)
    is_halt = np.array([member.movement.standing for member in members]) > 0
    own = {member[:2]: member.movement for member in members}
    halts = [
        [(own.get((ride, at - 1)), own.get((ride, at))) for at in (number, number + 1)] for ride, number, *_ in members
    ]
    dwells = [after.start - before.end for (before, after), _ in halts if before and after]
    least = (
        min(PLACING.least_dwell, float(np.median(dwells)) / 2)
        if len(dwells) >= PLACING.least_calls
        else PLACING.least_dwell
    )
    looks = np.array([[_looks(*halt, usual, least) for halt in ends] for ends in halts])
    ordered, stops = np.sort(places[is_halt]), np.full(places.shape, np.nan)
    for group in np.split(ordered, np.flatnonzero(np.diff(ordered) > PLACING.platform) + 1) if len(ordered) else ():
        here = is_halt & (places >= group[0]) & (places <= group[-1])
        passes = np.count_nonzero((spans[:, 0] < group[0]) & (spans[:, 1] > group[-1]))
        # A halt is the end of one movement and the start of another, so this asks for a third of the trains.
        if looks[here].max() == _TERMINUS or (len(group) >= passes and np.mean(looks[here] == _STOP) >= 0.5):
            stops[here] = round(float(np.median(group)))
    return [(None if np.isnan(first) else first, None if np.isnan(last) else last) for first, last in stops.tolist()]


def _looks(before: Movement | None, after: Movement | None, usual: float, least_dwell: float) -> int:
    """What the halt between two movements on a line looks like. `usual` is the distance between halts."""
    if before is None or after is None:
        return _TERMINUS
    is_on_approach = after.distance < min(PLACING.approach, usual / 4)
    return _SIGNAL if is_on_approach or after.start - before.end < least_dwell else _STOP


def _line(
    name: str, path: Polyline | None, members: list[_Member], stops: list[tuple[float | None, float | None]]
) -> Line:
    ends = [place for member in members for place in (member.origin, member.destination)]
    places = sorted({stop for pair in stops for stop in pair if stop is not None})
    places = places if len(places) > 1 else sorted({*places, round(min(ends)) - 1, round(max(ends)) + 1})
    nodes = np.arange(np.floor(min(*ends, *places, 0.0)), max(ends) + 2 * SURVEY.cell, SURVEY.cell)
    heights, count = _pooled_heights(nodes, members)
    curves = curves_of(path) if path else ()
    whole = ((float(nodes[0]), float(np.ptp(nodes))),)
    track = Track(name, tuple(places), ((float(nodes[0]), NO_LIMIT),), assumed_limits=whole)
    track = replace(track, coordinates=path.coordinates() if path else ())
    track = replace(track, curvatures=((float(nodes[0]), 0.0, 0.0), *curves[1:]) if curves else ())
    if not count:
        return Line(replace(track, assumed_heights=whole), SURVEY.level_sd)
    close = gradient_rows(nodes, rail_heights(SURVEY.cell, heights, max(noise_sd(heights, 3), SURVEY.close_height_sd)))
    heights = rail_heights(SURVEY.cell, heights, SURVEY.height_sd / np.sqrt(count))
    altitude = round(float(np.interp(places[0], nodes, heights)), 1)
    sd = max(SURVEY.gradient_sd / np.sqrt(count), SURVEY.least_gradient_sd)
    return Line(replace(track, gradients=gradient_rows(nodes, heights), altitude=altitude), float(sd), close)


def _pooled_heights(nodes: Floats, members: list[_Member]) -> tuple[Floats, float]:
    """The heights at the nodes, and the usual number of rides behind each. A receiver's offset cancels in a rise."""
    cells, rises, levels = [np.empty(0, int)], [np.empty(0)], []
    for member in members:
        ride = member.movement.ride
        (time, heights), run = ride.series("height"), _distance_run(member.movement)
        moving = (time >= member.movement.start) & (time <= member.movement.end)
        if moving.sum() > 1:
            distance = np.maximum.accumulate(np.interp(time[moving], *run))
            first, last = np.searchsorted(nodes, sorted(member.origin + member.direction * distance[[0, -1]]))
            first, last = max(first - 1, 0), min(last + 1, len(nodes))
            found = np.interp((nodes[first:last] - member.origin) * member.direction, distance, heights[moving])
            cells.append(np.arange(first, last - 1))
            rises.append(np.diff(found))
            levels.append((first, found[0]))
    if not levels:
        return np.zeros(len(nodes)), 0.0
    pooled = pandas.Series(np.concatenate(rises)).groupby(np.concatenate(cells))
    # A median of so short a rise would lose the steps in which heights are rounded, so wild rises are clipped instead.
    usual, limit = pooled.transform("median"), SURVEY.wild_gradient * SURVEY.cell
    means = pooled.obj.clip(usual - limit, usual + limit).groupby(np.concatenate(cells)).mean()
    heights = np.append(0.0, np.cumsum(means.reindex(range(len(nodes) - 1), fill_value=0.0)))
    return heights + np.median([level - heights[at] for at, level in levels]), float(pooled.size().median())


def _distance_run(movement: Movement) -> tuple[Floats, Floats]:
    time, distance = movement.ride.series("distance")
    if len(time) > 1:
        return time, distance
    time, speed = movement.ride.series("speed")
    return time, cumulative_trapezoid(speed, time, initial=0)
