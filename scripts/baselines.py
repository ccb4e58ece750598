"""What the benchmark runs side by side: this checkout, the last release, the judge's own optimiser, and a peer."""

import json
import os
import shlex
import subprocess
import sys
import tarfile
import time
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from reference import ReferenceLeg, hindsight, referee_leg

CHECKOUT, RELEASE = Path(__file__).resolve().parents[1], "1da89e9"
# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


class Timed(NamedTuple):
    seconds: float
    energy: float


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of its largest process
    output: str


class Version:
    """The package in one folder, in processes of its own."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._env = folder, os.environ | {"PYTHONPATH": str(folder)}
        line = [sys.executable, Path(__file__).with_name("timed_solves.py")]
        self._solver = subprocess.Popen(line, env=self._env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        for inputs in ("modes", "continuous"):  # imports and compilation are not timed
            self.solve({"instance": "metro", "inputs": inputs})

    def solve(self, options: dict[str, Any], repeats: int = 1) -> Timed:
        print(json.dumps([options, repeats]), file=self._solver.stdin, flush=True)
        return Timed(*json.loads(self._solver.stdout.readline()))

    def command(self, *arguments: Any, **env: str) -> Run:
        line = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "sbpc_pyomo", *map(str, arguments)]
        run = subprocess.run(line, capture_output=True, text=True, check=True, env=self._env | env, cwd=self._folder)
        seconds, kilobytes = map(float, run.stderr.split()[-2:])
        return Run(seconds, kilobytes / 1024, run.stdout)


def release_in(folder: Path) -> Version:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Version(folder)


def hindsight_seconds(leg: ReferenceLeg) -> float:
    began = time.perf_counter()
    hindsight().least_energy(referee_leg(leg.options), leg.options["time"])
    return time.perf_counter() - began


def peer_seconds(leg: ReferenceLeg) -> tuple[float, float]:
    """To build and to solve, by the command in $SBPC_PEER; NaN without one.

    The command is given the track's and the train's files, the two stops and the time, and prints those two figures.
    """
    if "SBPC_PEER" not in os.environ:
        return float("nan"), float("nan")
    arguments = [str(leg.options[key]) for key in ("track", "train", "from_stop", "to_stop", "time")]
    run = subprocess.run([*shlex.split(os.environ["SBPC_PEER"]), *arguments], stdout=subprocess.PIPE, check=True)
    build, solve = map(float, run.stdout.split()[-2:])
    return build, solve
