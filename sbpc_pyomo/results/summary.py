"""Summaries and tables in plain types."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..formats.settings import FORMAT_VERSION
from ..setup.request import Record
from ..version import __version__

if TYPE_CHECKING:
    import pandas

Columns = dict[str, list[Any]]


def summary_of(record: Record, figures: dict[str, Any]) -> dict[str, Any]:
    """With the settings that reproduce it."""
    header = {"format_version": FORMAT_VERSION, "command": record.command, "version": __version__}
    return header | plain(figures) | ({"model": record.model} if record.model else {}) | {"settings": record.settings}


def frame(columns: Columns) -> "pandas.DataFrame":
    import pandas

    return pandas.DataFrame(columns)


def rows_as_columns(rows: list[dict[str, Any]]) -> Columns:
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
