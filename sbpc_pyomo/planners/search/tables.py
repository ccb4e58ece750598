"""Tables that estimate the energy to go, for the search and for first guesses.

For each price λ on time, a backward pass over position and speed tabulates the least energy + λ·time.
The greatest V_λ − λ·(time left) estimates the energy to go. It is interpolated, so it is not a bound.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...formulation.problem import Problem
from ...rail.compiled import Floats, Ints, helper, inlined, kernel, vectorised
from ...rail.dynamics import NOMINAL, speed_ceiling
from ...rail.envelope import speed_after
from ...rail.modes import BRAKE, COAST, CRUISE, FULL_POWER
from ...rail.physics import ELECTRIC, Conditions, Dynamics, conditions_on, mode_input, table_force, traction_at

PRICES = 16  # one or two vector registers
NEVER = 1e9  # kWh
# Prices relative to the one that meets the deadline. Negative ones make arriving early cost something too.
_AROUND = np.array([0, 0.15, 0.35, 0.55, 0.7, 0.82, 0.91, 1, 1.1, 1.22, 1.45, 1.9, 3, 6, 20, 100])
_TWO_SIDED = np.array([-30, -2, -0.2, 0, 0.04, 0.12, 0.3, 0.5, 0.75, 1, 1.3, 1.8, 3, 6, 20, 100])
_WIDE = np.append(0, np.geomspace(2e-3, 100, PRICES - 1))
_TRIED = (FULL_POWER, CRUISE, COAST, BRAKE)


class Tables(NamedTuple):
    nodes: Floats  # positions
    ceiling: Floats  # a node's speeds are even steps from 0 to this
    track_force: Floats  # mean, up to the next node
    drag: Floats
    due: Floats  # the time for the next checkpoint, or the stop
    floor: Floats  # the least speed wanted at a node
    nodes_per_metre: float
    node_below: Ints
    prices: np.ndarray
    values: np.ndarray  # by node, speed and price


class Move(NamedTuple):
    speed: float
    seconds: float
    cost: float


@inlined
def _acceleration(d: Dynamics, now: Conditions, speed: float, mode: int) -> float:
    u = mode_input(d, now, speed, mode)
    return (traction_at(d, now, u) - now.braking * max(-u, 0.0) - now.resistance) / d.inertia


@inlined
def _move(d: Dynamics, t: Tables, node: int, now: Conditions, speed: float, mode: int) -> Move:
    """Hold a mode up to the next node, eased so as to stay under the ceiling."""
    width, top = t.nodes[node + 1] - t.nodes[node], t.ceiling[node + 1]
    acceleration = _acceleration(d, now, speed, mode)
    after = speed_after(speed, acceleration, width, d.ts)
    if mode == FULL_POWER and after > 0:
        # Traction falls quickly with speed, so take it where the Euler steps would on average.
        middle = max((speed + after - acceleration * d.ts) / 2, 0.0)
        now = conditions_on(d, t.track_force[node], t.drag[node], np.inf, middle)
        after = speed_after(speed, _acceleration(d, now, middle, mode), width, d.ts)
    after = min(after, top)
    if after < 0 or speed + after < 1e-3:
        return Move(0.0, 0.0, NEVER)
    seconds = max(2 * width + d.ts * (after - speed), width / 2) / (speed + after)
    force = now.resistance + d.inertia * (after - speed) / seconds
    if force < 0:
        force = max(force, -table_force(d, now.row, now.beyond, ELECTRIC))
    weight = d.start_weight + d.end_weight if force > 0 else 2 * d.regeneration_weight
    return Move(after, seconds, weight / d.ts * force * (speed + after) / 2 * seconds)


@inlined
def _level(t: Tables, share: float) -> tuple[int, float]:
    """The level under a share of the ceiling, and the weight of the next: linear in kinetic energy."""
    top = t.values.shape[1] - 1
    level = min(share, 1.0) * top
    below = min(int(level), top - 1)
    return below, (level * level - below * below) / (2 * below + 1)


@vectorised
def _relax(t: Tables, node: int, level: int, move: Move) -> None:
    below, above = _level(t, move.speed / t.ceiling[node + 1])
    share, seconds, cost = np.float32(above), np.float32(move.seconds), np.float32(move.cost)
    here, low, high = t.values[node, level], t.values[node + 1, below], t.values[node + 1, below + 1]
    for lane in range(len(here)):
        value = cost + t.prices[lane] * seconds + low[lane] + share * (high[lane] - low[lane])
        here[lane] = value if value < here[lane] else here[lane]


@helper
def _close_node(t: Tables, node: int, shortfall_price: float) -> None:
    """Price a speed under the floor and, at a checkpoint, settle the time for what follows it."""
    levels = t.values.shape[1]
    following = t.due[node] - t.due[max(node - 1, 0)]
    for level in range(levels):
        row = t.values[node, level]
        shortfall = shortfall_price * max(t.floor[node] - t.ceiling[node] * level / (levels - 1), 0.0)
        settled = -NEVER
        for lane in range(PRICES):
            settled = max(settled, row[lane] - t.prices[lane] * following)
        for lane in range(PRICES):
            row[lane] = shortfall + (settled if following > 0 else row[lane])


@kernel
def _fill(d: Dynamics, t: Tables, shortfall_price: float, waits: bool) -> None:
    levels, last = t.values.shape[1], len(t.nodes) - 1
    for node in range(last, -1, -1):
        for level in range(levels):
            for lane in range(PRICES):
                t.values[node, level, lane] = NEVER if node < last else 0.0
            if node == last:
                continue
            speed = t.ceiling[node] * level / (levels - 1)
            now = conditions_on(d, t.track_force[node], t.drag[node], t.ceiling[node], speed)
            for mode in _TRIED:
                _relax(t, node, level, _move(d, t, node, now, speed, mode))
            # A train that may wait at its stop loses nothing by being early.
            if waits and t.due[node] == t.due[last]:
                for lane in range(PRICES):
                    if t.prices[lane] < 0:
                        t.values[node, level, lane] = -NEVER
        if t.floor[node] > 0 or t.due[node] != t.due[max(node - 1, 0)]:
            _close_node(t, node, shortfall_price)


@vectorised
def _dual(t: Tables, node: int, onward: float, speed: float, left: float) -> float:
    """Interpolate in speed as a share of the ceiling, along which the values change slowly."""
    # Squares, because a braking curve is close to a parabola.
    ceiling = (t.ceiling[node] ** 2 + onward * (t.ceiling[node + 1] ** 2 - t.ceiling[node] ** 2)) ** 0.5
    below, above = _level(t, speed / ceiling)
    up, on, seconds = np.float32(above), np.float32(onward), np.float32(left)
    a, b = t.values[node, below], t.values[node, below + 1]
    c, e = t.values[node + 1, below], t.values[node + 1, below + 1]
    best = np.float32(-NEVER)
    for lane in range(PRICES):
        near, far = a[lane] + up * (b[lane] - a[lane]), c[lane] + up * (e[lane] - c[lane])
        value = near + on * (far - near) - t.prices[lane] * seconds
        best = value if value > best else best
    return float(best)


@inlined
def estimate(t: Tables, time: float, position: float, speed: float) -> float:
    last = len(t.nodes) - 2
    node = t.node_below[min(int(position * t.nodes_per_metre), len(t.node_below) - 1)]
    while node < last and position >= t.nodes[node + 1]:
        node += 1
    onward = min((position - t.nodes[node]) / (t.nodes[node + 1] - t.nodes[node]), 1.0)
    if t.due[node] != t.due[max(node - 1, 0)]:
        # A checkpoint's own row has its time settled, so carry the state on to the next row instead.
        time += (1 - onward) * (t.nodes[node + 1] - t.nodes[node]) / max(speed, 0.1)
        node, onward = min(node + 1, last), 0.0
    return _dual(t, node, onward, speed, t.due[node] - time)


@kernel
def _descend(d: Dynamics, t: Tables, first: int, times: Floats, speeds: Floats) -> None:
    """Follow the tables from a node to the end, one best move at a time."""
    for node in range(first, len(t.nodes) - 1):
        speed = min(speeds[node], t.ceiling[node])
        now = conditions_on(d, t.track_force[node], t.drag[node], t.ceiling[node], speed)
        best, speeds[node + 1], times[node + 1] = np.inf, speed, times[node] + 1
        for mode in _TRIED:
            move = _move(d, t, node, now, speed, mode)
            value = move.cost + _dual(t, node, 1.0, move.speed, t.due[node] - times[node] - move.seconds)
            if move.cost < NEVER and value < best:
                best, speeds[node + 1], times[node + 1] = value, move.speed, times[node] + move.seconds


def sketch(problem: Problem, tables: Tables) -> tuple[Floats, Floats, Floats]:
    """Times, positions and speeds of a rough least-energy run from the problem's state."""
    first = min(int(np.searchsorted(tables.nodes, problem.position)), len(tables.nodes) - 1)
    times, speeds = np.full(len(tables.nodes), problem.k * problem.ts), np.full(len(tables.nodes), float(problem.speed))
    _descend(problem.dynamics, tables, first, times, speeds)
    return times[first:], tables.nodes[first:], speeds[first:]


