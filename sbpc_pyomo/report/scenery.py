"""The line and the colours, as the still plots and the interactive page both draw them."""

from collections.abc import Mapping

import numpy as np

from ..jit.decorators import Floats
from ..rail.leg import Leg
from ..rail.modes import COAST, CRUISE, Notches

Legs = list[tuple[float, Leg]]  # each with the distance run before it

# From the Okabe and Ito palette, which colour-blind readers can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
METHOD_DASHES = ("solid", "solid", "dash", "dot")  # of the relaxation and the three methods, in Plotly's names
NEUTRAL = "#f3e3b5"
_SHADES = {
    -1.0: (123, 50, 148),
    0.0: (235, 190, 225),
    1e-9: (225, 225, 120),
    0.5: (217, 200, 43),
    0.75: (230, 159, 0),
    1.0: (213, 94, 0),
}
_CURVE_POINTS = 4  # in each section under an ETCS curve


def mode_colours(notches: Notches) -> list[str]:
    channels = np.array(list(_SHADES.values())).T
    colours = [
        "#" + "".join(f"{round(np.interp(u, list(_SHADES), part)):02x}" for part in channels) for u in notches.inputs
    ]
    colours[CRUISE], colours[COAST] = PALETTE[0], PALETTE[2]
    return colours


def limit_lines(legs: Legs) -> tuple[Floats, Floats, Floats]:
    """Distances, with the limit and the permitted speed at each. A step has two points at one distance."""
    parts = []
    for offset, leg in legs:
        rows = leg.sections[leg.sections["start"] < leg.length]
        changes = [np.diff(rows[name], prepend=-1) != 0 for name in ("limit", "permitted", "permitted_slope")]
        rows = rows[np.any(changes, axis=0)]
        widths = np.diff(rows["start"], append=leg.length)
        into = np.outer(widths, np.linspace(0, 1, _CURVE_POINTS if leg.supervision else 2))
        permitted = np.sqrt(rows["permitted"][:, None] + rows["permitted_slope"][:, None] * into)
        parts.append([offset + rows["start"][:, None] + into, rows["limit"][:, None] + 0 * into, permitted])
    places, limits, permitted = (np.concatenate([part[at].ravel() for part in parts]) for at in range(3))
    return places, limits, permitted


def stretches_apart(legs: Legs) -> list[tuple[float, float]]:
    return [
        (offset + max(begin, 0), offset + min(end, leg.length))
        for offset, leg in legs
        for begin, end in leg.wire_gaps
        if begin < leg.length
    ]


def gap_name(legs: Legs) -> str:
    return "no wire" if legs[0][1].train.battery or legs[0][1].track.unwired else "neutral section"


def stations_along(legs: Legs, stations: Mapping[int, str]) -> list[tuple[str, float]]:
    """A journey's names with their distances; the first only if the track has it."""
    first, ends = (
        legs[0][1],
        [(name, offset + leg.length) for name, (offset, leg) in zip(stations.values(), legs, strict=False)],
    )
    is_named = ends and first.track.stop_names and first.origin in first.track.stops
    return [(first.track.stop_name(first.origin), 0.0), *ends] if is_named else ends


def profile(legs: Legs) -> tuple[Floats, Floats]:
    """Distances and altitudes."""
    along = [np.linspace(0, leg.length, 400) for _, leg in legs]
    places = np.concatenate([offset + part for (offset, _), part in zip(legs, along, strict=True)])
    return places, np.concatenate([leg.altitude(part) for (_, leg), part in zip(legs, along, strict=True)])
