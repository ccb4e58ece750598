"""Small trains and tracks, and checks that share no code with the package."""

import itertools
import json
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st
from reference import SHARED, reference_legs

from sbpc_pyomo.cli.main import main
from sbpc_pyomo.commands import COMMANDS, request_for
from sbpc_pyomo.planners.mode_search.local_search import local_search
from sbpc_pyomo.problem.replay import replay_blocks
from sbpc_pyomo.setup.instance import load_instance
from sbpc_pyomo.setup.problems import single_problem
from sbpc_pyomo.solvers.processes import start_method

ROOT = Path(__file__).resolve().parents[1]
MASS = 100e3
# 1 m/s² each way, with no resistance: the train of the closed-form tests.
IDEAL = {
    "name": "ideal",
    "mass_t": 100,
    "max_speed_kmh": 180,
    "davis_kn": [0, 0, 0],
    "traction_kn": 100,
    "braking_kn": 100,
}
RAILCAR = IDEAL | {
    "name": "railcar",
    "max_speed_kmh": 100,
    "davis_kn": [2, 0.01, 0.0008],
    "traction_kw": 1000,
    "max_deceleration_m_s2": 0.9,
    "electric_braking_kn": 60,
    "traction_efficiency": 0.85,
    "regeneration_efficiency": 0.8,
}


def line(length, limits=((0, 80),), gradients=((0, 0),), **more):
    return {"name": "line", "stops_m": [0, length], "limits_kmh": limits, "gradients_permil": gradients} | more


def problem_of(instance=None, **options):
    return single_problem(load_instance(request_for(COMMANDS["solve"], instance, options)))


def legs(longest=math.inf, usually=math.inf):
    """The reference legs as test parameters, thorough beyond `usually` metres; or one stand-in, to be skipped."""
    if not SHARED.is_dir():
        return [pytest.param(None, marks=pytest.mark.shared)]
    return [
        pytest.param(leg, id=leg.name, marks=[pytest.mark.shared, *[pytest.mark.thorough] * (leg.length > usually)])
        for leg in reference_legs()
        if leg.length <= longest
    ]


