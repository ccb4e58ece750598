"""What `traffic` and `retime` say, in words and small tables."""

from typing import Any

from ...report.blocks import Content, Report, Table, number
from .day import in_words

_ROWS = {
    "substation_kwh": "Bought at the substations (kWh)",
    "trains_kwh": "Drawn by the trains (kWh)",
    "reused_kwh": "Braking energy reused (kWh)",
    "burnt_kwh": "Braking energy burnt (kWh)",
    "supply_loss_kwh": "Lost in the supply (kWh)",
    "no_reuse_kwh": "With no reuse (kWh)",
    "full_reuse_kwh": "With lossless reuse (kWh)",
    "peak_kw": "Peak in a second (kW)",
    "peak_15_min_kw": "Peak in a quarter of an hour (kW)",
    "lowest_voltage_v": "Lowest voltage (V)",
    "cost": "Cost",
    "co2_kg": "CO₂ (kg)",
}
_BRIEF = 12  # substations that the terminal shows


def _content(result: Any) -> Content:
    s, before = result.summary, result.summary.get("before")
    trips = f"{s['trips']:,} trips of {s['distance_m'] / 1000:,.0f} km in all"
    if s["substation_kwh"] is None:
        conclusion = (
            f"{trips} need between {s['full_reuse_kwh']:,.0f} kWh, with lossless reuse, and "
            f"{s['no_reuse_kwh']:,.0f} kWh, with none. --supply would tell where in that range."
        )
    else:
        conclusion = (
            f"{trips} take {s['substation_kwh']:,.0f} kWh at the substations, and burn {s['burnt_kwh']:,.0f} kWh."
        )
    where = "at the substations" if s["substation_kwh"] is not None else "with lossless reuse"
    steady = s[f"steady_{result.basis}"]
    less = number(steady and 100 * (1 - s[result.basis] / steady), ".1f", "%")
    held = f"holding one speed on each leg would take {number(steady, ',.0f', 'kWh')} {where}"
    facts = [("Steady speed", f"{held}. The plans take {less} less")]
    if "lowest_voltage_at" in s:
        facts.append(("Lowest voltage", f"{s['lowest_voltage_v']:,.0f} V, under {in_words(s['lowest_voltage_at'])}"))
    facts += _rates(s, result.options)
    if before:
        conclusion = (
            f"Moving {s['times_moved']:,} times by up to {s['greatest_move_s']} s saves {s['saving_pct']:.1f} % "
            f"{where}: {s[result.basis]:,.0f} kWh in place of {before[result.basis]:,.0f}, for {trips}."
        )
        left, late = number(s["saving_with_delays_pct"], ".1f", "%"), f"up to {result.most_delay} s late, at random"
        facts.insert(0, ("With delays", f"{left} is saved if each departure is {late}"))
    sides = [before, s] if before else [s]
    rows = [
        (label, *(number(side[key], ",.0f") for side in sides)) for key, label in _ROWS.items() if s[key] is not None
    ]
    header = ("Figure", "Given", "Retimed") if before else ("Figure", "Value")
    feeders = [
        (f"{one['line_position_m'] / 1000:.2f}", f"{one['kwh']:,.0f}", f"{one['peak_kw']:,.0f}")
        for one in s.get("substations", [])
    ]
    tables = [
        Table("Energy", header, rows, (0,)),
        Table("Substations", ("km", "kWh", "Peak (kW)"), feeders, brief=_BRIEF),
    ]
    return Content(s["name"], conclusion, facts, [table for table in tables if table.rows], s["notes"])


def _rates(s: dict[str, Any], options: Any) -> list[tuple[str, str]]:
    """With no supply, money and CO₂ lie between two limits too."""
    rates = {"Cost": options.price, "CO₂ (kg)": options.co2} if s["substation_kwh"] is None else {}
    return [
        (label, f"{rate * s['full_reuse_kwh']:,.0f} to {rate * s['no_reuse_kwh']:,.0f}")
        for label, rate in rates.items()
        if rate is not None
    ]


TRAFFIC = Report(_content, lambda result: result.files, "apps.traffic.plots:traffic_plots")
