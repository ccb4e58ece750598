"""Repair and polish a mode plan by moving its switching times, judged by the exact dynamics alone.

A trial is a wish: a mode for each block. A careful driver follows the wish where it is safe, and otherwise
cruises, coasts or brakes, so every trial keeps the limits and ends near the stop. Better trials are kept.
"""

from typing import NamedTuple

import numpy as np

from ..formulation.problem import Problem, compiled_distance
from ..rail.compiled import Floats, Ints, helper, inlined, kernel
from ..rail.modes import BRAKE, COAST, CRUISE, MODE_COUNT, NO_MODE
from ..rail.physics import Dynamics
from .rules import Rules, Stretch, distance_price, hold, is_allowed, rules_of

# The state at the start of a block, with the mode that led to it.
MARK = np.dtype(
    [(name, "f8") for name in ("position", "speed", "cost")] + [(name, "i8") for name in ("mode", "held", "changes")],
    align=True,
)


class Workshop(NamedTuple):
    kept: np.ndarray  # marks of the plan being improved
    trial: np.ndarray
    wish: Ints
    best: Ints
    switches: Ints
    random: Ints  # the generator's state
    tally: Floats  # steps spent, and the distance and the faults of the last trial
    first_new: int  # no new phase may start before this block


@inlined
def _below(shop: Workshop, count: int) -> int:
    """A seeded random integer below `count`, from a linear congruential generator."""
    shop.random[0] = shop.random[0] * 6364136223846793005 + 1442695040888963407
    return ((shop.random[0] >> 33) & 0x7FFFFFFF) % count


@inlined
def _span(rules: Rules, block: int, samples: int) -> int:
    """Samples from a block's start to the first edge at least that many later."""
    end = block + 1
    while end < len(rules.edges) - 1 and rules.edges[end] - rules.edges[block] < samples:
        end += 1
    return rules.edges[end] - rules.edges[block]


@helper
def _can_start(d: Dynamics, rules: Rules, block: int, position: float, speed: float, mode: int) -> bool:
    samples = _span(rules, block, rules.min_dwell)
    return is_allowed(d, mode, hold(d, rules.edges[block], samples, position, speed, mode))


@helper
def _lands(d: Dynamics, rules: Rules, block: int, position: float, speed: float) -> bool:
    """Whether braking from here to the end stops on the mark."""
    k = rules.edges[block]
    if rules.terminal.speed > 0 or position + 10 * speed**2 + 5 < d.stop_at:
        return False
    end = hold(d, k, rules.edges[-1] - k, position, speed, BRAKE)
    return end.position >= rules.terminal.position - rules.terminal.position_tolerance


@helper
def _choose(d: Dynamics, rules: Rules, shop: Workshop, block: int, going: Stretch) -> int:
    """The mode for a block in which carrying on, which leads to `going`, is unwished or unsafe."""
    mark, wish = shop.trial[block], shop.wish[block]
    may_go_on = mark.mode != NO_MODE and is_allowed(d, mark.mode, going)
    if may_go_on and mark.held < rules.min_dwell:
        return mark.mode
    if wish != mark.mode and _can_start(d, rules, block, mark.position, mark.speed, wish):
        return wish
    if may_go_on and mark.mode != BRAKE:
        return mark.mode
    # With a change to brake just ahead, a short spell of anything else only adds a change.
    if shop.wish[min(block + 2, len(shop.wish) - 1)] != BRAKE:
        for mode in (CRUISE, COAST):
            if mode not in (wish, mark.mode) and _can_start(d, rules, block, mark.position, mark.speed, mode):
                return mode
    return BRAKE


@helper
def _drive(d: Dynamics, rules: Rules, shop: Workshop, first: int, give_up: float) -> float:
    """Follow the wish from a block on, into `shop.trial`. Returns the merit, or infinity once past `give_up`."""
    shop.trial[first] = shop.kept[first]
    landing = False
    for block in range(first, len(shop.wish)):
        mark, k = shop.trial[block], rules.edges[block]
        samples, mode = rules.edges[block + 1] - k, mark.mode
        end = hold(d, k, samples, mark.position, mark.speed, BRAKE if mode == NO_MODE else mode)
        if not landing and (mode != shop.wish[block] or not is_allowed(d, mode, end)):
            mode = _choose(d, rules, shop, block, end)
            shop.tally[0] += 2 * rules.min_dwell
            if mode != mark.mode:
                end = hold(d, k, samples, mark.position, mark.speed, mode)
            if mode == BRAKE and (mode != mark.mode or block == first):
                landing = _lands(d, rules, block, mark.position, mark.speed)
        change = mode != mark.mode and mark.mode != NO_MODE
        breaks = (change and mark.held < rules.min_dwell) + (change and mark.changes >= rules.changes_left)
        after = shop.trial[block + 1]
        after.position, after.speed, after.mode, after.changes = end.position, end.speed, mode, mark.changes + change
        after.held = samples + (mark.held if mode == mark.mode else 0)
        after.cost = mark.cost + end.cost + change * rules.change_price
        after.cost += rules.fault_price * (breaks + end.miss + end.overspeed)
        shop.tally[0] += samples + 1
        if after.cost > give_up and d.regeneration_weight == 0:
            return np.inf
    last = shop.trial[len(shop.wish)]
    shop.tally[1] = compiled_distance(rules.terminal, last.position, last.speed)
    return last.cost + distance_price(rules, shop.tally[1])


