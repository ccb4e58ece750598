"""What `mincapacity` says, and its files."""

from ...formats.output import columns_as_csv
from ...report.blocks import Content, Report, Table
from ...report.page.series import run_chart
from ...report.runs import net_facts, run_files
from ...results.summary import rows_as_columns
from .result import CURVE, Sizing


def _content(result: Sizing) -> Content:
    s, kind = result.summary, "modes" if result.solution.problem.discrete else "continuous input"
    way = f"{s['distance_m'] / 1000:.2f} km in {s['running_time_s']:g} s"
    conclusion = f"A battery of {s['min_capacity_kwh']:g} kWh is enough for {way}. The train has {result.given:g} kWh."
    if not s["min_capacity_kwh"]:
        conclusion = f"No battery is needed for {way}, since all of it has a wire."
    found = f"the smallest for which a plan with {kind} was found. It leaves no room for a heavier train, or for ageing"
    rows = [
        (f"{p['supplement_pct']:.1f}", f"{p['time_s']:g}", f"{p['min_capacity_kwh']:g}", f"{p['net_energy_kwh']:.1f}")
        for p in s["points"]
    ]
    table = Table(
        "Capacity against running time", ("Supplement (%)", "Time (s)", "Capacity (kWh)", "Energy (kWh)"), rows
    )
    return Content(s["name"], conclusion, [("Capacity", found), *net_facts(s)], [table] if rows else [], s["notes"])


def _files(result: Sizing) -> dict[str, str]:
    curve = {CURVE: columns_as_csv(rows_as_columns(result.points))} if result.points else {}
    return run_files(result.solution) | curve


SIZING = Report(
    _content,
    _files,
    "apps.capacity.plots:sizing_plots",
    lambda result: {"along": run_chart(result.solution, result.solution.run)},
)
