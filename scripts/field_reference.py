"""The controller and the plans on the field judge's train: the tables of docs/service.md.

    python scripts/field_reference.py [closed] [others] [long] [blind] [nlp]

Exits 1 if a run is over 2 s late or 1 km/h over a limit.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor

from reference import field, field_rows, hindsight, print_table

import sbpc_pyomo as sbpc

KINDS = {
    "continuous, `search`": {"inputs": "continuous", "method": "search"},
    "continuous, `nlp`": {"inputs": "continuous"},
    "modes, graded": {"landing": "graded"},
    "six modes": {},
}
# Errors of other sizes and signs than the judge's own.
OTHERS = (
    {"heavier": -0.08, "rougher": -0.2},
    {"weaker": 0.08, "lag": 0.3, "noise": 0.02},
    {"weaker": -0.05, "lag": 1.2},
    {"heavier": 0.12, "rougher": 0.3, "weaker": 0.03, "noise": 0.08},
)
SHORT, LONG = range(7), range(7, 12)


def run(job):
    leg, truth, seed, options = job
    if truth is None:
        return field().follow(field_rows()[leg], **options)
    return field().drive(field_rows()[leg], hindsight().Truth(**truth), seed, **options)


def table(legs, truths, seeds, kinds):
    rows, fine = [], True
    for name in kinds:
        with ProcessPoolExecutor() as pool:
            runs = list(pool.map(run, [(leg, t, seed, KINDS[name]) for leg in legs for t in truths for seed in seeds]))
        figures = field().overview(runs)
        fine &= figures["worst_late_s"] <= 2 and figures["worst_over_km_h"] <= 1
        rows.append([name, len(runs), *(f"{value:.{1 if 'pct' in key else 2}f}" for key, value in figures.items())])
        rows[-1][-1] = "–" if "inputs" in KINDS[name] else f"{figures['median_changes']:g}"
    header = ["Input", "Runs", "Median waste %", "Worst waste %", "Worst stop m", "Late s", "Over km/h", "Changes"]
    print_table(header, rows)
    return fine


def main() -> int:
    cases, quick = [vars(truth) for truth in field().CASES.values()], [name for name in KINDS if "nlp" not in name]
    parts = {
        "closed": (SHORT, cases, (1,), quick),
        "others": (SHORT, OTHERS, (1,), quick),
        "long": (LONG, cases, (1,), quick),
        "blind": ([*SHORT, *LONG], [None], (1,), quick),
        "nlp": (SHORT, cases, (1, 2), ["continuous, `nlp`"]),
    }
    sbpc.simulate("metro")  # compiles before the workers start
    verdicts = [table(*parts[name]) for name in sys.argv[1:] or parts]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
