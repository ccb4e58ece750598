"""The backward sweep, by the method of characteristics: the costate at each node, and the switching curves.

Everything is per unit of M. At a node, p is a falling polyline over e. Each of its points is traced back through one
cell under the force that its p calls for, and with R the resistance it becomes

    p = λ Δx / v³ + p⁺ (1 − Δx R′(v) / v)

A point on a switching curve is traced twice, with that force and without. On a fixed grid of speeds, interpolation
would smear the jumps that p has wherever a run touches a limit, which costs up to 2 % of the energy.
"""

from typing import NamedTuple

from ...jit.decorators import Floats, Ints, helper, inlined, kernel
from ...jit.references import by_reference
from ...rail.physics import Conditions, Dynamics, conditions_on, electric_limit, loss_rate
from ...rail.powertrain import resistance_slope
from ...rail.train import JOULES_PER_KWH
from .mesh import Mesh
from .tuning import TUNING

ENERGY, COSTATE, FORCE = range(3)  # the columns of a polyline
_LEAST_ENERGY = 1e-4  # J/kg
_MOST_LIFT = 4.0  # times the ceiling's e: how far a curve is extended above it
_TOLERANCE = TUNING.costate_tolerance


class Policy(NamedTuple):
    prices: Floats  # by node: λ, in W/kg
    caps: Floats  # by node: a speed not to exceed, for a train that is too early even when time is free
    curves: Floats  # by node and segment of force: the e under which that force is applied
    points: Floats  # by node: the polyline, in rising e
    counts: Ints  # of its points
    traced: Floats  # scratch: a polyline on its way through a cell


@inlined
def force_at(d: Dynamics, now: Conditions, share: float) -> float:
    """At an edge of the segments."""
    if share >= 0:
        return share * now.traction * d.highest
    return share * min(electric_limit(d, now), -d.lowest * now.braking)


@helper
def _in_cell(d: Dynamics, mesh: Mesh, cell: int, energy: float) -> Conditions:
    cells = mesh.cells
    return conditions_on(d, cells.track_force[cell], cells.drag[cell], 0.0, (2 * energy) ** 0.5, cells.power[cell])


@helper
def _losses(d: Dynamics, energy: float, force: float) -> float:
    """In J/m."""
    speed = (2 * energy) ** 0.5
    return JOULES_PER_KWH * loss_rate(d, speed, force) / speed


@helper
def _marginal_cost(d: Dynamics, mesh: Mesh, cell: int, energy: float, segment: int) -> float:
    """Of a segment's force, for each unit of work."""
    weight = d.start_weight + d.end_weight if mesh.shares[segment] >= 0 else 2 * d.regeneration_weight
    cost = weight * JOULES_PER_KWH / d.ts
    if len(d.losses):
        now = _in_cell(d, mesh, cell, energy)
        low, high = force_at(d, now, mesh.shares[segment]), force_at(d, now, mesh.shares[segment + 1])
        cost += (_losses(d, energy, high) - _losses(d, energy, low)) / max(high - low, 1.0)
    return cost


@helper
def _find_curves(d: Dynamics, mesh: Mesh, policy: Policy, node: int, count: int) -> None:
    """Each is where the costate falls to a segment's marginal cost. It is interpolated in 1 / v³, in which λ acts."""
    points, last = policy.points, policy.counts[node] - 1
    cell, at, energy = max(node - 1, 0), last, _MOST_LIFT * points[node, last, ENERGY]
    for segment in range(policy.curves.shape[1]):
        surplus = 0.0
        while at >= 0:
            surplus = points[node, at, COSTATE] - _marginal_cost(d, mesh, cell, points[node, at, ENERGY], segment)
            if surplus >= 0:
                break
            at -= 1
        if at < 0:
            energy = 0.0
        elif at == last:  # extended above the ceiling, so that the run changes continuously with the price
            top, cost = points[node, last, ENERGY], points[node, last, COSTATE] - surplus
            energy = min(energy, top * (1 + surplus))
            for point in range(count):  # but not beyond a run that coasts into a lower limit
                if policy.traced[point, ENERGY] > top and policy.traced[point, COSTATE] < cost - _TOLERANCE:
                    energy = min(energy, policy.traced[point, ENERGY])
        else:
            low, high = points[node, at, ENERGY], points[node, at + 1, ENERGY]
            shortfall = _marginal_cost(d, mesh, cell, high, segment) - points[node, at + 1, COSTATE]
            share = surplus / (surplus + max(shortfall, 1e-12))
            energy = min(energy, ((1 - share) * low**-1.5 + share * high**-1.5) ** (-2 / 3))
        policy.curves[node, segment] = max(energy, mesh.floor[node])


