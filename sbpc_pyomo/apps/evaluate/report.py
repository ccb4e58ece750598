"""What a comparison and a closed-loop run say, and their files."""

from pathlib import Path
from typing import Any

from ...formats.output import columns_as_csv
from ...report.blocks import Content, Report, Table, number
from ...report.page.series import along_chart, run_chart, run_series
from ...report.runs import advice_table, clock, net_facts, run_files
from ...report.scenery import METHOD_DASHES, PALETTE
from ...results.solution import FOR_EULER
from .replay import replay_data
from .result import PROVED_GAP

METHODS = ("relaxation", "round", "search", "minlp")  # in the order of their colours
_ENDINGS = {
    "arrived": "The train stopped on time",
    "late": "The train was late",
    "missed_window": "The train missed a timing window on its way",
    "passed_signal": "The train passed a signal at danger",
    "error": "The controller met an internal error",
    "overspeed": "The train passed a speed limit",
    "low_charge": "The battery fell under its least charge",
    "overran": "The train overran a stop",
    "stalled": "The train did not reach a stop",
    "lost_feasibility": "The nominal strategy lost feasibility",
}


def above_relaxation(row: dict[str, Any]) -> float | None:
    """In per cent of the relaxation's energy, while a gap is a share of the plan's."""
    cost, lower = row["objective_kwh"], row["relaxation_kwh"]
    return None if cost is None or not lower else 100 * (cost - lower) / abs(lower)


def _loop_comparison(result: Any) -> Content:
    results = result.summary["results"]
    rows = [
        (
            *(row["method"], str(row["block"]), row["status"].replace("_", " "), f"{row['objective_kwh']:.3f}"),
            *(number(row["delay_s"], "g"), number(row["rest_error_m"], "+.2f"), str(row["mode_changes"])),
            f"{row['proved_steps']} of {row['planned_steps']}" if row["method"] == "minlp" else "–",
            *(str(row["fallback_steps"]), f"{row['step_seconds']['median'] * 1e3:.0f}"),
        )
        for row in results
    ]
    header = ("Method", "L", "Status", "kWh", "Delay (s)", "Stop (m)", "Changes", "Proved", "Fallbacks", "Step (ms)")
    notes = [
        f"L is the block length. Proved counts the steps within {PROVED_GAP:g} % of their optimum. Step is the median.",
        "One run is one draw of the disturbance, which can favour any method by several per cent. `study` runs many.",
        *dict.fromkeys(f"{row['method']}: {note}" for row in results for note in row["notes"]),
    ]
    arrived = [row for row in results if row["status"] == "arrived"]
    least = min((round(row["objective_kwh"], 3) for row in arrived), default=None)
    best = [f"{row['method']} with L = {row['block']}" for row in arrived if round(row["objective_kwh"], 3) == least]
    conclusion = f"In closed loop, {' and '.join(best)} arrived with the least: {least:.2f} kWh." if best else ""
    table = Table("Methods", header, rows, (0, 2), "sortable")
    return Content(
        result.summary["name"], conclusion or "No method arrived without a fault.", tables=[table], notes=notes
    )


def _comparison(result: Any) -> Content:
    if result.summary.get("closed_loop"):
        return _loop_comparison(result)
    results = result.summary["results"]
    plans = [row for row in results if row["method"] != "relaxation" and row["objective_kwh"] is not None]
    best = min(plans, key=lambda row: (round(row["objective_kwh"], 9), row["solve_seconds"]))
    excess = above_relaxation(best)
    above = "" if excess is None else f", {abs(excess):.2f} % {'above' if excess >= 0 else 'under'} the relaxation"
    rows = [
        (
            row["method"] + (f" ({row['solver']})" if row["method"] == "minlp" and row["solver"] else ""),
            str(row["block"]),
            row["status"].replace("_", " ") if row["objective_kwh"] is None else f"{row['objective_kwh']:.3f}",
            *(
                number(row["relaxation_gap_pct"]),
                "optimal" if row["status"] == "optimal" else number(row["proved_gap_pct"], ".1f"),
            ),
            *(number(row["stop_error_m"], "+.2f"), number(row["mode_changes"], "d"), f"{row['solve_seconds']:.2f}"),
        )
        for row in results
    ]
    header = ("Method", "L", "kWh", "Gap (%)", "Proved (%)", "Stop (m)", "Changes", "Time (s)")
    notes = [
        "L is the block length. Gap is to the relaxation, a local optimum. Proved is the gap to a lower bound. "
        "Both are shares of the plan's own energy."
    ]
    notes += dict.fromkeys(
        f"{row['method']}: {note}" for row in results for note in row["notes"] if not note.startswith(FOR_EULER)
    )
    notes += [note for note in best["notes"] if note.startswith(FOR_EULER)]
    tied = [row for row in plans if round(row["objective_kwh"], 3) == round(best["objective_kwh"], 3)]
    makers = " and ".join(f"{row['method']} with L = {row['block']}" for row in tied)
    conclusion = f"The best plan is {'a tie, ' * (len(tied) > 1)}by {makers}: {best['objective_kwh']:.2f} kWh{above}."
    return Content(
        result.summary["name"], conclusion, tables=[Table("Methods", header, rows, (0,), "sortable")], notes=notes
    )


