"""`audit` and `fit` on logs with a known truth: the tables of docs/audit.md.

python scripts/audit_reference.py [FIRST_SEED] [known] [withheld]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from reference import print_table, recordings

import sbpc_pyomo as sbpc

LOGS = ("recorder.csv", "metered.csv", "phone.gpx")
SEEDS, RIDES = 20, 60
WITHHELD = ("heights", "the train", "stretches of the log")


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


def with_gaps(file, chance):
    """A copy with a few stretches of 5 to 90 s missing."""
    rows = file.read_text().splitlines()
    head, tail = (3, 1) if file.suffix == ".gpx" else (1, 0)
    for _ in range(chance.randint(1, 4)):
        first = chance.randrange(head, len(rows) - tail)
        del rows[first : min(first + round(5 * 18 ** chance.random()), len(rows) - tail)]
    file.with_stem("gaps").write_text("\n".join(rows))
    return file.with_stem("gaps")


def withheld(seed):
    """What was withheld, and the width of the range with whether it holds the saving; or None if none is stated."""
    chance, kind = random.Random(-seed), WITHHELD[seed % len(WITHHELD)]
    with tempfile.TemporaryDirectory() as name:
        options, log = written(Path(name), seed, False)[1], Path(name) / chance.choice(LOGS)
        saving = sbpc.audit(log, **options).summary["saving_pct"]
        given = {"heights": {"train": options["train"]}, "the train": options | {"train": None}}.get(kind, options)
        try:
            within = sbpc.audit(with_gaps(log, chance) if given is options else log, **given).summary[
                "saving_range_pct"
            ]
        except sbpc.InputError:
            within = None
    return kind, within and (within[1] - within[0], within[0] <= saving <= within[1])


def print_withheld(first):
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(withheld, range(first, first + RIDES)))
    rows = []
    for kind in WITHHELD:
        widths, holds = np.array([stated for own, stated in found if own == kind and stated]).T
        rows.append([kind, RIDES // len(WITHHELD), len(widths), f"{holds.sum():.0f}", f"{np.median(widths):.0f}"])
    print_table(["Withheld", "Rides", "Range stated", "It holds", "Its width"], rows)


def print_known(first):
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


if __name__ == "__main__":
    for part in sys.argv[2:] or ("known", "withheld"):
        {"known": print_known, "withheld": print_withheld}[part](int(sys.argv[1]) if sys.argv[1:] else 900)
