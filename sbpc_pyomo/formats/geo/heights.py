"""The height of the rail along a path, from rasters of the ground."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...alignment.gradients import gradient_rows, no_steeper_than, rail_heights, steps_in
from ...alignment.least_squares import noise_sd
from ...alignment.network import Spans, spans_where
from ...alignment.polyline import Polyline, degrees_of
from ...alignment.tuning import TUNING
from ...errors import InputError
from ...jit.decorators import Floats
from .elevation import extent_of, heights_at

STEEPEST = {"rail": 40.0, "metro": 60.0, "tram": 100.0}  # ‰


@dataclass(frozen=True, eq=False)
class Heights:
    nodes: Floats
    ground: Floats  # NaN where it is not known
    rail: Floats
    unknown: Spans
    notes: list[str] = field(default_factory=list)

    @property
    def gradients(self) -> tuple[tuple[float, float], ...]:
        return gradient_rows(self.nodes, self.rail) if np.ptp(self.rail) else ()


def heights_along(line: Polyline, structures: Spans, rasters: list[Path], steepest: float) -> Heights:
    """`structures` are its tunnels and bridges, and `steepest` is in ‰."""
    nodes, spacing = np.linspace(0, line.length, max(round(line.length / TUNING.height_spacing), 2) + 1, retstep=True)
    ground, notes = _ground(rasters, *degrees_of(line.at(nodes)))
    is_open = np.ones(len(nodes), bool)
    for first, last in structures:  # the ground over a tunnel and under a bridge says nothing of the rail
        is_open[slice(*np.searchsorted(nodes, [first - spacing, last + spacing]))] = False
    seen = np.where(is_open, ground, np.nan)
    sd = noise_sd(seen[:: round(TUNING.noise_spacing / spacing) or 1], 3) * TUNING.noise_markup
    rail, known = rail_heights(float(spacing), seen, max(sd, TUNING.least_height_sd)), np.isfinite(seen)
    if known.any():
        rail = np.interp(nodes, nodes[known], rail[known])
    if (steep := int((np.abs(np.diff(rail)) > steepest / 1000 * spacing).sum())) > 0:
        rail = no_steeper_than(steepest / 1000, float(spacing), rail)
        notes.append(
            f"on {steep * spacing / 1000:.1f} km the ground is steeper than {steepest:g} ‰, and the rail is not"
        )
    # A tunnel runs straight between its portals, but only if both are known.
    is_between = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    is_unknown = (np.isnan(ground) & is_open) | ~is_between
    return Heights(nodes, ground, rail, spans_where(np.maximum(nodes - spacing / 2, 0), is_unknown, line.length), notes)


def _ground(rasters: list[Path], latitude: Floats, longitude: Floats) -> tuple[Floats, list[str]]:
    """Where rasters overlap, the first holds. Each may have its own datum, and is shifted to meet those before it."""
    ground, notes = np.full(len(latitude), np.nan), []
    for raster in rasters:
        own = heights_at(raster, latitude, longitude)
        notes += [f"{raster} covers none of the line"] * bool(np.isnan(own).all())
        if abs(offset := _offset(ground, own)) > TUNING.least_step:
            notes.append(
                f"{raster} is {abs(offset):.1f} m {'higher' if offset > 0 else 'lower'} at its seam, and is levelled"
            )
        ground = np.where(np.isnan(ground), own - offset, ground)
    if rasters and np.isnan(ground).all():
        extent, box = extent_of(rasters[0]), "latitude {:.3f} to {:.3f} and longitude {:.3f} to {:.3f}".format
        raise InputError(
            f"{', '.join(map(str, rasters))}: does not cover the line, which lies within "
            f"{box(latitude.min(), latitude.max(), longitude.min(), longitude.max())}. "
            f"{rasters[0]} has {box(*extent['latitude'], *extent['longitude'])}. Name the tiles that the line crosses."
        )
    return ground, notes


def _offset(ground: Floats, own: Floats) -> float:
    """By how much a raster is higher: where it overlaps the others, or else by the step at its seam."""
    if np.isfinite(own - ground).any():
        return float(np.nanmedian(own - ground))
    merged = np.where(np.isnan(ground), own, ground)
    enters = np.diff(np.isnan(ground[np.isfinite(merged)]).astype(int)) * (
        np.diff(np.flatnonzero(np.isfinite(merged))) < 4
    )
    return float(np.median((enters * steps_in(merged[np.isfinite(merged)]))[enters != 0])) if enters.any() else 0.0
