"""Repair and polish a mode plan by moving its switching times, judged by the exact dynamics alone.

A trial is a wish: a mode for each block. A careful driver follows the wish where it is safe, and otherwise
cruises, coasts or brakes, so every trial keeps the limits and ends near the stop. Better trials are kept.
"""

from typing import Any, NamedTuple

import numpy as np

from ..problem.statement import Problem, compiled_distance
from ..rail.compiled import ZERO, Floats, Ints, helper, inlined, kernel
from ..rail.modes import BRAKE, COAST, CRUISE, FULL_POWER, NO_MODE
from ..rail.physics import Dynamics, conditions
from .obeying import judged, keeps_rows, nearest_keeping, write_block, write_blocks
from .rules import (
    Rules,
    Stretch,
    change_cost,
    distance_price,
    final_inputs,
    hold,
    hold_inline,
    is_allowed,
    landing_reach,
    rules_of,
    stretch_cost,
    window_price,
)

# The state at the start of a block, with the mode that led to it.
MARK = np.dtype(
    [(name, "f8") for name in ("position", "speed", "cost", "miss", "effort")]
    + [(name, "i8") for name in ("mode", "held", "changes")],
    align=True,
)
_LEEWAY = 30.0  # seconds late at which time costs double, when a paced walk begins; it ends at 1
_WINDOW_PRICE = 4.0  # energy scales over the flat-out time: more than a second saves, unless there is no slack
_BREACH_SECONDS = 10.0  # by which missing a window is as bad as breaking a row by its whole scale
_EARLY = 0.5  # seconds by which a paced walk aims early, because only trials that are not late can land


class Workshop(NamedTuple):
    kept: np.ndarray  # marks of the plan being improved
    trial: np.ndarray
    wish: Ints
    best: Ints
    switches: Ints
    random: Ints  # the generator's state
    tally: Floats  # the steps spent
    time_price: float
    window_price: float  # of a paced walk, for each second
    early: float
    first_new: int  # no new phase may start before this block
    tape: Any  # of the user's rows, or None
    only_grows: bool  # a trial's cost, so that a dear one can be given up early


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
    return is_allowed(d, mode, hold(d, rules.edges[block], samples, position, speed, mode, 0.0))


@helper
def _lands(d: Dynamics, rules: Rules, block: int, position: float, speed: float) -> bool:
    """Whether braking from here to the end stops on the mark."""
    k = rules.edges[block]
    if rules.terminal.speed > 0 or position + 10 * speed**2 + 5 < d.stop_at:
        return False
    end = hold(d, k, rules.edges[-1] - k, position, speed, BRAKE, 0.0)
    return end.position >= rules.terminal.position - landing_reach(d, rules, block, speed)


@helper
def _only_brakes(shop: Workshop, first: int) -> bool:
    block = first
    while block < len(shop.wish) and shop.wish[block] == BRAKE:
        block += 1
    return block == len(shop.wish)


@helper
def _choose(d: Dynamics, rules: Rules, shop: Workshop, block: int, at: int, wish: int, going: Stretch) -> int:
    """The mode for a block in which carrying on, which leads to `going`, is unwished or unsafe."""
    mark = shop.trial[block]
    may_go_on = mark.mode != NO_MODE and is_allowed(d, mark.mode, going)
    # Easing the brake takes two changes if the train is to stop.
    needed = 2 if mark.mode == BRAKE and rules.terminal.speed == 0 else 1
    if may_go_on and (mark.held < rules.min_dwell or mark.changes + needed > rules.changes_left):
        return mark.mode
    if wish != mark.mode and _can_start(d, rules, block, mark.position, mark.speed, wish):
        return wish
    if wish == CRUISE and _can_start(d, rules, block, mark.position, mark.speed, FULL_POWER):
        return FULL_POWER  # on a climb where cruise cannot hold the speed
    k, samples = rules.edges[block], rules.edges[block + 1] - rules.edges[block]
    if may_go_on and mark.mode != BRAKE and keeps_rows(d, shop.tape, k, samples, mark.position, mark.speed, mark.mode):
        return mark.mode
    # With a change to brake just ahead, a short spell of anything else only adds a change.
    if shop.wish[min(at + 2, len(shop.wish) - 1)] != BRAKE:
        for mode in (CRUISE, COAST):
            if mode not in (wish, mark.mode) and _can_start(d, rules, block, mark.position, mark.speed, mode):
                return mode
    return BRAKE


