"""The part of each look-up table that a sample is given.

Position is a variable and a real leg has hundreds of sections, so a whole table at every sample is too large.
A smoothed model gives each sample the piece around a reference run, and is re-centred on its own solution.
An exact model gives it every corner within the bounds of that sample.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats
from ..problem.statement import Problem
from ..rail.chords import corners_within
from ..rail.dynamics import ModelParameters, speed_ceiling
from ..rail.leg import Leg
from ..rail.physics import MOST_GAIN
from ..rail.train import ForceTable

SPEED_ROUNDING = 0.15  # m/s
LIMIT_ROUNDING = 4.0  # m
_STEEPER = ModelParameters(lowest=-1.15, highest=1.3)
_SHORTEST = 1e-4  # metres of travel, over which a mean is still more than rounding error
_CHORD = 2.0  # m/s: beyond its own segment, a force table is a chord at least this long


@dataclass(frozen=True, eq=False)
class Pieces:
    """A piecewise-linear function: from each start on, value + slope × the way past that start."""

    starts: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def through(cls, nodes: Floats, values: Floats) -> "Pieces":
        return cls(nodes, values, np.append(np.diff(values) / np.diff(nodes), 0.0)).without_idle_starts()

    def index(self, at: Floats) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts, at, "right") - 1, 0)

    def __call__(self, at: Floats) -> Floats:
        row = self.index(at)
        return self.values[row] + self.slopes[row] * (at - self.starts[row])

    def integral(self, at: Floats) -> Floats:
        widths, row = np.diff(self.starts), self.index(at)
        before = np.append(0.0, np.cumsum(widths * (self.values[:-1] + self.slopes[:-1] * widths / 2)))
        return before[row] + (at - self.starts[row]) * (self.values[row] + self(at)) / 2

    @property
    def jumps(self) -> Floats:
        jumps = np.diff(self.values) - self.slopes[:-1] * np.diff(self.starts)
        return np.append(0.0, np.where(np.abs(jumps) > 1e-9, jumps, 0.0))

    @property
    def bends(self) -> Floats:
        return np.diff(self.slopes, prepend=self.slopes[0])

    def without_idle_starts(self) -> "Pieces":
        keep = (self.jumps != 0) | (np.abs(self.bends) > 1e-13)
        keep[0] = True
        return Pieces(self.starts[keep], self.values[keep], self.slopes[keep])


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


@lru_cache(maxsize=8)
def speed_tables(leg: Leg) -> dict[str, Pieces]:
    train = leg.train
    named = {"traction": train.traction, "braking": train.braking, "electric": train.electric_braking}
    named |= {f"handle_{index}": table for index, (_, table) in enumerate(train.handles)}

    def pieces(table: ForceTable) -> Pieces:
        speeds = np.union1d(0.0, table.speeds)
        return Pieces.through(speeds, table.at(speeds) / train.inertia)

    return {name: pieces(table) for name, table in named.items()}


@lru_cache(maxsize=8)
def track_tables(leg: Leg) -> dict[str, Pieces]:
    rows, inertia = leg.sections[:-1], leg.train.inertia
    starts, flat = np.array(rows["start"]), np.zeros(len(rows))
    tables = {
        "track_force": Pieces(starts, rows["force"] / inertia, rows["trend"] / inertia),
        "drag": Pieces(starts, rows["drag"] / inertia, flat),
        "limit": Pieces(starts, np.array(rows["permitted"]), np.array(rows["permitted_slope"])),
    }
    # How many neutral sections have begun, and how many have ended.
    for name, side in (("cuts", 0), ("resumptions", 1)):
        places = np.sort([span[side] for span in leg.neutral_sections])
        tables[name] = Pieces(starts, np.searchsorted(places, starts + 1e-6).astype(float), flat)
    return {name: table.without_idle_starts() for name, table in tables.items()}


def ceiling_table(problem: Problem) -> Pieces:
    return _ceiling_table(problem.leg, problem.sampling.lag, problem.stop_at + 0.5, problem.stop_speed)


@lru_cache(maxsize=8)
def _ceiling_table(leg: Leg, lag: float, end: float, end_speed: float) -> Pieces:
    """Stepped limits defeat Ipopt, so join them by curves a little steeper than the train can follow."""
    grid, ceiling = speed_ceiling(leg, lag, end, end_speed, _STEEPER)
    squares = ceiling**2
    tolerance = np.where(ceiling >= leg.top_speed_at(grid) - 1e-9, 1e-6, 0.5 + 0.01 * squares)
    keep = corners_within(grid, squares, tolerance, np.isin(grid, leg.limit_changes()[0]))
    return Pieces.through(grid[keep], squares[keep])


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


def smoothed_windows(problem: Problem, position: Floats, speed: Floats, fit: str, known: int = 0) -> dict[str, Window]:
    """Every table's windows around a run.

    `fit` says how the track is taken. `mean` averages it over each step, which Ipopt converges on best;
    `value` is exact on the run itself; `section` is exact for as long as no sample leaves its section.
    Sample `known` is the measured state, where the track is always exact.
    """
    leg, x, v = problem.leg, in_steps(problem, position), in_steps(problem, speed)
    rounding = rounding_of(fit)
    windows = force_windows(leg, v, rounding)
    travel = np.maximum(v * problem.ts, 1.0)
    for name in ("track_force", "drag"):
        table = track_tables(leg)[name]
        if problem.accurate:
            windows[name] = mean_line(table, position, travel if fit == "mean" else travel / 2)
            continue
        # Over a whole run, these differences add up to the effect of passing each step in the table sooner.
        trend = (
            table.slopes[table.index(x)] if fit == "section" else (table(x + travel) - table(x - travel)) / travel / 2
        )
        value = table(x)
        if fit == "mean" and name == "track_force":
            mean = leg.mean_track_force(x - travel / 2, x + travel / 2) / leg.train.inertia
            value[known + 1 :] = mean[known + 1 :]
        windows[name] = line(x, value, trend)
    limit, ends = track_tables(leg)["limit"], position[1:]
    window = limit_window(problem, ends, rounding)
    if fit == "section":
        slope = limit.slopes[limit.index(ends)]
        window = Window(limit(ends) - slope * ends, slope, window.knot, 0 * window.bend)
    reach = problem.ts * (speed[:-1] + (problem.ts * MOST_GAIN / 2 if problem.accurate else 0.0))
    is_cut = position[:-1] + reach >= leg.section_at(position[:-1])["next_cut"]
    windows["cuts"] = line(x, is_cut.astype(float), 0 * x)
    return windows | {"limit": window}


def force_windows(leg: Leg, speeds: Floats, rounding: float) -> dict[str, Window]:
    return {name: around(table, speeds, rounding * SPEED_ROUNDING, _CHORD) for name, table in speed_tables(leg).items()}


def limit_window(problem: Problem, at: Floats, rounding: float) -> Window:
    ceiling, limit = ceiling_table(problem), track_tables(problem.leg)["limit"]
    return around(ceiling, at, rounding * LIMIT_ROUNDING, value=np.minimum(ceiling(at), limit(at)))


def in_steps(problem: Problem, samples: Floats) -> Floats:
    """The positions or speeds at which each step takes its forces."""
    return (samples[:-1] + samples[1:]) / 2 if problem.accurate else samples[:-1]


def mean_line(table: Pieces, position: Floats, reach: Floats) -> Window:
    """A table's mean over each step, and how that changes as the step moves along the track."""
    start, travel = position[:-1], np.diff(position)
    middle = start + travel / 2
    mean = (table.integral(position[1:]) - table.integral(start)) / np.maximum(travel, _SHORTEST)
    trend = (table(middle + reach) - table(middle - reach)) / reach / 2
    return line(middle, np.where(travel > _SHORTEST, mean, table(start)), trend)


def rounding_of(fit: str) -> float:
    return {"mean": 1.0, "value": 0.1, "section": 1e-3}[fit]


def gates(leg: Leg) -> Floats:
    """Rows of position, speed and sense (1 for a top speed, -1 for a least one), the tightest first."""
    places, before, after = leg.limit_changes()
    rows = [(point.position, point.min_speed, -1.0) for point in leg.passing if point.min_speed > 0]
    rows += sorted(zip(places, np.minimum(before, after), np.ones(len(places)), strict=True), key=lambda row: row[1])
    return np.array(rows).reshape(-1, 3)
