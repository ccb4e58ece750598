"""A study in words and plots."""

from typing import Any

import numpy as np

from ..control.controller import timetabled_problem
from ..control.loop import run_loop
from ..errors import SbpcError
from .content import Content, Table, number

_MOST_ROWS = 60
_MOST_BOXES = 16
_SAMPLE_SECONDS = 30.0  # the longest that one run may have taken, to be run again for its picture


def _cases(study: Any) -> tuple[list[str], list[tuple[tuple, Any]]]:
    """The runs grouped by every grid key that varies, apart from the seed."""
    keys = [key for key, values in study.manifest["grid"].items() if key != "seed" and len(values) > 1]
    results = study.results
    if not keys:
        return [], [((), results)]
    labels = study.definition.labels
    choices = [tuple(study.definition.choices(run)[key] for key in keys) for run in results["run"]]
    numbers = {choice: index for index, choice in enumerate(dict.fromkeys(choices))}
    groups = results.groupby([numbers[choice] for choice in choices], sort=False)
    names = [tuple(str(labels[key][index]) for key, index in zip(keys, choice, strict=True)) for choice in numbers]
    return keys, [(name, rows) for name, (_, rows) in zip(names, groups, strict=True)]


def study_content(study: Any) -> Content:
    results, statuses = study.results, study.summary["statuses"]
    ran = results[results["energy_kwh"].notna()]
    conclusion = f"{statuses.get('arrived', 0):,} of {len(results):,} runs stopped on time"
    facts = [("Outcomes", ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in statuses.items()))]
    if len(ran):
        energy, error = ran["energy_kwh"], ran["stop_error_m"].abs()
        conclusion += f"; the median run took {energy.median():.2f} kWh and was {error.median():.2f} m from the stop"
        facts += [
            ("Energy", f"{energy.min():.2f} to {energy.max():.2f} kWh"),
            ("Stop error", f"at most {error.max():.2f} m at the due time"),
            ("Step time", f"99th percentile at most {ran['step_seconds_p99'].max() * 1e3:.1f} ms"),
            ("Tracks", ", ".join(ran["track_name"].dropna().str.removeprefix("'").unique()[:10])),
        ]
    keys, cases = _cases(study)
    rows = [
        (
            *(name or ("all",)),
            f"{(runs['status'] == 'arrived').sum()}/{len(runs)}",
            *(number(runs["energy_kwh"].mean()), number(runs["stop_error_m"].abs().max())),
            *(number(runs["mode_changes"].mean(), ".1f"), number(runs["step_seconds_p99"].max() * 1e3, ".1f")),
        )
        for name, runs in cases[:_MOST_ROWS]
    ]
    header = (*(keys or ["runs"]), "On time", "Mean kWh", "Worst stop m", "Changes", "p99 ms")
    notes = [f"the table shows {_MOST_ROWS} of {len(cases):,} cases; results.csv has every run"] * (
        len(cases) > _MOST_ROWS
    )
    notes += [f"{count:,} runs: {reason}" for reason, count in results["reason"].value_counts().head(10).items()]
    notes += [f"{study.resumed:,} runs were already done, and were kept"] * bool(study.resumed)
    title = study.manifest["settings"].get("name") or "Study"
    return Content(
        str(title), conclusion + ".", facts, [Table("Cases", header, rows, tuple(range(len(keys) or 1)))], notes
    )


def study_plots(study: Any) -> list[tuple[str, Any]]:
    from .drawing import PALETTE, legend_above, literal, new_figure

    ran = study.results[study.results["energy_kwh"].notna()]
    if not len(ran):
        return []
    spread, panels = new_figure("All runs", (2.6,), columns=2, share=False)
    for panel, key, label in zip(
        panels, ("energy_kwh", "stop_error_m"), ("Energy (kWh)", "Stop error (m)"), strict=True
    ):
        values = ran[key].to_numpy()
        panel.hist(
            values, bins=30, range=None if np.ptp(values) > 1e-6 else (values[0] - 1, values[0] + 1), color=PALETTE[0]
        )
        panel.set(xlabel=label, ylabel="Runs")
    timing, (panel,) = new_figure("Solve time of a step", (2.6,))
    for colour, part in zip(PALETTE, ("median", "p99", "max"), strict=False):
        panel.ecdf(ran[f"step_seconds_{part}"] * 1000, color=colour, label=f"a run's {part}")
    shortest = min(map(float, study.manifest["grid"].get("ts") or [study.manifest["settings"].get("ts", 1.0)]))
    panel.axvline(shortest * 1000, color="black", ls="--", label="sampling period")
    panel.set(xscale="log", xlabel="Milliseconds", ylabel="Share of runs")
    legend_above(panel)
    plots = [*_typical_run(study, ran), ("Distributions of energy and stop error", spread)]
    keys, cases = _cases(study)
    if 1 < len(cases) <= _MOST_BOXES:
        figure, panels = new_figure(f"By {', '.join(keys)}", (0.8 + 0.3 * len(cases),), columns=2, share=False)
        for panel, key, label in zip(
            panels, ("energy_kwh", "stop_error_m"), ("Energy (kWh)", "Stop error (m)"), strict=True
        ):
            panel.boxplot(
                [runs[key].dropna() for _, runs in cases], orientation="horizontal", widths=0.6, flierprops={"ms": 3}
            )
            panel.set(xlabel=label, yticklabels=[])
            panel.invert_yaxis()
        panels[0].set_yticklabels([literal(", ".join(name), 40) for name, _ in cases])
        plots.append(("The same for each case", figure))
    return [*plots, ("Solve time against the sampling period", timing)]


def _typical_run(study: Any, ran: Any) -> list[tuple[str, Any]]:
    """A study keeps no trajectories, so the run of median energy is made again."""
    from .plots import along_the_line

    row = ran.sort_values(["energy_kwh", "run"]).iloc[len(ran) // 2]
    try:
        instance = study.definition.instance(int(row["run"]))
        if row["step_seconds_median"] * timetabled_problem(instance).k_f > _SAMPLE_SECONDS:
            return []
        loop = run_loop(instance)
    except SbpcError:  # a solver that only the cluster has
        return []
    figure = along_the_line(
        f"Run {row['run']}, on {instance.track.name}", [(0.0, loop.problem.leg)], loop.trajectory, loop.first_plan
    )
    return [("The run of median energy: speed, advice and force along the line", figure)]
