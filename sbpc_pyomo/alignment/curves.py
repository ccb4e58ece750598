"""A line's curves, from the turn of its heading."""

import numpy as np

from .polyline import Polyline, lengths
from .tuning import TUNING


def curves_of(line: Polyline) -> tuple[tuple[float, float, float], ...]:
    """Rows for `Track.curvatures`. Each curve has one radius, which keeps its whole turn and so its resistance."""
    count = round(line.length / TUNING.chord)
    if count < 2:
        return ()
    nodes, width = np.linspace(0, line.length, count + 1, retstep=True)
    points = line.at(nodes)
    chords, up = np.diff(points, axis=0), points[1:-1] / lengths(points[1:-1])[:, None]
    turns = np.arctan2((np.cross(chords[1:], chords[:-1]) * up).sum(axis=1), (chords[1:] * chords[:-1]).sum(axis=1))
    turns = np.where(np.abs(turns) > width / TUNING.straight_radius, turns, 0.0)
    turns = np.concatenate([[0.0], turns, [0.0]])  # at each node; positive to the right
    firsts = np.append(0, np.flatnonzero(np.diff(np.sign(turns))) + 1)
    means = np.add.reduceat(turns, firsts) / np.diff(firsts, append=len(turns)) / width
    starts = np.maximum(nodes[firsts] - width / 2, 0.0).round()
    radii = [round(1 / mean) if mean else 0 for mean in means.tolist()]
    rows = zip(starts.tolist(), (1 / radius if radius else 0.0 for radius in radii), strict=True)
    return tuple((start, curvature, curvature) for start, curvature in rows) if any(radii) else ()
