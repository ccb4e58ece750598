"""A line and its timetable, in the line's own positions."""

import math
from dataclasses import dataclass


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

    def mileage(self, position: float) -> float:
        """A position as the user's file states it."""
        return -position + 0.0 if self.descending else position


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
