"""Local search on a plan in modes, by threshold accepting: it moves switching times, and drops and adds phases.

A candidate is a mode for each block. It is driven through a safety filter, which cruises, coasts or brakes where the
candidate's mode is unsafe. So every trial keeps the limits and ends near the stop.
"""

from typing import Any, NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel, record_of
from ...jit.references import by_reference
from ...problem.statement import Problem, compiled_distance
from ...rail.modes import BRAKE, COAST, CRUISE, FULL_POWER, NO_MODE
from ...rail.physics import Dynamics, conditions
from ..rules import (
    Rules,
    Stretch,
    change_cost,
    distance_price,
    final_inputs,
    hold,
    hold_inline,
    is_allowed,
    landing_reach,
    must_stay,
    rules_of,
    stretch_cost,
    window_price,
)
from .tuning import LOCAL_SEARCH as TUNING
from .user_constraints import judged, keeps_constraints, nearest_keeping, write_block, write_blocks

# The state at the start of a block, with the mode that led to it.
MARK = record_of(("position", "speed", "cost", "miss", "effort"), ("mode", "held", "changes"))
# As plain numbers, which is all that a kernel can read.
_LEEWAY, _BREACH_SECONDS = TUNING.first_leeway, TUNING.breach_seconds


class Workspace(NamedTuple):
    kept: np.ndarray  # marks of the plan being improved
    trial: np.ndarray
    candidate: Ints
    best: Ints
    switches: Ints
    random: Ints  # the generator's state
    tally: Floats  # the steps spent
    time_price: float
    window_price: float  # for each second, while time is priced
    early: float
    first_new: int  # no new phase may start before this block
    tape: Any  # of the user's constraints, or None
    only_grows: bool  # a trial's cost, so that a costly one can be given up early


@inlined
def _below(space: Workspace, count: int) -> int:
    """A seeded random integer below `count`, from a linear congruential generator."""
    space.random[0] = space.random[0] * 6364136223846793005 + 1442695040888963407
    return ((space.random[0] >> 33) & 0x7FFFFFFF) % count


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
def _begins_stop(d: Dynamics, rules: Rules, block: int, position: float, speed: float) -> bool:
    """Whether braking from here to the end stops on the mark."""
    k = rules.edges[block]
    if rules.terminal.speed > 0 or position + 10 * speed**2 + 5 < d.stop_at:
        return False
    end = hold(d, k, rules.edges[-1] - k, position, speed, BRAKE, 0.0)
    return end.position >= rules.terminal.position - landing_reach(d, rules, block, speed)


@helper
def _only_brakes(space: Workspace, first: int) -> bool:
    block = first
    while block < len(space.candidate) and space.candidate[block] == BRAKE:
        block += 1
    return block == len(space.candidate)


@helper
def _choose(d: Dynamics, rules: Rules, space: Workspace, block: int, at: int, candidate: int, going: Stretch) -> int:
    """The mode for a block in which carrying on, which leads to `going`, is not the candidate's mode, or unsafe."""
    mark = space.trial[block]
    may_go_on = mark.mode != NO_MODE and is_allowed(d, mark.mode, going)
    # Releasing the brake takes two changes if the train is to stop.
    needed = 2 if mark.mode == BRAKE and rules.terminal.speed == 0 else 1
    if may_go_on and (must_stay(rules, mark.mode, mark.held) or mark.changes + needed > rules.changes_left):
        return mark.mode
    if candidate != mark.mode and _can_start(d, rules, block, mark.position, mark.speed, candidate):
        return candidate
    if candidate == CRUISE and _can_start(d, rules, block, mark.position, mark.speed, FULL_POWER):
        return FULL_POWER  # on a climb where cruise cannot hold the speed
    k, samples = rules.edges[block], rules.edges[block + 1] - rules.edges[block]
    if (
        may_go_on
        and mark.mode != BRAKE
        and keeps_constraints(d, space.tape, k, samples, mark.position, mark.speed, mark.mode)
    ):
        return mark.mode
    # With a change to brake just ahead, a short spell of anything else only adds a change.
    if space.candidate[min(at + 2, len(space.candidate) - 1)] != BRAKE:
        for mode in (CRUISE, COAST):
            if mode not in (candidate, mark.mode) and _can_start(d, rules, block, mark.position, mark.speed, mode):
                return mode
    return BRAKE


