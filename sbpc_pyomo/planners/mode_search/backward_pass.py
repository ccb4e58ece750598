"""Tables that estimate the energy to go, and the compiled passes that fill and read them.

For each price λ on time, a backward pass over position and speed tabulates the least energy + λ·time.
The greatest V_λ − λ·(time left) estimates the energy to go. It is interpolated, so it is not a bound.
"""

from typing import NamedTuple

import numpy as np

from ...jit.decorators import Ints, inlined, kernel, vectorised
from ...jit.references import by_reference
from ...rail.charging import priced_cost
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
from ..cells import Cells
from .tuning import COST_TO_GO

PRICES = len(COST_TO_GO.prices)
NEVER = 1e9  # kWh


class Tables(NamedTuple):
    cells: Cells  # a node's speeds are even steps from 0 to its ceiling
    modes: Ints  # that are tried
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
    """Hold a mode up to the next node, reduced so as to stay under the ceiling."""
    width, top = t.cells.nodes[node + 1] - t.cells.nodes[node], t.cells.ceiling[node + 1]
    acceleration, lag = _acceleration(d, now, speed, mode), 0.0 if is_accurate(d) else d.ts
    after = speed_after(speed, acceleration, width, lag)
    if d.mode_inputs[mode] > 0 and after > 0:
        # Traction falls quickly with speed, so take it where the steps would on average.
        middle = max((speed + after - acceleration * lag) / 2, 0.0)
        now = conditions_on(d, t.cells.track_force[node], t.cells.drag[node], np.inf, middle, t.cells.power[node])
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
    cost = weight / d.ts * force * (speed + after) / 2 * seconds + lost * seconds
    if len(d.prices):
        cost = priced_cost(d, cost, t.cells.nodes[node] + width / 2, (speed + after) / 2, seconds)
    return Move(after, seconds, cost)


@inlined
def _level(t: Tables, share: float) -> tuple[int, float]:
    """The level under a share of the ceiling, and the weight of the next: linear in kinetic energy."""
    top = t.values.shape[1] - 1
    level = min(share, 1.0) * top
    below = min(int(level), top - 1)
    return below, (level * level - below * below) / (2 * below + 1)


@vectorised
def _relax(t: Tables, node: int, level: int, move: Move) -> None:
    below, above = _level(t, move.speed / t.cells.ceiling[node + 1])
    share, seconds, cost = np.float32(above), np.float32(move.seconds), np.float32(move.cost)
    here, low, high = t.values[node, level], t.values[node + 1, below], t.values[node + 1, below + 1]
    for lane in range(len(here)):
        value = cost + t.prices[lane] * seconds + low[lane] + share * (high[lane] - low[lane])
        here[lane] = value if value < here[lane] else here[lane]


@kernel
def fill(d: Dynamics, t: Tables, shortfall_price: float, end_speed: float) -> None:
    """`shortfall_price` is for each m/s under the end speed."""
    d, t = by_reference(d), by_reference(t)
    levels, last = t.values.shape[1], len(t.cells.nodes) - 1
    for node in range(last, -1, -1):
        for level in range(levels):
            speed = t.cells.ceiling[node] * level / (levels - 1)
            for lane in range(PRICES):
                t.values[node, level, lane] = NEVER if node < last else shortfall_price * max(end_speed - speed, 0.0)
            if node < last:
                now = conditions_on(
                    d, t.cells.track_force[node], t.cells.drag[node], t.cells.ceiling[node], speed, t.cells.power[node]
                )
                for mode in t.modes:
                    _relax(t, node, level, _move(d, t, node, now, speed, mode))


@vectorised
def _dual(t: Tables, node: int, onward: float, speed: float, left: float) -> float:
    """Interpolate in speed as a share of the ceiling, along which the values change slowly."""
    # Squares, because a braking curve is close to a parabola.
    ceiling = (
        t.cells.ceiling[node] ** 2 + onward * (t.cells.ceiling[node + 1] ** 2 - t.cells.ceiling[node] ** 2)
    ) ** 0.5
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
def estimate(t: Tables, seconds_left: float, position: float, speed: float) -> float:
    last = len(t.cells.nodes) - 2
    node = t.node_below[min(int(position * t.nodes_per_metre), len(t.node_below) - 1)]
    while node < last and position >= t.cells.nodes[node + 1]:
        node += 1
    onward = min((position - t.cells.nodes[node]) / (t.cells.nodes[node + 1] - t.cells.nodes[node]), 1.0)
    return _dual(t, node, onward, speed, seconds_left)
