"""For each block edge, a grid of states with lower bounds on the cost of reaching each cell, and of going on from it.

Only plans under a cutoff matter. So each grid is laid over what a coarser one has left of them, and is finer for it.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, helper, inlined, kernel
from ...jit.references import by_reference
from ...problem.statement import SPEED_WEIGHT, Problem, Terminal, short_halt
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics
from ..base import Countdown
from ..rules import Rules, distance_price
from .costates import plane_range
from .enclosure import Box, Control, Slopes, enclosed, slopes_of
from .tuning import TUNING

_FREE = -1e30  # no bound
_EDGE = 1e-9  # m and m/s around a frame, for rounding


class Grid(NamedTuple):
    planes: Floats  # by sample
    least_cost: float  # of any part of a plan
    frames: Floats  # by edge: the least and the most position, and speed
    to_reach: np.ndarray  # by edge, position and speed
    to_go: np.ndarray
    # By block, for each mode and then each range of a graded braking: whether a plan under the cutoff may take it.
    useful: np.ndarray


@inlined
def _cells(low: float, high: float, first: float, last: float, count: int) -> tuple[int, int]:
    """The range of cells that an interval touches; it is empty outside the frame."""
    if high < first or low > last:
        return 0, 0
    scale = count / (last - first)
    return min(int(max(low - first, 0.0) * scale), count - 1), min(int((min(high, last) - first) * scale) + 1, count)


@inlined
def _touched(grid: Grid, edge: int, box: Box) -> tuple[int, int, int, int]:
    frame, count = grid.frames[edge], grid.to_go.shape[1]
    left, right = _cells(box.x0, box.x1, frame[0], frame[1], count)
    low, high = _cells(box.v0, box.v1, frame[2], frame[3], count)
    return left, right, low, high


@inlined
def _least_distance(terminal: Terminal, box: Box) -> float:
    """A lower bound on Δ in a box: each of its terms at the corner, or the point, where that is least."""
    position, speed = min(max(terminal.position, box.x0), box.x1), min(max(terminal.speed, box.v0), box.v1)
    within = max(abs(position - terminal.position) - terminal.position_tolerance, 0.0)
    slow = SPEED_WEIGHT * (abs(speed - terminal.speed) - terminal.speed_tolerance)
    return max(within, slow, short_halt(terminal, box.x1, box.v1))


@helper
def least_to_go(rules: Rules, grid: Grid, edge: int, box: Box) -> float:
    """Reduced by the edge's plane."""
    highest = plane_range(grid.planes, rules.edges[edge] - rules.edges[0], box.x0, box.x1, box.v0, box.v1)[1]
    if edge == len(rules.edges) - 1:
        return distance_price(rules, _least_distance(rules.terminal, box)) - highest
    left, right, low, high = _touched(grid, edge, box)
    least = np.inf
    for i in range(left, right):
        for j in range(low, high):
            least = min(least, grid.to_go[edge, i, j])
    return max(least, grid.least_cost - highest)


@inlined
def _cell(grid: Grid, edge: int, i: int, j: int) -> Box:
    frame, count = grid.frames[edge], grid.to_go.shape[1]
    across, up = (frame[1] - frame[0]) / count, (frame[3] - frame[2]) / count
    return Box(frame[0] + i * across, frame[0] + (i + 1) * across, frame[2] + j * up, frame[2] + (j + 1) * up, 0.0)


