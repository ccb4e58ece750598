"""The plots of a battery's sizing."""

from ...report.drawing import ALONG, Plot, along_the_line, legend_above, new_figure
from ...report.scenery import PALETTE
from .result import Sizing


def sizing_plots(result: Sizing) -> list[Plot]:
    s, plan = result.summary, result.solution
    along = along_the_line(s["name"], plan.legs, plan.run, None, plan.stations, plan.trajectory_columns["charge_pct"])
    plots = [Plot(ALONG, along, has_chart=True)]
    if not result.points:
        return plots
    figure, (panel,) = new_figure(s["name"], (3.4,))
    times, capacities = ([point[key] for point in result.points] for key in ("time_s", "min_capacity_kwh"))
    panel.plot(times, capacities, "o-", color=PALETTE[0], label="smallest battery")
    panel.plot(s["running_time_s"], s["min_capacity_kwh"], "s", color=PALETTE[1], label="for this timetable")
    panel.axhline(result.given, color="black", lw=0.8, ls="--", label="the train's")
    panel.set(xlabel="Running time (s)", ylabel="Capacity (kWh)", ylim=0)
    legend_above(panel)
    return [*plots, Plot("Capacity against running time", figure)]
