"""Speed, quality and memory on the reference legs, against what a Pyomo user would otherwise do.

    python scripts/benchmark.py [plans] [advice_steps] [solver_steps] [scaling] [commands] [study]

Prints the tables of docs/performance.md. With no argument it does every part, which takes about 15 minutes.
Run it on an idle machine.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import functools
import gc
import json
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from reference import print_table, reference_legs

import sbpc_pyomo as sbpc
from sbpc_pyomo.control.onboard.plant import Plant
from sbpc_pyomo.formats.instance import load_instance
from sbpc_pyomo.jobs.closed_loop import plant_options
from sbpc_pyomo.jobs.setup import single_problem
from sbpc_pyomo.planners.base import PlannerOptions
from sbpc_pyomo.planners.nlp.nlp_planner import NlpPlanner
from sbpc_pyomo.planners.relaxation import Relaxer
from sbpc_pyomo.problem.goal import CLOSEST
from sbpc_pyomo.rail.modes import PAPER_NOTCHES

BONMIN_CAP = 10.0
DISTURBED = {"disturbance": 0.1, "seed": 0}
REAL = {"dynamics": "accurate", "plant": "continuous", "mass_error": 4, "force_lag": 0.5, "speed_noise": 0.03}
# The first steps have the longest horizons, so they are the slowest.
FIRST_STEPS = {"nlp": 60, "round": 3, "minlp": 2}
# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def forget_tables():
    """So that a first plan pays for all that it builds."""
    for item in gc.get_objects():
        ours = isinstance(item, functools._lru_cache_wrapper) and item.__module__.startswith("sbpc_pyomo")
        if ours and not item.__name__.startswith("warm_up"):
            item.cache_clear()


def first_plan(options, repeats=1):
    summaries = []
    for _ in range(repeats):
        forget_tables()
        summaries.append(sbpc.solve(**options).summary)
    return statistics.median(summary["solve_seconds"] for summary in summaries), summaries[0]["energy_kwh"]


def plans():
    rows, gaps = [], []
    for leg in reference_legs():
        found = [first_plan(leg.options | {"method": "search"}, 5)]
        found += [first_plan(leg.options | more) for more in ({"inputs": "continuous"}, {"method": "round"})]
        began, outcome = time.perf_counter(), "no plan"
        with contextlib.suppress(sbpc.NoPlanError):
            sbpc.solve(**leg.options, solver="bonmin", warm_start=False, time_limit=BONMIN_CAP)
            outcome = "a plan"
        bonmin = min(time.perf_counter() - began, BONMIN_CAP)
        cells = [
            cell for seconds, energy in found for cell in (f"{seconds:.3g}", f"{100 * (energy / leg.energy - 1):+.2f}")
        ]
        rows.append([f"{leg.length / 1000:.1f}", *cells, f"{outcome} in {bonmin:.1f}", f"{bonmin / found[0][0]:.0f}"])
        gaps.append(100 * (found[0][1] / leg.energy - 1))
    header = ["km", "search s", "%", "nlp s", "%", "round s", "%", "unaided Bonmin s", "Bonmin ÷ search"]
    print_table(header, rows)
    print(f"The median advice plan is {statistics.median(gaps):+.2f} % from the reference.\n")


def first_steps(options, count):
    """The seconds of each step after the first, and the problem at the middle one."""
    instance = load_instance(None, options)
    problem = single_problem(instance)
    plant, seconds, middle = Plant(problem, plant_options(instance, problem)), [], problem
    with sbpc.Controller(**options) as controller:
        for k in range(count + 1):
            if k == count // 2:
                middle = problem.at(k, plant.position, plant.speed)
            advice = controller.step(plant.position, plant.speed)
            plant.step(PAPER_NOTCHES.names.index(advice.mode) if advice.mode else -1, advice.input)
            seconds.append(advice.seconds)
    return np.array(seconds[1:]), middle


def rebuild_and_solve(problem):
    """A new Pyomo model, solved cold by Ipopt. For modes this is the relaxation alone, with no rounding."""
    problem, seconds = replace(problem, goal=CLOSEST), []
    for _ in range(3 if problem.steps < 400 else 1):
        began = time.perf_counter()
        Relaxer(PlannerOptions()).relax(problem) if problem.discrete else NlpPlanner(PlannerOptions()).plan(problem)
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
        times = (f"{step['median'] * 1e3:.1f}, {step['p99'] * 1e3:.1f}" for step in steps)
        rows.append([f"{leg.length / 1000:.1f}", *times, f"{baseline:.2f}", f"{baseline / steps[0]['p99']:.0f}"])
    header = ["km", "modes", "continuous", "real: modes", "real: continuous", "rebuild s", "rebuild ÷ p99 of modes"]
    print_table(header, rows)


def solver_steps():
    rows = []
    for leg in reference_legs():
        options = leg.options | DISTURBED
        rounded, _ = first_steps(options | {"method": "round"}, FIRST_STEPS["round"])
        minlp, _ = first_steps(options | {"method": "minlp", "time_limit": 1}, FIRST_STEPS["minlp"])
        seconds, middle = first_steps(options | {"inputs": "continuous"}, FIRST_STEPS["nlp"])
        baseline, typical = rebuild_and_solve(middle), np.median(seconds)
        times = (f"{value * 1e3:.0f}" for value in (typical, np.percentile(seconds, 99)))
        slower = (f"{np.median(others):.2f}" for others in (rounded, minlp))
        rows.append([f"{leg.length / 1000:.1f}", *times, f"{baseline:.2f}", f"{baseline / typical:.1f}", *slower])
    print_table(["km", "nlp median ms", "p99 ms", "rebuild s", "rebuild ÷ median", "round s", "minlp s"], rows)


def command(*arguments, env=None):
    """A whole command's seconds, the peak memory in MB of its largest process, and its output."""
    line = [sys.executable, "-c", MEASURE, sys.executable, "-m", "sbpc_pyomo", *map(str, arguments)]
    run = subprocess.run(line, capture_output=True, text=True, check=True, env=os.environ | (env or {}))
    seconds, kilobytes = map(float, run.stderr.split()[-2:])
    return seconds, kilobytes / 1024, run.stdout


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
    rows = []
    for leg in [leg for leg in reference_legs() if leg.length > 30_000][:2]:
        with tempfile.TemporaryDirectory() as folder:
            cases = {
                "as it is": leg.options,
                "`--ts 0.1`": leg.options | {"ts": 0.1},
                "ten times as far": repeated_line(leg, 10, folder),
            }
            usual = None
            for name, options in cases.items():
                runs = [command("solve", *flags(options), "--method", "search", "--json") for _ in range(3)]
                seconds, memory = statistics.median(json.loads(run[2])["solve_seconds"] for run in runs), runs[0][1]
                usual = usual or (seconds, memory)
                ratios = f"{seconds / usual[0]:.1f}", f"{memory:.0f}", f"{memory / usual[1]:.1f}"
                rows.append([f"{leg.length / 1000:.1f} km, {name}", f"{seconds:.3f}", *ratios])
    print_table(["Leg", "search s", "×", "peak MB", "×"], rows)


