"""The shortest way through a network from stop to stop, by Dijkstra's method on its arcs.

A train thus never reverses on the way. It may do so at a stop.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from ..errors import InputError
from ..jit.decorators import Floats, Ints
from .network import Network, Sections, Station
from .polyline import Polyline, end_to_end, lengths
from .tuning import NETWORK as TUNING

_ON_TRACK = 0.01  # metres


class Route(NamedTuple):
    line: Polyline
    stops: Floats  # along it
    sections: Sections
    kind: str  # of most of its track
    crossovers: Floats  # where each that it takes begins
    gaps: list[tuple[float, float]]  # in the map: where each begins, and its length


class _Places(NamedTuple):
    """Where a train might stand at a stop, and the cost of getting there."""

    arcs: Ints
    along: Floats
    costs: Floats


class _Leg(NamedTuple):
    arcs: Ints
    first: float  # along the first of them
    last: float  # and along the last


def route_through(
    network: Network, stops: list[tuple[str, Station]], kind: str | None, avoids_crossovers: bool
) -> Route:
    """`kind` is the train's, if it is known."""
    network = network.with_gaps_closed()
    weights, source = _weights(network, kind, avoids_crossovers), len(network.lengths)
    turns, is_open = _turns(network, weights), np.isfinite(weights)
    arrived, searches = _places(network, *stops[0], is_open), []
    for (before, _), (name, station) in itertools.pairwise(stops):
        leaving, has_turned = _leaving(network, arrived, is_open)
        here = _places(network, name, station, is_open)
        # One more vertex leads to each place at the last stop, at the cost of reaching it.
        rows, columns = np.append(turns.row, np.full(len(leaving.arcs), source)), np.append(turns.col, leaving.arcs)
        entries = leaving.costs - weights[leaving.arcs] * leaving.along
        spare = 1 - float(entries.min())
        graph = csr_array((np.append(turns.data, entries + spare), (rows, columns)), (source + 1,) * 2)
        reached, tree = dijkstra(graph, indices=source, return_predecessors=True)
        starts = dict(
            zip(leaving.arcs.tolist(), zip(leaving.along.tolist(), has_turned.tolist(), strict=True), strict=True)
        )
        behind = [starts.get(arc, (0.0,))[0] for arc in here.arcs.tolist()]
        costs = here.costs + reached[here.arcs] + weights[here.arcs] * here.along - spare
        is_reached = np.isfinite(costs) & ~((tree[here.arcs] == source) & (here.along <= behind))
        if not is_reached.any():
            raise InputError(
                f"{network.name}: has no path from '{before}' to '{name}' on which the train need not reverse. "
                "Check that the extract has the whole line, with no gap, and the order of the stops."
            )
        arrived = _Places(here.arcs[is_reached], here.along[is_reached], costs[is_reached])
        searches.append((tree, starts, arrived))
    arc, legs = int(arrived.arcs[arrived.costs.argmin()]), list[_Leg]()
    for tree, starts, places in reversed(searches):
        arcs = [arc]
        while tree[arcs[-1]] != source:
            arcs.append(int(tree[arcs[-1]]))
        first, has_reversed = starts[arcs[-1]]
        legs.insert(0, _Leg(np.array(arcs[::-1]), first, places.along[places.arcs == arc][0]))
        arc = arcs[-1] ^ has_reversed
    route = _route(network, legs)
    _check_detours(network, route, [name for name, _ in stops])
    return route


def _leaving(network: Network, arrived: _Places, is_open: np.ndarray) -> tuple[_Places, np.ndarray]:
    """The cheapest way to leave on each arc, and whether the train reverses for it."""
    turned = _Places(arrived.arcs ^ 1, network.lengths[arrived.arcs] - arrived.along, arrived.costs + TUNING.reversal)
    arcs, along, costs = (np.concatenate(pair) for pair in zip(arrived, turned, strict=True))
    order = np.argsort(costs)
    best = order[np.unique(arcs[order], return_index=True)[1]]
    best = best[is_open[arcs[best]]]
    return _Places(arcs[best], along[best], costs[best]), best >= len(arrived.arcs)


