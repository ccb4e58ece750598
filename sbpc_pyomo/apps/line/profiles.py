"""A line's limits: the map's, and what is assumed where it has none."""

import math
from dataclasses import dataclass

import numpy as np

from ...alignment.curves import curvatures_along
from ...alignment.network import Spans, spans_where
from ...alignment.tuning import TUNING
from .course import Course

# In km/h: as is usual, and the most that a timetable may raise that to.
_USUAL_LIMITS = {"rail": (120.0, 320.0), "metro": (80.0, 130.0), "tram": (50.0, 110.0)}
_OVER_THE_MEAN = 1.4  # times a leg's mean speed: a train that must also start and stop runs up to so fast
_SIDEWAYS = 1.8  # m/s² in a curve: a cant of 150 mm, and a deficiency of 125 mm
_STEP = 5 / 3.6  # m/s, in which limits are set


@dataclass(frozen=True, eq=False)
class Limits:
    rows: tuple[tuple[float, float], ...]
    unknown: Spans
    assumed: str  # there


def limits_along(course: Course, given: float | None, mean_speed: float) -> Limits:
    """`given` is the user's limit in km/h, for where no source has one. `mean_speed` is the timetable's highest."""
    starts, limits = course.sections[:2] if course.sections else (np.zeros(1), np.full(1, np.nan))
    is_unknown, known = np.isnan(limits), np.flatnonzero(np.isfinite(limits))
    usual, most = _USUAL_LIMITS[course.kind]
    needed = min(10 * math.ceil(0.36 * _OVER_THE_MEAN * mean_speed), most)
    if given:
        standing_in, assumed = np.full(len(limits), given / 3.6), f"{given:g} km/h, from --limit"
    elif len(known):
        after = np.searchsorted(known, range(len(limits)))
        standing_in = limits[known[np.clip([after - 1, after], 0, len(known) - 1)]].min(axis=0)
        assumed = "the lower of the limits on either side"
    else:
        standing_in = np.full(len(limits), max(usual, needed) / 3.6)
        why = "which the timetable may need" if needed > usual else f"as is usual for a {course.kind} line"
        assumed = f"{max(usual, needed):g} km/h, {why} (--limit sets it)"
    places, curvatures = curvatures_along(course.line)
    # A turn between two chords may lie anywhere on them.
    edges = np.union1d(starts, np.clip([places - TUNING.chord, places + TUNING.chord], 0, None)).round(1)
    edges = np.unique(edges[edges < course.line.length])
    row = np.searchsorted(starts.round(1), edges, "right") - 1
    in_curves = np.full(len(edges), np.inf)
    for place, curvature in zip(places[curvatures > 0], curvatures[curvatures > 0], strict=True):
        part = in_curves[slice(*np.searchsorted(edges, np.round([place - TUNING.chord, place + TUNING.chord], 1)))]
        np.minimum(part, _STEP * math.floor(math.sqrt(_SIDEWAYS / curvature) / _STEP), out=part)
    speeds = np.where(is_unknown[row], np.minimum(standing_in[row], in_curves), limits[row])
    if (is_unknown[row] & (in_curves < standing_in[row])).any():
        assumed += ", and less in curves"
    changes = np.append(True, speeds[1:] != speeds[:-1])
    rows = tuple(zip(edges[changes].tolist(), speeds[changes].tolist(), strict=True))
    return Limits(rows, spans_where(starts, is_unknown, course.line.length), assumed)
