"""The default continuous plan and the search, against the best that any method finds: a figure of docs/methods.md.

    python scripts/continuous_methods.py [FIRST_SEED]

Takes about 3 minutes for its 100 random problems.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from random_problems import draw
from reference import print_table

import sbpc_pyomo as sbpc

WAYS = {
    "default": {},
    "search": {"method": "search"},
    "time": {"transcription": "time"},
    "distance": {"transcription": "distance"},
}


def excesses(seed: int, folder: Path) -> dict[str, float]:
    """In per cent over the best plan. It is empty for a problem that has none."""
    costs = {}
    for name, way in WAYS.items():
        with contextlib.suppress(sbpc.SbpcError):
            costs[name] = sbpc.solve(**draw(seed, "continuous", folder), **way).summary["objective_kwh"]
    best = min(costs.values(), default=0.0)
    return {name: 100 * (costs.get(name, np.inf) - best) / max(abs(best), 1e-4) for name in WAYS if costs}


def main() -> None:
    warnings.simplefilter("ignore", sbpc.InputWarning)
    first = int(sys.argv[1]) if sys.argv[1:] else 70_000
    with tempfile.TemporaryDirectory() as folder:
        found = {seed: row for seed in range(first, first + 100) if (row := excesses(seed, Path(folder)))}
    rows = []
    for name in ("default", "search"):
        over = [f"{seed}: {row[name]:.1f}" for seed, row in found.items() if row[name] > 1]
        excess = [row[name] for row in found.values()]
        rows.append([name, len(found), f"{np.mean(excess):.2f}", f"{max(excess):.2f}", ", ".join(over) or "none"])
    print_table(["Method", "Problems", "Mean excess %", "Worst %", "Seeds over 1 %"], rows)


if __name__ == "__main__":
    main()
