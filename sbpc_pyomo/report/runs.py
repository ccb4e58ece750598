"""What the reports of a planned and a driven run share."""

from typing import Any

from ..formats.output import columns_as_csv
from ..results.advice import STAND
from ..results.runs import RUN_FILES
from .blocks import Table, number

SOURCES = {"pantograph": "at the pantograph", "tank": "from the tank"}


def clock(seconds: float) -> str:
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


def net_facts(s: dict[str, Any]) -> list[tuple[str, str]]:
    parts = [f"{name} {number(kwh)}" for name, kwh in s["energy_split_kwh"].items() if abs(kwh) >= 0.005]
    facts = [(SOURCES[s["energy_source"]].capitalize(), f"{s['net_energy_kwh']:.2f} kWh: {', '.join(parts) or 'none'}")]
    if "wire_kwh" in s:
        lowest = f"{s['lowest_charge_pct']:.1f} % at its lowest, after {s['lowest_charge_at_m'] / 1000:.1f} km"
        restoring = f"{s['net_energy_kwh'] - s['wire_kwh']:.2f} kWh to restore the first charge"
        facts.append(("Charge", f"{lowest}, and {s['end_charge_pct']:.1f} % at the end"))
        facts.append(("From the wire", f"{s['wire_kwh']:.2f} kWh on the way, and {restoring}"))
    return facts


def advice_table(result: Any, title: str) -> Table:
    columns = result.advice_columns
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    cells = [
        (
            *(f"{row['from_km']:.3f}", clock(row["at_time_s"]), _instruction_at(row, following)),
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


def run_files(result: Any) -> dict[str, str]:
    tables = result.trajectory_columns, result.advice_columns
    return dict(zip(RUN_FILES, map(columns_as_csv, tables), strict=True))
