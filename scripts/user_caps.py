"""A cap as a constraint, against the same cap in the train's file: the table of docs/extending.md.

    python scripts/user_caps.py [--first SEED] [--count N] [--inputs continuous modes]

Takes about 15 minutes. The default seeds were not used in development.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import random
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pyomo.environ as pyo
from random_problems import draw
from reference import print_table

import sbpc_pyomo as sbpc

WITHIN = {"continuous": 0.5, "modes": 2.0}  # per cent
NOTHING = 1e-3  # kWh: a difference that does not count, on a leg that needs next to no energy
QUANTITIES = {  # in kN and kW
    "traction_kn": lambda m, k: m.inertia * m.traction[k] / 1e3,
    "traction_kw": lambda m, k: m.inertia * m.traction[k] * m.step_speed[k] / 1e3,
    "braking_kn": lambda m, k: m.inertia * m.braking[k] / 1e3,
}


def capped(options, chance):
    """The options of the twin, and those with the cap as a constraint."""
    train = options["train"]
    if options["inputs"] == "continuous":
        key = chance.choice(list(QUANTITIES))
        most = chance.uniform(0.55, 0.9) * train[key]
        train = train | {"electric_braking_kn": min(train["electric_braking_kn"], 0.55 * train["braking_kn"])}
        options, twin = options | {"train": train}, {"train": train | {key: most}}
    else:
        share, left = chance.choice([(0.75, "75,50,-100"), (0.5, "50,-100")])
        key, most = "traction_kn", 1.001 * share * train["traction_kn"]
        options, twin = options | {"notches": None}, {"notches": left}
    abstract = sbpc.abstract_model()
    abstract.cap = pyo.Constraint(abstract.steps, rule=lambda m, k: QUANTITIES[key](m, k) <= most)
    return options | twin, options | {"abstract": abstract}


def excess(job):
    """In per cent of the twin's objective; infinite with no plan, and None if the twin has none."""
    inputs, seed = job
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        in_file, as_constraint = capped(draw(seed, inputs, Path(folder)), random.Random(-seed))
        try:
            twin = sbpc.solve(**in_file).summary
        except sbpc.SbpcError:
            return None
        timing = {} if "journey" in in_file else {"supplement": None, "time": twin["running_time_s"]}
        try:
            more = sbpc.solve(**as_constraint | timing).summary["objective_kwh"] - twin["objective_kwh"]
        except sbpc.NoPlanError as error:
            print(seed, error, file=sys.stderr, flush=True)
            return float("inf")
    found = 0.0 if more < NOTHING else 100 * more / max(abs(twin["objective_kwh"]), NOTHING)
    if found > WITHIN[inputs]:
        print(seed, f"{more:.3f} kWh, or {found:.2f} %, above its twin", file=sys.stderr, flush=True)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=60000)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--inputs", nargs="+", default=list(WITHIN))
    asked, rows = parser.parse_args(), []
    for inputs in asked.inputs:
        jobs = [(inputs, seed) for seed in range(asked.first, asked.first + asked.count)]
        with ProcessPoolExecutor() as pool:
            found = [one for one in pool.map(excess, jobs) if one is not None]
        planned = [one for one in found if one < float("inf")]
        near = sum(one <= WITHIN[inputs] for one in found)
        rows.append([inputs, len(found), len(planned), f"{near} within {WITHIN[inputs]:g} %", f"{max(planned):.2f}"])
    print_table(["Input", "The twin plans", "The cap plans", "Near the twin", "Worst %"], rows)


if __name__ == "__main__":
    main()
