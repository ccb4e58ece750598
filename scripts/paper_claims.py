"""Run the studies in scripts/studies, and make the tables and the plot of docs/findings.md.

    python scripts/paper_claims.py [FOLDER]

Takes about 2 minutes. The studies are kept in FOLDER, by default out/claims, and resume from there.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tomllib
from pathlib import Path

import pandas
from matplotlib.figure import Figure
from reference import print_table

import sbpc_pyomo as sbpc

ROOT = Path(__file__).resolve().parents[1]


def steady_driver(seconds):
    """The energy of a driver who holds the one speed that arrives on time."""
    train = tomllib.loads((ROOT / "instances/metro.toml").read_text())["train"]
    slow, fast = 1.0, train["max_speed_kmh"]
    while fast - slow > 1e-3:
        middle = (slow + fast) / 2
        run = sbpc.min_time("metro", train=train | {"max_speed_kmh": middle}).summary
        slow, fast = (middle, fast) if run["min_time_s"] > seconds else (slow, middle)
    return run["energy_kwh"], fast


def show(table):
    table = table.reset_index()
    print_table(
        [str(name) for name in table.columns],
        [[f"{c:.3g}" if isinstance(c, float) else c for c in row] for row in table.astype(object).to_numpy()],
    )


def main():
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "out/claims"
    found = {
        file.stem: sbpc.study(file, out=folder / file.stem).results
        for file in (ROOT / "scripts/studies").glob("*.toml")
    }
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    error, trade, energy, timing = figure.subplots(2, 2).ravel()

    table = found["disturbance"].pivot_table("terminal_distance_m", "disturbance", "strategy", "max")
    show(table.join(found["disturbance"].groupby("disturbance").beta_m.min().rename("β")))
    table.plot(
        ax=error,
        style=["s-", "o-", "x--"],
        loglog=True,
        xlabel="Disturbance bound",
        ylabel="Worst terminal distance (m)",
    )

    table = found["omega"].groupby("omega")[["terminal_distance_m", "energy_at_due_time_kwh"]].mean()
    show(table)
    trade.plot(table.terminal_distance_m, table.energy_at_due_time_kwh, "o-")
    for omega, row in table[table.terminal_distance_m > 1].iloc[1:].iterrows():
        trade.annotate(f"ω = {omega:g}", tuple(row), xytext=(6, 3), textcoords="offset points", fontsize=8)
    trade.set(xlabel="Terminal distance (m), weighted strategy", ylabel="Energy at the due time (kWh)")
    trade.margins(0.08)

    rows = found["blocking"].assign(milliseconds=found["blocking"].step_seconds_median * 1000)
    for panel, key, label in ((energy, "energy_kwh", "Energy (kWh)"), (timing, "milliseconds", "Median step (ms)")):
        table = rows.pivot_table(key, "block", "blocking")
        show(table)
        table.plot(ax=panel, style=["s-", "o-", "x--"], xlabel="Block length L", ylabel=label, xticks=table.index)
    timing.set_ylim(0)
    figure.savefig(ROOT / "docs/findings.png", dpi=100, metadata={"Software": None})

    names = found["inputs"].quantise.map({False: "continuous", True: "quantised"})
    rows = pandas.concat([found["inputs"].assign(input=names), found["modes"].assign(input="modes")])
    figures = {
        "energy_kwh": "mean",
        "stop_error_m": lambda errors: errors.abs().max(),
        "delay_s": "max",
        "mode_changes": "mean",
    }
    show(rows.groupby(["disturbance", "input"]).agg(figures))
    print("A driver who holds one speed: {:.2f} kWh at {:.1f} km/h.".format(*steady_driver(100)))


if __name__ == "__main__":
    main()
