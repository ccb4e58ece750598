"""The route and the profile of a line that was built from open data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...alignment.polyline import degrees_of
from ...jit.decorators import Floats
from ...report.drawing import Plot, legend_above, literal, new_figure
from ...report.scenery import PALETTE

_ASSUMED, _TUNNEL, _BRIDGE = "#fbe3c9", "#444444", "#56b4e9"
_NAMED_STOPS = 30  # the most that a map has room for


def line_plots(result: Any) -> list[Plot]:
    return [Plot("The profile", _profile(result)), Plot("The route", _route(result))]


def _shade(panel: Any, spans: list[tuple[float, float]], label: str, **style: Any) -> None:
    for at, span in enumerate(spans):
        panel.axvspan(*np.array(span) / 1000, lw=0, label=None if at else label, **style)


def _draw_partly(panel: Any, places: Floats, values: Floats, assumed: list[tuple[float, float]]) -> None:
    """Solid where a source gave it; dashed, on a shade, where it is assumed."""
    _shade(panel, assumed, "", color=_ASSUMED)
    middles = (places[1:] + places[:-1]) / 2
    is_assumed = np.searchsorted(np.ravel(assumed), middles, "right") % 2 == 1
    for holds, style, name in ((~is_assumed, "-", "from the sources"), (is_assumed, "--", "assumed")):
        shown = np.where(np.append(holds, False) | np.append(False, holds), values, np.nan)
        if holds[np.diff(places) > 0].any():
            panel.plot(places / 1000, shown, style, color=PALETTE[0 if style == "-" else 1], lw=1.3, label=name)


def _profile(result: Any) -> Figure:
    track, heights, (tunnels, bridges) = result.track, result.heights, result.course.structures
    figure, (speed, height, slope, curve) = new_figure(track.name, (1.7, 1.9, 1.0, 1.0))

    def steps(panel: Any, rows: Any, scale: float, assumed: list[tuple[float, float]]) -> None:
        starts, values = np.array(rows or [(0.0, 0.0)]).T[:2]
        places = np.union1d(np.append(starts, track.stops[-1]), np.ravel(assumed)).repeat(2)[1:-1]
        _draw_partly(
            panel, places, scale * values[np.searchsorted(starts, places[::2], "right") - 1].repeat(2), assumed
        )

    steps(speed, track.limits, 3.6, result.limits.unknown)
    speed.plot(
        np.array(track.stops) / 1000, np.zeros(len(track.stops)), "^", color="black", clip_on=False, label="stop"
    )
    speed.set(ylabel="Limit (km/h)", ylim=0)
    _shade(height, tunnels, "tunnel", color=_TUNNEL, ymax=0.05)
    _shade(height, bridges, "bridge", color=_BRIDGE, ymax=0.05)
    if np.isfinite(heights.ground).any():
        height.plot(heights.nodes / 1000, heights.ground, color="#a89c88", lw=0.8, label="ground")
    _draw_partly(height, heights.nodes, heights.rail, heights.unknown)
    height.set(ylabel="Height (m)")
    if np.isnan(heights.ground).all():
        height.set_yticks([])
    for panel, least in ((height, 5.0), (slope, 2.0)):  # a level line is not magnified
        middle = float(heights.rail.mean()) if panel is height else 0.0
        panel.update_datalim([(0, middle - least), (0, middle + least)])
    steps(slope, track.gradients, 1000, heights.unknown)
    slope.set(ylabel="Gradient (‰)")
    steps(curve, track.curvatures, 1000, [])
    curve.set(ylabel="Curvature\n(1/km)", xlabel="Distance (km)")
    for panel in (speed, height):
        legend_above(panel)
    return figure


def _route(result: Any) -> Figure:
    course = result.course
    figure, (panel,) = new_figure("Stops, tunnels and bridges", (5.5,))
    middle = degrees_of(course.line.points[:1])[1][0]

    def drawn(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        north, east = degrees_of(points)
        return (east - middle + 180) % 360 - 180 + middle, north  # in one piece across the date line

    panel.plot(*drawn(course.line.points), color=PALETTE[0], label="line")
    for spans, name, colour in zip(course.structures, ("tunnel", "bridge"), (_TUNNEL, _BRIDGE), strict=True):
        for at, span in enumerate(spans):
            style = {"color": colour, "lw": 5, "solid_capstyle": "butt", "label": None if at else name}
            panel.plot(*drawn(course.line.between(*span).points), **style)
    east, north = drawn(course.line.at(course.stops))
    panel.plot(east, north, "o", color="black", mfc="white", label="stop")
    for at in sorted({*range(0, len(east), len(east) // _NAMED_STOPS + 1), len(east) - 1}):
        panel.annotate(
            literal(course.names[at], 35),
            (east[at], north[at]),
            (7, 0),
            textcoords="offset points",
            size=7,
            va="center",
        )
    panel.set_aspect(1 / max(np.cos(np.radians(north.mean())), 0.05), adjustable="datalim")
    panel.margins(x=0.15)
    panel.ticklabel_format(useOffset=False)
    panel.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    legend_above(panel)
    return figure
