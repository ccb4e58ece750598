"""The paper's trade-off on `metro`: the table and the plot of docs/proofs.md.

    python scripts/trade_off.py

Takes about half a minute. `sbpc compare --blocks` gives the same for any leg.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathlib import Path

from reference import print_table

import sbpc_pyomo as sbpc
from sbpc_pyomo.apps.evaluate.plots import trade_off

RULES = {"dynamics": "euler", "stop_tolerance": 5, "speed_tolerance": 1, "min_dwell": 0, "change_price": 0}


def main():
    rows = sbpc.compare("metro", blocks=[2, 3, 4, 5, 6, 8, 10], time_limit=60, **RULES).summary["results"]
    table = [
        [
            *(row["block"], row["blocks"], f"{row['relaxation_kwh']:.2f}", f"{row['objective_kwh']:.2f}"),
            *(row["status"], row["found_by"], f"{row['solve_seconds']:.1f}"),
        ]
        for row in rows
        if row["method"] == "minlp" and row["objective_kwh"]
    ]
    print_table(["L", "Blocks", "Relaxation kWh", "MINLP kWh", "Status", "Found by", "s"], table)
    trade_off(rows).savefig(
        Path(__file__).resolve().parents[1] / "docs/trade_off.png", dpi=100, metadata={"Software": None}
    )


if __name__ == "__main__":
    main()
