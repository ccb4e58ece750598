"""A study in words."""

from typing import Any, NoReturn

from ..errors import InputError
from ..report.blocks import Content, Report, Table, number
from .chart import shown_in, study_data

_MOST_ROWS, _MEANS = 60, 5  # cases in the table, and figures for each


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
    results, statuses, shown = study.results, study.summary["statuses"], shown_in(study)
    status, went_well = study.definition.sweep.success
    conclusion = f"{statuses.get(status, 0):,} of {len(results):,} runs {went_well}"
    facts = [("Outcomes", ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in statuses.items()))]

    def figure(name: str, value: float) -> str:
        return number(shown[name][1] * value, f",.{shown[name][2]}f")

    for name, (label, *_) in shown.items():
        least, median, most = (figure(name, value) for value in results[name].quantile([0, 0.5, 1]))
        facts.append((label, f"{least} to {most}, with a median of {median}"))
    facts.append(("Tracks", ", ".join(results["track_name"].dropna().str.removeprefix("'").unique()[:10])))
    keys, cases = cases_of(study)
    rows = [
        (
            *(name or ("all",)),
            f"{(runs['status'] == status).sum()}/{len(runs)}",
            *(figure(own, runs[own].mean()) for own in list(shown)[:_MEANS]),
        )
        for name, runs in cases[:_MOST_ROWS]
    ]
    header = (*(keys or ["runs"]), status.capitalize(), *(label for label, *_ in list(shown.values())[:_MEANS]))
    notes = []
    if len(cases) > _MOST_ROWS:
        notes.append(f"the table shows {_MOST_ROWS} of {len(cases):,} cases; results.csv has every run")
    notes += [f"{count:,} runs: {reason}" for reason, count in results["reason"].value_counts().head(10).items()]
    if study.resumed:
        notes.append(f"{study.resumed:,} runs were already done, and were kept")
    title = study.manifest["settings"].get("name") or "Study"
    table = Table("The mean of each case", header, rows, tuple(range(len(keys) or 1)), "sortable")
    return Content(str(title), conclusion + ".", facts, [table], notes)


def _no_files(study: Any) -> NoReturn:
    raise InputError(f"A study is saved as it runs: its files are in {study.folder}.")


REPORT = Report(study_content, _no_files, "studies.plots:study_plots", lambda study: {"study": study_data(study)})
