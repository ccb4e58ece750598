"""Speed, quality and memory on the reference legs, against the baselines.

    python scripts/benchmark.py [plans] [advice_steps] [solver_steps] [minlp_steps] [blocks] [scaling] [commands]
        [study] [audit] [feed] [traffic] [battery]

Prints the tables of docs/performance.md. With no argument it does every part, which takes about 20 minutes.
Run it on an idle machine. For a peer beside it, see `peer_seconds` in baselines.py.
"""

import os

from sbpc_pyomo.apps.evaluate.scenario import Scenario
from sbpc_pyomo.commands import COMMANDS, request_for

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import functools
import json
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from baselines import CHECKOUT, Version, hindsight_seconds, peer_seconds, release_in
from battery_reference import battery
from benchmark_data import audit, feed
from minlp_loop import minlp_steps
from reference import print_table, reference_legs
from traffic_reference import traffic

import sbpc_pyomo as sbpc
from sbpc_pyomo.control.simulation.plant import Plant
from sbpc_pyomo.planners.base import Countdown, PlannerOptions
from sbpc_pyomo.planners.nlp.time_model import TimeModel
from sbpc_pyomo.planners.switching_curve.planner import continuous_plan
from sbpc_pyomo.problem.goal import CLOSEST
from sbpc_pyomo.rail.modes import PAPER_NOTCHES
from sbpc_pyomo.setup.instance import load_instance

DISTURBED = {"disturbance": 0.1, "seed": 0}
REAL = {"plant": "continuous", "mass_error": 4, "force_lag": 0.5, "speed_noise": 0.03}
# The first steps have the longest horizons, so they are the slowest.
FIRST_STEPS = {"nlp": 60, "round": 3}
SCRATCH = tempfile.TemporaryDirectory()


@functools.cache
def ours():
    return Version(CHECKOUT)


@functools.cache
def release():
    return release_in(Path(SCRATCH.name))


def plans():
    searches, defaults = [], []
    for leg in reference_legs():
        km, (build, solve) = f"{leg.length / 1000:.1f}", peer_seconds(leg)
        kinds = [leg.options | {"inputs": inputs} for inputs in ("modes", "continuous")]
        seconds = [
            ours().solve(options | {"method": "search", "dynamics": dynamics}, 5).seconds
            for options in kinds
            for dynamics in ("euler", "accurate")
        ]
        searches.append([km, f"{solve * 1e3:.0f}", *(f"{taken * 1e3:.0f} ({solve / taken:.0f})" for taken in seconds)])
        advice, nlp = (ours().solve(options, 3) for options in kinds)
        cells = (f"{plan.seconds:.2f} ({100 * (plan.energy / leg.energy - 1):+.2f})" for plan in (advice, nlp))
        ratios = f"{solve / nlp.seconds:.1f}", f"{(build + solve) / nlp.seconds:.1f}"
        defaults.append([km, *cells, f"{hindsight_seconds(leg):.2f}", f"{build:.2f} + {solve:.2f}", *ratios])
    kinds = [f"{inputs}, {step}" for inputs in ("Advice", "Continuous") for step in ("Euler", "accurate")]
    print_table(["km", "Peer's solve", *kinds], searches)
    header = ["km", "Advice", "Continuous", "hindsight.py", "Peer: build + solve", "Its solve ÷ ours", "Both ÷ ours"]
    print_table(header, defaults)


def first_steps(options, count):
    """The seconds of each step after the first, and the problem at the middle one."""
    request = request_for(COMMANDS["simulate"], None, options)
    scenario = Scenario(load_instance(request), request)
    problem = scenario.problem
    plant, seconds, middle = Plant(problem, scenario.plant, [problem.leg.length]), [], problem
    with sbpc.Controller(**options) as controller:
        for k in range(count + 1):
            if k == count // 2:
                middle = problem.at(plant.state)
            advice = controller.step(plant.position, plant.speed)
            plant.step(PAPER_NOTCHES.names.index(advice.mode) if advice.mode else -1, advice.input)
            seconds.append(advice.seconds)
    return np.array(seconds[1:]), middle


def rebuild_and_solve(problem):
    """A new Pyomo model with every sample, solved cold by Ipopt. For modes this is the relaxation, with no rounding."""
    problem, seconds = replace(problem, goal=CLOSEST), []
    for _ in range(3 if problem.steps < 400 else 1):
        began = time.perf_counter()
        guess = continuous_plan(problem)
        TimeModel(problem, guess, PlannerOptions()).optimise(problem, guess, False, Countdown(None))
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def advice_steps():
    rows = []
    for leg in reference_legs():
        steps = [
            sbpc.simulate(**leg.options, **plant, inputs=inputs, method="search").summary["step_seconds"]
            for plant in (DISTURBED, REAL)
            for inputs in ("modes", "continuous")
        ]
        baseline = rebuild_and_solve(first_steps(leg.options | DISTURBED, 2)[1])
        times = (f"{step['median'] * 1e3:.1f}, {step['p99'] * 1e3:.0f}, {step['max'] * 1e3:.0f}" for step in steps)
        rows.append([f"{leg.length / 1000:.1f}", *times, f"{baseline:.2f}", f"{baseline / steps[0]['p99']:.0f}"])
    header = ["km", "modes", "continuous", "real: modes", "real: continuous", "rebuild s", "rebuild ÷ p99 of modes"]
    print_table(header, rows)


