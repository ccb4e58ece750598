"""Battery trains on the journeys that battery.py draws, as that judge scores them; and their benchmark.

    python scripts/battery_reference.py [FIRST_SEED]

Prints the table of docs/battery.md, for twenty seeds.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from reference import battery as judge
from reference import print_table

import sbpc_pyomo as sbpc

NOTCHES = "100,75,50,-25,-50,-100"
SEEDS = 20


def drawn_case(folder, seed):
    """The instance's file, its keys, and the judge's optima."""
    file = Path(folder, "journey.toml")
    optima = judge().write(file, seed)
    return file, tomllib.loads(file.read_text()), optima


def judged(file, case, result):
    result.trajectory.to_csv(trajectory := file.with_suffix(".csv"), index=False)
    return judge().judge(case, trajectory)


def figures(seed):
    """Per cent above the judge's least, or NaN for no plan; and the closed loop's points under the floor."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            file, case, optima = drawn_case(folder, seed)
        except RuntimeError:
            print(f"The judge's own solve failed on seed {seed}, so another is drawn.", file=sys.stderr)
            return figures(seed + SEEDS)
        found, faults = [], []
        for options in ({"inputs": "continuous"}, {"notches": NOTCHES}, {}):
            try:
                seen = judged(file, case, sbpc.solve(file, objective="net", **options))
            except sbpc.NoPlanError:
                seen = {"cost_kwh": np.nan, "faults": []}
            found.append(100 * (seen["cost_kwh"] / optima["least_cost_kwh"] - 1))
            faults += seen["faults"]
        sized, battery = sbpc.min_capacity(file), case["train"]["battery"]
        driven = sbpc.simulate(file, inputs="continuous", mass_error=8).summary
        battery["capacity_kwh"] = sized.summary["min_capacity_kwh"]
        faults += judged(file, case, sized)["faults"]
    found += [100 * (battery["capacity_kwh"] / optima["least_capacity_kwh"] - 1)]
    found += [battery["min_pct"] - driven["lowest_charge_pct"]]
    print(seed, *np.round(found, 2), f"{driven['delay_s']:g} s late", *faults, file=sys.stderr, flush=True)
    return found, faults


def battery():
    rows = []
    sbpc.solve("battery", inputs="modes")
    for seed in range(5):
        with tempfile.TemporaryDirectory() as folder:
            file, case, _ = drawn_case(folder, seed)
            began = time.perf_counter()
            sbpc.solve(file, inputs="continuous")
            planned = time.perf_counter()
            judge().optimum(case, "cost")
            ours, theirs = planned - began, time.perf_counter() - planned
        rows.append([seed, case["time"], f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}"])
    print_table(["Seed", "Journey s", "`solve` s", "The judge's `optimum` s", "Ratio"], rows)


def main(first):
    with ProcessPoolExecutor() as pool:
        found, faults = zip(*pool.map(figures, range(first, first + SEEDS)), strict=True)
    names = "Continuous input", "Notches", "Six modes", "`mincapacity`", "Closed loop"
    rows = []
    for name, column, target in zip(names, np.array(found).T, (1, 4, 4, 2, 1), strict=True):
        spread = f"{np.nanmedian(column):.2f}", f"{np.nanmax(column):.2f}"
        rows.append([name, np.isfinite(column).sum(), *spread, f"{(column <= target).sum()} within {target}"])
    print_table(["", "Plans", "Median", "Worst", "Near"], rows)
    print("Faults:", sum(map(len, faults)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5000)
