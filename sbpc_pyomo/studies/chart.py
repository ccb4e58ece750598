"""A study's runs, for the page's table and its distributions."""

from typing import Any

import numpy as np

from ..results.summary import plain

_MOST_RUNS = 25_000  # on a page; a larger study is sampled
# By column of results.csv: a label, the factor for its unit, and the digits shown.
_FIGURES = {
    "energy_kwh": ("Energy (kWh)", 1, 3),
    "excess_pct": ("Excess (%)", 1, 2),
    "stop_error_m": ("Stop error (m)", 1, 2),
    "delay_s": ("Delay (s)", 1, 1),
    "mode_changes": ("Changes", 1, 0),
    "step_seconds_p99": ("Step p99 (ms)", 1000, 1),
}


def study_data(study: Any) -> dict[str, Any]:
    rows, labels = study.results, study.definition.labels
    if len(rows) > _MOST_RUNS:
        rows = rows.sample(_MOST_RUNS, random_state=0).sort_values("run")
    choices = np.unravel_index(rows["run"].to_numpy(), [len(values) for values in labels.values()]) if labels else ()
    return {
        "all": len(study.results),
        "run": rows["run"].tolist(),
        "status": rows["status"].tolist(),
        "keys": [
            {"name": key, "labels": list(map(str, labels[key])), "choice": choice.tolist()}
            for key, choice in zip(labels, choices, strict=True)
        ],
        "figures": [
            {"label": label, "digits": digits, "values": plain((rows[name] * factor).round(digits + 2).tolist())}
            for name, (label, factor, digits) in _FIGURES.items()
            if name in rows and rows[name].notna().any()
        ],
    }
