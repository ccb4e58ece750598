"""A study in words."""

from typing import Any, NoReturn

from ..errors import InputError
from ..report.blocks import Content, Report, Table, number
from .chart import study_data

_MOST_ROWS = 60


def cases_of(study: Any) -> tuple[list[str], list[tuple[tuple, Any]]]:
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
    cases = [(name, rows) for name, (_, rows) in zip(names, groups, strict=True)]
    return keys, sorted(cases, key=lambda case: list(map(_in_order, case[0])))


def _in_order(label: str) -> tuple[float, str]:
    """Numbers by their size, and then text."""
    try:
        return float(label), ""
    except ValueError:
        return float("inf"), label.casefold()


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
    keys, cases = cases_of(study)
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
    notes = []
    if len(cases) > _MOST_ROWS:
        notes.append(f"the table shows {_MOST_ROWS} of {len(cases):,} cases; results.csv has every run")
    notes += [f"{count:,} runs: {reason}" for reason, count in results["reason"].value_counts().head(10).items()]
    if study.resumed:
        notes.append(f"{study.resumed:,} runs were already done, and were kept")
    title = study.manifest["settings"].get("name") or "Study"
    table = Table("Cases", header, rows, tuple(range(len(keys) or 1)), "sortable")
    return Content(str(title), conclusion + ".", facts, [table], notes)


def _no_files(study: Any) -> NoReturn:
    raise InputError(f"A study is saved as it runs: its files are in {study.folder}.")


REPORT = Report(study_content, _no_files, "studies.plots:study_plots", lambda study: {"study": study_data(study)})
