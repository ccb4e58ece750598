"""The three methods in closed loop, at 10 to 20 blocks on random disturbed legs: the table of docs/proofs.md.

    python scripts/minlp_loop.py [FIRST_SEED]

Takes about five minutes. The default seeds were not used in development.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import random
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from reference import print_table

import sbpc_pyomo as sbpc

LEGS = 30


def draw(seed):
    chance = random.Random(seed)
    length, mass = round(150 * 10 ** chance.random()), chance.uniform(40, 300)
    steepest = chance.choice([3, 10, 20])

    def sections(most, value):
        places = sorted({round(chance.uniform(0.1, 0.9) * length) for _ in range(chance.randint(0, most))})
        return [[place, value()] for place in (0, *places)]

    track = {
        "stops_m": [0, length],
        "limits_kmh": sections(1, lambda: chance.choice([50, 60, 80, 100])),
        "gradients_permil": sections(3, lambda: round(chance.uniform(-steepest, steepest), 1)),
    }
    train = {
        "mass_t": mass,
        "max_speed_kmh": 120,
        "davis_kn": [mass * chance.uniform(0.008, 0.02), mass * 1e-4, chance.uniform(3e-4, 1.2e-3)],
        "traction_kn": mass * chance.uniform(0.7, 1.2),
        "traction_kw": mass * chance.uniform(8, 18),
        "braking_kn": mass * chance.uniform(0.7, 1.1),
    }
    time = round(sbpc.min_time(track=track, train=train).summary["min_time_s"] * chance.uniform(1.15, 1.4))
    blocks = {"blocking": "fixed", "block": math.ceil(time / chance.randint(10, 20))}
    disturbed = {"landing": chance.choice(["graded", "modes"]), "disturbance": chance.choice([0.03, 0.05, 0.1])}
    return {"track": track, "train": train, "time": time, "seed": seed} | blocks | disturbed


def runs(seed):
    """For each method: its summary, and the seconds of each planned step after the first."""
    warnings.simplefilter("ignore")
    found = sbpc.compare(**draw(seed), closed_loop=True)
    return [(run.summary, run.log.step_seconds[1 : run.summary["planned_steps"]]) for run in found.simulations]


def minlp_steps(first=50000):
    rows = []
    with ProcessPoolExecutor() as pool:
        by_leg = list(pool.map(runs, range(first, first + LEGS)))
    searched = np.array([leg[0][0]["energy_kwh"] for leg in by_leg])
    for by_method in zip(*by_leg, strict=True):
        summaries, seconds = zip(*by_method, strict=True)
        totals = [sum(one[key] for one in summaries) for key in ("planned_steps", "proved_steps", "fallback_steps")]
        energy = np.array([one["energy_kwh"] for one in summaries])
        excess = 100 * (energy - searched) / searched.mean()
        against = f"{excess.mean():+.1f} ± {excess.std(ddof=1) / math.sqrt(LEGS):.1f}" if excess.any() else ""
        changes, arrived = sum(one["mode_changes"] for one in summaries), sum(not one["faults"] for one in summaries)
        times = (f"{1e3 * part:.0f}" for part in np.percentile(np.concatenate(seconds), [50, 99]))
        rows.append([f"`{summaries[0]['method']}`", f"{energy.sum():.2f}", against, changes, arrived, *totals, *times])
    steps = ["Steps", "Proved", "Fell back", "Median ms", "p99 ms"]
    print_table(["Method", "kWh", "Over `search`, %", "Changes", "Arrived", *steps], rows)


if __name__ == "__main__":
    minlp_steps(*map(int, sys.argv[1:]))
