"""Behaves as Couenne 0.5.8 was seen to, with SCIP doing the solving: `couenne_double.py model.nl -AMPL`.

It reads `couenne.opt` from its folder, always exits 0, and writes Couenne's codes. With DOUBLE_STALLS set it then
waits without using CPU time, so that its own limit never comes, as on a busy machine.
"""

import os
import re
import signal
import sys
import time
from pathlib import Path

import pyscipopt

KNOWN = {"time_limit", "art_cutoff", "aggressive_fbbt", "optimality_bt"}
FINISHED, NOTHING, TIME_OUT, INTERRUPTED = 3, 220, (421, 410), (422, 411)


def answer(model_file, code, values):
    variables, rows = map(int, model_file.read_text().splitlines()[1].split()[:2])
    lines = ["", "couenne: a double", "", "Options", 3, 1, 1, 0, rows, 0, variables, len(values), *values]
    model_file.with_suffix(".sol").write_text("".join(f"{line}\n" for line in (*lines, f"objno 0 {code}")))


def solve(model_file, options):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(model_file))
    scip.setParam("misc/catchctrlc", False)
    scip.setParam("limits/time", float(options.get("time_limit", 1e9)))
    if "DOUBLE_STALLS" in os.environ:
        scip.setParam("limits/bestsol", 1)
    if "art_cutoff" in options:
        scip.setObjlimit(float(options["art_cutoff"]))
    scip.optimize()
    if not scip.getNLimSolsFound():
        return scip.getStatus(), []
    columns = {int(match[1]): v for v in scip.getVars() if (match := re.fullmatch(r"[xbi](\d+)", v.name))}
    return scip.getStatus(), [scip.getVal(columns[index]) for index in sorted(columns)]


def main(model_file):
    interrupts = []
    signal.signal(signal.SIGINT, lambda *_: interrupts.append(True))
    options = dict(line.split() for line in Path("couenne.opt").read_text().splitlines())
    if unknown := set(options) - KNOWN:
        print(f'Read Option: "{unknown.pop()}". It is not a valid option.')
        return
    if (options.get("aggressive_fbbt"), options.get("optimality_bt")) != ("no", "no"):
        answer(model_file, NOTHING, [])
        return
    status, values = solve(model_file, options)
    if "DOUBLE_STALLS" in os.environ:
        Path(os.environ["DOUBLE_STALLS"]).write_text(str(os.getpid()))
        while not interrupts:
            time.sleep(0.01)
    if interrupts or status == "timelimit":
        with_values, without = INTERRUPTED if interrupts else TIME_OUT
        answer(model_file, with_values if values else without, values)
    else:
        answer(model_file, FINISHED if values else NOTHING, values)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
