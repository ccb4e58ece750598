"""Finer grids and longer searches of the tree in turn, until the whole tree is done or the time is up."""

import itertools
import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Plan, Trajectory
from ...problem.replay import replay_blocks, without_waiting
from ...problem.statement import Problem
from ...rail.leg import OVERRUN
from ...rail.modes import NO_MODE
from ..base import Countdown
from ..rules import Rules, rules_of
from ..switching_curve.planner import continuous_plan
from ..warmup import tiny_problem
from .costates import costate_planes
from .enclosure import slopes_of
from .grids import Grid, first_plane, frames_left, refined, whole_grid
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
    """About all plans, by their cost with the price of their changes and of any miss."""

    plan: Plan | None  # the best found, if it beats the start
    is_complete: bool
    bound: float
    narrowing: Narrowing


def is_provable(problem: Problem) -> bool:
    """Whether the enclosures hold for it, and it is small enough. They know nothing of a user's model."""
    train, parameters = problem.leg.train, problem.parameters
    if problem.leg.neutral_sections or train.battery:
        return False
    if problem.has_loss_table and train.best_efficiencies()[2] < 0:
        return False
    if (train.handles and parameters.bias) or (problem.additions and problem.additions.has_objective):
        return False
    is_steady = not problem.accurate or slopes_of(problem.dynamics).steepest * problem.ts < 1
    return is_steady and len(problem.edges) - 1 <= TUNING.most_blocks


@cache
def warm_up_prover(accurate: bool, dives: bool = True) -> None:
    problem = tiny_problem(accurate)
    prove(problem, 0.0, Countdown(None), finest=TUNING.grid_cells[0])
    if dives:
        hopeless_starts(problem, 1, TUNING.grid_cells[0])


def prove(
    problem: Problem,
    known: float,
    clock: Countdown,
    finest: int = TUNING.grid_cells[-1],
    explores: bool = True,
    work: float = math.inf,
    run: Trajectory | None = None,
) -> Proof:
    """Look for a plan that is cheaper than `known`, in about so many steps of `work`.

    `run` is a good plan, by default the continuous one. Without `explores`, only the grids are made. Unless the goal
    has a price for a miss, only plans that arrive count. With a limit on the work, as in a loop, restarts count too.
    """
    margin, rounding = _MARGIN * problem.energy_scale, _ROUNDING * problem.energy_scale
    idle, rules = problem.steps * problem.dynamics.idle_cost, _rules(problem, math.isfinite(work))
    cutoff, modes, is_complete = known - idle - margin, None, False
    planes = costate_planes(problem, run or continuous_plan(problem))
    grid, took = whole_grid(problem, planes, problem.stop_at + _greatest_miss(problem, cutoff)), 0
    for count in (count for count in TUNING.grid_cells if count <= finest):
        # With twice the cells a side, a grid takes up to four times the steps.
        made = refined(problem, rules, grid, count, cutoff, clock) if 4 * took < work else None
        if made is None:
            break
        (grid, took), tree = made, new_tree(problem, cutoff, margin)
        work -= took
        is_last = count == finest or (TUNING.tree_share + 4) * took >= work
        steps = max(work, took) if is_last else TUNING.tree_share * took + 1
        work -= 0 if math.isinf(work) else steps
        while explores and not is_complete and steps > 0 and clock.left() > 0:
            is_complete = explore(problem.dynamics, rules, grid, tree, int(min(steps, TUNING.slice_steps)) + 1)
            steps -= TUNING.slice_steps
        if tree.best[0] != NO_MODE:
            cutoff, modes = float(tree.cutoff[0]), tree.best
        if is_complete:
            break
    least = cutoff if is_complete else min(first_plane(problem, grid) + float(np.min(grid.to_go[0])), cutoff)
    plan = None if modes is None else without_waiting(problem, replay_blocks(problem, modes))
    return Proof(plan, is_complete, least + idle - rounding, _narrowing(problem, grid, cutoff))


def _rules(problem: Problem, prices_restarts: bool = False) -> Rules:
    rules = rules_of(problem)
    miss_price = math.inf if math.isinf(problem.goal.omega) else 0.0
    return rules._replace(miss_price=miss_price, restart_price=rules.restart_price * prices_restarts)


def _greatest_miss(problem: Problem, cutoff: float) -> float:
    """The terminal distance whose price alone would take a plan over the cutoff, whatever it regenerates."""
    d, goal, train = problem.dynamics, problem.goal, problem.leg.train
    if math.isinf(goal.omega):
        return goal.allowed
    regained = 2 * d.regeneration_weight * max(train.electric_braking.forces) * train.max_speed * problem.steps
    return goal.allowed + min(max(cutoff + regained, 0.0) / goal.omega, OVERRUN / 2)


def _narrowing(problem: Problem, grid: Grid, cutoff: float) -> Narrowing:
    return Narrowing(frames_left(grid, cutoff), grid.useful[:, : problem.notches.count])


def hopeless_starts(problem: Problem, blocks: int, finest: int) -> tuple[Narrowing, list[tuple[int, ...]]]:
    """What any valid plan with full braking keeps to, and the modes of the first blocks after which there is none."""
    grid, rules = whole_grid(problem, np.zeros((problem.steps + 1, 3)), problem.stop_at), _rules(problem)
    for count in (count for count in TUNING.grid_cells if count <= finest):
        grid, _ = refined(problem, rules, grid, count, math.inf, Countdown(None)) or (grid, 0)
    state = float(problem.position), float(problem.speed)
    hopeless = [
        modes
        for modes in itertools.product(problem.notches.ladder, repeat=blocks)
        if least_after(problem.dynamics, rules, grid, *state, np.array(modes)) == math.inf
    ]
    return _narrowing(problem, grid, math.inf), hopeless
