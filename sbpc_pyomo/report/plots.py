"""The plots of a single result, each with the caption that the report gives it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .audit_plots import audit_plots
from .content import SOURCES, above_relaxation
from .drawing import (
    Plot,
    along_the_line,
    draw_altitude,
    draw_limits,
    legend_above,
    new_figure,
)
from .scenery import PALETTE
from .study_plots import study_plots

Plots = list[Plot]
_ALONG = "Speed, force and altitude along the line"


def plots_of(result: Any) -> Plots:
    """The first is the one saved as plot.png."""
    painters: dict[str, Callable[[Any], Plots]] = {
        "solve": _solution,
        "mintime": _min_time,
        "curve": _curve,
        "compare": _comparison,
        "simulate": _simulation,
        "study": study_plots,
        "audit": audit_plots,
        "line": _built_line,
    }
    return painters[result.summary["command"]](result)


def _solution(result: Any) -> Plots:
    return [Plot(_ALONG, along_the_line(result.summary["name"], result.legs, result.run), has_chart=True)]


def _built_line(result: Any) -> Plots:
    from .line_plots import line_plots  # it needs SciPy, which most commands do without

    return line_plots(result)


def _min_time(result: Any) -> Plots:
    figure, (speed, altitude) = new_figure(result.summary["name"], (3.2, 0.9))
    columns = result.columns
    draw_limits(speed, result.legs)
    speed.plot(
        np.array(columns["position_m"]) / 1000, np.array(columns["speed_m_s"]) * 3.6, color=PALETTE[1], label="flat out"
    )
    legend_above(speed)
    draw_altitude(altitude, result.legs)
    return [Plot("The flat-out run", figure, has_chart=True)]


def _curve(result: Any) -> Plots:
    s = result.summary
    figure, (panel,) = new_figure(s["name"], (3.8,))
    points = [point for point in s["points"] if point["status"] != "no_plan"]
    for key, label, colour in (
        ("energy_kwh", "at the wheel", PALETTE[0]),
        ("net_energy_kwh", SOURCES[s["energy_source"]], PALETTE[2]),
    ):
        panel.plot(
            [point["time_s"] for point in points], [point[key] for point in points], "o-", color=colour, label=label
        )
    panel.plot(s["min_time_s"], s["flat_out_kwh"], "s", color=PALETTE[1], label="flat out, at the wheel")
    panel.set(xlabel="Running time (s)", ylabel="Energy (kWh)")
    legend_above(panel)
    return [Plot("The energy curve", figure)]


def _comparison(result: Any) -> Plots:
    rows, legs = result.rows, [(0.0, result.leg)]
    figure, (speed, force, gaps) = new_figure(result.summary["name"], (2.8, 1.4, 1.7), share=False)
    methods, lengths = (list(dict.fromkeys(row[key] for row in rows)) for key in ("method", "block"))
    shown = next(
        row["block"] for row, run in zip(rows, result.runs, strict=True) if run and row["method"] != "relaxation"
    )
    draw_limits(speed, legs)
    for row, run in zip(rows, result.runs, strict=True):
        at = methods.index(row["method"])
        if run and row["block"] == shown:
            style = {
                "color": PALETTE[at],
                "lw": (3.5, 1.8, 1.8, 1.8)[at],
                "ls": ("-", "-", "--", ":")[at],
                "alpha": 1 if at else 0.4,
            }
            speed.plot(run.position / 1000, run.speed * 3.6, label=row["method"], **style)
            force.step(run.position / 1000, (run.traction - run.braking) / 1000, where="post", **style)
        if at:
            height = above_relaxation(row)
            bar = gaps.bar(lengths.index(row["block"]) + (at - 2) / 4, height or 0, 0.22, color=PALETTE[at])
            gaps.bar_label(bar, [f"{row['method']}\n" + ("–" if height is None else f"{height:.2f}")], fontsize=8)
    legend_above(speed)
    force.sharex(speed)
    force.set(ylabel="Force (kN)", xlabel=f"Distance (km), with L = {shown}")
    gaps.set_xticks(range(len(lengths)), [f"L = {length}" for length in lengths])
    gaps.set(ylabel="Above the\nrelaxation (%)", xlim=(-0.7, len(lengths) - 0.3))
    gaps.margins(y=0.35)
    plots = [Plot("Each method's run, and its energy above the relaxation", figure, has_chart=True)]
    if len(lengths) > 1:
        plots.append(Plot("Energy and solve time against the block length", trade_off(rows)))
    return plots


def trade_off(rows: list[dict[str, Any]]) -> Figure:
    """The paper's trade-off, from the rows of a comparison. The MINLP's marker is filled where it is proved optimal."""
    figure, (energy, seconds) = new_figure("The price of blocking", (2.6, 1.9))
    for at, method in enumerate(dict.fromkeys(row["method"] for row in rows)):
        own = sorted(
            (r for r in rows if r["method"] == method and r["objective_kwh"] is not None), key=lambda r: r["block"]
        )
        style = {"color": PALETTE[at], "marker": "s^xo"[at % 4], "mfc": "white", "ls": ("-", ":", "--", "-")[at % 4]}
        energy.plot([row["block"] for row in own], [row["objective_kwh"] for row in own], label=method, **style)
        seconds.semilogy([row["block"] for row in own], [row["solve_seconds"] for row in own], **style)
        if proved := [row for row in own if row["status"] == "optimal"]:
            places = [row["block"] for row in proved], [row["objective_kwh"] for row in proved]
            energy.plot(*places, "o", color=PALETTE[at], label="proved optimal")
    energy.set(ylabel="Objective (kWh)")
    seconds.set(
        ylabel="Solve time (s)", xlabel="Block length L (samples)", xticks=sorted({row["block"] for row in rows})
    )
    legend_above(energy)
    return figure


def _simulation(result: Any) -> Plots:
    loop, log = result.loop, result.log_columns
    steps, (gamma, cost, seconds) = new_figure("Step by step", (1.3, 1.3, 1.6))
    gamma.plot(log["time_s"], log["gamma_m"], color=PALETTE[0])
    gamma.set(ylabel="γ (m)")
    cost.plot(log["time_s"], log["cost_to_go_kwh"], color=PALETTE[0])
    cost.set(ylabel="Cost to go\n(kWh)")
    seconds.semilogy(log["time_s"], np.array(log["step_seconds"]) * 1000, ".", color=PALETTE[0], ms=4, label="step")
    seconds.axhline(loop.problem.ts * 1000, color=PALETTE[1], label="sampling period")
    seconds.set(ylabel="Solve time\n(ms)", xlabel="Time (s)")
    legend_above(seconds)
    along = along_the_line(result.summary["name"], result.legs, loop.trajectory, loop.first_plan)
    return [
        Plot(f"{_ALONG}, against the first plan", along, has_chart=True),
        Plot("Terminal distance, cost to go and solve time", steps),
    ]
