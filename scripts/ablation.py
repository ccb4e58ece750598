"""What each part of the mode search gains: it is switched off in turn, on problems drawn at random.

    python scripts/ablation.py [--first SEED] [--count N] [PART ...]

A part that acts only on some problems is tried on a quarter as many, which are all of that kind.
"""

import argparse
import json
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from random_problems import draw

import sbpc_pyomo as sbpc
from sbpc_pyomo.apps.plan import job
from sbpc_pyomo.journey import legs
from sbpc_pyomo.planners.mode_search import multistart
from sbpc_pyomo.planners.mode_search.tuning import Multistart

USUAL = Multistart()


def tuned(**values):
    return partial(patch.object, multistart, "TUNING", Multistart(**values))


def without_start(kind):
    lists = {name: getattr(USUAL, name) for name in ("starts", "timed_starts")}
    return tuned(**{name: tuple(start for start in starts if start != kind) for name, starts in lists.items()})


def as_drawn(options):
    return options


def on_time(**rules):
    return lambda options: options | {"journey": None, "supplement": options.get("supplement", 15)} | rules


def not_early(options):
    """A long time for the leg, and a stop at which the train may not arrive early."""
    if "journey" not in options:
        return None
    journey = json.loads(options["journey"].read_text())
    last = journey["timing points"]["values"][-1]
    last[1] = last[2] = 2 * last[2]
    options["journey"].write_text(json.dumps(journey))
    return options


# How each part is switched off, and the problems on which it acts.
PARTS = {
    "rounded starts": (without_start("rounded"), as_drawn),
    "tracking starts": (without_start("tracking"), as_drawn),
    "restarts from the best": (without_start("best"), as_drawn),
    "varied beams": (tuned(lead_shares=(0.0,), change_markups=(1.0,)), as_drawn),
    "further starts": (tuned(further_starts=0), as_drawn),
    "less work for a good plan": (tuned(little_to_gain=-np.inf), as_drawn),
    "price on limited changes": (tuned(limited_price=0.0), on_time(max_changes=5)),
    "coasting in": (partial(patch.object, legs, "coasting_in", lambda *_, **__: None), not_early),
}


def outcome(part, is_off, seed):
    """The energy with the price of its changes, what that is compared with, and the seconds. NaN without a plan."""
    warnings.simplefilter("ignore")
    switch_off, posed = PARTS[part]
    with ExitStack() as stack:
        options = posed(draw(seed, "modes", Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        for module in (job, legs):  # the gap is not needed
            stack.enter_context(patch.object(module, "plan_with_gap", lambda p, tries, _=None: tries.valid_plan(p)))
        if is_off:
            stack.enter_context(switch_off())
        try:
            solution = sbpc.solve(**options) if options else None
        except sbpc.SbpcError:
            solution = None
    if solution is None:
        return np.nan, np.nan, np.nan
    problem, plan = solution.stages[0].problem, solution.stages[0].plan
    return plan.priced(problem), max(abs(plan.cost), 0.05 * problem.energy_scale), solution.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=200)
    arguments, with_all = parser.parse_args(), {}
    print("| Without | Problems | Plans lost | Mean cost (%) | Worst cost (%) | Time (%) |\n| --- |" + " --: |" * 5)
    with ProcessPoolExecutor() as pool:
        for part in arguments.parts:
            kind = PARTS[part][1]
            seeds = range(
                arguments.first, arguments.first + arguments.count // (1 if kind in (as_drawn, not_early) else 4)
            )
            if kind not in with_all:
                with_all[kind] = np.array(list(pool.map(partial(outcome, part, False), seeds)))
            on, off = with_all[kind], np.array(list(pool.map(partial(outcome, part, True), seeds)))
            more, planned = 100 * (off[:, 0] - on[:, 0]) / on[:, 1], np.isfinite([on[:, 0], off[:, 0]]).sum(axis=1)
            figures = np.nanmean(more), np.nanmax(more), 100 * (np.nanmean(off[:, 2]) / np.nanmean(on[:, 2]) - 1)
            cells = part, planned[0], planned[0] - planned[1], *(f"{figure:+.2f}" for figure in figures)
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
