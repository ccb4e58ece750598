"""Every method on the reference legs: the table of docs/methods.md.

    python scripts/compare_reference.py [--solvers]

`--solvers` adds what Bonmin and SCIP gain on their start, which takes 5 minutes.
Exits 1 if the referee finds a fault in a plan with Euler's step, or a plan lies under the relaxation or the bound.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from typing import Any

from reference import EULER, judge, print_table, reference_legs

import sbpc_pyomo as sbpc

METHODS = {
    "default": {},
    "round": {"method": "round"},
}
SOLVERS = {"Bonmin": {"solver": "bonmin", "time_limit": 20}, "SCIP": {"solver": "scip", "time_limit": 20}}
MINLP_METRES = 10_000


def referee_faults(options: dict[str, Any]) -> list[str]:
    return judge(sbpc.solve(**options, **EULER), options)["faults"]


def main() -> int:
    rows, faults = [], []
    for leg in reference_legs():
        found = {}
        for name, options in (METHODS | (SOLVERS if "--solvers" in sys.argv else {})).items():
            if "solver" not in options or leg.length <= MINLP_METRES:
                faults += [f"{leg.name}, {name}: {fault}" for fault in referee_faults(leg.options | options)]
                found[name] = sbpc.solve(**leg.options, **options).summary
        auto, best = found["default"], min(summary["energy_kwh"] for summary in found.values())
        if auto["relaxation_kwh"] > best * 1.002 or auto["bound_kwh"] > best:
            faults.append(f"{leg.name}: a plan lies under the relaxation or the bound")
        faults += [
            f"{leg.name}, {name}: worse than its start"
            for name, s in found.items()
            if s["energy_kwh"] > (s["start_kwh"] or s["energy_kwh"]) + 1e-9
        ]
        cells = [
            f"{100 * (s['energy_kwh'] / leg.energy - 1):+.2f} ({s['mode_changes']})" if (s := found.get(name)) else "–"
            for name in METHODS
        ]
        lower = f"{100 * (auto['relaxation_kwh'] / leg.energy - 1):+.2f}"
        continuous = sbpc.solve(**leg.options, inputs="continuous").summary
        gaps = f"{auto['proved_gap_pct']:.1f}", f"{continuous['proved_gap_pct']:.1f}"
        rows.append([leg.name, f"{leg.length / 1000:.1f}", leg.energy, lower, *cells, *gaps])
        for name in SOLVERS.keys() & found.keys():
            gain = 100 * (1 - found[name]["energy_kwh"] / found[name]["start_kwh"])
            print(f"{leg.name}: {name} saved {gain:.2f} % of its start's energy", flush=True)
    print_table(["Leg", "km", "Reference kWh", "Relaxation", *METHODS, "Proved gap %", "With continuous input"], rows)
    print("\n".join(faults) or "No faults.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