def commands():
    longest = flags(reference_legs()[-1].options)
    cases = {
        "`sbpc --help`": ["--help"],
        "`sbpc solve metro`": ["solve", "metro"],
        "`sbpc simulate metro --disturbance 0.1`": ["simulate", "metro", "--disturbance", 0.1],
        "`sbpc solve`, 48.5 km, `--method search`": ["solve", *longest, "--method", "search"],
        "`sbpc solve`, 48.5 km, with relaxation and bound": ["solve", *longest],
    }
    rows = []
    for name, arguments in cases.items():
        runs = [command(*arguments) for _ in range(3)]
        rows.append([name, f"{statistics.median(run[0] for run in runs):.2f}", f"{runs[0][1]:.0f}"])
    with tempfile.TemporaryDirectory() as cache:
        seconds, memory, _ = command("solve", "metro", env={"NUMBA_CACHE_DIR": cache})
    print_table(
        ["Command", "s", "peak MB"], [*rows, ["`sbpc solve metro`, first run", f"{seconds:.1f}", f"{memory:.0f}"]]
    )


def study():
    rows = []
    for runs, workers in ((100, 2), (1000, 2), (1000, 1)):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "study.toml")
            file.write_text(
                'track = "metro"\ntrain = "metro"\nto = 1\ntime = 100\n'
                f"disturbance = 0.1\n[grid]\nseed = {list(range(runs))}\n"
            )
            seconds, memory, output = command(
                "study", file, "--out", Path(folder, "out"), "--workers", workers, "--json"
            )
        rows.append(
            [runs, workers, json.loads(output)["statuses"].get("arrived", 0), f"{seconds:.1f}", f"{memory:.0f}"]
        )
    print_table(["Runs", "Workers", "On time", "s", "peak MB"], rows)
    print(f"Two workers are {float(rows[2][3]) / float(rows[1][3]):.2f} times as fast as one.\n")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plans, advice_steps, solver_steps, scaling, commands, study)}
    sbpc.solve("metro")
    for name in sys.argv[1:] or parts:
        print(f"## {name}\n", flush=True)
        parts[name]()
