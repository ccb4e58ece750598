"""Both relaxed strategies on the reference legs up to 10 km, under disturbance and with Euler's step.

    python scripts/disturbed_reference.py [modes] [continuous]

Takes about 4 minutes. Exits 1 if a run misses its stop or the referee finds a fault.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from reference import EULER, judge, print_table, reference_legs

import sbpc_pyomo as sbpc

SEEDS = {"modes": 20, "continuous": 5}
METRES = {"modes": 2.0, "continuous": 0.5}


def run(options):
    simulation = sbpc.simulate(**options)
    summary, faults = simulation.summary, judge(simulation, options, disturbed=True)["faults"]
    if abs(summary["stop_error_m"]) > METRES[options["inputs"]] or summary["final_speed_m_s"] >= 0.5:
        faults.append(f"{summary['stop_error_m']:+.2f} m from the stop at {summary['final_speed_m_s']:.2f} m/s")
    return summary | {"faults": faults}


def main() -> int:
    faults = []
    for inputs in sys.argv[1:] or SEEDS:
        cases = [{"disturbance": 0.1, "seed": seed} for seed in range(SEEDS[inputs])]
        cases += [{"disturbance": 0.05, "disturbance_kind": kind} for kind in ("high", "low")]
        cases = [
            case | {"strategy": strategy, "inputs": inputs} for case in cases for strategy in ("two-step", "weighted")
        ]
        rows = []
        for leg in (leg for leg in reference_legs() if leg.length <= 10_000):
            with ProcessPoolExecutor() as pool:
                runs = list(pool.map(run, [leg.options | EULER | case for case in cases]))
            faults += [
                f"{leg.name} {case}: {fault}"
                for case, found in zip(cases, runs, strict=True)
                for fault in found["faults"]
            ]
            error, speed, changes, energy = (
                np.array([found[key] for found in runs])
                for key in ("stop_error_m", "final_speed_m_s", "mode_changes", "energy_kwh")
            )
            changed = f"{changes.mean():.1f}, {changes.max()}" if inputs == "modes" else "–"
            above = f"{100 * (energy.mean() / leg.energy - 1):+.0f}"
            rows.append(
                [
                    f"{inputs}, {leg.length / 1000:.1f} km",
                    len(runs),
                    f"{abs(error).max():.2f}",
                    f"{speed.max():.2f}",
                    changed,
                    above,
                ]
            )
        print_table(["Leg", "Runs", "Worst stop m", "Worst speed m/s", "Changes: mean, most", "Energy %"], rows)
    print("\n".join(faults) or "No faults.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
