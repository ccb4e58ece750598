"""Gradients that a railway could have, from noisy heights: an L1 trend filter, whose result is straight in pieces."""

import numpy as np
from scipy.ndimage import median_filter

from ..jit.decorators import Floats
from .least_squares import BandedLeastSquares, equations, noise_sd, robust_weights
from .tuning import TUNING


def rail_heights(spacing: float, heights: Floats, sd: float) -> Floats:
    """At evenly spaced nodes. A height that is NaN is bridged, and the line is level beyond the last known one."""
    known, count = np.flatnonzero(np.isfinite(heights)), len(heights)
    if len(known) < 3:
        return np.interp(range(count), known, heights[known]) if len(known) else np.zeros(count)
    size, measured = known[-1] - known[0] + 1, heights[known]
    readings = equations(known - known[0], [0], [1.0])
    bends = equations(np.arange(size - 2), [0, 1, 2], np.array([1.0, -2.0, 1.0]) / spacing)
    problem, fitted = BandedLeastSquares(size, readings, bends), np.interp(range(size), known - known[0], measured)
    # Errors last for some way, so a reading is worth less the closer they lie.
    worth, usual = min(spacing / TUNING.error_length, 1.0), TUNING.gradient_change * spacing
    changes = np.full(size - 2, usual)
    for _ in range(TUNING.iterations):
        weights = worth * robust_weights(readings.values(fitted) - measured, sd)
        fitted = problem.solve((weights, measured), (1 / (TUNING.gradient_step * changes), 0.0))
        changes = np.abs(bends.values(fitted)) + TUNING.least_change
    return np.interp(range(count), np.arange(known[0], known[-1] + 1), fitted)


def steps_in(heights: Floats) -> Floats:
    """By how much each height but the first leaves the trend about it, where noise cannot explain that; or 0."""
    changes = np.diff(heights)
    jumps = changes - median_filter(changes, 5, mode="mirror") if len(changes) else changes
    least = max(TUNING.step_sds * np.sqrt(2) * noise_sd(heights, 2), TUNING.least_step)
    return np.where(np.abs(jumps) > least, jumps, 0.0)


def no_steeper_than(slope: float, spacing: float, heights: Floats) -> Floats:
    """Midway between the profile that only cuts and the one that only fills, as a builder balances them."""
    ramp = slope * spacing * np.arange(len(heights))

    def cut(ground: Floats) -> Floats:
        forwards = np.minimum.accumulate(ground - ramp) + ramp
        return np.minimum.accumulate((forwards + ramp)[::-1])[::-1] - ramp

    return (cut(heights) - cut(-heights)) / 2


def gradient_rows(nodes: Floats, heights: Floats) -> tuple[tuple[float, float], ...]:
    """Rows for `Track.gradients`, as few as keep within a tolerance of the heights (Douglas and Peucker)."""
    corners, spans = {0, len(nodes) - 1}, [(0, len(nodes) - 1)]
    while spans:
        first, last = spans.pop()
        chord = np.interp(nodes[first : last + 1], nodes[[first, last]], heights[[first, last]])
        misses = np.abs(heights[first : last + 1] - chord)
        if misses.max() > TUNING.height_tolerance:
            corners.add(worst := first + int(misses.argmax()))
            spans += [(first, worst), (worst, last)]
    kept = sorted(corners)
    slopes = np.diff(heights[kept]) / np.diff(nodes[kept])
    return tuple(zip(nodes[kept[:-1]].round().tolist(), (slopes.round(5) + 0.0).tolist(), strict=True))
