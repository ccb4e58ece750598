"""Finer grids and longer searches of the tree in turn, until the whole tree is done or the time is up."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...problem.replay import replay_blocks, without_waiting
from ...problem.statement import Problem
from ...rail.dynamics import NOMINAL
from ...rail.modes import NO_MODE
from ..base import Countdown
from ..rules import rules_of
from ..warmup import tiny_problem
from .enclosure import slopes_of
from .grids import Grid, frames_left, refined, whole_grid
from .tree import explore, least_after, new_tree
from .tuning import TUNING

_MARGIN = 2e-6  # of the energy scale: a plan must be better by this
_ROUNDING = 1e-6  # of the energy scale: what the grids' single precision may add to a bound


class Narrowing(NamedTuple):
    """What every plan under a cutoff keeps to."""

    frames: Floats  # by block edge: the least and the most position, and speed
    useful: np.ndarray  # by block and mode


@dataclass(frozen=True, eq=False)
class Proof:
    """About all plans, by their cost with the price of their changes."""

    plan: Plan | None  # the best found, if it beats the start
    is_complete: bool
    bound: float
    narrowing: Narrowing


def is_provable(problem: Problem) -> bool:
    is_plain = problem.goal.hard and not (problem.goal.allowed or problem.graded or problem.additions)
    if problem.leg.neutral_sections or (problem.has_loss_table and problem.leg.train.best_efficiencies()[2] < 0):
        return False  # the enclosures hold for neither
    is_steady = not problem.accurate or slopes_of(problem.dynamics).steepest * problem.ts < 1
    return is_plain and is_steady and len(problem.edges) - 1 <= TUNING.most_blocks and problem.parameters == NOMINAL


@cache
def warm_up_prover(accurate: bool) -> None:
    problem = tiny_problem(accurate)
    prove(problem, 0.0, Countdown(None), finest=TUNING.grid_cells[0])
    hopeless_starts(problem, 1, TUNING.grid_cells[0])


def prove(
    problem: Problem, known: float, clock: Countdown, finest: int = TUNING.grid_cells[-1], explores: bool = True
) -> Proof:
    """Look for a plan that is cheaper than `known`. Without `explores`, only the grids are made."""
    margin, rounding = _MARGIN * problem.energy_scale, _ROUNDING * problem.energy_scale
    idle = problem.steps * problem.dynamics.idle_cost
    grid, cutoff, modes, is_complete = whole_grid(problem), known - idle - margin, None, False
    for grid, work in _grids(problem, finest, lambda: cutoff, clock):  # noqa: B023 (its latest value is meant)
        tree = new_tree(problem, cutoff, margin)
        steps = math.inf if len(grid.to_go[0]) == finest else TUNING.tree_share * work + 1
        while explores and not is_complete and steps > 0 and clock.left() > 0:
            is_complete = explore(problem.dynamics, rules_of(problem), grid, tree, int(min(steps, TUNING.slice_steps)))
            steps -= TUNING.slice_steps
        if tree.best[0] != NO_MODE:
            cutoff, modes = float(tree.cutoff[0]), tree.best
        if is_complete:
            break
    least = cutoff if is_complete else min(float(np.min(grid.to_go[0])), cutoff)
    plan = None if modes is None else without_waiting(problem, replay_blocks(problem, modes))
    return Proof(plan, is_complete, least + idle - rounding, Narrowing(frames_left(grid, cutoff), grid.useful))


def _grids(problem: Problem, finest: int, cutoff: Callable[[], float], clock: Countdown) -> Iterator[tuple[Grid, int]]:
    """Ever finer, under the cutoff of the moment, each with the steps that it took; until the time is up."""
    grid = whole_grid(problem)
    for count in TUNING.grid_cells:
        made = refined(problem, grid, count, cutoff(), clock) if count <= finest else None
        if made is None:
            return
        yield made
        grid = made[0]


def hopeless_starts(problem: Problem, blocks: int, finest: int) -> tuple[Narrowing, list[tuple[int, ...]]]:
    """What any valid plan keeps to, and the modes of the first blocks after which there is none."""
    *_, (grid, _) = _grids(problem, finest, lambda: math.inf, Countdown(None))
    state = float(problem.position), float(problem.speed)
    hopeless = [
        modes
        for modes in itertools.product(problem.notches.ladder, repeat=blocks)
        if least_after(problem.dynamics, problem.edges, grid, *state, np.array(modes)) == math.inf
    ]
    return Narrowing(frames_left(grid, math.inf), grid.useful), hopeless
