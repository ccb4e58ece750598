"""A study's runs, for the page's table and its distributions."""

from typing import Any

import numpy as np

from ..results.summary import plain

_MOST_RUNS = 25_000  # on a page; a larger study is sampled


def shown_in(study: Any) -> dict[str, tuple[str, float, int]]:
    """The figures that some run has."""
    rows, shown = study.results, study.definition.sweep.shown
    return {name: about for name, about in shown.items() if name in rows and rows[name].notna().any()}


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
            for name, (label, factor, digits) in shown_in(study).items()
        ],
    }