@helper
def _lateness(d: Dynamics, rules: Rules, shop: Workshop, first: int) -> float:
    """About how many seconds after the deadline the trial would arrive; negative if it stood waiting."""
    block = len(shop.wish)
    last, terminal = shop.trial[block], rules.terminal
    now = conditions(d, last.position, last.speed)
    slowing = max((now.resistance - d.lowest * now.braking) / d.inertia, 0.05)
    rest = terminal.position - last.position
    if terminal.speed > 0:
        return rest / terminal.speed + abs(last.speed - terminal.speed) / slowing
    spare = max(rest - terminal.position_tolerance - last.speed * (last.speed / slowing + d.ts) / 2, 0.0)
    # Spare distance is run at the present speed or, from a crawl, by starting again.
    late = last.speed / slowing + min(spare / max(last.speed, 1e-9), 4 * (spare / slowing) ** 0.5)
    while spare == 0 and block > first and shop.trial[block - 1].speed == 0:
        block -= 1
    if rules.graded and block > first and shop.trial[block].speed == 0 and spare == 0:
        # Such a landing can end at any moment, so the part of its last block in which the train stands counts too.
        return shop.trial[block - 1].speed / slowing - (rules.edges[-1] - rules.edges[block - 1]) * d.ts
    return late - (rules.edges[-1] - rules.edges[block]) * d.ts


@helper
def _drive(d: Dynamics, rules: Rules, shop: Workshop, first: int, by_place: bool, give_up: float) -> float:
    """Follow the wish from a block on, into `shop.trial`. Returns the cost, or infinity once past `give_up`.

    By place, each wish applies where the kept plan had it and not when, so an early change leaves later ones be.
    """
    shop.trial[first] = shop.kept[first]
    write_blocks(d, shop.tape, rules.edges, shop.kept, first)
    landing, graded, at = False, 0.0, first
    for block in range(first, len(shop.wish)):
        mark, k = shop.trial[block], rules.edges[block]
        samples, mode = rules.edges[block + 1] - k, mark.mode
        middle = mark.position + mark.speed * samples * d.ts / 2
        while at < len(shop.wish) - 1:
            moves = shop.kept[at + 1].position > shop.kept[at].position
            if not (shop.kept[at + 1].position < middle if by_place and moves else at < block):
                break
            at += 1
        held = NO_MODE if graded else (BRAKE if mode == NO_MODE else mode)
        end = hold_inline(d, k, samples, mark.position, mark.speed, held, graded)
        effort, wish = graded, shop.wish[at]
        if not (landing or shop.tape is None):
            wish = nearest_keeping(d, shop.tape, k, samples, _span(rules, block, rules.min_dwell), mark, wish)
        if not landing and (mode != wish or not is_allowed(d, mode, end)):
            mode = _choose(d, rules, shop, block, at, wish, end)
            shop.tally[0] += 2 * rules.min_dwell
            if mode != mark.mode:
                end = hold(d, k, samples, mark.position, mark.speed, mode, 0.0)
            if mode == BRAKE and (mode != mark.mode or block == first):
                landing = _lands(d, rules, block, mark.position, mark.speed)
        if rules.graded and mode == BRAKE and (mode != mark.mode or block == 0):
            landing = landing or _lands(d, rules, block, mark.position, mark.speed) or _only_brakes(shop, at)
            if landing:
                effort, graded = final_inputs(d, rules, block, mark.position, mark.speed)
                end = hold(d, k, samples, mark.position, mark.speed, NO_MODE, effort)
        change = mode != mark.mode and mark.mode != NO_MODE
        breaks = (change and mark.held < rules.min_dwell) + (change and mark.changes >= rules.changes_left)
        after = shop.trial[block + 1]
        after.position, after.speed, after.mode, after.changes = end.position, end.speed, mode, mark.changes + change
        after.held = samples + (mark.held if mode == mark.mode else 0)
        after.miss, after.effort = mark.miss + end.miss, effort
        write_block(d, shop.tape, k, k + samples, mark, after)
        after.cost = mark.cost + stretch_cost(rules, end) + rules.fault_price * breaks
        if change:
            after.cost += change_cost(rules, mark.mode, mark.speed)
        shop.tally[0] += samples + 1
        if after.cost > give_up and shop.only_grows:
            return np.inf
    last = shop.trial[len(shop.wish)]
    breach, extra = judged(shop.tape, rules.edges[-1])
    last.miss += _BREACH_SECONDS * breach**0.5
    return last.cost + extra


