"""The part of each look-up table that a stage is given: the piece around a reference run, with rounded corners."""

from typing import Any, NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...problem.statement import Problem
from ...rail.leg import Leg
from ..tables import Pieces, ceiling_table, speed_tables, track_tables

SPEED_ROUNDING = 0.15  # m/s
LIMIT_ROUNDING = 4.0  # m
_SHORTEST = 1e-4  # metres of travel, over which a mean is still more than rounding error
_CHORD = 2.0  # m/s: beyond its own segment, a force table is a chord at least this long


class Window(NamedTuple):
    """For each step: level + trend × z + Σ bend × max(z − knot, 0). The last two have a column per corner."""

    level: Floats
    trend: Floats
    knot: Floats
    bend: Floats

    def at_least(self, floor: Floats, at: Floats, width: float) -> "Window":
        """Lifted wherever it is under `floor`, with its corners rounded over `width`."""
        return self._replace(level=self.level + np.maximum(floor - self.value(at, width), 0))

    def value(self, at: Floats, width: float) -> Floats:
        beyond = at[:, None] - self.knot
        return self.level + self.trend * at + (self.bend * (beyond + np.hypot(beyond, width)) / 2).sum(axis=1)


def around(table: Pieces, at: Floats, width: float, chord: float = 0.0, value: Floats | None = None) -> Window:
    """A continuous table's own segment at each point, with both its corners rounded over `width`.

    The level makes the window equal to the table, or to `value`, at that point.
    """
    row, last = table.index(at), len(table.starts) - 1
    if last == 0:
        return line(at, table(at) if value is None else value, table.slopes[row])
    left, right = table.starts[row], table.starts[np.minimum(row + 1, last)]
    before = np.maximum(np.minimum(table.starts[np.maximum(row - 1, 0)], left - chord), table.starts[0])
    after = np.maximum(table.starts[np.minimum(row + 2, last)], right + max(chord, 1e-3))
    slope = table.slopes[row]
    trend = np.where(row > 0, (table(left) - table(before)) / np.maximum(left - before, 1e-12), slope)
    onward = (table(after) - table(right)) / (after - right)
    knot, bend = np.column_stack([left, right]), np.column_stack([slope - trend, onward - slope])
    window = Window(np.zeros(len(at)), trend, knot, bend)
    return window._replace(level=(table(at) if value is None else value) - window.value(at, width))


def line(at: Floats, value: Floats, trend: Floats) -> Window:
    return Window(value - trend * at, trend, np.empty((len(at), 0)), np.empty((len(at), 0)))


def force_windows(leg: Leg, speeds: Floats) -> dict[str, Window]:
    return {name: around(table, speeds, SPEED_ROUNDING, _CHORD) for name, table in speed_tables(leg).items()}


def limit_window(problem: Problem, at: Floats) -> Window:
    ceiling = ceiling_table(problem.leg, problem.sampling.lag, problem.stop_at + 0.5, problem.stop_speed)
    return around(ceiling, at, LIMIT_ROUNDING, value=np.minimum(ceiling(at), track_tables(problem.leg)["limit"](at)))


def mean_line(table: Pieces, position: Floats, reach: Floats) -> Window:
    """A table's mean over each step, and how that changes as the step moves along the track."""
    start, travel = position[:-1], np.diff(position)
    middle = start + travel / 2
    mean = (table.integral(position[1:]) - table.integral(start)) / np.maximum(travel, _SHORTEST)
    trend = (table(middle + reach) - table(middle - reach)) / reach / 2
    return line(middle, np.where(travel > _SHORTEST, mean, table(start)), trend)


def window_data(windows: dict[str, Window], steps: range) -> dict[str, Any]:
    keys = [(name, k) for name in windows for k in steps]
    corners = [(name, k, j) for name, k in keys for j in range(windows[name].knot.shape[1])]

    def flat(part: str) -> list[float]:
        return np.concatenate([getattr(window, part).ravel() for window in windows.values()]).tolist()

    return {
        "corner_count": {(name, k): windows[name].knot.shape[1] for name, k in keys},
        "corners": corners,
        **{part: dict(zip(keys, flat(part), strict=True)) for part in ("level", "trend")},
        **{part: dict(zip(corners, flat(part), strict=True)) for part in ("knot", "bend")},
    }
