"""`retime` on the timetables that supply.py draws, as that judge scores them; and the benchmark of a whole day.

    python scripts/traffic_reference.py [FIRST_SEED]

Prints the table of docs/traffic.md, for eight seeds.
"""

import json
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from baselines import CHECKOUT, Version
from reference import print_table, supply

import sbpc_pyomo as sbpc

SHIFT = 15
STOPS, TRIPS, HOURS = 25, 500, 20


def drawn_case(folder, seed, hours=1.0):
    """The options of one of the judge's cases."""
    supply().write(folder, seed, hours)
    files = {"track": "track.json", "timetable": "trips.csv", "supply": "supply.toml"}
    return {key: folder / name for key, name in files.items()} | {"train": supply().TRAIN, "point_mass": True}


def disagreement(summary, judged):
    """The greatest, of any energy, in per cent of what is bought."""
    return max(100 * abs(summary[key] - judged[key]) / judged["substation_kwh"] for key in judged if "kwh" in key)


def retimed(seed):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        after = sbpc.retime(**drawn_case(folder, seed), shift=SHIFT, out=folder / "out").summary
        return after, supply().judge(folder, folder / "out", SHIFT)


def long_line(folder, hours):
    """An instance with the metro's supply and train, on a line of random stops, with a fixed headway."""
    random, instance = np.random.default_rng(0), tomllib.loads((CHECKOUT / "instances/metro-line.toml").read_text())
    stops = np.append(0, random.uniform(800, 1800, STOPS - 1).cumsum()).round().tolist()
    slopes = [[at, round(random.normal(0, 6), 1)] for at in range(0, int(stops[-1]), 400)]
    tables = {
        "track": {"stops_m": stops, "limits_kmh": [[0, 80]], "gradients_permil": slopes},
        "supply": instance["supply"] | {"substations_m": np.linspace(0, stops[-1], 17).round().tolist()},
    }
    lines = ['train = "metro"', 'timetable = "trips.csv"']
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {value}" for key, value in table.items())]
    (folder / "line.toml").write_text("\n".join(lines))
    rows, headway = ["trip,stop,arrive_s,depart_s"], 2 * 3600 * HOURS // TRIPS
    for name, calls in (("up", np.arange(STOPS)), ("down", np.arange(STOPS)[::-1])):
        departures = np.append(0, np.cumsum(np.abs(np.diff(np.take(stops, calls))) // 19 + 60))
        for start in range(4 * 3600, 3600 * (4 + hours), headway):
            times = zip(calls, start + departures, strict=True)
            rows += [f"{name}-{start},{stop},{time - 30:.0f},{time:.0f}" for stop, time in times]
    (folder / "trips.csv").write_text("\n".join(rows))
    return folder / "line.toml"


def traffic():
    rows, ours = [], Version(CHECKOUT)
    ours.command("retime", "metro-line", "--shift", 1, "--json")
    for hours in (HOURS // 10, HOURS):
        with tempfile.TemporaryDirectory() as name:
            file = long_line(Path(name), hours)
            runs = [ours.command(job, file, "--out", Path(name, job), "--json") for job in ("traffic", "retime")]
        summary = json.loads(runs[1].output)
        figures = (f"{figure:.0f}" for run in runs for figure in (run.seconds, run.megabytes))
        rows.append([hours, summary["trips"], *figures, f"{summary['saving_pct']:.1f}"])
    print_table(["Hours", "Trips", "traffic s", "peak MB", "retime s", "peak MB", "Saving (%)"], rows)


def main():
    first, rows, totals = int(sys.argv[1]) if sys.argv[1:] else 0, [], np.zeros(2)
    for seed in range(first, first + 8):
        after, judged = retimed(seed)
        before = after["before"]
        totals += before["substation_kwh"], judged["substation_kwh"]
        rows.append(
            [
                seed,
                *(f"{side['substation_kwh']:,.0f}" for side in (before, judged)),
                *(f"{after[key]:.1f}" for key in ("saving_pct", "saving_with_delays_pct")),
                *(f"{100 * (judged[key] / before[key] - 1):+.1f}" for key in ("peak_15_min_kw", "peak_kw")),
            ]
        )
        print(f"{seed}: faults {judged['faults']}, disagreement {disagreement(after, judged):.4f} %", file=sys.stderr)
    rows.append(["All", *(f"{total:,.0f}" for total in totals), f"{100 * (1 - totals[1] / totals[0]):.1f}", "", "", ""])
    peaks = "15-minute peak (%)", "1-second peak (%)"
    print_table(["Seed", "Given (kWh)", "Retimed (kWh)", "Saving (%)", "With delays (%)", *peaks], rows)


if __name__ == "__main__":
    main()
