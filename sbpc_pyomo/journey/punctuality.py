"""The timing windows that a train has missed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..problem.plan import Trajectory
from ..rail.leg import Leg
from ..rail.track import TimingPoint

_TOLERANCE = 0.1  # seconds
SPEEDOMETER_ERROR = 2 / 3.6  # m/s: the error that Subset-041 allows a speedometer at low speed
# Seconds by which a train may halt before a stop's window, or leave after it. The station stop keeps up to that much
# in hand, and a driver and a drive take some of it to start.
STOP_MARGIN = 5.0


class Call(NamedTuple):
    """One leg as it was driven. Times are steps of the journey."""

    leg: Leg
    offset: float  # metres run before it
    departure: int
    due: int
    epoch: float  # the time of the journey from which the leg's windows count
    origin: TimingPoint
    stop: TimingPoint

    @property
    def passing(self) -> list[TimingPoint]:
        """In the journey's distance and time."""
        return [
            replace(
                p, position=p.position + self.offset, earliest=p.earliest + self.epoch, latest=p.latest + self.epoch
            )
            for p in self.leg.passing
            if p.name
        ]


class Miss(NamedTuple):
    point: str
    time_s: float
    late_s: float  # negative if early
    note: str


def missed(point: TimingPoint, time: float, verb: str = "reached") -> list[Miss]:
    late = max(time - point.latest, 0.0) + min(time - point.earliest, 0.0)
    note = f"the train {verb} {point.name} {abs(late):.1f} s {'after' if late > 0 else 'before'} its window"
    return [Miss(point.name, time, late, note)] if abs(late) > _TOLERANCE else []


def missed_halt(stop: TimingPoint, time: float, is_last: bool) -> list[Miss]:
    """To be late at the last stop is to be late, and no missed window."""
    earliest = stop.earliest if time < stop.earliest - STOP_MARGIN else -math.inf
    return missed(replace(stop, earliest=earliest, latest=math.inf if is_last else stop.latest), time)


def missed_between(
    points: Sequence[TimingPoint], before: tuple[float, float], after: tuple[float, float]
) -> list[Miss]:
    """Of the points that the train passed between two pairs of time and position."""
    (began, first), (ended, last) = before, after
    passed = [point for point in points if first <= point.position < last]
    return [
        miss
        for point in passed
        for miss in missed(point, began + (ended - began) * (point.position - first) / (last - first))
    ]


def part_of(run: Trajectory, call: Call, following: Call | None) -> Trajectory:
    """From the call's departure to the next one."""
    end = min(following.departure - run.k, len(run.modes)) if following else len(run.modes)
    first = min(max(call.departure - run.k, 0), end)
    return Trajectory(run.k + first, run.sampling, run.table[:, first : end + 1], run.modes[first:end])


def misses_in(part: Trajectory, call: Call, slow: float, is_last: bool) -> list[Miss]:
    """By the train's true run, and not by what its controller measured. Under the speed `slow` it has arrived."""
    if not part.speed.any():
        return []
    leaving = replace(call.origin, earliest=-math.inf, latest=call.origin.latest if call.offset else math.inf)
    left = float(part.time[part.wait])
    found = missed(leaving, left, "left") if left > leaving.latest + STOP_MARGIN else []
    for point in (point for point in call.passing if point.position < part.position[-1]):
        time, speed = (float(np.interp(point.position, part.position, values)) for values in (part.time, part.speed))
        found += missed(point, time)
        if not point.min_speed - SPEEDOMETER_ERROR <= speed <= point.max_speed + SPEEDOMETER_ERROR:
            note = f"the train passed {point.name} at {3.6 * speed:.0f} km/h, outside its window"
            found.append(Miss(point.name, time, 0.0, note))
    arrived = min(np.flatnonzero(part.speed > slow).max(initial=0) + 1, len(part.modes))
    return found + missed_halt(call.stop, float(part.time[arrived]), is_last)