@inlined
def _paint(shop: Workshop, first: int, end: int, mode: int) -> None:
    for block in range(max(first, 0), min(end, len(shop.wish))):
        shop.wish[block] = mode


@helper
def _shift(shop: Workshop, first: int, last: int, by: int) -> int:
    """Move a run of switches by some blocks. Returns the first block that changes."""
    for step in range(last - first + 1):
        switch = shop.switches[first + step if by < 0 else last - step]
        if by < 0:
            _paint(shop, switch + by, switch, shop.wish[switch])
        elif shop.kept[switch].mode != NO_MODE:
            _paint(shop, switch, switch + by, shop.wish[switch - 1] if switch else shop.kept[0].mode)
    return max(shop.switches[first] + min(by, 0), 0)


@helper
def _mutate(rules: Rules, shop: Workshop, ladder: Ints, count: int) -> int:
    """Make one random change to the wish. Returns the first block that it touches."""
    blocks, kind = len(shop.wish), _below(shop, 20)
    # Late switches are the cheap ones to try, and the ones that land the train.
    index = count - 1 - _below(shop, count if shop.time_price > 0 else 1 + _below(shop, count))
    switch, end = shop.switches[index], shop.switches[index + 1]
    size = 1 + _below(shop, 1 << _below(shop, 5)) * _below(shop, 2)
    by = size if _below(shop, 2) else -size
    if kind < 10:
        return _shift(shop, index, index, by)
    if kind < 14:
        return _shift(shop, index, index + _below(shop, count - index), by)
    if kind < 16 and switch > 0:
        # Drop a phase: a neighbour takes its place.
        _paint(shop, switch, end, shop.kept[switch if by > 0 else min(end + 1, blocks)].mode)
        return switch
    mode = ladder[_below(shop, len(ladder))]
    if kind < 17:
        first = switch
    else:
        length = 1 + _below(shop, 2 + rules.min_dwell) + size // 2
        first = (switch, end - length, switch + _below(shop, max(end - switch, 1)))[kind - 17]
        end = first + length
    if first < shop.first_new:
        return _shift(shop, index, index, by)
    _paint(shop, first, end, mode)
    return first


@helper
def _wish_again(shop: Workshop, freedom: int) -> int:
    """Reset the wish to the kept plan and list its switches.

    Any `freedom` leaves the last braking to the driver, and much of it leaves all braking.
    """
    blocks, count = len(shop.wish), 0
    for block in range(blocks):
        shop.wish[block] = shop.kept[block + 1].mode
        if block == 0 or shop.wish[block] != shop.wish[block - 1]:
            shop.switches[count] = block
            count += 1
    shop.switches[count] = blocks
    if freedom and count > 1 and shop.wish[blocks - 1] == BRAKE:
        count -= 1
        if count > 2 and shop.wish[shop.switches[count - 2]] == BRAKE and _below(shop, 2):
            count -= 2
        _paint(shop, shop.switches[count], blocks, shop.wish[shop.switches[count] - 1])
    for index in range(1, count - 1 if freedom > 3 else 0):
        if shop.wish[shop.switches[index]] == BRAKE:
            _paint(shop, shop.switches[index], shop.switches[index + 1], shop.wish[shop.switches[index + 1]])
    return count


@inlined
def _keep(shop: Workshop, first: int) -> None:
    for block in range(first, len(shop.kept)):
        shop.kept[block] = shop.trial[block]


