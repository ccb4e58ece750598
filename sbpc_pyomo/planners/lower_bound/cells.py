"""The leg cut into cells, with what every valid plan must satisfy in each."""

from typing import Any, NamedTuple

import numpy as np

from ...formulation.tables import speed_tables
from ...jit.decorators import Floats
from ...problem.statement import Problem
from ...rail.leg import range_min
from .tuning import TUNING

_GRID = 20_000  # pieces of track, over which extremes are taken
_APART = 1e-3  # metres between nodes
_OVER = 1e-5  # m/s by which a valid plan may be over a limit


class Cells(NamedTuple):
    """The last cell lies beyond the near edge of the terminal set, so a plan need not run through it."""

    nodes: Floats
    top_energy: Floats  # v²/2 in the cell
    node_energy: Floats
    step_speed: Floats  # in any step that touches the cell
    pull: Floats  # the most traction
    rise: Floats  # the most acceleration,
    fall: Floats  # and deceleration
    climb: Floats  # the work of G across the cell
    mean_climb: Floats  # and its mean from the cell's start
    least_drag: Floats  # C
    other_retarding: Floats  # the most of z that is not braking
    resistance: Floats  # the most
    boost: Floats  # κ
    lumping: Floats  # the most of |δ|

    @property
    def width(self) -> Floats:
        return np.diff(self.nodes)


class _Track:
    """Extremes along a fine grid that has every node and breakpoint."""

    def __init__(self, problem: Problem, nodes: Floats, margin: float) -> None:
        starts, last = problem.leg.sections["start"], nodes[-1] + margin
        self.grid = np.unique(np.concatenate([np.linspace(0, last, _GRID), nodes, starts[starts < last]]))
        self.rows = problem.leg.section_at((self.grid[:-1] + self.grid[1:]) / 2)
        self._cells = np.searchsorted(self.grid, nodes)

    def least(self, values: Floats, behind: Any, ahead: Any) -> Floats:
        first = np.maximum(np.searchsorted(self.grid, self.grid[:-1] - behind, "right") - 1, 0)
        last = np.clip(np.searchsorted(self.grid, self.grid[1:] + ahead) - 1, first, len(values) - 1)
        return range_min(values, first, last)

    def most(self, values: Floats, behind: Any, ahead: Any) -> Floats:
        return -self.least(-values, behind, ahead)

    def by_cell(self, reduce: Any, values: Floats) -> Floats:
        return reduce.reduceat(values[: self._cells[-1]], self._cells[:-1])

    def integrals(self, first: Floats, last: Floats) -> tuple[Floats, Floats]:
        """Of a function that is linear in each piece: across each cell, and its mean from the cell's start."""
        widths = np.diff(self.grid)
        total = np.append(0.0, np.cumsum(widths * (first + last) / 2))
        area = self.by_cell(np.add, widths * (total[:-1] + widths * (2 * first + last) / 6))
        return np.diff(total[self._cells]), area / np.diff(self.grid[self._cells]) - total[self._cells[:-1]]


def stretch_of(problem: Problem) -> tuple[float, float]:
    """Where the companion of a plan starts, and the least that it must reach."""
    return problem.position + problem.sampling.lag * problem.speed / 2, 2 * problem.terminal.position - problem.stop_at