def _route(network: Network, legs: list[_Leg]) -> Route:
    parts, starts = [], []
    for arcs, first, last in legs:
        whole = Polyline(network.points[np.append(network.tails[arcs], network.heads[arcs[-1]])])
        starts.append(np.maximum(whole.chainage[:-1] - first, 0.0))
        parts.append(whole.between(first, whole.chainage[-2] + last))
    (line, stops), arcs = end_to_end(parts), np.concatenate([leg.arcs for leg in legs])
    sections = network.sections(np.concatenate([stop + own for stop, own in zip(stops, starts, strict=False)]), arcs)
    ways, spans = network.ways[arcs // 2], network.lengths[arcs]
    kind = max(sorted(set(ways["kind"].tolist())), key=lambda own: spans[ways["kind"] == own].sum())
    crossovers = sections.starts[np.diff(ways["is_crossover"].astype(int), prepend=0) > 0]
    gaps = list(zip(sections.starts[ways["is_gap"]].tolist(), spans[ways["is_gap"]].tolist(), strict=True))
    return Route(line, stops, sections, kind, crossovers, gaps)


def _check_detours(network: Network, route: Route, names: list[str]) -> None:
    ways, straights = np.diff(route.stops), lengths(np.diff(route.line.at(route.stops), axis=0))
    for at in np.flatnonzero(ways > TUNING.detour[0] * straights + TUNING.detour[1]):
        raise InputError(
            f"{network.name}: the path from '{names[at]}' to '{names[at + 1]}' is a detour of {ways[at] / 1000:.1f} "
            f"km, where they are {straights[at] / 1000:.1f} km apart, so the map may have a gap. Mend the map; or, if "
            "that way is right, name a stop on it."
        )


def _weights(network: Network, kind: str | None, avoids_crossovers: bool) -> Floats:
    """What a metre of each arc counts; infinity where the train cannot run."""
    ways = network.ways.repeat(2)
    is_avoided = ways["is_siding"] | (avoids_crossovers & ways["is_crossover"])
    is_other = ways["kind"] != kind if kind else ways["kind"] == "tram"
    weights = TUNING.siding_cost**is_avoided * TUNING.other_kind_cost**is_other * TUNING.gap_cost ** ways["is_gap"]
    weights *= TUNING.wrong_direction_cost**~network.is_usual
    return np.where(network.is_allowed & network.carries(kind).repeat(2), weights, np.inf)


def _turns(network: Network, weights: Floats) -> coo_array:
    """From each arc to each that a train can take next, at the cost of the first."""
    count, nodes, is_gap = len(network.lengths), len(network.points), network.ways["is_gap"].repeat(2)
    arcs = np.flatnonzero(np.isfinite(weights))
    into, out_of = (
        csr_array((np.ones(len(arcs)), (arcs, ends[arcs])), (count, nodes)) for ends in (network.heads, network.tails)
    )
    pairs = (into @ out_of.T).tocoo()
    first, second, node = pairs.row, pairs.col, network.heads[pairs.row]
    cosines = (network.directions[first] * network.directions[second]).sum(axis=1)
    straightest = np.full(count, -1.0)
    np.maximum.at(straightest, first, cosines)
    # A plain track may be drawn with any corner, and a short gap may lie any way.
    is_open = (cosines > np.cos(TUNING.sharpest_turn)) | (np.bincount(network.tails, minlength=nodes)[node] == 2)
    is_open |= is_gap[first] != is_gap[second]
    is_open &= (first // 2 != second // 2) & (~network.is_crossing[node] | (cosines == straightest[first]))
    costs = network.lengths * weights
    return coo_array((costs[first[is_open]], (first[is_open], second[is_open])), (count, count))


def _places(network: Network, name: str, station: Station, is_open: np.ndarray) -> _Places:
    """On each kind of railway, a station's stopping places count if it has any. Otherwise any track near it does."""
    arcs, nearest = np.flatnonzero(is_open & ~network.ways["is_gap"].repeat(2)), np.inf
    found: list[tuple[str, bool, _Places]] = []
    for point, is_on_track in zip(*station, strict=True) if len(arcs) else ():
        along, offsets = network.projected(point, arcs)
        nearest = min(nearest, offsets.min())
        for kind in set(network.ways["kind"][arcs[offsets <= TUNING.farthest_stop] // 2].tolist()):
            own = np.where(network.ways["kind"][arcs // 2] == kind, offsets, np.inf)
            stands_on_it = bool(is_on_track and own.min() < _ON_TRACK)
            is_near = own <= own.min() + (_ON_TRACK if stands_on_it else TUNING.station_width)
            found.append(
                (kind, stands_on_it, _Places(arcs[is_near], along[is_near], TUNING.offset_cost * own[is_near]))
            )
    if not found:
        away = f"is {nearest:,.0f} m from the nearest track" if len(arcs) else "has no track near it"
        raise InputError(f"{network.name}: the stop '{name}' {away}. Check its place, and that the extract covers it.")
    exact = {kind for kind, stands_on_it, _ in found if stands_on_it}
    kept = [places for kind, stands_on_it, places in found if stands_on_it or kind not in exact]
    arcs, along, costs = (np.concatenate(part) for part in zip(*kept, strict=True))
    order = np.argsort(costs, kind="stable")
    best = order[np.unique(arcs[order], return_index=True)[1]]
    return _Places(arcs[best], along[best], costs[best])
