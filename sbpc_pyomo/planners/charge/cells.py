"""A journey cut into cells along the track. Each stop is a cell with no width."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...rail.envelope import FlatOut, flat_out
from ...rail.leg import Leg
from ...rail.track import TimingPoint
from .tuning import TUNING


class TimedLeg(NamedTuple):
    """One leg. Its points are in distance run on it, and in the journey's time."""

    leg: Leg
    points: tuple[TimingPoint, ...]  # the departure, or the train's present place; those that it passes; and its stop
    speeds: tuple[float, float]  # at the first and the last
    dwell: float = 0.0  # the least seconds before it departs
    spare: float = 0.0  # seconds that its plan will need over a flat-out run

    @property
    def fastest(self) -> FlatOut:
        return flat_out(self.leg, 0.0 if self.points[0].position else self.speeds[0], self.speeds[1])


class Cells(NamedTuple):
    """Energies and works are in J/kg. A node's values are those of the cell that ends there."""

    place: Floats  # of its end, on its leg
    width: Floats
    wired: Floats
    climb: Floats  # the work against slopes and curves
    drag: Floats  # of a tunnel
    lowest: Floats  # v²/2 at its end
    highest: Floats
    dwell: Floats  # the least seconds in it


def cells_of(timed_legs: Sequence[TimedLeg]) -> list[Cells]:
    """For each leg: the stop before it, and then its way."""
    seconds = max(TUNING.cell_seconds, sum(timed.fastest.duration for timed in timed_legs) / TUNING.most_cells)
    return [_cells(timed, seconds) for timed in timed_legs]


def _cells(timed: TimedLeg, seconds: float) -> Cells:
    leg, fastest, first = timed.leg, timed.fastest, timed.points[0].position
    near = np.add.outer(leg.wire_gaps, np.outer([0, -1, 1], TUNING.near_wire_ends)).ravel()
    marks = np.concatenate([leg.limit_changes()[0], near, [point.position for point in timed.points]])
    marks = np.unique(marks[(marks >= first) & (marks <= leg.length)])
    passed = np.interp(marks, fastest.position, fastest.time)
    # Equal times of the flat-out run between each two marks, and never one cell from rest to rest.
    counts = np.maximum(np.ceil(np.diff(passed) / seconds), 1 + (len(marks) == 2)).astype(int)
    times = [np.linspace(passed[at], passed[at + 1], count + 1)[1:-1] for at, count in enumerate(counts)]
    nodes = np.union1d(marks, np.interp(np.concatenate(times), fastest.time, fastest.position))
    starts = np.append(first, nodes[:-1])
    middles = (starts + nodes) / 2
    rows, slowed = leg.section_at(middles), fastest.duration / (fastest.duration + timed.spare)
    highest = (slowed * np.interp(nodes, fastest.position, fastest.speed)) ** 2 / 2
    lowest = np.minimum(TUNING.crawl**2 / 2, highest / 4) * (nodes > nodes[1])
    for point in timed.points[1:-1]:
        lowest[nodes == point.position] = point.min_speed**2 / 2
    highest = np.maximum(highest, lowest)
    lowest[[0, -1]] = highest[[0, -1]] = np.square(timed.speeds) / 2
    climb = (leg.track_work(nodes) - leg.track_work(starts)) / leg.train.inertia
    wired, dwell = leg.has_wire(middles), timed.dwell * (nodes == first)
    # A sample has the wire if its middle has. So traction that began with the wire might still draw on the battery.
    wired &= (nodes == first) | leg.has_wire(middles - TUNING.near_wire_ends[0])
    return Cells(nodes, nodes - starts, wired.astype(float), climb, np.array(rows["drag"]), lowest, highest, dwell)
