"""A railway network: straight segments between nodes, each with what its way says of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats, Ints
from .polyline import lengths

# `limits` are forwards and backwards, and NaN if not known. `one_way` is 1 or -1 for a track with one direction.
_FLAGS = ("tunnel", "bridge", "is_siding", "is_crossover")
WAY = np.dtype([("limits", "f8", 2), *((name, "?") for name in _FLAGS), ("one_way", "i1"), ("kind", "U5")])


class Station(NamedTuple):
    points: Floats
    is_on_track: bool  # they are its stopping places


class Sections(NamedTuple):
    """What a line runs over. Each section lasts until the next."""

    starts: Floats
    limits: Floats
    tunnel: np.ndarray
    bridge: np.ndarray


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

    def projected(self, points: Floats, arcs: Ints) -> tuple[Floats, Floats]:
        """How far along each arc the foot of its point is, and how far the point is from it."""
        offsets = points - self.points[self.tails[arcs]]
        along = np.clip((offsets * self.directions[arcs]).sum(axis=-1), 0, self.lengths[arcs])
        return along, lengths(offsets - along[..., None] * self.directions[arcs])

    def sections(self, starts: Floats, arcs: Ints) -> Sections:
        """An arc of -1 is a section off the network."""
        ways, is_on = self.ways[arcs // 2], arcs >= 0
        limits = np.where(is_on, ways["limits"][np.arange(len(arcs)), arcs % 2], np.nan)
        return Sections(starts, limits, ways["tunnel"] & is_on, ways["bridge"] & is_on)
