"""A railway network: straight segments between nodes, each with what its way says of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats, Ints
from .polyline import lengths
from .tuning import NETWORK as TUNING

TUNNEL_AREA = 60.0  # m²: OpenStreetMap does not say
_DRAWING_ERROR = 3.0  # metres
# `limits` are forwards and backwards, and NaN if not known. `one_way` is 1 or -1 for a track with one direction,
# and `preferred` for one with a usual direction. A gap is a segment that the map lacks.
_FLAGS = ("tunnel", "bridge", "is_unwired", "is_siding", "is_crossover", "is_gap")
WAY = np.dtype(
    [("limits", "f8", 2), *((name, "?") for name in _FLAGS), ("one_way", "i1"), ("preferred", "i1"), ("kind", "U5")]
)


Spans = list[tuple[float, float]]  # each with its first and its last position


def spans_where(starts: Floats, holds: np.ndarray, length: float) -> Spans:
    edges = np.append(starts, length)[np.flatnonzero(np.diff(holds, prepend=False, append=False))].clip(0, length)
    return [(first, last) for first, last in edges.round(1).reshape(-1, 2).tolist() if last > first]


def metres_in(spans: Spans) -> float:
    return math.fsum(last - first for first, last in spans)


class Station(NamedTuple):
    points: Floats
    is_on_track: np.ndarray  # for each: it is a stopping place


class Sections(NamedTuple):
    """What a line runs over. Each section lasts until the next."""

    starts: Floats
    limits: Floats
    tunnel: np.ndarray
    bridge: np.ndarray
    is_unwired: np.ndarray
    is_mapped: np.ndarray

    def structures(self, length: float) -> tuple[Spans, Spans]:
        """The tunnels, and the bridges."""
        return spans_where(self.starts, self.tunnel, length), spans_where(self.starts, self.bridge, length)

    def tunnels(self, length: float) -> tuple[tuple[float, float, float], ...]:
        """As `Track.tunnels`."""
        return tuple((first, round(last - first, 1), TUNNEL_AREA) for first, last in self.structures(length)[0])


@dataclass(frozen=True, eq=False)
class Network:
    """An arc is a segment with a direction: arc 2 i runs along segment i, and arc 2 i + 1 against it."""

    name: str
    points: Floats  # by node
    is_crossing: np.ndarray  # by node: two tracks cross there, and a train cannot change between them
    ends: Ints  # by segment: its two nodes
    ways: np.ndarray  # by segment
    stations: dict[str, Station]

    @cached_property
    def tails(self) -> Ints:
        return self.ends.ravel()

    @cached_property
    def heads(self) -> Ints:
        return self.ends[:, ::-1].ravel()

    @cached_property
    def lengths(self) -> Floats:
        return np.maximum(lengths(self.points[self.heads] - self.points[self.tails]), 1e-6)

    @cached_property
    def directions(self) -> Floats:
        return (self.points[self.heads] - self.points[self.tails]) / self.lengths[:, None]

    @cached_property
    def is_allowed(self) -> np.ndarray:
        return (self.ways["one_way"][:, None] != np.array([-1, 1])).ravel()

    @cached_property
    def is_usual(self) -> np.ndarray:
        return self.is_allowed & (self.ways["preferred"][:, None] != np.array([-1, 1])).ravel()

    def carries(self, kind: str | None) -> np.ndarray:
        """By segment. A tram may run on a railway, but no train runs on a tramway."""
        return (self.ways["kind"] != "tram") | (kind != "rail")

    def with_gaps_closed(self) -> "Network":
        """With a segment between each two ends of track that face each other."""
        from scipy.spatial import KDTree

        last = np.flatnonzero(np.bincount(self.heads)[self.heads] == 1)
        ends = self.points[self.heads[last]]
        a, b = KDTree(ends).query_pairs(TUNING.widest_gap, output_type="ndarray").T
        across, ahead, behind = ends[b] - ends[a], self.directions[last[a]], -self.directions[last[b]]
        least = np.cos(TUNING.widest_angle)
        faces = (ahead * behind).sum(axis=1) > least
        faces &= (across * ahead).sum(axis=1) > least * lengths(across) - _DRAWING_ERROR
        ways = np.zeros(faces.sum(), WAY)
        ways["limits"], ways["is_gap"], ways["kind"] = np.nan, True, self.ways["kind"][last[a[faces]] // 2]
        gaps = self.heads[last[np.column_stack([a, b])[faces]]]
        return replace(self, ends=np.vstack([self.ends, gaps]), ways=np.append(self.ways, ways))

    def projected(self, points: Floats, arcs: Ints) -> tuple[Floats, Floats]:
        """How far along each arc the foot of its point is, and how far the point is from it."""
        offsets = points - self.points[self.tails[arcs]]
        along = np.clip((offsets * self.directions[arcs]).sum(axis=-1), 0, self.lengths[arcs])
        return along, lengths(offsets - along[..., None] * self.directions[arcs])

    def sections(self, starts: Floats, arcs: Ints) -> Sections:
        """An arc of -1 is a section off the network."""
        ways, is_on = self.ways[arcs // 2], arcs >= 0
        limits = np.where(is_on, ways["limits"][np.arange(len(arcs)), arcs % 2], np.nan)
        tunnel, bridge, is_unwired = (ways[flag] & is_on for flag in ("tunnel", "bridge", "is_unwired"))
        return Sections(starts, limits, tunnel, bridge, is_unwired, is_on)