def further(*values):
    """A case that only `pytest -m thorough` runs."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def run_sbpc(*arguments, fresh=False):
    """The command, in a fork that has its imports already; or in a `fresh` interpreter."""
    words = list(map(str, arguments))
    if fresh or start_method() != "fork":
        return subprocess.run([sys.executable, "-m", "sbpc_pyomo", *words], capture_output=True, text=True, timeout=240)
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        child = multiprocessing.get_context("fork").Process(target=_command, args=(words, out, errors))
        child.start()
        child.join()
        out.seek(0), errors.seek(0)
        return subprocess.CompletedProcess(words, child.exitcode, out.read(), errors.read())


def _command(words, out, errors):
    os.dup2(out.fileno(), 1), os.dup2(errors.fileno(), 2)
    sys.stdout, sys.stderr, sys.argv = open(1, "w"), open(2, "w"), ["sbpc", *words]  # noqa: SIM115
    warnings.resetwarnings()
    main()


def phase_lengths(trajectory):
    return [len(list(group)) for _, group in itertools.groupby(trajectory["mode"][:-1])]


def worst_violation(model):
    rows = [-min(row.lslack(), row.uslack()) for row in model.component_data_objects(pyo.Constraint, active=True)]
    for variable in model.component_data_objects(pyo.Var):
        low, high = variable.bounds
        rows += [
            (-math.inf if low is None else low) - variable.value,
            variable.value - (math.inf if high is None else high),
        ]
        rows.append(abs(variable.value - round(variable.value)) * variable.is_integer())
    return max(rows)


@st.composite
def random_legs(draw, longest=1500):
    """Options for a short leg with a restriction and a few slopes."""
    length = draw(st.integers(300, longest))
    places = sorted(draw(st.sets(st.integers(20, length - 20), min_size=4, max_size=4)))
    limits = [[0, 80], [places[1], draw(st.sampled_from([35, 50, 65]))], [places[2], 80]]
    gradients = [[place, draw(st.integers(-20, 20))] for place in (0, places[0], places[3])]
    train = RAILCAR | {"length_m": draw(st.sampled_from([0, 60]))}
    return {"track": line(length, limits, gradients), "train": train, "supplement": draw(st.integers(12, 50))}


def tiny_case(length, time, slope, limit, block=2):
    """Options for a case small enough to enumerate: the slope and the limit both change halfway."""
    track = line(length, [[0, 60], [length / 2, limit]], [[0, 0], [length / 2 + 0.123, slope]])
    train = IDEAL | {"davis_kn": [3, 0, 0.002], "traction_kn": [[0, 110], [9, 110], [60, 40]]}
    return {
        "track": track,
        "train": train,
        "time": time,
        "dynamics": "euler",  # as `brute_force` has it
        "blocking": "fixed",
        "block": block,
        "stop_tolerance": 1.5,
        "speed_tolerance": 0.5,
    }


def brute_force(length, time, slope, limit, block=2):
    """The least energy over every sequence of modes for `tiny_case`, in kWh; None if none is valid."""
    sequences = np.array(list(itertools.product(range(6), repeat=time // block)))
    x, v, work = (np.zeros(len(sequences)) for _ in range(3))
    valid = np.ones(len(sequences), bool)
    for k in range(time):
        mode = sequences[:, k // block]
        resistance = 3000 + 2 * (v * 3.6) ** 2 + MASS * 9.81 * slope / 1000 * (x >= length / 2 + 0.123)
        full = np.interp(v * 3.6, [0, 9, 60], [110e3, 110e3, 40e3])
        force = np.choose(
            mode, [full, 0.75 * full, 0.5 * full, np.clip(resistance, -100e3, full), 0 * full, -100e3 + 0 * full]
        )
        after, onward = np.maximum(v + (force - resistance) / MASS, 0), x + v
        passing = v + (after - v) * (length / 2 - x) / np.maximum(v, 1e-12)
        valid &= ~((onward >= length / 2) & (after > limit / 3.6 + 1e-6))
        valid &= ~((x < length / 2) & (onward >= length / 2) & (passing > limit / 3.6 + 1e-6))
        x, v, work = onward, after, work + np.maximum(force, 0) * (v + after) / 2
    valid &= (np.abs(x - length) <= 1.5) & (v <= 0.5)
    return work[valid].min() / 3.6e6 if valid.any() else None


TINY_CASES = [(24, 12, 0, 60), (20, 12, 15, 12), (28, 14, -20, 13), (16, 10, 8, 60)]


# A patch reaches a worker only by fork.
forked = pytest.mark.skipif(start_method() != "fork", reason="needs workers that are forked")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and shell scripts")
both_ways = pytest.mark.usefixtures("each_start_method")


def wait_until(condition, seconds=120):
    for _ in range(seconds * 100):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("waited in vain")


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def journey_file(folder, *points):
    """Rows of position, earliest and latest time, and least and greatest km/h."""
    units = {"position": "m"}
    for quantity, unit in (("time", "s"), ("speed", "km/h")):
        units |= {f"{side} {quantity} constraint": unit for side in ("lower", "upper")}
    (folder / "journey.json").write_text(json.dumps({"timing points": {"units": units, "values": points}}))
    return folder / "journey.json"


def stands_on_the_way(trajectory):
    """The samples, from the first on, at which a train is at rest and has yet to move again."""
    speed = trajectory.speed_m_s.to_numpy()
    return int(np.count_nonzero(speed[1 : np.flatnonzero(speed > 0)[-1]] == 0))


def poor_start(problem):
    """Full power for as long as it is safe, and then a wait at the stop."""
    poor = replay_blocks(problem, local_search(problem, np.zeros(len(problem.edges) - 1, int), 1))
    assert poor.is_valid(problem)
    return poor
