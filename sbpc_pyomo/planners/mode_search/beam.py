"""The forward beam: exact states, block by block, ranked by energy so far + estimate + a price per change."""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats, Ints, helper, inlined, kernel, record_of
from ...jit.references import by_reference
from ...problem.statement import Problem, compiled_distance
from ...rail.modes import BRAKE, NO_MODE
from ...rail.physics import Dynamics, cell_at
from ...rail.safety import CRAWL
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
from .backward_pass import Tables, estimate
from .tracking import REFERENCE
from .tuning import BEAM as TUNING

STATE = record_of(("position", "speed", "cost", "rank"), ("mode", "held", "changes", "parent", "key"))
_MODE_CODES = 64  # more than any train has modes


class Beam(NamedTuple):
    widths: Ints  # per block
    position_cells: Floats  # per block: states this close are merged
    speed_cells: Floats
    offsets: Ints  # where each block's survivors start in `trail`
    trail: np.ndarray  # parent × _MODE_CODES + mode
    states: np.ndarray
    children: np.ndarray
    slots: np.ndarray  # hash table into `children`
    scratch: Floats
    reference: np.ndarray  # per block, if the beam tracks a run; else empty
    lead: float
    leaders: Floats  # the best rank in each group of children
    best: Floats  # the best whole plan: its merit; the block and parent at which its last mode begins; that mode


@inlined
def _offer(beam: Beam, merit: float, block: int, parent: int, mode: int) -> None:
    if merit < beam.best[0]:
        beam.best[0], beam.best[1], beam.best[2], beam.best[3] = merit, block, parent, mode


@inlined
def _final_merit(rules: Rules, cost: float, end: Stretch) -> float:
    return cost + distance_price(rules, compiled_distance(rules.terminal, end.position, end.speed))


@inlined
def _whole_cost(rules: Rules, stretch: Stretch) -> float:
    return stretch_cost(rules, stretch) + window_price(rules, stretch.miss)


@inlined
def _changes_count(rules: Rules) -> bool:
    return rules.changes_left < min(len(rules.edges), 100)


@inlined
def _merge_key(rules: Rules, beam: Beam, block: int, end: Stretch, mode: int, held: int, changes: int) -> int:
    key = int(end.position / beam.position_cells[block]) * 1_000_003 + int(end.speed / beam.speed_cells[block])
    counted = changes if _changes_count(rules) else 0
    return ((key * _MODE_CODES + mode) * 1021 + held) * 1019 + counted


@inlined
def _slot_of(beam: Beam, key: int, mask: int) -> int:
    slot = ((key * 0x2545F4914F6CDD1D) >> 29) & mask
    while beam.slots[slot] >= 0 and beam.children[beam.slots[slot]].key != key:
        slot = (slot + 1) & mask
    return slot


@inlined
def _to_go(d: Dynamics, t: Tables, rules: Rules, beam: Beam, block: int, end: Stretch) -> float:
    """What is still to pay: by the tables, or for straying from the reference."""
    if len(beam.reference):
        aim = beam.reference[block]
        straying = end.position - aim.position + aim.look_ahead * (end.speed - aim.speed)
        rest = aim.price * straying**2 + aim.speed_price * (end.speed - aim.speed) ** 2
    else:
        rest = estimate(t, (1 - beam.lead) * (rules.edges[-1] - rules.edges[block + 1]) * d.ts, end.position, end.speed)
    halted = end.speed < CRAWL and end.position < rules.terminal.position - rules.terminal.position_tolerance - 1
    return rest + rules.restart_price if halted else rest


