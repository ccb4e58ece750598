"""The shortest way through a network from stop to stop, by Dijkstra's method on its arcs, so that no train reverses."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from ..errors import InputError
from ..jit.decorators import Floats, Ints
from .network import Network, Sections, Station
from .polyline import Polyline
from .tuning import NETWORK as TUNING


class Route(NamedTuple):
    line: Polyline
    stops: Floats  # along it
    sections: Sections
    kind: str  # of most of its track
    crossovers: Floats  # where each that it takes begins


class _Places(NamedTuple):
    """Where a train might stand at a stop."""

    arcs: Ints
    along: Floats
    costs: Floats


def route_through(network: Network, stops: list[tuple[str, Station]], avoids_crossovers: bool) -> Route:
    turns, source = _turns(network, avoids_crossovers), len(network.lengths)
    places, trees = [_places(network, *stops[0])], []
    for (before, _), (name, station) in itertools.pairwise(stops):
        last, here = places[-1], _places(network, name, station)
        # One more vertex leads to each place at the last stop, at the cost of reaching it.
        rows, columns = np.append(turns.row, np.full(len(last.arcs), source)), np.append(turns.col, last.arcs)
        spare = float(network.lengths.max()) + 1
        graph = csr_array((np.append(turns.data, last.costs - last.along + spare), (rows, columns)), (source + 1,) * 2)
        reached, tree = dijkstra(graph, indices=source, return_predecessors=True)
        behind = dict(zip(last.arcs.tolist(), last.along.tolist(), strict=True))
        is_behind = (tree[here.arcs] == source) & (here.along <= [behind.get(arc, 0.0) for arc in here.arcs.tolist()])
        costs = np.where(is_behind, np.inf, here.costs + reached[here.arcs] + here.along - spare)
        if np.isinf(costs).all():
            raise InputError(
                f"{network.name}: has no path from '{before}' to '{name}' on which the train need not reverse. "
                "Check that the extract has the whole line, and the order of the stops."
            )
        is_reached = np.isfinite(costs)
        places.append(_Places(here.arcs[is_reached], here.along[is_reached], costs[is_reached]))
        trees.append(tree)
    arcs = [int(places[-1].arcs[places[-1].costs.argmin()])]
    marks = [0]  # for each stop, how many arcs follow its own
    for tree in reversed(trees):
        while tree[arcs[-1]] != source:
            arcs.append(int(tree[arcs[-1]]))
        marks.append(len(arcs) - 1)
    alongs = [own.along[own.arcs == arcs[mark]][0] for own, mark in zip(places, reversed(marks), strict=True)]
    return _route(network, np.array(arcs[::-1]), len(arcs) - 1 - np.array(marks[::-1]), np.array(alongs))


def _route(network: Network, arcs: Ints, stop_arcs: Ints, alongs: Floats) -> Route:
    whole = Polyline(network.points[np.append(network.tails[arcs], network.heads[arcs[-1]])])
    stops, kinds = whole.chainage[stop_arcs] + alongs, network.ways["kind"][arcs // 2]
    sections = network.sections(np.maximum(whole.chainage[:-1] - stops[0], 0.0), arcs)
    kind = max(set(kinds.tolist()), key=lambda own: network.lengths[arcs][kinds == own].sum())
    crossovers = sections.starts[np.diff(network.ways["is_crossover"][arcs // 2].astype(int), prepend=0) > 0]
    return Route(whole.between(stops[0], stops[-1]), stops - stops[0], sections, kind, crossovers)


def _turns(network: Network, avoids_crossovers: bool) -> coo_array:
    """From each arc to each that a train can take next, at the cost of the first."""
    count, nodes = len(network.lengths), len(network.points)
    arcs = np.flatnonzero(network.is_allowed)
    into, out_of = (
        csr_array((np.ones(len(arcs)), (arcs, ends[arcs])), (count, nodes)) for ends in (network.heads, network.tails)
    )
    pairs = (into @ out_of.T).tocoo()
    first, second, node = pairs.row, pairs.col, network.heads[pairs.row]
    cosines = (network.directions[first] * network.directions[second]).sum(axis=1)
    straightest = np.full(count, -1.0)
    np.maximum.at(straightest, first, cosines)
    # A plain track may be drawn with any corner.
    is_open = (cosines > np.cos(TUNING.sharpest_turn)) | (np.bincount(network.tails, minlength=nodes)[node] == 2)
    is_open &= (first // 2 != second // 2) & (~network.is_crossing[node] | (cosines == straightest[first]))
    is_avoided = network.ways["is_siding"] | (avoids_crossovers & network.ways["is_crossover"])
    costs = network.lengths * np.where(is_avoided, TUNING.siding_cost, 1.0).repeat(2)
    return coo_array((costs[first[is_open]], (first[is_open], second[is_open])), (count, count))


def _places(network: Network, name: str, station: Station) -> _Places:
    arcs = np.arange(len(network.lengths))
    feet = np.array([network.projected(point, arcs) for point in station.points])
    along, offsets = np.take_along_axis(feet, feet[:, 1].argmin(axis=0)[None, None], 0)[0]
    if offsets.min() > TUNING.farthest_stop:
        raise InputError(
            f"{network.name}: the stop '{name}' is {offsets.min():,.0f} m from the nearest track. "
            "Check its place, and that the extract covers it."
        )
    is_near = (offsets <= offsets.min() + (0.01 if station.is_on_track else TUNING.station_width)) & network.is_allowed
    return _Places(arcs[is_near], along[is_near], TUNING.offset_cost * offsets[is_near])