def energy_curve(problem: Problem) -> tuple[Floats, Floats]:
    """Prices and values such that the greatest `value − price × t` estimates the energy of a run of t seconds."""
    prices = problem.energy_scale / problem.fastest.duration * np.geomspace(5e-3, 50, 4 * PRICES)
    values = [_start_values(problem, _build(problem, part, 64, 1.0)) for part in np.split(prices, 4)]
    return prices, np.concatenate(values)


def tables_for(problem: Problem, fine: bool = True) -> Tables:
    """The tables of a problem's leg and deadline, which serve every step and state."""
    # An estimate need not follow every small change in the response.
    tables = _cached_tables(replace(problem.whole(), response=problem.response.rounded(0.025)), fine)
    last = tables.due[-1]
    return tables._replace(due=np.minimum(tables.due, last - problem.spare * problem.ts)) if problem.spare else tables


def time_price(problem: Problem) -> float:
    """About the energy, in kWh, that one more second of running time would save."""
    return _time_price(replace(problem.whole(), response=NOMINAL))


@lru_cache(maxsize=64)
def _time_price(problem: Problem) -> float:
    wide = _WIDE * problem.energy_scale / problem.fastest.duration
    values = _start_values(problem, _build(problem, wide, 24, 2 * _pace(problem)))
    # The slope of the values over the price is the running time at that price.
    seconds = np.minimum.accumulate(np.diff(values[1:]) / np.diff(wide[1:]))
    return float(np.exp(np.interp(-problem.k_f * problem.ts, -seconds, np.log(wide[1:-1] * wide[2:]) / 2)))


