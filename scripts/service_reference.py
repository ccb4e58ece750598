"""The controller on the service judge's random days: the tables of docs/service.md.

    python scripts/service_reference.py [days] [restrictions] [long] [untold]

Takes about 25 minutes. These days were not used in development.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from field_reference import KINDS
from reference import print_table, service

import sbpc_pyomo as sbpc

PARTS = {
    "days": range(11000, 11200),
    "restrictions": range(13000, 13100),
    "long": range(9000, 9030),
    "untold": range(10000, 10060),
}
HEADER = [
    "Input",
    "Total waste %",
    "p90 %",
    "Stop p95 m",
    "Worst stop m",
    "Late p95 s",
    "Over km/h",
    "Changes",
    "Jolts",
]


def run(job):
    part, number, options = job
    row, *day = service().draw(number, part == "long")
    with tempfile.TemporaryDirectory() as folder:
        row = service().restricted(row, number, Path(folder)) if part == "restrictions" else row
        return service().drive(row, *day, 3 * number, part != "untold", **options)


def main() -> None:
    sbpc.simulate("metro", plant="continuous")  # compiles before the workers start
    for part in sys.argv[1:] or PARTS:
        rows = []
        for name in (name for name in KINDS if "nlp" not in name):
            with ProcessPoolExecutor() as pool:
                runs = list(pool.map(run, [(part, day, KINDS[name]) for day in PARTS[part]]))
            rows.append([name, *(f"{value:.2f}" for value in service().overview(runs).values())])
            print(*rows[-1], file=sys.stderr, flush=True)
        print_table(HEADER, rows)


if __name__ == "__main__":
    main()
