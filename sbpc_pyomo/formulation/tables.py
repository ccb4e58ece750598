"""The look-up tables of a leg and its train, as piecewise-linear functions."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..jit.decorators import Floats
from ..rail.chords import corners_within
from ..rail.dynamics import ModelParameters, speed_ceiling
from ..rail.leg import Leg
from ..rail.train import ForceTable

_STEEPER = ModelParameters(lowest=-1.15, highest=1.3)
_MOST_CORNERS = 32  # of a force table in a smoothed model
_FORCE_TOLERANCE = 2e-4  # of the greatest force, unless that leaves more corners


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

    def shifted(self, by: float) -> "Pieces":
        """A stepped function, with its steps moved."""
        return Pieces(np.append(min(self.starts[0], by) - 1, self.starts[1:] + by), self.values, self.slopes)

    def without_idle_starts(self) -> "Pieces":
        keep = (self.jumps != 0) | (np.abs(self.bends) > 1e-13)
        keep[0] = True
        return Pieces(self.starts[keep], self.values[keep], self.slopes[keep])


@lru_cache(maxsize=8)
def speed_tables(leg: Leg) -> dict[str, Pieces]:
    return {name: Pieces.through(*_nodes(table, leg)) for name, table in _force_tables(leg).items()}


@lru_cache(maxsize=8)
def short_speed_tables(leg: Leg) -> dict[str, tuple[Pieces, float]]:
    """With few corners. Each has the speed from which it falls at constant power, or 0 if it has none."""
    return {
        name: (Pieces.through(*_thinned(*_nodes(table, leg))), 0.0)
        if table.base_speed is None
        else (Pieces.through(*_nodes(ForceTable.constant(table.forces[0]), leg)), table.base_speed)
        for name, table in _force_tables(leg).items()
    }


def _force_tables(leg: Leg) -> dict[str, ForceTable]:
    train = leg.train
    named = {"traction": train.traction, "braking": train.braking, "electric": train.electric_braking}
    if train.battery:
        named |= {"battery_traction": train.battery_traction, "battery_braking": train.battery_braking}
    return named | {f"handle_{index}": table for index, (_, table) in enumerate(train.handles)}


def _nodes(table: ForceTable, leg: Leg) -> tuple[Floats, Floats]:
    speeds = np.union1d(0.0, table.speeds)
    return speeds, table.at(speeds) / leg.train.inertia


def _thinned(speeds: Floats, forces: Floats) -> tuple[Floats, Floats]:
    """Lowered by the most that this adds anywhere, so that the train can do whatever the model does."""
    tolerance = np.full(len(forces), _FORCE_TOLERANCE * forces.max())
    while (keep := corners_within(speeds, forces, tolerance, np.zeros(len(forces), bool))).sum() > _MOST_CORNERS:
        tolerance *= 2
    excess = (np.interp(speeds, speeds[keep], forces[keep]) - forces).max()
    return speeds[keep], np.maximum(forces[keep] - excess, 0.0)


@lru_cache(maxsize=8)
def track_tables(leg: Leg) -> dict[str, Pieces]:
    rows, inertia = leg.sections[:-1], leg.train.inertia
    starts, flat = np.array(rows["start"]), np.zeros(len(rows))
    tables = {
        "track_force": Pieces(starts, rows["force"] / inertia, rows["trend"] / inertia),
        "drag": Pieces(starts, rows["drag"] / inertia, flat),
        "limit": Pieces(starts, np.array(rows["permitted"]), np.array(rows["permitted_slope"])),
    }
    # How many gaps in the wire have begun, and how many have ended.
    for name, side in (("cuts", 0), ("resumptions", 1)):
        places = np.sort([span[side] for span in leg.wire_gaps])
        tables[name] = Pieces(starts, np.searchsorted(places, starts + 1e-6).astype(float), flat)
    if leg.train.battery:
        tables["wired"] = Pieces(starts, leg.has_wire(starts).astype(float), flat)
    return {name: table.without_idle_starts() for name, table in tables.items()}


@lru_cache(maxsize=8)
def ceiling_table(leg: Leg, lag: float, end: float, end_speed: float) -> Pieces:
    """Stepped limits defeat Ipopt, so join them by curves a little steeper than the train can follow."""
    grid, ceiling = speed_ceiling(leg, lag, end, end_speed, _STEEPER)
    squares = ceiling**2
    tolerance = np.where(ceiling >= leg.top_speed_at(grid) - 1e-9, 1e-6, 0.5 + 0.01 * squares)
    keep = corners_within(grid, squares, tolerance, np.isin(grid, leg.limit_changes()[0]))
    return Pieces.through(grid[keep], squares[keep])


def gates(leg: Leg) -> Floats:
    """Rows of position, speed and sense (1 for a top speed, -1 for a least one), the tightest first."""
    places, before, after = leg.limit_changes()
    rows = [(point.position, point.min_speed, -1.0) for point in leg.passing if point.min_speed > 0]
    rows += sorted(zip(places, np.minimum(before, after), np.ones(len(places)), strict=True), key=lambda row: row[1])
    return np.array(rows).reshape(-1, 3)
