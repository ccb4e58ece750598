"""For each block edge, a grid of states with lower bounds on the cost of reaching each cell, and of going on from it.

Only plans under a cutoff matter. So each grid is laid over what a coarser one has left of them, and is finer for it.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel
from ...jit.references import by_reference
from ...problem.statement import Problem
from ...rail.physics import Dynamics
from ..base import Countdown
from .enclosure import Box, Slopes, enclosed, slopes_of

_FREE = -1e30  # no bound
_EDGE = 1e-9  # m and m/s around a frame, for rounding


class Grid(NamedTuple):
    frames: Floats  # by edge: the least and the most position, and speed
    to_reach: np.ndarray  # by edge, position and speed
    to_go: np.ndarray
    useful: np.ndarray  # by block and mode: whether a plan under the cutoff may take it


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


@helper
def least_to_go(grid: Grid, edge: int, box: Box) -> float:
    left, right, low, high = _touched(grid, edge, box)
    least = np.inf
    for i in range(left, right):
        for j in range(low, high):
            least = min(least, grid.to_go[edge, i, j])
    return least


@inlined
def _cell(grid: Grid, edge: int, i: int, j: int) -> Box:
    frame, count = grid.frames[edge], grid.to_go.shape[1]
    across, up = (frame[1] - frame[0]) / count, (frame[3] - frame[2]) / count
    return Box(frame[0] + i * across, frame[0] + (i + 1) * across, frame[2] + j * up, frame[2] + (j + 1) * up, 0.0)


@kernel
def _sweep(
    d: Dynamics, slopes: Slopes, coarse: Grid, grid: Grid, edges: Ints, block: int, cutoff: float, back: bool
) -> int:
    """One block: forwards for the cost of reaching its end, or backwards for that of going on. Returns the steps."""
    d, slopes, coarse, grid = by_reference(d), by_reference(slopes), by_reference(coarse), by_reference(grid)
    count, samples, steps = grid.to_go.shape[1], edges[block + 1] - edges[block], 0
    for i in range(count):
        for j in range(count):
            spent = grid.to_reach[block, i, j]
            if spent == np.inf:
                continue
            cell = _cell(grid, block, i, j)
            known = least_to_go(coarse, block, cell)
            if spent + known >= cutoff:
                continue
            least, steps = np.inf, steps + len(d.ladder) * samples
            for mode in d.ladder:
                if not coarse.useful[block, mode]:
                    continue
                box = enclosed(d, slopes, cell, mode, samples)
                rest = (
                    np.inf if box.cost == np.inf else box.cost + least_to_go(grid if back else coarse, block + 1, box)
                )
                if spent + rest >= cutoff:
                    continue
                if back:
                    least, grid.useful[block, mode] = min(least, rest), True
                    continue
                left, right, low, high = _touched(grid, block + 1, box)
                for p in range(left, right):
                    for q in range(low, high):
                        grid.to_reach[block + 1, p, q] = min(grid.to_reach[block + 1, p, q], spent + box.cost)
            if back:
                grid.to_go[block, i, j] = max(least, known)
    return steps


def whole_grid(problem: Problem) -> Grid:
    """One cell for each edge, which bounds nothing."""
    edges, terminal = len(problem.edges), problem.terminal
    top = max(float(problem.leg.sections["limit"].max()), problem.speed) + 1e-3
    frames = np.tile([problem.position, problem.stop_at, 0.0, top], (edges, 1))
    frames[0] = problem.position, problem.position + _EDGE, problem.speed, problem.speed + _EDGE
    slowest = max(2 * terminal.speed - problem.stop_speed - _EDGE, 0.0)
    frames[-1] = max(2 * terminal.position - problem.stop_at, 0.0), problem.stop_at, slowest, problem.stop_speed + _EDGE
    to_go = np.full((edges, 1, 1), _FREE if problem.dynamics.regeneration_weight else 0.0, np.float32)
    to_go[-1] = 0.0
    return Grid(frames, np.full_like(to_go, _FREE), to_go, np.ones((edges - 1, problem.notches.count), bool))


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


def refined(problem: Problem, coarse: Grid, count: int, cutoff: float, clock: Countdown) -> tuple[Grid, int] | None:
    """A grid with `count` cells a side, and the steps that it took; None if the time ran out."""
    to_reach = np.full((len(problem.edges), count, count), np.inf, np.float32)
    grid = Grid(frames_left(coarse, cutoff), to_reach, to_reach.copy(), np.zeros_like(coarse.useful))
    grid.to_reach[0, 0, 0], grid.to_go[-1] = 0.0, 0.0
    d, blocks, steps = _at_its_best(problem), range(len(problem.edges) - 1), 0
    slopes = slopes_of(d)
    for block, back in [*((block, False) for block in blocks[:-1]), *((block, True) for block in reversed(blocks))]:
        if clock.left() < 0:
            return None
        steps += _sweep(d, slopes, coarse, grid, problem.edges, block, cutoff, back)
    return grid, steps