@helper
def _lateness(d: Dynamics, rules: Rules, space: Workspace, first: int) -> float:
    """About how many seconds after the deadline the trial would arrive; negative if it stood waiting."""
    block = len(space.candidate)
    last, terminal = space.trial[block], rules.terminal
    now = conditions(d, last.position, last.speed)
    slowing = max((now.resistance - d.lowest * now.braking) / d.inertia, 0.05)
    rest = terminal.position - last.position
    if terminal.speed > 0:
        return rest / terminal.speed + abs(last.speed - terminal.speed) / slowing
    spare = max(rest - terminal.position_tolerance - last.speed * (last.speed / slowing + d.ts) / 2, 0.0)
    # Spare distance is run at the present speed or, from a crawl, by starting again.
    late = last.speed / slowing + min(spare / max(last.speed, 1e-9), 4 * (spare / slowing) ** 0.5)
    while spare == 0 and block > first and space.trial[block - 1].speed == 0:
        block -= 1
    if rules.graded and block > first and space.trial[block].speed == 0 and spare == 0:
        # Such a stop can end at any moment, so the part of its last block in which the train stands counts too.
        return space.trial[block - 1].speed / slowing - (rules.edges[-1] - rules.edges[block - 1]) * d.ts
    return late - (rules.edges[-1] - rules.edges[block]) * d.ts


@helper
def _drive(d: Dynamics, rules: Rules, space: Workspace, first: int, by_place: bool, give_up: float) -> float:
    """Follow the candidate from a block on, into `space.trial`. Returns the cost, or infinity once past `give_up`.

    By place, each candidate applies where the kept plan had it and not when, so an early change leaves later ones be.
    """
    space.trial[first] = space.kept[first]
    write_blocks(d, space.tape, rules.edges, space.kept, first)
    stopping, graded, at = False, 0.0, first
    for block in range(first, len(space.candidate)):
        mark, k = space.trial[block], rules.edges[block]
        samples, mode = rules.edges[block + 1] - k, mark.mode
        middle = mark.position + mark.speed * samples * d.ts / 2
        while at < len(space.candidate) - 1:
            moves = space.kept[at + 1].position > space.kept[at].position
            if not (space.kept[at + 1].position < middle if by_place and moves else at < block):
                break
            at += 1
        held = NO_MODE if graded else (BRAKE if mode == NO_MODE else mode)
        end = hold_inline(d, k, samples, mark.position, mark.speed, held, graded)
        effort, candidate = graded, space.candidate[at]
        if not (stopping or space.tape is None):
            candidate = nearest_keeping(
                d, space.tape, k, samples, _span(rules, block, rules.min_dwell), mark, candidate
            )
        if not stopping and (mode != candidate or not is_allowed(d, mode, end)):
            mode = _choose(d, rules, space, block, at, candidate, end)
            space.tally[0] += 2 * rules.min_dwell
            if mode != mark.mode:
                end = hold(d, k, samples, mark.position, mark.speed, mode, 0.0)
            if mode == BRAKE and (mode != mark.mode or block == first):
                stopping = _begins_stop(d, rules, block, mark.position, mark.speed)
        if rules.graded and mode == BRAKE and (mode != mark.mode or block == 0):
            stopping = stopping or _begins_stop(d, rules, block, mark.position, mark.speed) or _only_brakes(space, at)
            if stopping:
                effort, graded = final_inputs(d, rules, block, mark.position, mark.speed)
                end = hold(d, k, samples, mark.position, mark.speed, NO_MODE, effort)
        change = mode != mark.mode and mark.mode != NO_MODE
        breaks = (change and must_stay(rules, mark.mode, mark.held)) + (change and mark.changes >= rules.changes_left)
        after = space.trial[block + 1]
        after.position, after.speed, after.mode, after.changes = end.position, end.speed, mode, mark.changes + change
        after.held = samples + (mark.held if mode == mark.mode else 0)
        after.miss, after.effort = mark.miss + end.miss, effort
        write_block(d, space.tape, k, k + samples, mark, after)
        after.cost = mark.cost + stretch_cost(rules, end) + rules.fault_price * breaks
        if change:
            after.cost += change_cost(rules, mark.mode, mark.speed)
        space.tally[0] += samples + 1
        if after.cost > give_up and space.only_grows:
            return np.inf
    last = space.trial[len(space.candidate)]
    breach, extra = judged(space.tape, rules.edges[-1])
    last.miss += _BREACH_SECONDS * breach**0.5
    return last.cost + extra


