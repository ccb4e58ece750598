"""`audit` and `fit` on logs with a known truth: the table of docs/audit.md.

python scripts/audit_reference.py [FIRST_SEED]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from reference import print_table, recordings

import sbpc_pyomo as sbpc

LOGS = ("recorder.csv", "metered.csv", "phone.gpx")
SEEDS = 20


def written(folder, seed, differs):
    truth = recordings().write(folder, seed, differs)
    stops = {"from_stop": truth["stops"][0], "to_stop": truth["stops"][-1]}
    return truth, {"track": truth["track"], "train": truth["train"]} | stops


def true_train(folder, truth):
    train = json.loads(Path(truth["train"]).read_text())
    train["mass"]["value"] *= 1 + truth["heavier"]
    for power in range(3):
        train[f"rolling resistance r{power}"]["value"] *= 1 + truth["rougher"]
    (folder / "true.json").write_text(json.dumps(train))
    return train["mass"]["value"] / 1e3, sum(train[f"rolling resistance r{n}"]["value"] * 70**n for n in range(3))


def figures(seed):
    """For each log: legs missed, the two errors in energy, whether the range holds, and its width. And fit's errors."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        truth, options = written(folder := Path(name), seed, False)
        for log in LOGS:
            summary = sbpc.audit(folder / log, **options).summary
            errors = (
                100 * (summary[key] / sum(leg[key] for leg in truth["legs"]) - 1)
                for key in ("energy_kwh", "least_energy_kwh")
            )
            rows.append([len(truth["legs"]) - len(summary["legs"]), *errors])
        truth, options = written(folder, seed, True)
        mass, resistance = true_train(folder, truth)
        for row, log in zip(rows, LOGS, strict=True):
            low, high = sbpc.audit(folder / log, **options).summary["saving_range_pct"]
            saving = sbpc.audit(folder / log, **options | {"train": folder / "true.json"}).summary["saving_pct"]
            row += [low <= saving <= high, high - low]
        found = sbpc.fit(folder / "metered.csv", **options).summary
    return rows, [100 * (found["mass_t"] / mass - 1), 100 * (np.polyval(found["davis_kn"][::-1], 70) / resistance - 1)]


if __name__ == "__main__":
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    with ProcessPoolExecutor() as pool:
        audits, fits = (
            np.abs(np.array(part, float)) for part in zip(*pool.map(figures, range(first, first + SEEDS)), strict=True)
        )
    table = [
        [
            log,
            f"{own[:, 0].sum():.0f}",
            *(f"{np.median(own[:, at]):.1f}, {own[:, at].max():.1f}" for at in (1, 2)),
            f"{own[:, 3].sum():.0f}",
            f"{np.median(own[:, 4]):.1f}",
        ]
        for log, own in zip(LOGS, audits.swapaxes(0, 1), strict=True)
    ]
    print_table(["Log", "Legs missed", "Energy (%)", "Least energy (%)", "Range holds", "Its width"], table)
    print("fit, at worst: the mass {:.2f} %, and the resistance at 70 km/h {:.1f} %".format(*fits.max(axis=0)))
