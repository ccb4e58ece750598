"""The load flow of a DC line, for each second: Newton's method on the tridiagonal system of its nodes.

A train draws constant power, and feeds back less as its voltage rises. Kirchhoff's equations are the gradient of one
function of the voltages, so a line search along each step keeps the diodes and that fading from making it cycle.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel
from .supply import Supply

_PLACE, _POWER, _SIEMENS, _VOLTS, _STEP, _CURRENT, _SLOPE, _FACTOR = range(8)  # a node's row; `_SIEMENS` is to the next
_SOLVED = 1e-2  # amperes, at any node
_LEAST_OHMS, _LEAST_SLOPE = 1e-6, 1e-3  # between two nodes; and in siemens, so that a line that floats has a step
_LONGEST_STEP = 0.2  # of the no-load voltage
_ITERATIONS, _HALVINGS = 200, 40


class Flow(NamedTuple):
    """A row for each second. A second with no solution has NaN."""

    fed: Floats  # in W, by substation: the no-load voltage times its current
    volts: Floats  # by train
    taken: Floats  # in W, by train: negative for what the line takes from it


def load_flow(supply: Supply, place: Floats, power: Floats) -> Flow:
    """`place` and `power` have a row for each second, and a column for each train."""
    flow = Flow(np.zeros((len(place), len(supply.substations))), np.zeros(place.shape), np.zeros(place.shape))
    _flows(supply, place, power, *_scratch(supply, place), *flow)
    return flow


def drawn_at_levels(supply: Supply | None, place: Floats, power: Floats, column: int, levels: Floats) -> Floats:
    """What the substations feed in each second, for each of some powers of one train. Infinite with no solution.

    With no supply, every watt that is fed back may be used anywhere in that second.
    """
    if supply is None:
        return np.maximum((power.sum(axis=1) - power[:, column])[:, None] + levels, 0.0)
    drawn = np.empty((len(place), len(levels)))
    _at_levels(supply, place, power, column, levels, *_scratch(supply, place), drawn)
    return drawn


def _scratch(supply: Supply, place: Floats) -> tuple[Floats, Ints]:
    count = len(supply.substations) + place.shape[1]
    return np.zeros((count, _FACTOR + 1)), np.zeros(count, np.int64)


@helper
def _lay_out(supply: Supply, place: Floats, power: Floats, kept: int, nodes: Floats, who: Ints) -> int:
    """Sort the substations and the trains that draw or feed, and the `kept` one, along the line. Returns their count.

    `who` gets each node's column, or -1 less its number for a substation.
    """
    count = len(supply.substations)
    for at in range(count):
        nodes[at, _PLACE], nodes[at, _POWER], who[at] = supply.substations[at], 0.0, -1 - at
    for column in range(len(place)):
        if power[column] != 0 or column == kept:
            at = count
            while at > 0 and nodes[at - 1, _PLACE] > place[column]:
                nodes[at, _PLACE], nodes[at, _POWER] = nodes[at - 1, _PLACE], nodes[at - 1, _POWER]
                who[at] = who[at - 1]
                at -= 1
            nodes[at, _PLACE], nodes[at, _POWER], who[at] = place[column], power[column], column
            count += 1
    for at in range(count):
        nodes[at, _VOLTS], nodes[at, _SIEMENS] = supply.no_load, 0.0
        if at + 1 < count:
            ohms = (nodes[at + 1, _PLACE] - nodes[at, _PLACE]) * supply.ohms_per_metre
            nodes[at, _SIEMENS] = 1 / max(ohms, _LEAST_OHMS)
    return count


@inlined
def _demand(supply: Supply, is_substation: bool, power: float, volts: float) -> tuple[float, float]:
    """The current that a node takes from the line, and its slope by the voltage."""
    if is_substation:
        conducts = 1 / supply.source_ohms if volts <= supply.no_load else 0.0
        return conducts * (volts - supply.no_load), conducts
    share, rate = 1.0, 0.0
    if power < 0 and volts >= supply.fades:
        rate = -1 / (supply.highest - supply.fades) if volts <= supply.highest else 0.0
        share = (volts - supply.highest) * rate
    current = power * share / volts
    return current, (power * rate - current) / volts


@helper
def _balance(supply: Supply, nodes: Floats, who: Ints, count: int, length: float) -> float:
    """Set each node's surplus of current and its slope, this far along the step. Returns their product with it."""
    along, inflow = 0.0, 0.0
    for at in range(count):
        volts, onward = nodes[at, _VOLTS] + length * nodes[at, _STEP], 0.0
        if at + 1 < count:
            onward = nodes[at, _SIEMENS] * (volts - nodes[at + 1, _VOLTS] - length * nodes[at + 1, _STEP])
        current, nodes[at, _SLOPE] = _demand(supply, who[at] < 0, nodes[at, _POWER], volts)
        nodes[at, _CURRENT], inflow = current + onward - inflow, onward
        along += nodes[at, _CURRENT] * nodes[at, _STEP]
    return along