@inlined
def _paint(space: Workspace, first: int, end: int, mode: int) -> None:
    for block in range(max(first, 0), min(end, len(space.candidate))):
        space.candidate[block] = mode


@helper
def _shift(space: Workspace, first: int, last: int, by: int) -> int:
    """Move a run of switches by some blocks. Returns the first block that changes."""
    for step in range(last - first + 1):
        switch = space.switches[first + step if by < 0 else last - step]
        if by < 0:
            _paint(space, switch + by, switch, space.candidate[switch])
        elif space.kept[switch].mode != NO_MODE:
            _paint(space, switch, switch + by, space.candidate[switch - 1] if switch else space.kept[0].mode)
    return max(space.switches[first] + min(by, 0), 0)


@helper
def _mutate(rules: Rules, space: Workspace, ladder: Ints, count: int) -> int:
    """Make one random change to the candidate. Returns the first block that it touches."""
    blocks, kind = len(space.candidate), _below(space, 20)
    # Late switches are the cheap ones to try, and the ones that place the stop.
    index = count - 1 - _below(space, count if space.time_price > 0 else 1 + _below(space, count))
    switch, end = space.switches[index], space.switches[index + 1]
    size = 1 + _below(space, 1 << _below(space, 5)) * _below(space, 2)
    by = size if _below(space, 2) else -size
    if kind < 10:
        return _shift(space, index, index, by)
    if kind < 14:
        return _shift(space, index, index + _below(space, count - index), by)
    if kind < 16 and switch > 0:
        # Drop a phase: a neighbour takes its place.
        _paint(space, switch, end, space.kept[switch if by > 0 else min(end + 1, blocks)].mode)
        return switch
    mode = ladder[_below(space, len(ladder))]
    if kind < 17:
        first = switch
    else:
        length = 1 + _below(space, 2 + rules.min_dwell) + size // 2
        first = (switch, end - length, switch + _below(space, max(end - switch, 1)))[kind - 17]
        end = first + length
    if first < space.first_new:
        return _shift(space, index, index, by)
    _paint(space, first, end, mode)
    return first


@helper
def _reset_candidate(space: Workspace, freedom: int) -> int:
    """Reset the candidate to the kept plan and list its switches.

    Any `freedom` leaves the last braking to the safety filter, and much of it leaves all braking.
    """
    blocks, count = len(space.candidate), 0
    for block in range(blocks):
        space.candidate[block] = space.kept[block + 1].mode
        if block == 0 or space.candidate[block] != space.candidate[block - 1]:
            space.switches[count] = block
            count += 1
    space.switches[count] = blocks
    if freedom and count > 1 and space.candidate[blocks - 1] == BRAKE:
        count -= 1
        if count > 2 and space.candidate[space.switches[count - 2]] == BRAKE and _below(space, 2):
            count -= 2
        _paint(space, space.switches[count], blocks, space.candidate[space.switches[count] - 1])
    for index in range(1, count - 1 if freedom > 3 else 0):
        if space.candidate[space.switches[index]] == BRAKE:
            _paint(space, space.switches[index], space.switches[index + 1], space.candidate[space.switches[index + 1]])
    return count


@inlined
def _keep(space: Workspace, first: int) -> None:
    for block in range(first, len(space.kept)):
        space.kept[block] = space.trial[block]


