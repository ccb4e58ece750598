"""What the terminal and the HTML report both show: a conclusion, facts, tables and notes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal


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
