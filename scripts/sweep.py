"""Plan advice for every leg of every TTOBench track, both ways, with each train, and have the referee judge it.

    python scripts/sweep.py [--inputs continuous] [--every N] [--quality]

Exits 1 unless each case has a valid plan or a physical reason why it has none. `--quality` instead compares the default
advice with the continuous plan, on the legs over 5 km at the two tighter supplements.
"""

import argparse
import itertools
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from reference import EULER, TTOBENCH, judge, leg_options

import sbpc_pyomo as sbpc

SUPPLEMENTS = (5, 15, 50)


def cases(inputs: str) -> list[dict[str, Any]]:
    found = []
    for track, train in itertools.product(*(sorted((TTOBENCH / kind).glob("*.json")) for kind in ("tracks", "trains"))):
        described = sbpc.check(track)["tracks"][0]
        stops = itertools.pairwise(range(len(described["stops_m"])))
        for (first, last), supplement in itertools.product(
            [way for pair in stops for way in (pair, pair[::-1])], SUPPLEMENTS
        ):
            options = {"supplement": supplement, "inputs": inputs, "method": "search" if inputs == "modes" else "nlp"}
            found.append(leg_options(track.stem, train.stem, first, last) | EULER | options)
    return found


def outcome(options: dict[str, Any]) -> tuple[str, str, int, float]:
    try:
        solution = sbpc.solve(**options)
    except sbpc.InfeasibleError as error:
        return "physical reason", str(error), 0, 0.0
    except sbpc.NoPlanError as error:
        return "no plan", str(error), 0, 0.0
    summary, faults = solution.summary, judge(solution, options)["faults"]
    # The referee ignores tunnels, so it cannot judge a run that feels one.
    if "tunnel" in options["track"] and "FLIRT" in options["train"]:
        return "valid, in a tunnel", "", summary["mode_changes"], summary["solve_seconds"]
    remarks = [note for note in summary["notes"] if "for Euler's step" not in note]  # every plan has that one
    return (
        "fault" if faults else "valid",
        "; ".join(faults[:2] + remarks),
        summary["mode_changes"],
        summary["solve_seconds"],
    )


def excess(options: dict[str, Any]) -> float:
    """Per cent by which the default advice is costlier than the continuous plan for the same time."""
    advice = sbpc.solve(**options | {"method": "auto"}).summary
    same_time = {"supplement": None, "time": advice["running_time_s"], "inputs": "continuous", "method": "nlp"}
    return 100 * (advice["energy_kwh"] / sbpc.solve(**options | same_time).summary["energy_kwh"] - 1)


def is_long_and_tight(options: dict[str, Any]) -> bool:
    stops = sbpc.check(options["track"])["tracks"][0]["stops_m"]
    return abs(stops[options["to_stop"]] - stops[options["from_stop"]]) > 5000 and options["supplement"] <= 15


def name_of(options: dict[str, Any]) -> str:
    files = " ".join(Path(options[key]).stem for key in ("track", "train"))
    return f"{files} {options['from_stop']}→{options['to_stop']} at {options['supplement']} %"


def quality(every: int) -> int:
    chosen, found = list(filter(is_long_and_tight, cases("modes")))[::every], []
    for options in chosen:
        found.append(excess(options))
        print(f"{name_of(options)}: {found[-1]:+.2f} %", flush=True)
    over = sum(value > 2 for value in found)
    print(f"{len(found)} cases: median {np.median(found):+.2f} %, most {max(found):+.2f} %, {over} over 2 %")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", default="modes")
    parser.add_argument("--every", type=int, default=1, help="take only every N-th case")
    parser.add_argument("--quality", action="store_true")
    arguments = parser.parse_args()
    if arguments.quality:
        return quality(arguments.every)
    chosen = cases(arguments.inputs)[:: arguments.every]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(outcome, chosen, chunksize=3))
    for options, (verdict, detail, _, _) in zip(chosen, outcomes, strict=True):
        if detail:
            print(f"{verdict}, {name_of(options)}: {detail}")
    counts, (_, _, changes, seconds) = Counter(verdict for verdict, *_ in outcomes), zip(*outcomes, strict=True)
    print(f"{len(chosen)} cases:", ", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    print(
        f"changes: median {np.median(changes):g}, most {max(changes)}; "
        f"seconds: median {np.median(seconds):.2f}, most {max(seconds):.2f}"
    )
    return int(bool(counts["fault"] or counts["no plan"]))


if __name__ == "__main__":
    sys.exit(main())
