"""A line and its timetable, in the line's own positions."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace

from .etcs import NationalValues


@dataclass(frozen=True)
class Track:
    """Each table row starts a section that lasts until the next row; the first also reaches backwards."""

    name: str
    stops: tuple[float, ...]  # ascending
    limits: tuple[tuple[float, float], ...]  # (position, m/s)
    gradients: tuple[tuple[float, float], ...] = ()  # (position, rise per metre)
    curvatures: tuple[tuple[float, float, float], ...] = ()  # (position, signed 1/r at its start, at its end)
    tunnels: tuple[tuple[float, float, float], ...] = ()  # (position, length, cross section)
    altitude: float = 0.0  # at the first stop
    descending: bool = False  # the file's mileage falls along the line, and positions here are its negative
    neutral_sections: tuple[tuple[float, float], ...] = ()  # (position, length)
    etcs: NationalValues | None = None
    # The limits that hold until the tail has passed, if some hold only for the front. Infinite where none does.
    tail_limits: tuple[tuple[float, float], ...] = ()

    def mileage(self, position: float) -> float:
        """A position as the user's file states it."""
        return -position + 0.0 if self.descending else position

    def between(self, first: float, last: float) -> "Track":
        """With only the rows that bear on a stretch, which makes a leg of a long line quick to build."""

        def near(rows: tuple) -> tuple:
            return rows[max(bisect_left(rows, (first,)) - 1, 0) : bisect_left(rows, (last,)) + 1]

        return replace(self, limits=near(self.limits), gradients=near(self.gradients), curvatures=near(self.curvatures))

    def restricted(self, first: float, last: float, speed: float, front_only: bool = False) -> "Track":
        """With a further limit between two positions."""
        if front_only:
            tail = self.tail_limits or self.limits
        else:
            tail = self.tail_limits and _lowered(self.tail_limits, first, last, speed)
        return replace(self, limits=_lowered(self.limits, first, last, speed), tail_limits=tail)


def _lowered(limits: tuple[tuple[float, float], ...], first: float, last: float, speed: float) -> tuple:
    starts = sorted({first, last, *(start for start, _ in limits)})
    if first <= limits[0][0]:
        starts.insert(0, first - 1)  # the first row reaches backwards
    usual = [limits[max(bisect_right(limits, (at, math.inf)) - 1, 0)][1] for at in starts]
    return tuple(
        (at, min(limit, speed) if first <= at < last else limit) for at, limit in zip(starts, usual, strict=True)
    )


@dataclass(frozen=True)
class TimingPoint:
    """A place with a time window and a speed window. A top speed of zero makes it a stop."""

    position: float
    earliest: float = -math.inf
    latest: float = math.inf
    min_speed: float = 0.0
    max_speed: float = math.inf
    name: str = ""

    @property
    def is_stop(self) -> bool:
        return self.max_speed == 0


@dataclass(frozen=True)
class Journey:
    """Timing points in running order. A station on the way is two stops in one place: arrival, departure."""

    name: str
    points: tuple[TimingPoint, ...]
    track_name: str = ""
    speeds: tuple[float, float] = (0.0, 0.0)  # likely ones, where it starts or ends on the way and not at a stop
