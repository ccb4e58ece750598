"""The controller on the service judge's random days: the tables of docs/service.md.

    python scripts/service_reference.py [days] [long] [untold]

Takes about 20 minutes. These days were not used in development.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor

from field_reference import KINDS
from reference import print_table, service

import sbpc_pyomo as sbpc

# The days, whether the legs are long, and whether the controller is told the data sheet.
PARTS = {
    "days": (range(11000, 11200), False, True),
    "long": (range(9000, 9030), True, True),
    "untold": (range(10000, 10060), False, False),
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
    day, long, told, options = job
    return service().drive(*service().draw(day, long), 3 * day, told, **options)


def main() -> None:
    sbpc.simulate("metro", plant="continuous")  # compiles before the workers start
    for days, long, told in (PARTS[name] for name in sys.argv[1:] or PARTS):
        rows = []
        for name in (name for name in KINDS if "nlp" not in name):
            with ProcessPoolExecutor() as pool:
                runs = list(pool.map(run, [(day, long, told, KINDS[name]) for day in days]))
            rows.append([name, *(f"{value:.2f}" for value in service().overview(runs).values())])
            print(*rows[-1], file=sys.stderr, flush=True)
        print_table(HEADER, rows)


if __name__ == "__main__":
    main()
