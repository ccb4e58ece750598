"""The plots of a comparison and of a closed-loop run."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...report.drawing import ALONG, Plot, along_the_line, draw_limits, legend_above, new_figure
from ...report.scenery import PALETTE
from .report import METHODS, above_relaxation


def comparison_plots(result: Any) -> list[Plot]:
    rows, legs, is_loop = result.rows, [(0.0, result.problem.leg)], result.summary.get("closed_loop")
    figure, (speed, force, bars) = new_figure(result.summary["name"], (2.8, 1.4, 1.7), share=False)
    lengths = list(dict.fromkeys(row["block"] for row in rows))
    shown = next(
        row["block"] for row, run in zip(rows, result.runs, strict=True) if run and row["method"] != "relaxation"
    )
    draw_limits(speed, legs)
    for row, run in zip(rows, result.runs, strict=True):
        at = METHODS.index(row["method"])
        if run and row["block"] == shown:
            style = {
                "color": PALETTE[at],
                "ls": ("-", "-", "--", ":")[at],
                "lw": 1.8 if at else 3.5,
                "alpha": 1 if at else 0.4,
            }
            speed.plot(run.position / 1000, run.speed * 3.6, label=row["method"], **style)
            force.step(run.position / 1000, (run.traction - run.braking) / 1000, where="post", **style)
        if at:
            height = row["objective_kwh"] if is_loop else above_relaxation(row)
            bar = bars.bar(lengths.index(row["block"]) + (at - 2) / 4, height or 0, 0.22, color=PALETTE[at])
            bars.bar_label(bar, [f"{row['method']}\n" + ("–" if height is None else f"{height:.2f}")], fontsize=8)
    legend_above(speed)
    force.sharex(speed)
    force.set(ylabel="Force (kN)", xlabel=f"Distance (km), with L = {shown}")
    bars.set_xticks(range(len(lengths)), [f"L = {length}" for length in lengths])
    bars.set(ylabel="Objective (kWh)" if is_loop else "Above the\nrelaxation (%)", xlim=(-0.7, len(lengths) - 0.3))
    bars.margins(y=0.35)
    plots = [
        Plot(f"Each method's run, and its energy{'' if is_loop else ' above the relaxation'}", figure, has_chart=True)
    ]
    if len(lengths) > 1 and not is_loop:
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


def simulation_plots(result: Any) -> list[Plot]:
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
    name, charge = result.summary["name"], result.trajectory_columns.get("charge_pct")
    along = along_the_line(name, result.legs, loop.trajectory, loop.first_plan, result.stations, charge)
    return [
        Plot(f"{ALONG}, against the first plan", along, has_chart=True),
        Plot("Terminal distance, cost to go and solve time", steps),
    ]
