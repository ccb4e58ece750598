"""What a result says, in words and small tables."""

from collections.abc import Callable
from typing import Any

from ..jobs.advice import STAND
from ..jobs.results import FOR_EULER
from .audit_content import audit_content, fit_content
from .blocks import Content, Table, number
from .line_content import line_content, routes_content
from .study_content import study_content

SOURCES = {"pantograph": "at the pantograph", "tank": "from the tank"}
_ENDINGS = {
    "arrived": "The train stopped on time",
    "late": "The train was late",
    "missed_window": "The train missed a timing window on its way",
    "passed_signal": "The train passed a signal at danger",
    "error": "The controller met an internal error",
    "overspeed": "The train passed a speed limit",
    "overran": "The train overran a stop",
    "stalled": "The train did not reach a stop",
    "lost_feasibility": "The nominal strategy lost feasibility",
}


def content_of(result: Any) -> Content:
    writers: dict[str, Callable[[Any], Content]] = {
        "solve": _solution,
        "mintime": _min_time,
        "curve": _curve,
        "compare": _comparison,
        "simulate": _simulation,
        "study": study_content,
        "audit": audit_content,
        "fit": fit_content,
        "line": line_content,
        "routes": routes_content,
    }
    return writers[result.summary["command"]](result)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes:.0f}:{'0' if rest < 10 else ''}{rest:g}"


def instruction(action: str, u: float = -1.0) -> str:
    """A mode or a phase in words. `u` is the effort of a graded braking."""
    kind, _, share = action.partition("_")
    if kind == "brake" and round(100 * u) > -float(share or 100):
        share = f"{-100 * u:.0f}"
    if action == "accelerate_100":
        return "Accelerate, full power"
    return f"{kind.capitalize()}, {share} %" if share else kind.capitalize()


def _net(s: dict[str, Any]) -> list[tuple[str, str]]:
    parts = [f"{name} {number(kwh)}" for name, kwh in s["energy_split_kwh"].items() if abs(kwh) >= 0.005]
    return [(SOURCES[s["energy_source"]].capitalize(), f"{s['net_energy_kwh']:.2f} kWh: {', '.join(parts) or 'none'}")]


def _advice(result: Any, title: str) -> Table:
    columns = result.advice_columns
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    cells = [
        (
            *(f"{row['from_km']:.3f}", _clock(row["at_time_s"]), _instruction_at(row, following)),
            *(f"{row['to_speed_km_h']:.0f}", f"{row['for_s']:g}"),
        )
        for row, following in zip(rows, [*rows[1:], {}], strict=True)
    ]
    header = ("From (km)", "At time", "Do this", "Speed at end (km/h)", "Duration (s)")
    return Table(title, header, cells, (2,), "advice")


def _instruction_at(row: dict[str, Any], following: dict[str, Any]) -> str:
    """The last instruction of a journey's leg names its station."""
    words = instruction(row["action"], row.get("input", -1.0))
    if "station" not in row or row["station"] == following.get("station"):
        return words
    return f"{words} {'at' if row['action'] == STAND else 'for'} {row['station']}"


def _solution(result: Any) -> Content:
    s, modes = result.summary, result.settings["inputs"] == "modes"
    saving = (
        ""
        if s["saving_pct"] is None
        else f", {abs(s['saving_pct']):.1f} % {'less' if s['saving_pct'] >= 0 else 'more'} than flat out"
    )
    conclusion = (
        f"{s['distance_m'] / 1000:.2f} km in {s['running_time_s']:g} s takes {s['energy_kwh']:.2f} kWh{saving}."
    )
    facts = [
        ("Energy", f"{s['energy_kwh']:.2f} kWh at the wheel"),
        *_net(s),
        ("Flat out", f"{s['flat_out_kwh']:.2f} kWh in {s['min_time_s']:.1f} s"),
        ("Stop error", f"{number(s['stop_error_m'], '+.2f', 'm')} at {s['final_speed_m_s']:.2f} m/s"),
    ]
    if any(stage.problem.additions and stage.problem.additions.has_objective for stage in result.stages):
        facts.append(("Objective", f"{s['objective_kwh']:.2f}, by the model's own"))
    elif result.settings["objective"] != "traction":
        facts.append(("Objective", f"{s['objective_kwh']:.2f} kWh ({result.settings['objective']})"))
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
        _advice(result, "Advice" if modes else "Phases"),
    ]
    return Content(s["name"], conclusion, facts, tables, s["notes"])


def _journey_tables(legs: list[dict[str, Any]]) -> list[Table]:
    rows = [
        (
            *(leg["station"], f"{leg['to_km']:.3f}", _clock(leg["departure_s"]), _clock(leg["arrival_s"])),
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


def _calls(legs: list[dict[str, Any]]) -> list[Table]:
    rows = [
        (
            *(
                leg["station"],
                f"{leg['to_km']:.3f}",
                *(_clock(leg[key]) for key in ("departure_s", "due_s", "arrival_s")),
            ),
            *(f"{leg['energy_kwh']:.2f}", number(leg["stop_error_m"], "+.2f")),
        )
        for leg in legs
    ]
    header = ("To", "km", "Left", "Due", "Halted", "Energy (kWh)", "Stop error (m)")
    return [Table("Legs", header, rows, (0,))] if rows else []


def _misses(misses: list[dict[str, Any]]) -> list[Table]:
    rows = [(miss["point"], _clock(round(miss["time_s"], 1)), f"{miss['late_s']:+.1f}") for miss in misses]
    return [Table("Missed windows", ("Point", "Reached", "Late (s)"), rows, (0,))] if rows else []


def _min_time(result: Any) -> Content:
    s = result.summary
    facts = [
        ("Energy", f"{s['energy_kwh']:.2f} kWh at the wheel"),
        ("Top speed", f"{s['top_speed_m_s'] * 3.6:.0f} km/h"),
    ]
    return Content(
        s["name"], f"The minimum running time for {s['distance_m'] / 1000:.2f} km is {s['min_time_s']:.1f} s.", facts
    )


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


def above_relaxation(row: dict[str, Any]) -> float | None:
    """In per cent of the relaxation's energy, while a gap is a share of the plan's."""
    cost, lower = row["objective_kwh"], row["relaxation_kwh"]
    return None if cost is None or not lower else 100 * (cost - lower) / abs(lower)


def _comparison(result: Any) -> Content:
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
    conclusion = (
        f"The best plan is by {best['method']} with L = {best['block']}: {best['objective_kwh']:.2f} kWh{above}."
    )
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
        *_net(s),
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
    if s["least_energy_kwh"] is not None:
        excess = "" if s["excess_pct"] is None else f"; this run is {s['excess_pct']:+.1f} % from that"
        facts.insert(1, ("In hindsight", f"this train needs {s['least_energy_kwh']:.2f} kWh{excess}"))
    if learnt := s["estimates"]:
        gains = (f"{name} × {learnt[name + '_gain']:.2f}" for name in ("traction", "brake", "resistance"))
        delays = "delay {delay_s:.1f} s, lag {force_lag_s:.1f} s, brake lag {brake_lag_s:.1f} s".format(**learnt)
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
        [*_calls(s.get("legs", [])), *_misses(s.get("missed_windows", [])), _advice(result, "As driven")],
        s["notes"],
    )