def _simulation(result: Any) -> Content:
    s, steps = result.summary, result.summary["step_seconds"]
    detail = {
        "late": f" by {number(s['delay_s'], 'g')} s",
        "overran": f" by {max([s['rest_error_m'], *(leg['stop_error_m'] for leg in s.get('legs', []))]):.1f} m",
        "overspeed": f" by {3.6 * s['max_overspeed_m_s']:.0f} km/h",
        "lost_feasibility": f" at step {s['lost_feasibility_step']} and followed its last plan from there",
    }
    first = "" if s["first_plan_kwh"] is None else f"; the first plan was {s['first_plan_kwh']:.2f} kWh"
    facts = [
        (
            "Energy",
            f"{s['energy_kwh']:.2f} kWh at the wheel{first}",
        ),
        *net_facts(s),
        (
            "At the due time",
            f"{number(s['stop_error_m'], '+.2f', 'm')} from the stop at {s['final_speed_m_s']:.2f} m/s",
        ),
        ("Delay", number(s["delay_s"], "g", "s")),
        ("Mode changes", str(s["mode_changes"])),
        (
            "Speed protection",
            f"acted in {s['protection_steps']} steps; most over a limit {s['max_overspeed_m_s']:.2f} m/s",
        ),
        ("Fallback steps", str(s["fallback_steps"])),
        (
            "Step time",
            f"median {steps['median'] * 1e3:.1f} ms, 99th percentile {steps['p99'] * 1e3:.1f} ms, "
            f"first {steps['first']:.2f} s",
        ),
        ("Controller", f"{s['strategy']}, {s['method']}" + (f" with {s['solver']}" if s["solver"] else "")),
    ]
    if s["method"] == "minlp":
        facts.append(
            ("Proved", f"{s['proved_steps']} of {s['planned_steps']} steps, within {PROVED_GAP:g} % of their optimum")
        )
    if s["least_energy_kwh"] is not None:
        excess = "" if s["excess_pct"] is None else f"; this run is {s['excess_pct']:+.1f} % from that"
        facts.insert(1, ("In hindsight", f"this train needs {s['least_energy_kwh']:.2f} kWh{excess}"))
    if learnt := s["estimates"]:
        gains = (f"{name} × {learnt[name + '_gain']:.2f}" for name in ("traction", "brake", "resistance"))
        delays = "dead time {delay_s:.1f} s, lag {force_lag_s:.1f} s, brake lag {brake_lag_s:.1f} s".format(**learnt)
        facts.append(("Learnt", f"{', '.join(gains)}; {delays}"))
    if s["beta_is_useful"] is not None and s["beta_m"] != 0:
        beta = "β overflows" if s["beta_m"] is None else f"β = {s['beta_m']:.3g} m"
        loose = "" if s["beta_is_useful"] else ", far too loose to help"
        facts.append(("Theorem 1", f"measured Δ = {s['terminal_distance_m']:.2f} m; {beta}{loose}"))
    first, *others = (_ENDINGS[status] + detail.get(status, "") for status in s["faults"] or ["arrived"])
    conclusion = " ".join([f"{first}, using {s['energy_kwh']:.2f} kWh.", *(f"{other}." for other in others)])
    return Content(
        s["name"],
        conclusion,
        facts,
        [*_calls(s.get("legs", [])), *_misses(s.get("missed_windows", [])), advice_table(result, "As driven")],
        s["notes"],
    )


def _calls(legs: list[dict[str, Any]]) -> list[Table]:
    rows = [
        (
            *(
                leg["station"],
                f"{leg['to_km']:.3f}",
                *(clock(leg[key]) for key in ("departure_s", "due_s", "arrival_s")),
            ),
            *(f"{leg['energy_kwh']:.2f}", number(leg["stop_error_m"], "+.2f")),
        )
        for leg in legs
    ]
    header = ("To", "km", "Left", "Due", "Halted", "Energy (kWh)", "Stop error (m)")
    return [Table("Legs", header, rows, (0,))] if rows else []


def _misses(misses: list[dict[str, Any]]) -> list[Table]:
    rows = [(miss["point"], clock(round(miss["time_s"], 1)), f"{miss['late_s']:+.1f}") for miss in misses]
    return [Table("Missed windows", ("Point", "Reached", "Late (s)"), rows, (0,))] if rows else []


def _simulation_charts(result: Any) -> dict[str, Any]:
    replay = {"replay": replay_data(result)} if result.loop.stride else {}
    return {"along": run_chart(result, result.loop.trajectory)} | replay


def _comparison_chart(result: Any) -> dict[str, Any]:
    runs = []
    legs, is_net = [(0.0, result.problem.leg)], result.problem.objective == "net"
    for row, run in zip(result.rows, result.runs, strict=True):
        if run:
            at = METHODS.index(row["method"])
            about = {"name": row["method"], "colour": PALETTE[at], "dash": METHOD_DASHES[at], "block": row["block"]}
            figures = {"objective": row["objective_kwh"], "bound": row.get("bound_kwh")}
            runs.append(run_series(run, legs, is_net, with_actions=at > 0) | about | figures)
    return {"along": along_chart(legs, is_net, runs) | {"isComparison": True}}


SIMULATE = Report(
    _simulation,
    lambda result: run_files(result) | {"log.csv": columns_as_csv(result.log_columns)},
    "apps.evaluate.plots:simulation_plots",
    _simulation_charts,
    (Path(__file__).with_name("replay.js"),),
)
COMPARE = Report(
    _comparison,
    lambda result: {"comparison.csv": columns_as_csv(result.columns)},
    "apps.evaluate.plots:comparison_plots",
    _comparison_chart,
    (Path(__file__).with_name("methods.js"),),
)
