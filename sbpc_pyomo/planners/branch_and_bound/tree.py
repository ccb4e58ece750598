"""Depth first through every sequence of modes, by the exact step, leaving out what a grid shows to be no better."""

from typing import Any, NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel, record_of
from ...jit.references import by_reference
from ...problem.statement import Problem, compiled_distance
from ...rail.modes import BRAKE, NO_MODE
from ...rail.physics import Dynamics
from ...rail.running import halting_place
from ..rules import Rules, change_cost, distance_price, final_inputs, hold, hold_inline, landing_reach, must_stay
from .costates import plane_range
from .enclosure import Box
from .grids import Grid, least_to_go

_LANDING_RUNS = 6  # about so many runs to the stop find the effort of a graded landing
NODE = record_of(("position", "speed", "cost", "least"), ("mode", "held", "changes"))


class Tree(NamedTuple):
    """The depth-first search's whole state, so that it can be taken up again."""

    nodes: np.ndarray  # by depth: the children of the node above, the most promising last
    left: Ints  # how many of them are still to be tried
    depth: Ints
    best: Ints  # the modes of the best plan that it has found
    cutoff: Floats
    margin: float  # by which a plan must be better than the last


def new_tree(problem: Problem, cutoff: float, margin: float) -> Tree:
    depths, history = len(problem.edges), problem.history
    nodes, left = np.zeros((depths, problem.notches.count), NODE), np.zeros(depths, np.int64)
    nodes[0, 0], left[0] = (problem.position, problem.speed, 0.0, -np.inf, history.mode, history.held, 0), 1
    return Tree(nodes, left, np.zeros(1, np.int64), np.full(depths - 1, NO_MODE), np.array([cutoff]), margin)


@inlined
def _least_from(rules: Rules, grid: Grid, edge: int, x: float, v: float) -> float:
    plane = plane_range(grid.planes, rules.edges[edge] - rules.edges[0], x, x, v, v)[0]
    return plane + least_to_go(rules, grid, edge, Box(x, x, v, v, 0.0))


@helper
def _branch(d: Dynamics, rules: Rules, grid: Grid, tree: Tree, block: int) -> int:
    parent, children, count = tree.nodes[block, tree.left[block]], tree.nodes[block + 1], 0
    k, samples = rules.edges[block], rules.edges[block + 1] - rules.edges[block]
    is_unruled = rules.min_dwell <= 1 and rules.change_price == 0 and rules.changes_left >= len(rules.edges)
    for rung in range(len(d.ladder) - 1, -1, -1):
        mode = d.ladder[rung]
        change = mode != parent.mode and parent.mode != NO_MODE
        # A braking that lasts to the end is the landing.
        if not grid.useful[block, mode] or (rules.graded and mode == BRAKE and block == len(rules.edges) - 2):
            continue
        if change and (must_stay(rules, parent.mode, parent.held) or parent.changes >= rules.changes_left):
            continue
        end = hold_inline(d, k, samples, parent.position, parent.speed, mode, 0.0)
        cost = parent.cost + end.cost + rules.restart_price * end.restarts
        cost += change_cost(rules, parent.mode, parent.speed) if change else 0.0
        least = cost + _least_from(rules, grid, block + 1, end.position, end.speed)
        if end.violation > 0 or end.miss > 0 or least >= tree.cutoff[0]:
            continue
        is_twin = False  # at rest, several modes do the same
        for other in range(count if is_unruled else 0):
            twin = children[other]
            is_twin |= twin.position == end.position and twin.speed == end.speed and twin.cost <= cost
        if is_twin:
            continue
        at = count
        while at > 0 and children[at - 1].least < least:
            children[at] = children[at - 1]
            at -= 1
        child, count = children[at], count + 1
        child.position, child.speed, child.cost, child.least, child.mode = end.position, end.speed, cost, least, mode
        child.held, child.changes = samples + (parent.held if mode == parent.mode else 0), parent.changes + change
    return count


@helper
def _may_land(d: Dynamics, rules: Rules, node: Any, block: int) -> bool:
    """A ramped landing stands for the station stop, which does not begin long before it must."""
    if node.mode == BRAKE:
        return block == 0
    if node.mode != NO_MODE and (must_stay(rules, node.mode, node.held) or node.changes >= rules.changes_left):
        return False
    nearest = rules.terminal.position - landing_reach(d, rules, block, node.speed)
    return not rules.ramped or halting_place(d, node.position, node.speed, d.lowest, nearest) >= nearest


@helper
def _landing(d: Dynamics, rules: Rules, node: Any, block: int) -> float:
    """The cost of the whole plan whose graded landing begins with this block; infinite if that is not valid."""
    k, later_k, k_f = rules.edges[block], rules.edges[block + 1], rules.edges[-1]
    first, later = final_inputs(d, rules, block, node.position, node.speed)
    one = hold(d, k, later_k - k, node.position, node.speed, NO_MODE, first)
    two = hold(d, later_k, k_f - later_k, one.position, one.speed, NO_MODE, later)
    if one.violation + two.violation + one.miss + two.miss > 0:
        return np.inf
    cost = node.cost + one.cost + two.cost + rules.restart_price * (one.restarts + two.restarts)
    cost += change_cost(rules, node.mode, node.speed) if node.mode != BRAKE and node.mode != NO_MODE else 0.0
    return cost + distance_price(rules, compiled_distance(rules.terminal, two.position, two.speed))


@kernel
def least_after(d: Dynamics, rules: Rules, grid: Grid, position: float, speed: float, modes: Ints) -> float:
    """A bound on any plan that starts with these modes; infinite if none can be valid."""
    d, rules, grid = by_reference(d), by_reference(rules), by_reference(grid)
    cost, edges = 0.0, rules.edges
    for block in range(len(modes)):
        end = hold(d, edges[block], edges[block + 1] - edges[block], position, speed, modes[block], 0.0)
        if end.violation > 0 or end.miss > 0:
            return np.inf
        position, speed, cost = end.position, end.speed, cost + end.cost
    return cost + _least_from(rules, grid, len(modes), position, speed)


@kernel
def explore(d: Dynamics, rules: Rules, grid: Grid, tree: Tree, steps: int) -> bool:
    """Go on for about so many steps. Returns whether the whole tree is done."""
    d, rules, grid, tree = by_reference(d), by_reference(rules), by_reference(grid), by_reference(tree)
    depth, last = tree.depth[0], len(rules.edges) - 1
    while depth >= 0 and steps > 0:
        if tree.left[depth] == 0:
            depth -= 1
            continue
        tree.left[depth] -= 1
        node = tree.nodes[depth, tree.left[depth]]
        if node.least >= tree.cutoff[0]:
            continue
        cost = node.least if depth == last else np.inf
        if depth < last and rules.graded and _may_land(d, rules, node, depth):
            cost, steps = (
                _landing(d, rules, node, depth),
                steps - _LANDING_RUNS * (rules.edges[last] - rules.edges[depth]),
            )
        if cost < tree.cutoff[0]:
            tree.cutoff[0] = cost - tree.margin
            for block in range(last):
                tree.best[block] = tree.nodes[block + 1, tree.left[block + 1]].mode if block < depth else BRAKE
        if depth < last:
            tree.left[depth + 1] = _branch(d, rules, grid, tree, depth)
            steps -= len(d.ladder) * (rules.edges[depth + 1] - rules.edges[depth])
            depth += 1
    tree.depth[0] = depth
    return depth < 0