@helper
def _expand(d: Dynamics, t: Tables, rules: Rules, beam: Beam, block: int, parents: int) -> int:
    """Try each mode on each state. Returns the number of distinct children."""
    k, k_next, k_f = rules.edges[block], rules.edges[block + 1], rules.edges[-1]
    mask, count = 15, 0
    while mask < 2 * len(d.ladder) * parents:
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        beam.slots[slot] = -1
    for parent in range(parents):
        state = beam.states[parent]
        for mode in d.ladder:
            change = mode != state.mode and state.mode != NO_MODE
            breaks = change and (must_stay(rules, state.mode, state.held) or state.changes >= rules.changes_left)
            # Only a train that is already in trouble may need to break a rule in order to brake.
            if breaks and not (mode == BRAKE and parents == 1):
                continue
            end = hold_inline(d, k, k_next - k, state.position, state.speed, mode, 0.0)
            cost = state.cost + _whole_cost(rules, end) + (rules.fault_price if breaks else 0.0)
            if change:
                cost += change_cost(rules, state.mode, state.speed)
            if not is_allowed(d, mode, end) or (cost >= beam.best[0] and d.regeneration_weight == 0):
                continue
            if k_next == k_f:
                _offer(beam, _final_merit(rules, cost, end), block, parent, mode)
                continue
            if mode == BRAKE and (change or block == 0) and _may_land(d, rules, block, end):
                first, later = final_inputs(d, rules, block, state.position, state.speed)
                start = hold(d, k, k_next - k, state.position, state.speed, NO_MODE, first)
                rest = hold(d, k_next, k_f - k_next, start.position, start.speed, NO_MODE, later)
                whole = cost - _whole_cost(rules, end) + _whole_cost(rules, start) + _whole_cost(rules, rest)
                _offer(beam, _final_merit(rules, whole, rest), block, parent, mode)
            held = min(k_next - k + (state.held if mode == state.mode else 0), rules.min_dwell)
            rank = cost + _to_go(d, t, rules, beam, block, end)
            key = _merge_key(rules, beam, block, end, mode, held, state.changes + change)
            slot = _slot_of(beam, key, mask)
            if beam.slots[slot] < 0:
                beam.slots[slot] = count
                count += 1
            elif beam.children[beam.slots[slot]].rank <= rank:
                continue
            child = beam.children[beam.slots[slot]]
            child.position, child.speed, child.cost, child.rank = end.position, end.speed, cost, rank
            child.mode, child.held, child.changes = mode, held, state.changes + change
            child.parent, child.key = parent, key
    return count


@inlined
def _may_land(d: Dynamics, rules: Rules, block: int, end: Stretch) -> bool:
    """Whether braking from here to the end might stop near the mark."""
    k, reach = rules.edges[block + 1], landing_reach(d, rules, block, end.speed)
    ahead = end.position + rules.terminal.position_tolerance + reach + rules.allowed + 2
    close = rules.terminal.position - end.position <= end.speed * d.ts * (rules.edges[-1] - k) + 2
    return close and end.speed >= d.clear[cell_at(d, ahead)] and end.position + end.speed**2 * 10 + 5 > d.stop_at


@helper
def _nth_least(values: Floats, count: int, n: int) -> float:
    """Quickselect, which reorders `values`."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[(low + high) // 2], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if n <= right:
            high = right
        elif n >= left:
            low = left
        else:
            break
    return values[n]


@helper
def _level_modes(rules: Rules, beam: Beam, count: int) -> None:
    """Give each mode's best child a head start, or states that put off a change would crowd out those that made it."""
    _level(beam, count, False, rules.change_price)
    if _changes_count(rules):
        # And where changes are limited, states that have spent theirs would crowd out the thrifty ones.
        _level(beam, count, True, np.inf)


@helper
def _level(beam: Beam, count: int, by_changes: bool, most: float) -> None:
    leaders, leader = beam.leaders, np.inf
    for group in range(len(leaders)):
        leaders[group] = np.inf
    for second in range(2):
        for index in range(count):
            child = beam.children[index]
            group = min(child.changes, len(leaders) - 1) if by_changes else child.mode
            if second:
                child.rank -= min(leaders[group] - leader, most)
            else:
                leaders[group], leader = min(leaders[group], child.rank), min(leader, child.rank)