@kernel
def _sweep(
    d: Dynamics, slopes: Slopes, coarse: Grid, grid: Grid, rules: Rules, block: int, cutoff: float, back: bool
) -> int:
    """One block: forwards for the cost of reaching its end, or backwards for that of going on. Returns the steps."""
    d, slopes, coarse, grid = by_reference(d), by_reference(slopes), by_reference(coarse), by_reference(grid)
    rules, modes = by_reference(rules), len(d.ladder)
    count, steps = grid.to_go.shape[1], 0
    first, end = rules.edges[block] - rules.edges[0], rules.edges[block + 1] - rules.edges[0]
    width = d.lowest / max(grid.useful.shape[1] - modes, 1)  # of a range of braking
    for i in range(count):
        for j in range(count):
            spent = grid.to_reach[block, i, j]
            if spent == np.inf:
                continue
            cell = _cell(grid, block, i, j)
            known = least_to_go(rules, coarse, block, cell)
            if spent + known >= cutoff:
                continue
            least = np.inf
            for option in range(grid.useful.shape[1]):
                if not coarse.useful[block, option]:
                    continue
                control = Control(option, 0.0, 0.0)
                if option >= modes:
                    control = Control(NO_MODE, (option - modes + 0.5) * width, -width / 2)
                box, steps = enclosed(d, slopes, grid.planes, first, end, cell, control), steps + end - first
                if box.cost == np.inf:
                    continue
                rest = box.cost + least_to_go(rules, grid if back else coarse, block + 1, box)
                if spent + rest >= cutoff:
                    continue
                if back:
                    least, grid.useful[block, option] = min(least, rest), True
                    continue
                left, right, low, high = _touched(grid, block + 1, box)
                for p in range(left, right):
                    for q in range(low, high):
                        grid.to_reach[block + 1, p, q] = min(grid.to_reach[block + 1, p, q], spent + box.cost)
            if back:
                grid.to_go[block, i, j] = max(least, known)
    return steps


def whole_grid(problem: Problem, planes: Floats, furthest: float) -> Grid:
    """One cell for each edge, which bounds nothing. No plan that matters goes beyond `furthest`."""
    edges, options = len(problem.edges), problem.notches.count + TUNING.braking_ranges * problem.graded
    top = max(float(problem.leg.sections["limit"].max()), problem.speed) + 1e-3
    frames = np.tile([problem.position, max(furthest, problem.position + _EDGE), 0.0, top], (edges, 1))
    frames[0] = problem.position, problem.position + _EDGE, problem.speed, problem.speed + _EDGE
    frames[-1, 0] = max(2 * problem.terminal.position - furthest, 0.0)
    free, least = np.full((edges, 1, 1), _FREE, np.float32), _FREE if problem.dynamics.regeneration_weight else 0.0
    return Grid(planes, least, frames, free, free, np.ones((edges - 1, options), bool))


def first_plane(problem: Problem, grid: Grid) -> float:
    """At the problem's state."""
    return float(grid.planes[0] @ (1.0, problem.position, problem.speed))


def frames_left(grid: Grid, cutoff: float) -> Floats:
    """The frames, cut down to the cells that a plan under the cutoff may pass."""
    frames, count = grid.frames.copy(), grid.to_go.shape[1]
    for edge in range(1, len(frames) - 1):
        alive = grid.to_reach[edge] + grid.to_go[edge] < cutoff
        for axis, kept in enumerate((np.flatnonzero(alive.any(axis=1)), np.flatnonzero(alive.any(axis=0)))):
            if len(kept):
                first, last = grid.frames[edge, 2 * axis : 2 * axis + 2]
                low, high = first + (last - first) * np.array([kept[0], kept[-1] + 1]) / count
                frames[edge, 2 * axis : 2 * axis + 2] = max(low - _EDGE, first), high + _EDGE
    return frames


def _at_its_best(problem: Problem) -> Dynamics:
    """A loss table as constant efficiencies that it never beats."""
    d = problem.dynamics
    if not problem.has_loss_table:
        return d
    traction, regeneration, _ = problem.leg.train.best_efficiencies()
    pulling, braking = d.start_weight / traction, d.regeneration_weight * regeneration
    return d._replace(start_weight=pulling, end_weight=pulling, regeneration_weight=braking)


def refined(
    problem: Problem, rules: Rules, coarse: Grid, count: int, cutoff: float, clock: Countdown
) -> tuple[Grid, int] | None:
    """A grid with `count` cells a side, and the steps that it took; None if the time ran out."""
    to_reach = np.full((len(problem.edges), count, count), np.inf, np.float32)
    grid = Grid(*coarse[:2], frames_left(coarse, cutoff), to_reach, to_reach.copy(), np.zeros_like(coarse.useful))
    grid.to_reach[0, 0, 0] = first_plane(problem, grid)
    d, blocks, steps = _at_its_best(problem)._replace(stop_at=grid.frames[-1, 1]), range(len(problem.edges) - 1), 0
    slopes = slopes_of(d)
    for block, back in [*((block, False) for block in blocks[:-1]), *((block, True) for block in reversed(blocks))]:
        if clock.left() < 0:
            return None
        steps += _sweep(d, slopes, coarse, grid, rules, block, cutoff, back)
    return grid, steps