@inlined
def _with_time_priced(space: Workspace, cost: float, late: float, missed: float, leeway: float) -> float:
    """A smooth stand-in for the terminal set and the windows, under which each small gain counts by itself."""
    late = max(late + space.early, -leeway)
    return (
        cost + space.time_price * (late + late**2 / (2 * leeway)) + space.window_price * missed * (1 + missed / leeway)
    )


@kernel
def _improve(d: Dynamics, rules: Rules, space: Workspace, work: float, threshold: float, by_place: bool) -> None:
    """Threshold accepting: the search may go on from a trial that is worse by `threshold`, which falls to zero."""
    d, rules, space = by_reference(d), by_reference(rules), by_reference(space)
    start = space.kept[0]
    start.position, start.speed, start.cost, start.miss = rules.position, rules.speed, 0.0, 0.0
    start.mode, start.held, start.changes = rules.mode, rules.held, 0
    first, best, kept_cost, kept_miss = 0, np.inf, np.inf, 0.0
    prices_time = space.time_price > 0
    while True:
        left = max(1 - space.tally[0] / work, 0.0)
        leeway = _LEEWAY**left
        bar = (
            _with_time_priced(space, kept_cost, kept_miss, space.kept[len(space.candidate)].miss, leeway)
            if prices_time
            else kept_cost + kept_miss
        )
        bar += threshold * left * _below(space, 100) / 100
        cost = _drive(d, rules, space, first, by_place, bar + space.time_price * leeway / 2)
        if cost < np.inf:
            last = space.trial[len(space.candidate)]
            miss = distance_price(rules, compiled_distance(rules.terminal, last.position, last.speed))
            miss += window_price(rules, last.miss)
            if cost + miss < best - 1e-12:
                best = cost + miss
                for block in range(len(space.best)):
                    space.best[block] = space.kept[block + 1].mode if block < first else space.trial[block + 1].mode
            if prices_time:
                miss = _lateness(d, rules, space, first)
            if (_with_time_priced(space, cost, miss, last.miss, leeway) if prices_time else cost + miss) < bar:
                kept_cost, kept_miss = cost, miss
                _keep(space, first)
        if left == 0 or space.tally[0] >= work:
            return
        count, by_place = _reset_candidate(space, _below(space, 8)), _below(space, 3) > 0
        first = space.switches[count] if count < len(space.candidate) else len(space.candidate) - 1
        for _ in range(1 + _below(space, 3)):
            first = min(first, _mutate(rules, space, d.ladder, count))
        first = min(first, len(space.candidate) - 1)
        while rules.graded and first > 0 and space.kept[first].mode == BRAKE:
            first -= 1  # a graded braking has one effort from its start
        space.tally[0] += 20 + len(space.candidate) / 10


def local_search(
    problem: Problem,
    candidate: Ints,
    work: float,
    threshold: float = 0.0,
    *,
    time_price: float = 0.0,
    places: Floats | None = None,
    first_new: int = 0,
    seed: int = 0,
) -> Ints:
    """The best modes found from a candidate within about `work` Euler steps. The same call gives the same answer.

    With a `time_price`, in kWh a second, the search is judged by its arrival time, which suits a candidate that is
    far from the stop. `places` are the positions, at each block edge, for which the candidate was made.
    """
    blocks, added = len(candidate), problem.additions
    space = Workspace(
        kept=np.zeros(blocks + 1, MARK),
        trial=np.empty(blocks + 1, MARK),
        candidate=np.array(candidate, np.int64),
        best=np.array(candidate, np.int64),
        switches=np.empty(blocks + 2, np.int64),
        random=np.array([seed * 7919 + problem.k + 1], np.int64),
        tally=np.zeros(1),
        time_price=float(time_price),
        window_price=TUNING.window_price * problem.energy_scale / problem.fastest.duration,
        early=0.0 if problem.graded else TUNING.early_seconds,
        first_new=int(first_new),
        tape=added.working_tape(problem.k) if added else None,
        only_grows=problem.dynamics.regeneration_weight == 0 and not (added and added.has_objective),
    )
    if places is not None:
        space.kept["position"] = places
    _improve(problem.dynamics, rules_of(problem), space, max(float(work), 1.0), float(threshold), places is not None)
    return space.best
