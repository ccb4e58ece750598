"""A line on the Earth's surface. Points are Earth-centred metres, which no map projection distorts."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..jit.decorators import Floats, Ints

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_SAMPLE_METRES = 10.0  # between the samples by which the nearest segment is found
_MOST_SAMPLES, _MOST_ROWS = 500_000, 50_000


def points_at(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """From degrees, a row of x, y and z for each."""
    north, east = np.radians(latitude), np.radians(longitude)
    radius = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), (1 - _ECCENTRICITY_SQUARED) * np.sin(north)
    return np.stack([radius * part for part in parts], axis=-1)


def degrees_of(points: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes."""
    x, y, z = points.T
    return np.degrees(np.arctan2(z, (1 - _ECCENTRICITY_SQUARED) * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def lengths(vectors: Floats) -> Floats:
    return np.sqrt((vectors * vectors).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class Polyline:
    points: Floats  # two or more

    @cached_property
    def chainage(self) -> Floats:
        """The distance along the line to each point."""
        return np.append(0.0, np.cumsum(lengths(np.diff(self.points, axis=0))))

    @property
    def length(self) -> float:
        return float(self.chainage[-1])

    def at(self, chainage: Floats) -> Floats:
        return np.stack([np.interp(chainage, self.chainage, part) for part in self.points.T], axis=-1)

    def coordinates(self) -> tuple[tuple[float, float, float], ...]:
        """As `Track.coordinates`."""
        kept = np.unique(self.chainage // max(_SAMPLE_METRES, self.length / _MOST_ROWS), return_index=True)[1]
        kept[-1] = len(self.points) - 1
        rows = np.column_stack([self.chainage.round(1), *np.round(degrees_of(self.points), 6)])[np.union1d(0, kept)]
        return tuple(map(tuple, rows.tolist()))

    def between(self, first: float, last: float) -> "Polyline":
        """It runs backwards if the last is before the first."""
        inner = self.points[(self.chainage > min(first, last)) & (self.chainage < max(first, last))]
        inner = inner if first <= last else inner[::-1]
        ends = self.at(np.array([first, last]))
        return Polyline(np.vstack([ends[0], inner, ends[1]]))

    def projected(self, points: Floats, segments: Ints, clip: bool = True) -> tuple[Floats, Floats]:
        """The chainage of each point's foot on its given segment, and its distance from there."""
        start, step = self.points[segments], self.points[segments + 1] - self.points[segments]
        size = np.maximum(lengths(step), 1e-9)
        along = ((points - start) * step).sum(axis=-1) / size
        along = np.clip(along, 0, size) if clip else along
        return self.chainage[segments] + along, lengths(points - start - (along / size)[..., None] * step)

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """The chainage of the nearest place on the line to each point, and the distance to it."""
        tree, segments = self._index
        return self.projected(points, segments[tree.query(points)[1]])

    @cached_property
    def _index(self) -> tuple["KDTree", Ints]:
        from scipy.spatial import KDTree

        spacing = max(_SAMPLE_METRES, self.length / _MOST_SAMPLES)
        samples = np.linspace(0, self.length, int(self.length / spacing) + 2)
        segments = np.clip(np.searchsorted(self.chainage, samples, "right") - 1, 0, len(self.points) - 2)
        return KDTree(self.at(samples), balanced_tree=False), segments


def end_to_end(parts: list[Polyline]) -> tuple[Polyline, Floats]:
    """Each begins where the one before it ends. Also returns the chainage of their ends."""
    line = Polyline(np.vstack([parts[0].points[:1], *(part.points[1:] for part in parts)]))
    return line, line.chainage[np.cumsum([0, *(len(part.points) - 1 for part in parts)])]