@inlined
def _paint(shop: Workshop, first: int, end: int, mode: int) -> None:
    for block in range(max(first, 0), min(end, len(shop.wish))):
        shop.wish[block] = mode


@helper
def _shift(shop: Workshop, count: int, first: int, last: int, by: int) -> int:
    """Move a run of switches by some blocks. Returns the first block that changes."""
    for step in range(last - first + 1):
        switch = shop.switches[first + step if by < 0 else last - step]
        if by < 0:
            _paint(shop, switch + by, switch, shop.kept[switch + 1].mode)
        elif shop.kept[switch].mode != NO_MODE:
            _paint(shop, switch, switch + by, shop.kept[switch].mode)
    return max(shop.switches[first] + min(by, 0), 0)


@helper
def _mutate(rules: Rules, shop: Workshop, count: int) -> int:
    """Make one random change to the wish. Returns the first block that it touches."""
    blocks, kind = len(shop.wish), _below(shop, 20)
    # Late switches are the cheap ones to try, and the ones that land the train.
    index = count - 1 - _below(shop, 1 + _below(shop, count))
    switch, end = shop.switches[index], shop.switches[index + 1]
    size = 1 + _below(shop, 1 << _below(shop, 5)) * _below(shop, 2)
    by = size if _below(shop, 2) else -size
    if kind < 10:
        return _shift(shop, count, index, index, by)
    if kind < 14:
        return _shift(shop, count, index, index + _below(shop, count - index), by)
    if kind < 16 and switch > 0:
        # Drop a phase: a neighbour takes its place.
        _paint(shop, switch, end, shop.kept[switch if by > 0 else min(end + 1, blocks)].mode)
        return switch
    mode = _below(shop, MODE_COUNT)
    if kind < 17:
        first = switch
    else:
        length = 1 + _below(shop, 2 + rules.min_dwell) + size // 2
        first = (switch, end - length, switch + _below(shop, max(end - switch, 1)))[kind - 17]
        end = first + length
    if first < shop.first_new:
        return _shift(shop, count, index, index, by)
    _paint(shop, first, end, mode)
    return first


@helper
def _wish_again(shop: Workshop, open_end: bool) -> int:
    """Reset the wish to the kept plan and list its switches. An open end leaves the last braking to the driver."""
    blocks, count = len(shop.wish), 0
    for block in range(blocks):
        shop.wish[block] = shop.kept[block + 1].mode
        if block == 0 or shop.wish[block] != shop.wish[block - 1]:
            shop.switches[count] = block
            count += 1
    shop.switches[count] = blocks
    if open_end and count > 1 and shop.wish[blocks - 1] == BRAKE:
        count -= 1
        if count > 2 and shop.wish[shop.switches[count - 2]] == BRAKE and _below(shop, 2):
            count -= 2
        _paint(shop, shop.switches[count], blocks, shop.wish[shop.switches[count] - 1])
    return count


@inlined
def _keep(shop: Workshop, first: int) -> None:
    for block in range(first, len(shop.kept)):
        shop.kept[block] = shop.trial[block]


@kernel
def _improve(d: Dynamics, rules: Rules, shop: Workshop, work: float, warmth: float) -> float:
    """Threshold accepting: a trial may be worse by `warmth`, which falls to zero as the work is spent."""
    start = shop.kept[0]
    start.position, start.speed, start.cost = rules.position, rules.speed, 0.0
    start.mode, start.held, start.changes = rules.mode, rules.held, 0
    first, merit, best = np.int64(0), np.inf, np.inf
    while True:
        bar = merit + warmth * max(1 - shop.tally[0] / work, 0.0) * _below(shop, 100) / 100
        found = _drive(d, rules, shop, first, bar)
        if found < bar:
            merit = found
            _keep(shop, first)
        if found < best - 1e-12:
            best = found
            for block in range(len(shop.best)):
                shop.best[block] = shop.kept[block + 1].mode
        if shop.tally[0] >= work:
            return best
        count = _wish_again(shop, _below(shop, 8) > 0)
        first = shop.switches[count] if count < len(shop.wish) else len(shop.wish) - 1
        for _ in range(1 + _below(shop, 3)):
            first = min(first, _mutate(rules, shop, count))
        first = min(first, len(shop.wish) - 1)
        shop.tally[0] += 20 + len(shop.wish) / 10


def retime(problem: Problem, wish: Ints, work: float, warmth: float = 0.0, first_new: int = 0, seed: int = 0) -> Ints:
    """The best modes found from a wish within about `work` Euler steps. The same call gives the same answer."""
    blocks = len(wish)
    shop = Workshop(
        kept=np.empty(blocks + 1, MARK),
        trial=np.empty(blocks + 1, MARK),
        wish=np.array(wish, np.int64),
        best=np.array(wish, np.int64),
        switches=np.empty(blocks + 2, np.int64),
        random=np.array([seed * 7919 + problem.k + 1], np.int64),
        tally=np.zeros(2),
        first_new=int(first_new),
    )
    _improve(problem.dynamics, rules_of(problem), shop, max(float(work), 1.0), float(warmth))
    return shop.best
