"""What the terminal and the HTML report both show: a conclusion, facts, tables and notes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    text_columns: tuple[int, ...] = ()  # the others hold numbers
    role: Literal["", "advice", "sortable"] = ""  # what the page lets a reader do with it
    brief: int | None = None  # the most rows for the terminal


@dataclass(frozen=True)
class Content:
    title: str
    conclusion: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # for the terminal to print unbroken


def number(value: Any, form: str = ".2f", unit: str = "") -> str:
    if value is None or value != value:
        return "–"
    text = format(value, form)
    # A sign on a figure that rounds to zero only distracts.
    return (text if text.strip("+-0.") else text.lstrip("+-")) + (f" {unit}" if unit else "")


class Report(NamedTuple):
    """How one command's results are shown and saved. Each part takes the result."""

    content: Callable[[Any], Content]
    files: Callable[[Any], dict[str, str]] = (
        lambda _: {}
    )  # beside its summary, plot and page. Raises `InputError` if it has none
    plots: str = ""  # as `module:name`, since Matplotlib is slow to import. The first is saved as plot.png
    charts: Callable[[Any], dict[str, Any]] = lambda _: {}  # the data of the page's scripts
    scripts: tuple[Path, ...] = ()  # of its own