@helper
def _trace(
    d: Dynamics, mesh: Mesh, policy: Policy, cell: int, count: int, energy: float, costate: float, edge: int
) -> int:
    """Add the point at the start of a cell from which an edge's force leads to this one. Returns the new count."""
    now = _in_cell(d, mesh, cell, energy)
    force, width = force_at(d, now, mesh.shares[edge]), mesh.cells.nodes[cell + 1] - mesh.cells.nodes[cell]
    before = energy - width * (force - now.resistance) / d.inertia
    policy.traced[count, ENERGY] = max(before, policy.traced[count - 1, ENERGY]) if count else before
    policy.traced[count, COSTATE], policy.traced[count, FORCE] = costate, force
    return count + 1


@helper
def _trace_back(d: Dynamics, mesh: Mesh, policy: Policy, cell: int) -> int:
    """Trace the polyline at a cell's end to its start, from full traction at the bottom to braking at the top."""
    points, node, count, at = policy.points, cell + 1, 0, 0
    top = points[node, policy.counts[node] - 1, ENERGY]
    for edge in range(len(mesh.shares) - 1, -1, -1):
        until = min(max(policy.curves[node, edge - 1], _LEAST_ENERGY), top) if edge else top
        cost = _marginal_cost(d, mesh, cell, until, edge - 1) if edge else 0.0
        while at < policy.counts[node] and points[node, at, ENERGY] <= until:
            if points[node, at, COSTATE] >= cost:
                count = _trace(d, mesh, policy, cell, count, points[node, at, ENERGY], points[node, at, COSTATE], edge)
            elif points[node, at, ENERGY] == until:
                break
            at += 1
        count = _trace(d, mesh, policy, cell, count, until, cost, edge)
        if edge:
            count = _trace(d, mesh, policy, cell, count, until, cost, edge - 1)
    return count


@helper
def _store(d: Dynamics, mesh: Mesh, policy: Policy, node: int, energy: float, later: float, force: float) -> None:
    """Add a point to a node's polyline, with the costate's change over the cell. It replaces one that adds nothing."""
    cells, points, count = mesh.cells, policy.points, policy.counts[node]
    width, speed = cells.nodes[node + 1] - cells.nodes[node], (2 * energy) ** 0.5
    drag = d.resistance_gain * resistance_slope(d.davis, speed, cells.drag[node]) / speed
    costate = policy.prices[node] * width / speed**3 + later / (1 + width * drag / d.inertia)
    if len(d.losses):  # they change with the speed too
        costate -= width * (_losses(d, 1.04 * energy, force) - _losses(d, energy, force)) / (0.04 * energy * d.inertia)
    if count > 1:
        first, middle = points[node, count - 2], points[node, count - 1]
        span = energy - first[ENERGY]
        chord = first[COSTATE] * span + (costate - first[COSTATE]) * (middle[ENERGY] - first[ENERGY])
        crowding = 1 + (2 * policy.counts[node + 1] / points.shape[1]) ** 8  # so that the polyline stays short
        tolerance = _TOLERANCE * crowding * max(middle[COSTATE], 1.0) ** 3 * span
        if abs(middle[COSTATE] * span - chord) <= tolerance or count == points.shape[1]:
            count -= 1
    points[node, count, ENERGY], points[node, count, COSTATE], policy.counts[node] = energy, costate, count + 1


@helper
def _store_within(d: Dynamics, mesh: Mesh, policy: Policy, node: int, count: int) -> None:
    """Keep the part of the traced polyline that lies between rest and the ceiling."""
    traced, at, policy.counts[node] = policy.traced, 0, 0
    for end in (_LEAST_ENERGY, mesh.cells.ceiling[node] ** 2 / 2):
        while at < count and traced[at, ENERGY] < end:
            if policy.counts[node]:
                _store(d, mesh, policy, node, traced[at, ENERGY], traced[at, COSTATE], traced[at, FORCE])
            at += 1
        below, above = max(at - 1, 0), min(at, count - 1)
        share = (end - traced[below, ENERGY]) / max(traced[above, ENERGY] - traced[below, ENERGY], 1e-12)
        later = traced[below, COSTATE] + share * (traced[above, COSTATE] - traced[below, COSTATE])
        _store(d, mesh, policy, node, end, later, traced[below, FORCE])


@kernel
def sweep_back(d: Dynamics, mesh: Mesh, policy: Policy, first: int, end: int) -> None:
    """Fill in the costate and the curves from node `end` − 1 down to `first`."""
    d, mesh, policy = by_reference(d), by_reference(mesh), by_reference(policy)
    for node in range(end - 1, first - 1, -1):
        count = _trace_back(d, mesh, policy, node)
        _store_within(d, mesh, policy, node, count)
        _find_curves(d, mesh, policy, node, count)
