"""A line and its timetable, in the line's own positions."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .etcs import NationalValues

_AT_STOP, _BEYOND = 3.0, 1e4  # metres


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
    unwired: tuple[tuple[float, float], ...] = ()  # (position, length)
    stop_names: tuple[str, ...] = ()  # one for each stop, or none
    coordinates: tuple[tuple[float, float, float], ...] = ()  # (position, latitude, longitude)
    # Where no source gave them, as (position, length).
    assumed_limits: tuple[tuple[float, float], ...] = ()
    assumed_heights: tuple[tuple[float, float], ...] = ()

    def battery_stretches(self) -> tuple[tuple[float, float], ...]:
        """Where a battery train has no wire, as pairs of positions.

        A wire that ends at a stop on the way still feeds a train that stands there. None begins at the line's ends.
        """

        def edge(place: float, inwards: float) -> float:
            stop = min(self.stops, key=lambda one: abs(one - place))
            if abs(stop - place) > _AT_STOP:
                return place
            return (
                stop - inwards * _BEYOND if stop == self.stops[0 if inwards > 0 else -1] else stop + inwards * _AT_STOP
            )

        rows = joined((start, start + length) for start, length in (*self.neutral_sections, *self.unwired))
        spans = ((edge(start, 1), edge(start + length, -1)) for start, length in rows)
        return tuple(span for span in spans if span[0] < span[1])

    def stop_name(self, position: float) -> str:
        if self.stop_names:
            return self.stop_names[self.stops.index(position)]
        return f"the stop at {self.mileage(position):g} m"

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


def metres_within(spans: tuple[tuple[float, float], ...], first: float, last: float) -> float:
    """Of some stretches, each a position and a length, between two positions in either order."""
    low, high = sorted((first, last))
    return sum(max(min(start + length, high) - max(start, low), 0.0) for start, length in spans)


def joined(spans: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """From pairs of a first and a last position to rows of position and length, in order and apart."""
    apart: list[list[float]] = []
    for first, last in sorted(span for span in spans if span[1] > span[0]):
        if apart and first <= apart[-1][1]:
            apart[-1][1] = max(apart[-1][1], last)
        else:
            apart.append([first, last])
    return tuple((first, round(last - first, 6)) for first, last in apart)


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
    # A plan keeps these if it can, and uses the window only as far as it must.
    aim: float | None = None  # the time not to be later than
    usual_dwell: float = 0.0  # before a departure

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
