"""The parts that the plots share. Figures are made without pyplot, so no window or global state is involved."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..problem.plan import Trajectory
from ..rail.modes import BRAKE, FULL_POWER, NO_MODE, PAPER_NOTCHES, Notches
from .scenery import (
    NEUTRAL,
    PALETTE,
    Legs,
    gap_name,
    limit_lines,
    mode_colours,
    profile,
    stations_along,
    stretches_apart,
)

_NAMED_STATIONS = 40
ALONG = "Speed, force and altitude along the line"


class Plot(NamedTuple):
    caption: str
    figure: Figure
    has_chart: bool = False  # which takes its place on a page with scripts


def new_figure(
    title: str, heights: tuple[float, ...], columns: int = 1, share: bool = True
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(9, sum(heights) + 0.8), layout="constrained")
    axes = figure.subplots(len(heights), columns, sharex=share, height_ratios=heights, squeeze=False).ravel()
    figure.suptitle(literal(title), x=0.01, ha="left", fontweight="bold")
    for panel in axes:
        panel.grid(color="#e8e8e8")
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes)


def literal(text: Any, most: int = 80) -> str:
    """Users' text as a label: short, and never read as mathematics."""
    text = " ".join(str(text).split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()


def legend_above(panel: Any, handles: list[Any] | None = None) -> None:
    handles = handles or panel.get_legend_handles_labels()[0]
    options = {"frameon": False, "fontsize": 9, "columnspacing": 1.2, "handlelength": 1.5, "borderaxespad": 0.1}
    panel.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=6, **options)


def draw_limits(panel: Any, legs: Legs) -> None:
    places, limits, permitted = limit_lines(legs)
    panel.plot(places / 1000, limits * 3.6, color="#888888", lw=1, label="limit")
    if any(leg.supervision for _, leg in legs):
        panel.plot(places / 1000, permitted * 3.6, color="black", lw=0.8, ls=":", label="ETCS permitted", zorder=3)
    for index, span in enumerate(stretches_apart(legs)):
        panel.axvspan(*np.array(span) / 1000, color=NEUTRAL, lw=0, label=None if index else gap_name(legs))
    panel.set(ylabel="Speed (km/h)", ylim=(0, max(limits) * 3.6 * 1.06))


def draw_altitude(panel: Any, legs: Legs) -> None:
    places, heights = profile(legs)
    km = places / 1000
    room = max(float(np.ptp(heights)) * 0.15, 2.0)
    panel.fill_between(km, heights, heights.min() - room, color="#cfc6b8")
    panel.set(ylabel="Altitude (m)", xlabel="Distance (km)", ylim=(heights.min() - room, heights.max() + room))


def draw_run(panel: Any, run: Trajectory, notches: Notches) -> None:
    """Speed against distance, coloured by mode, with a legend of all that the panel holds."""
    points = np.column_stack([run.position / 1000, run.speed * 3.6])
    if run.modes[0] == NO_MODE:
        panel.plot(*points.T, color=PALETTE[0], lw=2, label="speed")
        return legend_above(panel)
    colours = mode_colours(notches)
    starts = np.append(0, np.flatnonzero(np.diff(run.modes)) + 1)
    phases = [points[first : end + 1] for first, end in zip(starts, [*starts[1:], len(points)], strict=True)]
    panel.add_collection(LineCollection(phases, colors=[colours[mode] for mode in run.modes[starts]], lw=2.5))
    keys = [
        Line2D([], [], color=colours[m], lw=2.5, label=notches.names[m].replace("_", " "))
        for m in notches.ladder
        if m in run.modes
    ]
    return legend_above(panel, keys + panel.get_legend_handles_labels()[0])


def draw_forces(panel: Any, run: Trajectory) -> None:
    colours = mode_colours(PAPER_NOTCHES)
    for force, colour in ((run.traction, colours[FULL_POWER]), (-run.braking, colours[BRAKE])):
        panel.fill_between(run.position / 1000, force / 1000, step="post", color=colour, alpha=0.75, lw=0)
    panel.set(ylabel="Force (kN)")


def draw_charge(panel: Any, legs: Legs, run: Trajectory, charge: Sequence[float]) -> None:
    battery = legs[0][1].train.battery
    assert battery
    for span in stretches_apart(legs):
        panel.axvspan(*np.array(span) / 1000, color=NEUTRAL, lw=0)
    panel.plot(run.position / 1000, charge, color=PALETTE[2], lw=1.6)
    panel.axhline(100 * battery.least_share, color="black", lw=0.8, ls="--")
    panel.set(ylabel="Charge (%)", ylim=(min(0, *charge), 105))


def along_the_line(
    title: str,
    legs: Legs,
    run: Trajectory,
    plan: Trajectory | None = None,
    stations: Mapping[int, str] | None = None,
    charge: Sequence[float] | None = None,
) -> Figure:
    """`charge` is a battery's, in per cent."""
    figure, (speed, force, *more, altitude) = new_figure(title, (3.2, 1.3, *[1.3] * bool(charge), 0.9))
    if charge:
        draw_charge(more[0], legs, run, charge)
    draw_limits(speed, legs)
    if plan:
        speed.plot(plan.position / 1000, plan.speed * 3.6, "--", color="black", lw=1, label="first plan", zorder=3)
    draw_run(speed, run, legs[0][1].train.notches)
    named = stations_along(legs, stations or {})
    for name, metres in named[:: len(named) // _NAMED_STATIONS + 1]:
        style = {"rotation": 90, "size": 7, "ha": "right" if metres else "left", "va": "top"}
        speed.text(metres / 1000, 0.99, literal(name, 28), transform=speed.get_xaxis_transform(), **style)
    draw_forces(force, run)
    draw_altitude(altitude, legs)
    return figure
