"""A study in plots."""

from typing import Any

import numpy as np

from ..errors import SbpcError
from ..report.drawing import Plot, legend_above, literal, new_figure
from ..report.scenery import PALETTE
from .chart import shown_in
from .report import cases_of

_MOST_BOXES = 16


def study_plots(study: Any) -> list[Plot]:
    shown = {name: label for name, (label, *_) in list(shown_in(study).items())[:2]}
    if not shown:
        return []
    ran = study.results.dropna(subset=list(shown)[:1])
    spread, panels = new_figure("All runs", (2.6,), columns=len(shown), share=False)
    for panel, (key, label) in zip(panels, shown.items(), strict=True):
        values = ran[key].dropna().to_numpy()
        within = None if np.ptp(values) > 1e-6 else (values[0] - 1, values[0] + 1)
        panel.hist(values, bins=30, range=within, color=PALETTE[0])
        panel.set(xlabel=label, ylabel="Runs")
    plots = [*_typical_run(study, ran), Plot("Distributions over all runs", spread, has_chart=True)]
    keys, cases = cases_of(study)
    if 1 < len(cases) <= _MOST_BOXES:
        heights = (0.8 + 0.3 * len(cases),)
        figure, panels = new_figure(f"By {', '.join(keys)}", heights, columns=len(shown), share=False)
        for panel, (key, label) in zip(panels, shown.items(), strict=True):
            boxes = [runs[key].dropna() for _, runs in cases]
            panel.boxplot(boxes, orientation="horizontal", widths=0.6, flierprops={"ms": 3})
            panel.set(xlabel=label, yticklabels=[])
            panel.invert_yaxis()
        panels[0].set_yticklabels([literal(", ".join(name), 40) for name, _ in cases])
        plots.append(Plot("The same for each case", figure, has_chart=True))
    return plots + ([_step_times(study, ran)] if "step_seconds_max" in ran else [])


def _step_times(study: Any, ran: Any) -> Plot:
    timing, (panel,) = new_figure("Solve time of a step", (2.6,))
    for colour, part in zip(PALETTE, ("median", "p99", "max"), strict=False):
        panel.ecdf(ran[f"step_seconds_{part}"] * 1000, color=colour, label=f"a run's {part}")
    shortest = min(map(float, study.manifest["grid"].get("ts") or [study.manifest["settings"].get("ts", 1.0)]))
    panel.axvline(shortest * 1000, color="black", ls="--", label="sampling period")
    panel.set(xscale="log", xlabel="Milliseconds", ylabel="Share of runs")
    legend_above(panel)
    return Plot("Solve time against the sampling period", timing)


def _typical_run(study: Any, ran: Any) -> list[Plot]:
    """A study keeps no trajectories, so the run of median energy is made again."""
    row = ran.sort_values(["energy_kwh", "run"]).iloc[len(ran) // 2]
    try:
        figure = study.definition.sweep.picture(study.definition.request(int(row["run"])), row)
    except SbpcError:  # a solver that only the cluster has
        return []
    return [Plot("The run of median energy: speed, advice and force along the line", figure)] if figure else []
