"""What a plan, a flat-out run and an energy curve say, and their files."""

from typing import Any

import numpy as np

from ...formats.output import columns_as_csv
from ...report.blocks import Content, Report, Table, number
from ...report.page.series import along_chart, motion_series, run_chart
from ...report.runs import SOURCES, advice_table, clock, net_facts, run_files
from ...report.scenery import PALETTE
from .card import CARD, card_of


def _solution(result: Any) -> Content:
    s, modes = result.summary, result.problem.discrete
    less, standing = s["steady_saving_pct"], s.get("dwell_time_s")
    saving = "" if less is None else f", {abs(less):.1f} % {'less' if less >= 0 else 'more'} than at a steady speed"
    seconds = f"{s['running_time_s']:g} s" + (f", with {standing:g} s at stops," if standing else "")
    conclusion = f"{s['distance_m'] / 1000:.2f} km in {seconds} takes {s['energy_kwh']:.2f} kWh{saving}."
    running = f" of running, where this plan runs for {s['running_time_s'] - standing:g} s" if standing else ""
    facts = [
        ("Energy", f"{s['energy_kwh']:.2f} kWh at the wheel"),
        *net_facts(s),
        ("Steady speed", f"{s['steady_kwh']:.2f} kWh in the same time, holding one speed on each leg"),
        ("Flat out", f"{s['flat_out_kwh']:.2f} kWh in {s['min_time_s']:.1f} s{running}"),
        ("Stop error", f"{number(s['stop_error_m'], '+.2f', 'm')} at {s['final_speed_m_s']:.2f} m/s"),
    ]
    if any(stage.problem.additions and stage.problem.additions.has_objective for stage in result.stages):
        facts.append(("Objective", f"{s['objective_kwh']:.2f}, by the model's own"))
    elif result.problem.objective != "traction":
        facts.append(("Objective", f"{s['objective_kwh']:.2f} kWh ({result.problem.objective})"))
    if s["relaxation_gap_pct"] is not None:
        facts.append(
            (
                "Gap",
                f"{s['relaxation_gap_pct']:.2f} % to the relaxation's {s['relaxation_kwh']:.2f} kWh, a local optimum",
            )
        )
    if s["status"] == "optimal":
        facts.append(("Proved", f"optimal, by {s['proved_by']}"))
    elif s["proved_gap_pct"] is not None:
        facts.append(
            ("Proved", f"no plan needs less than {s['bound_kwh']:.2f} kWh, {s['proved_gap_pct']:.1f} % under this one")
        )
    if s.get("sharing_saving_pct") is not None:
        facts.append(
            ("Shared slack", f"{s['sharing_saving_pct']:.1f} % less than an even share ({s['even_share_kwh']:.2f} kWh)")
        )
    if modes:
        facts.append(("Mode changes", str(s["mode_changes"])))
    facts.append(
        ("Method", s["method"] + (f" with {s['solver']}" if s["solver"] else "") + f", {s['solve_seconds']:.2f} s")
    )
    tables = [
        *_journey_tables(s.get("legs", [])),
        advice_table(result, "Advice" if modes else "Phases"),
    ]
    return Content(s["name"], conclusion, facts, tables, s["notes"])


def _journey_tables(legs: list[dict[str, Any]]) -> list[Table]:
    rows = [
        (
            *(leg["station"], f"{leg['to_km']:.3f}", clock(leg["departure_s"]), clock(leg["arrival_s"])),
            f"{100 * ((leg['arrival_s'] - leg['departure_s']) / leg['min_time_s'] - 1):.1f}",
            *(f"{leg['energy_kwh']:.2f}", number(leg["stop_error_m"], "+.2f")),
        )
        for leg in legs
    ]
    passed = [(p["point"], f"{p['time_s']:.1f}", f"{p['speed_m_s'] * 3.6:.0f}") for leg in legs for p in leg["passing"]]
    tables = [
        Table("Legs", ("To", "km", "Depart", "Arrive", "Slack (%)", "Energy (kWh)", "Stop error (m)"), rows, (0,)),
        Table("Passing points", ("Point", "Time (s)", "Speed (km/h)"), passed, (0,)),
    ]
    return [table for table in tables if table.rows]


def _min_time(result: Any) -> Content:
    s = result.summary
    facts = [
        ("Energy", f"{s['energy_kwh']:.2f} kWh at the wheel"),
        ("Top speed", f"{s['top_speed_m_s'] * 3.6:.0f} km/h"),
    ]
    conclusion = f"The minimum running time for {s['distance_m'] / 1000:.2f} km is {s['min_time_s']:.1f} s."
    return Content(s["name"], conclusion, facts, notes=s["notes"])


def _curve(result: Any) -> Content:
    s = result.summary
    planned = [point for point in s["points"] if point["status"] != "no_plan"]
    rows = [
        (
            f"{p['supplement_pct']:.1f}",
            f"{p['time_s']:g}",
            number(p.get("energy_kwh")),
            number(p.get("net_energy_kwh")),
            p.get("method", "no plan"),
        )
        for p in s["points"]
    ]
    conclusion = (
        f"Flat out takes {s['flat_out_kwh']:.2f} kWh in {s['min_time_s']:.1f} s; "
        f"with {planned[-1]['time_s']:g} s it takes {planned[-1]['energy_kwh']:.2f} kWh."
    )
    table = Table(
        "Energy against running time",
        ("Supplement (%)", "Time (s)", "kWh at the wheel", f"kWh {SOURCES[s['energy_source']]}", "Method"),
        rows,
        (4,),
    )
    return Content(s["name"], conclusion, tables=[table])


def _flat_out_chart(result: Any) -> dict[str, Any]:
    time, position, speed = map(np.array, result.columns.values())
    run = motion_series(result.legs, time, position, speed) | {"name": "flat out", "colour": PALETTE[1]}
    return {"along": along_chart(result.legs, False, [run])}


SOLVE = Report(
    _solution,
    lambda result: run_files(result) | ({CARD: card_of(result)} if result.stations else {}),
    "apps.plan.plots:solution_plots",
    lambda result: {"along": run_chart(result, result.run)} | ({"card": CARD} if result.stations else {}),
)
MIN_TIME = Report(
    _min_time,
    lambda result: {"flat_out.csv": columns_as_csv(result.columns)},
    "apps.plan.plots:min_time_plots",
    _flat_out_chart,
)
CURVE = Report(_curve, lambda result: {"curve.csv": columns_as_csv(result.columns)}, "apps.plan.plots:curve_plots")
EXPORT = Report(lambda files: Content("", "", lines=list(map(str, files))))
