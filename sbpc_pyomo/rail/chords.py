"""A curve as few straight pieces, by Douglas and Peucker's simplification."""

import itertools

import numpy as np

from ..jit.decorators import Floats


def corners_within(at: Floats, values: Floats, tolerance: Floats, keep: np.ndarray) -> np.ndarray:
    """Which points to join, beside the ends and those to `keep`, for each other one to be within its tolerance."""
    keep = keep.copy()
    keep[[0, -1]] = True
    spans = list(itertools.pairwise(np.flatnonzero(keep)))
    while spans:
        first, last = spans.pop()
        inner = slice(first, last + 1)
        errors = np.abs(np.interp(at[inner], at[[first, last]], values[[first, last]]) - values[inner])
        errors[errors <= tolerance[inner]] = 0.0
        if errors.any():
            worst = first + int(errors.argmax())
            keep[worst] = True
            spans += [(first, worst), (worst, last)]
    return keep
