"""Times `solve` for each line of JSON options on standard input. It runs with any release, so that they compare."""

import functools
import gc
import json
import statistics
import sys
import warnings

import sbpc_pyomo as sbpc


def forget_tables() -> None:
    """So that a first plan pays for all that it builds."""
    for item in gc.get_objects():
        ours = isinstance(item, functools._lru_cache_wrapper) and item.__module__.startswith("sbpc_pyomo")
        if ours and not item.__name__.startswith("warm_up"):
            item.cache_clear()


def timed(options: dict, repeats: int) -> tuple[float, float]:
    summaries = []
    for _ in range(repeats):
        forget_tables()
        summaries.append(sbpc.solve(**options).summary)
    return statistics.median(summary["solve_seconds"] for summary in summaries), summaries[0]["energy_kwh"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(timed(*json.loads(line))), flush=True)
