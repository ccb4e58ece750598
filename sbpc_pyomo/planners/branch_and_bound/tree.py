"""Depth first through every sequence of modes, by the exact step, leaving out what a grid shows to be no better."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, kernel, record_of
from ...jit.references import by_reference
from ...problem.statement import Problem, compiled_distance
from ...rail.modes import NO_MODE
from ...rail.physics import Dynamics
from ..rules import Rules, change_cost, hold, hold_inline
from .enclosure import Box
from .grids import Grid, least_to_go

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


@helper
def _branch(d: Dynamics, rules: Rules, grid: Grid, tree: Tree, block: int) -> int:
    parent, children, count = tree.nodes[block, tree.left[block]], tree.nodes[block + 1], 0
    k, samples = rules.edges[block], rules.edges[block + 1] - rules.edges[block]
    is_unruled = rules.min_dwell <= 1 and rules.change_price == 0 and rules.changes_left >= len(rules.edges)
    for rung in range(len(d.ladder) - 1, -1, -1):
        mode = d.ladder[rung]
        change = mode != parent.mode and parent.mode != NO_MODE
        if not grid.useful[block, mode]:
            continue
        if change and (parent.held < rules.min_dwell or parent.changes >= rules.changes_left):
            continue
        end = hold_inline(d, k, samples, parent.position, parent.speed, mode, 0.0)
        cost = parent.cost + end.cost + (change_cost(rules, parent.mode, parent.speed) if change else 0.0)
        least = cost + least_to_go(grid, block + 1, Box(end.position, end.position, end.speed, end.speed, 0.0))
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


@kernel
def least_after(d: Dynamics, edges: Ints, grid: Grid, position: float, speed: float, modes: Ints) -> float:
    """A bound on any plan that starts with these modes; infinite if none can be valid."""
    d, grid = by_reference(d), by_reference(grid)
    cost = 0.0
    for block in range(len(modes)):
        end = hold(d, edges[block], edges[block + 1] - edges[block], position, speed, modes[block], 0.0)
        if end.violation > 0 or end.miss > 0:
            return np.inf
        position, speed, cost = end.position, end.speed, cost + end.cost
    return cost + least_to_go(grid, len(modes), Box(position, position, speed, speed, 0.0))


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
        if depth < last:
            tree.left[depth + 1] = _branch(d, rules, grid, tree, depth)
            steps -= len(d.ladder) * (rules.edges[depth + 1] - rules.edges[depth])
            depth += 1
        elif compiled_distance(rules.terminal, node.position, node.speed) <= rules.allowed:
            tree.cutoff[0] = node.cost - tree.margin
            for block in range(last):
                tree.best[block] = tree.nodes[block + 1, tree.left[block + 1]].mode
    tree.depth[0] = depth
    return depth < 0
