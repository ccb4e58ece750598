"""The plots of a day's traffic."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...formats.clock import clock_text
from ...rail.train import JOULES_PER_KWH
from ...report.drawing import Plot, legend_above, literal, new_figure
from ...report.scenery import PALETTE
from .day import QUARTER, Balance, Day, quarters_of
from .result import Retimed

_GIVEN = "#999999"
_POWER = LinearSegmentedColormap.from_list("power", [PALETTE[0], "#c8c8c8", PALETTE[1]])
_CLOSE_QUARTERS = 2  # of an hour, in the diagram that shows single trains
_MOST_SEGMENTS, _BINS, _NAMED_STOPS = 150_000, 80, 32


def traffic_plots(result: Any) -> list[Plot]:
    day, sides = result.balance.day, [("", result.balance, PALETTE[0])]
    if isinstance(result, Retimed):
        sides = [("given", result.before.balance, _GIVEN), ("retimed", result.balance, PALETTE[0])]
    count = min(_CLOSE_QUARTERS, len(day.power) // QUARTER)
    first = QUARTER * int(np.convolve(quarters_of(result.balance.bought), np.ones(count), "valid").argmax())
    plots = [
        Plot(
            "The trains at the busiest time",
            _diagram(result.summary["name"], day, slice(first, first + count * QUARTER)),
        )
    ]
    if len(day.power) > 2 * count * QUARTER:
        plots.append(Plot("The whole timetable", _diagram("All trips", day, slice(0, len(day.power)))))
    plots += [Plot("The load over the day", _load(sides)), Plot("Where braking energy is burnt", _burnt(sides))]
    return plots + ([Plot("What retiming changed", _moves(result))] if isinstance(result, Retimed) else [])


def _by_the_clock(panel: Any) -> None:
    """For an axis in hours."""
    panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda hours, _: clock_text(3600 * hours + 0.5)[:-3]))
    panel.set_xlabel("Time of day")


def _diagram(title: str, day: Day, rows: slice) -> Figure:
    figure, (panel,) = new_figure(title, (5.2,))
    track, segments, powers = day.legs.track, [], []
    stride = int(np.count_nonzero(day.place[rows])) // _MOST_SEGMENTS + 1
    for trip, column in zip(day.trips, day.columns, strict=True):
        own = np.arange(max(day.rows(trip).start, rows.start), min(day.rows(trip).stop, rows.stop), stride)
        if len(own) > 1:
            km = np.vectorize(track.mileage)(day.place[own, column]) / 1000
            points = np.column_stack([(day.start + own) / 3600, km])
            segments.append(np.stack([points[:-1], points[1:]], axis=1))
            powers.append(np.add.reduceat(day.power[own[0] : own[-1], column], own[:-1] - own[0]) / stride / 1e6)
    most = max(float(np.abs(day.power).max()) / 1e6, 1e-3) * 0.7
    lines = LineCollection(list(np.concatenate(segments)), cmap=_POWER, norm=Normalize(-most, most))
    lines.set(array=np.concatenate(powers), linewidth=2.0 if rows.stop - rows.start <= 3600 else 0.6)
    panel.add_collection(lines)
    panel.margins(x=0, y=0.02)
    panel.autoscale_view()
    figure.colorbar(lines, ax=panel, label="Power (MW): drawn, or offered back if negative", extend="both", pad=0.01)
    if track.stop_names:
        named = slice(None, None, len(track.stops) // _NAMED_STOPS + 1)
        names = [literal(name, 26) for name in track.stop_names[named]]
        panel.set_yticks([track.mileage(stop) / 1000 for stop in track.stops[named]], names, size=7)
    else:
        panel.set_ylabel("Kilometre of the line")
    _by_the_clock(panel)
    return figure


def _load(sides: list[tuple[str, Balance, str]]) -> Figure:
    day, supply = sides[0][1].day, sides[0][1].supply
    figure, (mean, peak) = new_figure("All substations together" if supply else "With lossless reuse", (2.2, 2.0))
    for name, balance, colour in sides:
        bought = balance.bought / 1e6
        for panel, values in ((mean, quarters_of(bought)), (peak, bought.reshape(-1, 60).max(axis=1))):
            hours = np.linspace(day.start, day.start + len(bought), len(values) + 1) / 3600
            panel.stairs(values, hours, color=colour, lw=1.6 if panel is mean else 0.8, baseline=None, label=name)
    mean.set(ylabel="Mean of each quarter\nof an hour (MW)", ylim=0)
    peak.set(ylabel="Peak of each\nminute (MW)", ylim=0)
    if len(sides) > 1:
        legend_above(mean)
    _by_the_clock(peak)
    return figure


def _burnt(sides: list[tuple[str, Balance, str]]) -> Figure:
    track, supply = sides[0][1].day.legs.track, sides[0][1].supply
    figure, (panel,) = new_figure("Along the line" if supply else "Along the line, even with lossless reuse", (2.8,))
    edges = np.linspace(track.stops[0], track.stops[-1], _BINS + 1)
    km = np.vectorize(lambda at: track.mileage(at) / 1000)
    for name, balance, colour in sides:
        burnt = np.histogram(balance.day.place, edges, weights=balance.burnt / JOULES_PER_KWH)[0]
        panel.stairs(burnt, km(edges), fill=True, color=colour, alpha=0.8, label=name or "burnt")
    if supply:
        places = km(supply.substations)
        panel.plot(places, 0 * places, "s", color=PALETTE[1], ms=8, clip_on=False, label="substation")
    panel.plot(km(track.stops), np.zeros(len(track.stops)), "k^", ms=5, clip_on=False, label="stop")
    panel.set(xlabel="Kilometre of the line", ylabel=f"kWh in each {edges[1] - edges[0]:,.0f} m", ylim=0)
    legend_above(panel)
    return figure


def _moves(result: Retimed) -> Figure:
    figure, panels = new_figure("How many times moved by how much", (2.6,), columns=3, share=False)
    arrivals = np.concatenate([(new.arrivals - old.arrivals)[1:-1] for old, new in result.pairs])
    departures = np.concatenate([(new.departures - old.departures)[1:-1] for old, new in result.pairs])
    moves = {
        "Arrival later by (s)": arrivals,
        "Departure later by (s)": departures,
        "Dwell longer by (s)": departures - arrivals,
    }
    for panel, (label, seconds) in zip(panels, moves.items(), strict=True):
        panel.bar(*np.unique(seconds, return_counts=True), color=PALETTE[0])
        panel.set(xlabel=label)
    panels[0].set_ylabel("Calls")
    return figure