def cells_of(problem: Problem) -> Cells:
    d, ts, nodes = problem.dynamics, problem.ts, _nodes(problem)
    top = max(float(problem.leg.sections["limit"].max()), problem.speed) + _OVER
    track = _Track(problem, nodes, 2 * ts * top)
    rows, limit = track.rows, problem.leg.top_speed_at(track.grid[:-1]) + _OVER  # which never rises within a piece
    step_speed = np.maximum(track.most(limit, 1.5 * ts * top, ts * top), problem.speed)
    reach = (ts * step_speed, ts * step_speed) if problem.accurate else (1.5 * ts * step_speed, 0.0)
    ends = [
        (d.davis[0] + rows["force"] + rows["trend"] * (at - rows["start"])) / d.inertia
        for at in (track.grid[:-1], track.grid[1:])
    ]
    low, high = track.least(np.minimum(*ends), *reach), track.most(np.maximum(*ends), *reach)
    lowest, highest = track.by_cell(np.minimum, low), track.by_cell(np.maximum, high)
    drag, linear = (d.davis[2] + rows["drag"]) / d.inertia, d.davis[1] / d.inertia
    most_drag = track.by_cell(np.maximum, track.most(drag, *reach))
    top_energy = track.by_cell(np.maximum, track.most(limit, problem.sampling.lag * step_speed / 2, 0.0)) ** 2 / 2
    speed, width, downhill = track.by_cell(np.maximum, step_speed), np.diff(nodes), np.maximum(-lowest, 0)
    traction, braking = (float(speed_tables(problem.leg)[name].values.max()) for name in ("traction", "braking"))
    for _ in range(2):  # lower speeds give less drag, and that lower speeds
        resistance = highest + speed * (linear + speed * most_drag)
        pull = np.clip(d.max_acceleration + resistance, 0, traction)
        rise = np.maximum(np.minimum(pull - lowest, np.maximum(d.max_acceleration, downhill)), 0)
        fall = np.maximum(np.minimum(braking + resistance, np.maximum(d.max_deceleration, resistance)), 0)
        node_energy = _envelope(problem, top_energy, rise * width, fall * width)
        reachable = np.minimum(node_energy[:-1] + rise * width, node_energy[1:] + fall * width)
        top_energy, change = np.minimum(top_energy, reachable), ts * np.maximum(rise, fall)
        speed = np.minimum(speed, np.sqrt(2 * top_energy) + change)
    slope = linear + 2 * speed * most_drag  # of the drag over the speed
    if problem.accurate:
        boost, allowance = np.zeros(len(width)), linear * change / 6 + most_drag * change**2 / 4
        unfelt, lumping = allowance, ts * speed * (highest - lowest + slope * change) / 4
    else:
        boost, allowance = ts * slope, ts * slope * downhill
        unfelt, lumping = highest - lowest + boost * pull + allowance, np.zeros(len(width))
    climb, mean_climb = track.integrals(*ends) if problem.accurate else track.integrals(low, low)
    return Cells(
        *(nodes, top_energy, node_energy, speed, pull, rise, fall),
        climb=climb - allowance * width,
        mean_climb=mean_climb - allowance * width / 2,
        least_drag=track.by_cell(np.minimum, track.least(drag, *reach)),
        other_retarding=speed * (linear + speed * most_drag) + unfelt,
        resistance=resistance,
        boost=boost,
        lumping=lumping,
    )


def _nodes(problem: Problem) -> Floats:
    """Even in flat-out time, closer at both ends, and on each change of limit and each passing point."""
    fastest, (start, end) = problem.fastest, stretch_of(problem)
    each, fewest, most = TUNING.accurate_cells if problem.accurate else TUNING.euler_cells
    count = int(np.clip(each * fastest.duration, fewest, most))
    if problem.accurate:  # with Euler's step, most of the loss at a change of slope comes from Ts
        count += min(TUNING.section_cells * len(problem.leg.sections), most)
    clock = np.linspace(0, 1, count + 1)
    even = np.interp(fastest.duration * (clock - 0.12 * np.sin(2 * np.pi * clock)), fastest.time, fastest.position)
    changes = problem.leg.limit_changes()[0]
    nodes = np.unique(np.concatenate([even, changes, [point.position for point in problem.leg.passing]]))
    nodes = nodes[(nodes > start + _APART) & (nodes < end - _APART)]
    nodes = nodes[np.diff(nodes, prepend=start) > _APART]
    return np.concatenate(
        [[start], nodes, [end, problem.stop_at + problem.sampling.lag * problem.stop_speed / 2 + 1e-6]]
    )


def _envelope(problem: Problem, top: Floats, gain: Floats, loss: Floats) -> Floats:
    """The most kinetic energy at each node."""
    caps = np.minimum(np.append(top, np.inf), np.append(np.inf, top))
    caps[0], caps[-1] = problem.speed**2 / 2, problem.stop_speed**2 / 2
    gained, lost = np.append(0.0, np.cumsum(gain)), np.append(0.0, np.cumsum(loss))
    forwards = gained + np.minimum.accumulate(caps - gained)
    backwards = np.minimum.accumulate((caps + lost)[::-1])[::-1] - lost
    return np.maximum(np.minimum(forwards, backwards), 0.0)


def least_seconds(c: Cells) -> Floats:
    """For each cell: at its top speed, accelerating from its start, or slowing to its end, whichever is slowest."""
    width, first, last = c.width, c.node_energy[:-1], c.node_energy[1:]
    pairs = (c.top_energy, c.top_energy), (first, first + c.rise * width), (last, last + c.fall * width)
    return np.max([2 * width / np.maximum(np.sqrt(2 * a) + np.sqrt(2 * b), 1e-9) for a, b in pairs], axis=0)


def seconds_to_go(c: Cells, last_speed: float) -> Floats:
    """From each node but the last: in its last τ seconds, a train runs at most v τ + b τ² / 2."""
    fall, way = np.maximum(np.maximum.accumulate(c.fall[::-1])[::-1], 1e-9), c.nodes[-2] - c.nodes[:-1]
    return (np.sqrt(last_speed**2 + 2 * fall * way) - last_speed) / fall
