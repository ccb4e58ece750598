"""Lays a line that was drawn elsewhere, such as a GTFS shape, over a network."""

import numpy as np
from scipy.spatial import KDTree

from ..jit.decorators import Floats, Ints
from .network import Network, Sections
from .polyline import Polyline, lengths
from .tuning import NETWORK as TUNING

_OFF_THE_TRACK = 1000.0  # the cost of a track that does not fit
_NEIGHBOURS = 24  # samples of the network that are tried for each of the line


def sections_under(line: Polyline, network: Network, kind: str | None) -> Sections:
    """Each few metres take the nearest track that runs the same way. A main line of the right kind comes first."""
    nodes = np.linspace(0, line.length, int(line.length / TUNING.sample) + 2)
    points, chords = line.at((nodes[1:] + nodes[:-1]) / 2), np.diff(line.at(nodes), axis=0)
    spans = network.lengths[::2]
    is_near = KDTree(points).query(network.points[network.ends[:, 0]])[0] < spans + TUNING.corridor
    near = np.flatnonzero(is_near & network.carries(kind))
    if not len(near):
        return network.sections(nodes[:1], np.array([-1]))
    counts = np.ceil(spans[near] / TUNING.sample).astype(int)
    segments = near.repeat(counts)
    shares = (np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts) + 0.5) / counts.repeat(counts)
    samples = (
        network.points[network.ends[segments, 0]]
        + (shares * spans[segments])[:, None] * network.directions[2 * segments]
    )
    tried = segments[KDTree(samples).query(points, list(range(1, min(_NEIGHBOURS, len(samples)) + 1)))[1]]
    cosines = (network.directions[2 * tried] * chords[:, None]).sum(axis=2) / np.maximum(lengths(chords), 1e-9)[:, None]
    arcs, ways = 2 * tried + (cosines < 0), network.ways[tried]
    offsets = network.projected(points[:, None], arcs)[1]
    unlikely = (ways["is_siding"] | ways["is_crossover"]).astype(int) + ~network.is_usual[arcs]
    costs = offsets + TUNING.unlikely_track * unlikely + TUNING.corridor * (ways["kind"] != kind)
    fits = (offsets < TUNING.corridor) & (np.abs(cosines) > np.cos(TUNING.widest_angle))
    best = _cheapest(network, arcs, np.where(fits, costs, _OFF_THE_TRACK))[:, None]
    return network.sections(nodes[:-1], np.take_along_axis(np.where(fits, arcs, -1), best, 1)[:, 0])


def _cheapest(network: Network, arcs: Ints, costs: Floats) -> Ints:
    """One column of each row, by the Viterbi algorithm: to jump to a track that does not follow on has a cost too."""
    total, befores, heads, tails = costs[0], [], network.heads[arcs], network.tails[arcs]
    for row in range(1, len(arcs)):
        follows = (arcs[row - 1, :, None] == arcs[row]) | (heads[row - 1, :, None] == tails[row])
        options = total[:, None] + TUNING.jump * ~follows
        befores.append(options.argmin(axis=0))
        total = options.min(axis=0) + costs[row]
    chosen = [int(total.argmin())]
    for before in reversed(befores):
        chosen.append(int(before[chosen[-1]]))
    return np.array(chosen[::-1])