def solver_steps():
    rows = []
    for leg in reference_legs():
        options = leg.options | DISTURBED
        rounded, _ = first_steps(options | {"method": "round"}, FIRST_STEPS["round"])
        seconds, middle = first_steps(options | {"inputs": "continuous"}, FIRST_STEPS["nlp"])
        baseline, typical = rebuild_and_solve(middle), np.median(seconds)
        times = (f"{value * 1e3:.0f}" for value in (typical, np.percentile(seconds, 99)))
        rows.append(
            [
                f"{leg.length / 1000:.1f}",
                *times,
                f"{baseline:.2f}",
                f"{baseline / typical:.1f}",
                f"{np.median(rounded):.2f}",
            ]
        )
    print_table(["km", "nlp median ms", "p99 ms", "rebuild s", "rebuild ÷ median", "round s"], rows)


def blocks():
    rows = []
    for leg in (leg for leg in reference_legs() if leg.length > 5000):
        options = leg.options | DISTURBED | {"inputs": "continuous", "blocking": "fixed"}
        short, long = (np.median(first_steps(options | {"block": length}, 20)[0]) for length in (1, 10))
        rows.append([f"{leg.length / 1000:.1f}", f"{short * 1e3:.0f}", f"{long * 1e3:.0f}", f"{short / long:.1f}"])
    print_table(["km", "L = 1, ms", "L = 10, ms", "Ratio"], rows)


def flags(options):
    names = {"from_stop": "from", "to_stop": "to"}
    pairs = ((f"--{names.get(key, key).replace('_', '-')}", value) for key, value in options.items())
    return [word for flag, value in pairs for word in ([flag] if value is True else [flag, value])]


def repeated_line(leg, times, folder):
    """The leg's track laid end to end."""
    track = json.loads(Path(leg.options["track"]).read_text())
    length = track["stops"]["values"][-1]
    for key in ("speed limits", "gradients"):
        track[key]["values"] = [[at + n * length, value] for n in range(times) for at, value in track[key]["values"]]
    track["stops"]["values"] = [0, times * length]
    Path(folder, "line.json").write_text(json.dumps(track))
    return leg.options | {"track": Path(folder, "line.json"), "time": times * leg.options["time"]}


def scaling():
    rows, methods = [], (["--method", "search"], ["--inputs", "continuous"])
    for leg in [leg for leg in reference_legs() if leg.length > 30_000][:2]:
        cases = {
            "as it is": leg.options,
            "`--ts 0.1`": leg.options | {"ts": 0.1},
            "ten times as far": repeated_line(leg, 10, SCRATCH.name),
        }
        usual = None
        for name, options in cases.items():
            runs = [ours().command("solve", *flags(options), *method, "--json") for method in methods]
            figures = np.array([(json.loads(run.output)["solve_seconds"], run.megabytes) for run in runs]).ravel()
            usual = figures if usual is None else usual
            cells = (f"{figure:.3g} (× {ratio:.1f})" for figure, ratio in zip(figures, figures / usual, strict=True))
            rows.append([f"{leg.length / 1000:.1f} km, {name}", *cells])
    print_table(["Leg", "search s", "peak MB", "nlp s", "peak MB"], rows)


def commands():
    cases = {
        "`sbpc --help`": ["--help"],
        "`sbpc solve metro`": ["solve", "metro"],
        "`sbpc simulate metro --disturbance 0.1`": ["simulate", "metro", "--disturbance", 0.1],
        "`sbpc solve`, 48.5 km": ["solve", *flags(reference_legs()[-1].options)],
    }
    runs = {
        name: [[version.command(*arguments) for version in (ours(), release())] for _ in range(5)]
        for name, arguments in cases.items()
    }
    with tempfile.TemporaryDirectory() as cache:
        first = [version.command("solve", "metro", NUMBA_CACHE_DIR=cache) for version in (ours(), release())]
    rows = []
    for name, pairs in (runs | {"`sbpc solve metro`, first run": [first]}).items():
        new, old = np.median([[run.seconds for run in pair] for pair in pairs], axis=0)
        rows.append([name, f"{new:.3g}", f"{pairs[0][0].megabytes:.0f}", f"{old:.3g}", f"{old / new:.2f}"])
    print_table(["Command", "s", "peak MB", "release s", "Ratio"], rows)


def study():
    rows = []
    for runs, workers in ((40, 2), (400, 2), (400, 1)):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "study.toml")
            file.write_text(
                'track = "metro"\ntrain = "metro"\nto = 1\ntime = 100\n'
                f"disturbance = 0.1\n[grid]\nseed = {list(range(runs))}\n"
            )
            seconds, memory, output = ours().command(
                "study", file, "--out", Path(folder, "out"), "--workers", workers, "--json"
            )
        rows.append(
            [runs, workers, json.loads(output)["statuses"].get("arrived", 0), f"{seconds:.1f}", f"{memory:.0f}"]
        )
    print_table(["Runs", "Workers", "On time", "s", "peak MB"], rows)
    print(f"Two workers are {float(rows[2][3]) / float(rows[1][3]):.2f} times as fast as one.\n")


if __name__ == "__main__":
    of_legs = plans, advice_steps, solver_steps, minlp_steps, blocks, scaling, commands
    parts = {part.__name__: part for part in (*of_legs, study, audit, feed, traffic, battery)}
    sbpc.solve("metro")
    for name in sys.argv[1:] or parts:
        print(f"## {name}\n", flush=True)
        parts[name]()