def _pace(problem: Problem) -> float:
    """Seconds between nodes, flat out."""
    return float(np.clip(problem.fastest.duration / 150, 1.0, 6.0))


@lru_cache(maxsize=4)
def _cached_tables(problem: Problem, fine: bool) -> Tables:
    price = time_price(problem)
    levels, pace = (200, _pace(problem)) if fine else (48, 1.5 * _pace(problem))
    if not (problem.leg.passing or problem.terminal.speed):
        return _build(problem, price * _AROUND, levels, pace)
    prices = max(price, 0.3 * problem.energy_scale / problem.fastest.duration) * _TWO_SIDED
    checkpoints: dict[float, float] = {}
    while True:
        tables = _build(problem, prices, levels, pace, checkpoints)
        missed = _worst_window(problem, tables, checkpoints)
        if missed is None:
            return tables
        checkpoints[missed[0]] = missed[1]


def _worst_window(problem: Problem, tables: Tables, known: dict[float, float]) -> tuple[float, float] | None:
    """The passing point whose window the sketch misses most, and the nearest time inside it."""
    times, positions, _ = sketch(problem, tables)
    worst, found = 0.0, None
    for point in problem.leg.passing:
        margin = min(problem.ts, (point.latest - point.earliest) / 2)
        passed = float(np.interp(point.position, positions, times))
        aim = min(max(passed, point.earliest + margin), point.latest - margin)
        if point.position not in known and abs(aim - passed) > worst:
            worst, found = abs(aim - passed), (point.position, aim)
    return found


def _start_values(problem: Problem, tables: Tables) -> Floats:
    level = min(problem.speed / tables.ceiling[0], 1.0) * (tables.values.shape[1] - 1)
    return tables.values[0, round(level)].astype(float)


def _build(
    problem: Problem, prices: Floats, levels: int, pace: float, checkpoints: dict[float, float] | None = None
) -> Tables:
    leg, terminal = problem.leg, problem.terminal
    end = terminal.position + terminal.position_tolerance / 2
    grid, ceiling = speed_ceiling(leg, problem.ts, end, terminal.speed, problem.response.lowest)
    nodes = _nodes(problem, grid, ceiling, pace)
    top = np.maximum(np.interp(nodes, grid, ceiling), 0.05)
    # An Euler step feels the slope where it starts, so on average half a step behind.
    behind = np.maximum.accumulate(nodes - top * problem.ts / 2 + np.arange(len(nodes)) * 1e-6)
    due, floor = np.full(len(nodes), problem.k_f * problem.ts), np.zeros(len(nodes))
    for place, time in sorted((checkpoints or {}).items(), reverse=True):
        due[nodes < place] = min(time, due[np.searchsorted(nodes, place)] - 1e-3)
    floor[-1] = terminal.speed
    for point in leg.passing:
        floor[np.searchsorted(nodes, point.position)] = point.min_speed + 0.3 * (point.min_speed > 0)
    buckets = np.linspace(0, end, 4 * len(nodes) + 1)
    tables = Tables(
        nodes=nodes,
        ceiling=top,
        track_force=leg.mean_track_force(behind[:-1], np.maximum(behind[1:], behind[:-1] + 1e-3)),
        drag=np.ascontiguousarray(leg.section_at((nodes[:-1] + nodes[1:]) / 2)["drag"]),
        due=due,
        floor=floor,
        nodes_per_metre=(len(buckets) - 1) / end,
        node_below=np.clip(np.searchsorted(nodes, buckets - 1e-9) - 1, 0, len(nodes) - 2),
        prices=prices.astype(np.float32),
        values=np.empty((len(nodes), levels, PRICES), np.float32),
    )
    _fill(problem.dynamics, tables, problem.energy_scale, terminal.speed == 0)
    return tables


def _nodes(problem: Problem, grid: Floats, ceiling: Floats, pace: float) -> Floats:
    """Nodes even in time along the ceiling, closer near the stop, and one on each limit change."""
    clock = np.append(0, np.cumsum(2 * np.diff(grid) / np.maximum(ceiling[:-1] + ceiling[1:], 0.1)))
    back = np.append(np.arange(0, 40, pace / 2), np.arange(40, clock[-1], pace))
    nodes = np.interp(clock[-1] - back, clock, grid)
    marks = [0.0, *problem.leg.limit_changes()[0], *(point.position for point in problem.leg.passing)]
    return np.union1d(nodes, [mark for mark in marks if mark < grid[-1]])