@inlined
def _paced(shop: Workshop, cost: float, late: float, missed: float, leeway: float) -> float:
    """A smooth stand-in for the terminal set and the windows, under which each small gain counts by itself."""
    late = max(late + shop.early, -leeway)
    return cost + shop.time_price * (late + late**2 / (2 * leeway)) + shop.window_price * missed * (1 + missed / leeway)


@kernel
def _improve(d: Dynamics, rules: Rules, shop: Workshop, work: float, warmth: float, by_place: bool) -> None:
    """Threshold accepting: the walk may go on from a trial that is worse by `warmth`, which falls to zero."""
    start = shop.kept[0]
    start.position, start.speed, start.cost, start.miss = rules.position, rules.speed, 0.0, 0.0
    start.mode, start.held, start.changes = rules.mode, rules.held, 0
    first, best, kept_cost, kept_miss = ZERO, np.inf, np.inf, 0.0
    paced = shop.time_price > 0
    while True:
        left = max(1 - shop.tally[0] / work, 0.0)
        leeway = _LEEWAY**left
        bar = (
            _paced(shop, kept_cost, kept_miss, shop.kept[len(shop.wish)].miss, leeway)
            if paced
            else kept_cost + kept_miss
        )
        bar += warmth * left * _below(shop, 100) / 100
        cost = _drive(d, rules, shop, first, by_place, bar + shop.time_price * leeway / 2)
        if cost < np.inf:
            last = shop.trial[len(shop.wish)]
            miss = distance_price(rules, compiled_distance(rules.terminal, last.position, last.speed))
            miss += window_price(rules, last.miss)
            if cost + miss < best - 1e-12:
                best = cost + miss
                for block in range(len(shop.best)):
                    shop.best[block] = shop.kept[block + 1].mode if block < first else shop.trial[block + 1].mode
            if paced:
                miss = _lateness(d, rules, shop, first)
            if (_paced(shop, cost, miss, last.miss, leeway) if paced else cost + miss) < bar:
                kept_cost, kept_miss = cost, miss
                _keep(shop, first)
        if left == 0 or shop.tally[0] >= work:
            return
        count, by_place = _wish_again(shop, _below(shop, 8)), _below(shop, 3) > 0
        first = shop.switches[count] if count < len(shop.wish) else len(shop.wish) - 1
        for _ in range(1 + _below(shop, 3)):
            first = min(first, _mutate(rules, shop, d.ladder, count))
        first = min(first, len(shop.wish) - 1)
        while rules.graded and first > 0 and shop.kept[first].mode == BRAKE:
            first -= 1  # a graded braking has one effort from its start
        shop.tally[0] += 20 + len(shop.wish) / 10


def retime(
    problem: Problem,
    wish: Ints,
    work: float,
    warmth: float = 0.0,
    *,
    time_price: float = 0.0,
    places: Floats | None = None,
    first_new: int = 0,
    seed: int = 0,
) -> Ints:
    """The best modes found from a wish within about `work` Euler steps. The same call gives the same answer.

    With a `time_price`, in kWh a second, the walk is judged by its arrival time, which suits a wish far from a
    landing. `places` are the positions, at each block edge, for which the wish was made.
    """
    blocks, added = len(wish), problem.additions
    shop = Workshop(
        kept=np.zeros(blocks + 1, MARK),
        trial=np.empty(blocks + 1, MARK),
        wish=np.array(wish, np.int64),
        best=np.array(wish, np.int64),
        switches=np.empty(blocks + 2, np.int64),
        random=np.array([seed * 7919 + problem.k + 1], np.int64),
        tally=np.zeros(1),
        time_price=float(time_price),
        window_price=_WINDOW_PRICE * problem.energy_scale / problem.fastest.duration,
        early=0.0 if problem.graded else _EARLY,
        first_new=int(first_new),
        tape=added.working_tape(problem.k) if added else None,
        only_grows=problem.dynamics.regeneration_weight == 0 and not (added and added.has_objective),
    )
    if places is not None:
        shop.kept["position"] = places
    _improve(problem.dynamics, rules_of(problem), shop, max(float(work), 1.0), float(warmth), places is not None)
    return shop.best