@helper
def _newton_step(nodes: Floats, count: int, is_convex: bool) -> bool:
    """By the Thomas algorithm; False if the matrix is not positive definite. `is_convex` drops negative slopes."""
    before, factor, step = 0.0, 0.0, 0.0
    for at in range(count):
        slope = max(nodes[at, _SLOPE], _LEAST_SLOPE) if is_convex else nodes[at, _SLOPE]
        pivot = slope + before * (1 - factor) + nodes[at, _SIEMENS]
        if pivot < _LEAST_SLOPE / 2:
            return False
        step, factor = (before * step - nodes[at, _CURRENT]) / pivot, nodes[at, _SIEMENS] / pivot
        nodes[at, _STEP], nodes[at, _FACTOR], before = step, factor, nodes[at, _SIEMENS]
    for at in range(count - 2, -1, -1):
        nodes[at, _STEP] += nodes[at, _FACTOR] * nodes[at + 1, _STEP]
    return True


@helper
def _solve(supply: Supply, nodes: Floats, who: Ints, count: int) -> float:
    """From the voltages that the nodes have. Returns what the substations feed; infinity if the voltage collapses."""
    _balance(supply, nodes, who, count, 0.0)
    for _ in range(_ITERATIONS):
        worst = fed = 0.0
        for at in range(count):
            if nodes[at, _VOLTS] <= supply.no_load / 2:
                return np.inf
            worst = max(worst, abs(nodes[at, _CURRENT]))
            fed += max(supply.no_load - nodes[at, _VOLTS], 0.0) if who[at] < 0 else 0.0
        if worst < _SOLVED:
            return fed * supply.no_load / supply.source_ohms
        is_convex = False
        while not _newton_step(nodes, count, is_convex) and not is_convex:
            is_convex = True
        descent = longest = 0.0
        for at in range(count):
            descent, longest = descent - nodes[at, _CURRENT] * nodes[at, _STEP], max(longest, abs(nodes[at, _STEP]))
        short, long = 0.0, min(1.0, _LONGEST_STEP * supply.no_load / longest)
        length = long
        for halving in range(_HALVINGS):
            along = _balance(supply, nodes, who, count, length)
            if along < 0.1 * descent and (along > -0.5 * descent or not halving):
                break
            short, long = (short, length) if along > 0 else (length, long)
            length = (short + long) / 2
        for at in range(count):
            nodes[at, _VOLTS] += length * nodes[at, _STEP]
    return np.inf


@kernel
def _flows(
    supply: Supply, place: Floats, power: Floats, nodes: Floats, who: Ints, fed: Floats, volts: Floats, taken: Floats
) -> None:
    for second in range(len(place)):
        count = _lay_out(supply, place[second], power[second], len(who), nodes, who)
        is_solved = _solve(supply, nodes, who, count) < np.inf
        for at in range(count):
            current = _demand(supply, who[at] < 0, nodes[at, _POWER], nodes[at, _VOLTS])[0] if is_solved else np.nan
            if who[at] < 0:
                fed[second, -1 - who[at]] = -current * supply.no_load
            else:
                volts[second, who[at]], taken[second, who[at]] = nodes[at, _VOLTS], current * nodes[at, _VOLTS]


@kernel
def _at_levels(
    supply: Supply, place: Floats, power: Floats, column: int, levels: Floats, nodes: Floats, who: Ints, drawn: Floats
) -> None:
    for second in range(len(place)):
        count, own = _lay_out(supply, place[second], power[second], column, nodes, who), 0
        while who[own] != column:
            own += 1
        for level in range(len(levels)):  # they rise, so each starts from the one before
            nodes[own, _POWER] = levels[level]
            drawn[second, level] = _solve(supply, nodes, who, count)
