"""A line's curves, from the turn of its heading."""

import numpy as np
from scipy.ndimage import binary_dilation

from ..jit.decorators import Floats
from .polyline import Polyline, lengths
from .tuning import TUNING


def _turns(points: Floats, width: float) -> Floats:
    """Between the chords at each inner point, positive to the right. A reversal is no curve."""
    chords, up = np.diff(points, axis=0), points[1:-1] / lengths(points[1:-1])[:, None]
    turns = np.arctan2((np.cross(chords[1:], chords[:-1]) * up).sum(axis=1), (chords[1:] * chords[:-1]).sum(axis=1))
    is_short = lengths(chords) < TUNING.shortest_chord * width
    reverses = is_short[1:] | is_short[:-1] | (np.abs(turns) > TUNING.sharpest_turn)
    return np.where(binary_dilation(reverses), 0.0, turns)


def curvatures_along(line: Polyline) -> tuple[Floats, Floats]:
    """Places, and the size of 1/r about each. A corner between long straights stands for a curve as long as they."""
    nodes, width = np.linspace(0, line.length, max(round(line.length / TUNING.chord), 2) + 1, retstep=True)
    turns, spans = np.abs(_turns(line.at(nodes), float(width))), np.diff(line.chainage)
    drawn = np.interp(nodes[1:-1], line.chainage[1:-1], np.minimum(spans[1:], spans[:-1])) if len(spans) > 1 else width
    return nodes[1:-1], turns / np.maximum(drawn, width)


def curves_of(line: Polyline) -> tuple[tuple[float, float, float], ...]:
    """Rows for `Track.curvatures`. Each curve has one radius, which keeps its whole turn and so its resistance."""
    count = round(line.length / TUNING.chord)
    if count < 2:
        return ()
    nodes, width = np.linspace(0, line.length, count + 1, retstep=True)
    turns = _turns(line.at(nodes), float(width))
    turns = np.pad(np.where(np.abs(turns) > width / TUNING.straight_radius, turns, 0.0), 1)
    firsts = np.append(0, np.flatnonzero(np.diff(np.sign(turns))) + 1)
    means = np.add.reduceat(turns, firsts) / np.diff(firsts, append=len(turns)) / width
    starts = np.maximum(nodes[firsts] - width / 2, 0.0).round()
    radii = [round(1 / mean) if mean else 0 for mean in means.tolist()]
    rows = zip(starts.tolist(), (1 / radius if radius else 0.0 for radius in radii), strict=True)
    return tuple((start, curvature, curvature) for start, curvature in rows) if any(radii) else ()
