"""Records each timing window that a running train misses."""

from typing import NamedTuple

from ...rail.track import TimingPoint

_TOLERANCE = 0.1  # seconds


class Miss(NamedTuple):
    point: str
    time_s: float
    late_s: float  # negative if early

    @property
    def note(self) -> str:
        side = "after its window" if self.late_s > 0 else "before its window"
        return f"the train reached {self.point} {abs(self.late_s):.1f} s {side}"


def missed(point: TimingPoint, time: float) -> list[Miss]:
    late = max(time - point.latest, 0.0) + min(time - point.earliest, 0.0)
    return [Miss(point.name, time, late)] if abs(late) > _TOLERANCE else []


def missed_between(points: list[TimingPoint], before: tuple[float, float], after: tuple[float, float]) -> list[Miss]:
    """Of the points that the train passed between two pairs of time and position."""
    (began, first), (ended, last) = before, after
    passed = [point for point in points if first <= point.position < last]
    return [
        miss
        for point in passed
        for miss in missed(point, began + (ended - began) * (point.position - first) / (last - first))
    ]