@helper
def _select(rules: Rules, beam: Beam, block: int, count: int) -> int:
    width, threshold = beam.widths[block], np.inf
    if count > width:
        _level_modes(rules, beam, count)
        for index in range(count):
            beam.scratch[index] = beam.children[index].rank
        threshold = _nth_least(beam.scratch, count, width - 1)
    kept = 0
    for ties in range(2):
        for index in range(count):
            child = beam.children[index]
            if kept < width and (child.rank == threshold if ties else child.rank < threshold):
                beam.states[kept] = child
                beam.trail[beam.offsets[block] + kept] = child.parent * _MODE_CODES + child.mode
                kept += 1
    return kept


@kernel
def _search(d: Dynamics, t: Tables, rules: Rules, beam: Beam, modes: Ints) -> bool:
    d, t, rules, beam = by_reference(d), by_reference(t), by_reference(rules), by_reference(beam)
    first = beam.states[0]
    first.position, first.speed, first.cost = rules.position, rules.speed, 0.0
    first.mode, first.held, first.changes = rules.mode, rules.held, 0
    parents = 1
    for block in range(len(modes)):
        parents = _select(rules, beam, block, _expand(d, t, rules, beam, block, parents))
    if beam.best[0] == np.inf:
        return False
    last, parent = int(beam.best[1]), int(beam.best[2])
    for block in range(last, len(modes)):
        modes[block] = int(beam.best[3])
    for block in range(last - 1, -1, -1):
        parent, modes[block] = divmod(beam.trail[beam.offsets[block] + parent], _MODE_CODES)
    return True


def beam_search(
    problem: Problem, tables: Tables, work: float, lead: float = 0.0, reference: np.ndarray | None = None
) -> Ints | None:
    """A mode for each block, or None. `work` is about the number of Euler steps to spend.

    The tables take the limits more closely than modes can. `lead` makes up for that: it is a share of the time left,
    counted as spent. With a `reference` the beam tracks that run, and does not ask the tables.
    """
    rules, count = rules_of(problem), problem.notches.count
    lengths, left = np.diff(problem.edges), (problem.k_f - problem.edges[1:]) * problem.ts
    weights = np.where(left < TUNING.approach_seconds, 3.0, 1.0)
    # Fine sampling makes each step costlier, and must not narrow the beam.
    steps = lengths * min(problem.ts, 1.0) + TUNING.child_work
    base = max(work / (weights * steps * count).sum(), work / 100_000)
    widths = np.clip(weights * base, 3, TUNING.widest).astype(np.int64)
    # A narrow beam needs coarse cells to stay varied; a very wide one merges next to nothing.
    coarseness = np.minimum(30 / widths, 1.0) ** 0.7 * (widths < TUNING.widest / 10) + 1e-6
    most = int(widths.max()) * count
    beam = Beam(
        widths=widths,
        position_cells=coarseness * np.clip(left / 10, 1.0, 20.0),
        speed_cells=coarseness * np.full(len(left), 0.15),
        offsets=np.append(0, np.cumsum(widths)),
        trail=np.empty(widths.sum(), np.int32),
        states=np.empty(widths.max(), STATE),
        children=np.empty(most, STATE),
        slots=np.empty(4 * most + 16, np.int32),
        reference=np.empty(0, REFERENCE) if reference is None else reference,
        lead=float(lead),
        leaders=np.empty(rules.changes_left + count if rules.changes_left < 100 else count),
        scratch=np.empty(most),
        best=np.full(4, np.inf),
    )
    modes = np.empty(len(lengths), np.int64)
    d = problem.dynamics
    if reference is not None:
        # Without an estimate of the energy to go, the energy so far would only make the beam lag behind.
        d = d._replace(
            start_weight=TUNING.tracked_energy * d.start_weight,
            end_weight=TUNING.tracked_energy * d.end_weight,
            regeneration_weight=0.0,
            losses=TUNING.tracked_energy * np.maximum(d.losses, 0),
        )
    return modes if _search(d, tables, rules, beam, modes) else None
