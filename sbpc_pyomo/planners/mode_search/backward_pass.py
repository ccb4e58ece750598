"""Tables that estimate the energy to go, and the compiled passes that fill and read them.

For each price λ on time, a backward pass over position and speed tabulates the least energy + λ·time.
The greatest V_λ − λ·(time left) estimates the energy to go. It is interpolated, so it is not a bound.
"""

from typing import NamedTuple

import numpy as np

from ...rail.compiled import Floats, Ints, helper, inlined, kernel, vectorised
from ...rail.envelope import speed_after
from ...rail.physics import (
    Conditions,
    Dynamics,
    conditions_on,
    electric_limit,
    is_accurate,
    loss_rate,
    mode_input,
    traction_at,
)

PRICES = 16  # one or two vector registers
NEVER = 1e9  # kWh


class Tables(NamedTuple):
    nodes: Floats  # positions
    ceiling: Floats  # a node's speeds are even steps from 0 to this
    track_force: Floats  # mean, up to the next node
    drag: Floats
    power: Floats
    modes: Ints  # that are tried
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
    acceleration, lag = _acceleration(d, now, speed, mode), 0.0 if is_accurate(d) else d.ts
    after = speed_after(speed, acceleration, width, lag)
    if d.mode_inputs[mode] > 0 and after > 0:
        # Traction falls quickly with speed, so take it where the steps would on average.
        middle = max((speed + after - acceleration * lag) / 2, 0.0)
        now = conditions_on(d, t.track_force[node], t.drag[node], np.inf, middle, t.power[node])
        after = speed_after(speed, _acceleration(d, now, middle, mode), width, lag)
    after = min(after, top)
    if after < 0 or speed + after < 1e-3:
        return Move(0.0, 0.0, NEVER)
    seconds = max(2 * width + lag * (after - speed), width / 2) / (speed + after)
    force = now.resistance + d.inertia * (after - speed) / seconds
    if force < 0:
        force = max(force, -electric_limit(d, now))
    weight = d.start_weight + d.end_weight if force > 0 else 2 * d.regeneration_weight
    lost = loss_rate(d, (speed + after) / 2, force) if len(d.losses) else 0.0
    return Move(after, seconds, weight / d.ts * force * (speed + after) / 2 * seconds + lost * seconds)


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
def fill(d: Dynamics, t: Tables, shortfall_price: float, waits: bool) -> None:
    levels, last = t.values.shape[1], len(t.nodes) - 1
    for node in range(last, -1, -1):
        for level in range(levels):
            for lane in range(PRICES):
                t.values[node, level, lane] = NEVER if node < last else 0.0
            if node == last:
                continue
            speed = t.ceiling[node] * level / (levels - 1)
            now = conditions_on(d, t.track_force[node], t.drag[node], t.ceiling[node], speed, t.power[node])
            for mode in t.modes:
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
def descend(
    d: Dynamics, t: Tables, first: int, change_price: float, times: Floats, speeds: Floats, modes: Ints
) -> None:
    """Follow the tables from a node to the end, one best move at a time."""
    for node in range(first, len(t.nodes) - 1):
        speed = min(speeds[node], t.ceiling[node])
        now = conditions_on(d, t.track_force[node], t.drag[node], t.ceiling[node], speed, t.power[node])
        best, speeds[node + 1], times[node + 1] = np.inf, speed, times[node] + 1
        for mode in t.modes:
            move = _move(d, t, node, now, speed, mode)
            value = move.cost + _dual(t, node, 1.0, move.speed, t.due[node] - times[node] - move.seconds)
            value += change_price if node > first and mode != modes[node - 1] else 0.0
            if move.cost < NEVER and value < best:
                best, speeds[node + 1], times[node + 1], modes[node] = (
                    value,
                    move.speed,
                    times[node] + move.seconds,
                    mode,
                )
