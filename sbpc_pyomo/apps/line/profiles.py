"""A line's limits, tunnels and gradients, each with where it came from."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...alignment.gradients import gradient_rows, no_steeper_than, rail_heights
from ...alignment.least_squares import noise_sd
from ...alignment.polyline import degrees_of
from ...alignment.tuning import TUNING
from ...errors import InputError
from ...formats.geo.elevation import extent_of, heights_at
from ...jit.decorators import Floats
from .course import Course

Spans = list[tuple[float, float]]
TUNNEL_AREA = 60.0  # m²: OpenStreetMap does not say
USUAL_LIMITS = {"rail": 120.0, "metro": 80.0, "tram": 50.0}  # km/h
STEEPEST = {"rail": 40.0, "metro": 60.0, "tram": 100.0}  # ‰


@dataclass(frozen=True, eq=False)
class Limits:
    rows: tuple[tuple[float, float], ...]
    unknown: Spans
    assumed: str  # there


@dataclass(frozen=True, eq=False)
class Heights:
    nodes: Floats
    ground: Floats  # NaN where it is not known
    rail: Floats
    unknown: Spans  # in the open
    notes: list[str] = field(default_factory=list)

    @property
    def gradients(self) -> tuple[tuple[float, float], ...]:
        return gradient_rows(self.nodes, self.rail) if np.ptp(self.rail) else ()


def spans_where(starts: Floats, holds: np.ndarray, length: float) -> Spans:
    edges = np.append(starts, length)[np.flatnonzero(np.diff(holds, prepend=False, append=False))].clip(0, length)
    return [(first, last) for first, last in edges.round(1).reshape(-1, 2).tolist() if last > first]


def metres_in(spans: Spans) -> float:
    return math.fsum(last - first for first, last in spans)


def structures(course: Course) -> tuple[Spans, Spans]:
    """The tunnels, and the bridges."""
    if course.sections is None:
        return [], []
    starts, _, tunnel, bridge = course.sections
    return spans_where(starts, tunnel, course.line.length), spans_where(starts, bridge, course.line.length)


def limits_along(course: Course, given: float | None) -> Limits:
    """`given` is the user's limit in km/h, for where no source has one."""
    starts, limits = course.sections[:2] if course.sections else (np.zeros(1), np.full(1, np.nan))
    is_unknown, known = np.isnan(limits), np.flatnonzero(np.isfinite(limits))
    if given is None and len(known):
        after = np.searchsorted(known, range(len(limits)))
        sides = limits[known[np.clip([after - 1, after], 0, len(known) - 1)]]
        limits, assumed = np.where(is_unknown, sides.min(axis=0), limits), "the lower of the limits on either side"
    else:
        usual = given or USUAL_LIMITS[course.kind]
        limits = np.where(is_unknown, usual / 3.6, limits)
        assumed = f"{usual:g} km/h, " + (
            "from --limit" if given else f"as is usual for a {course.kind} line. --limit sets it"
        )
    rows = [
        row
        for row in dict(zip(starts.round(1).tolist(), limits.tolist(), strict=True)).items()
        if row[0] < course.line.length
    ]
    kept = tuple(row for at, row in enumerate(rows) if not at or row[1] != rows[at - 1][1])
    return Limits(kept, spans_where(starts, is_unknown, course.line.length), assumed)


def heights_along(course: Course, rasters: list[Path], steepest: float | None) -> Heights:
    """Where rasters overlap, the first holds. `steepest` is in ‰."""
    length, notes = course.line.length, []
    nodes, spacing = np.linspace(0, length, max(round(length / TUNING.height_spacing), 2) + 1, retstep=True)
    places, ground = degrees_of(course.line.at(nodes)), np.full(len(nodes), np.nan)
    for raster in rasters:
        own = heights_at(raster, *places)
        ground = np.where(np.isnan(ground), own, ground)
        notes += [f"{raster} covers none of the line"] * bool(np.isnan(own).all())
    if rasters and np.isnan(ground).all():
        extent, ranges = extent_of(rasters[0]), [(part.min(), part.max()) for part in places]
        box = "latitude {:.3f} to {:.3f} and longitude {:.3f} to {:.3f}".format
        raise InputError(
            f"{', '.join(map(str, rasters))}: does not cover the line, which lies within "
            f"{box(*ranges[0], *ranges[1])}. "
            f"{rasters[0]} has {box(*extent['latitude'], *extent['longitude'])}. Name the tiles that the line crosses."
        )
    spans = [span for kind in structures(course) for span in kind]
    is_open = np.ones(len(nodes), bool)
    for first, last in spans:  # the ground over a tunnel and under a bridge says nothing of the rail
        is_open[slice(*np.searchsorted(nodes, [first - spacing, last + spacing]))] = False
    seen = np.where(is_open, ground, np.nan)
    sd = max(
        noise_sd(seen[:: round(TUNING.noise_spacing / spacing) or 1], 3) * TUNING.noise_markup, TUNING.least_height_sd
    )
    rail, known = rail_heights(float(spacing), seen, sd), np.isfinite(seen)
    if known.any():
        rail = np.interp(nodes, nodes[known], rail[known])
    most = steepest or STEEPEST[course.kind]
    if (steep := int((np.abs(np.diff(rail)) > most / 1000 * spacing).sum())) > 0:
        rail = no_steeper_than(most / 1000, float(spacing), rail)
        notes.append(
            f"on {steep * spacing / 1000:.1f} km the ground is steeper than {most:g} ‰, so the rail is eased to "
            "that. --max-gradient sets it"
        )
    is_unknown = (
        np.isnan(ground) & (is_open | ~known.any()) if known.any() or not rasters else np.ones(len(nodes), bool)
    )
    return Heights(nodes, ground, rail, spans_where(np.maximum(nodes - spacing / 2, 0), is_unknown, length), notes)
