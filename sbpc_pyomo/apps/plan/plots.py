"""The plots of a plan, a flat-out run and an energy curve."""

from typing import Any

import numpy as np

from ...report.drawing import ALONG, Plot, along_the_line, draw_altitude, draw_limits, legend_above, new_figure
from ...report.runs import SOURCES
from ...report.scenery import PALETTE


def solution_plots(result: Any) -> list[Plot]:
    charge = result.trajectory_columns.get("charge_pct")
    figure = along_the_line(result.summary["name"], result.legs, result.run, None, result.stations, charge)
    return [Plot(ALONG, figure, has_chart=True)]


def min_time_plots(result: Any) -> list[Plot]:
    figure, (speed, altitude) = new_figure(result.summary["name"], (3.2, 0.9))
    columns = result.columns
    draw_limits(speed, result.legs)
    speed.plot(
        np.array(columns["position_m"]) / 1000, np.array(columns["speed_m_s"]) * 3.6, color=PALETTE[1], label="flat out"
    )
    legend_above(speed)
    draw_altitude(altitude, result.legs)
    return [Plot("The flat-out run", figure, has_chart=True)]


def curve_plots(result: Any) -> list[Plot]:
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
