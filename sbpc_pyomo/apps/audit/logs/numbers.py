"""A log's cells as numbers."""

import numpy as np

from ....formats.fields import Field, brief
from ....formats.tables.numbers import decimal_mark_of, with_decimal_point
from ....jit.decorators import Floats
from ..recorded.ride import counted
from .roles import KINDS
from .sheet import LogSheet

_SAMPLE = 2000  # cells of each column that show the decimal mark


def decimal_mark(sheet: LogSheet) -> str:
    cells = []
    for role in sorted(sheet.columns.keys() & {*KINDS, "time", "second"}):
        column = sheet.columns[role]
        picked = np.arange(0, len(column.cells), max(len(column.cells) // _SAMPLE, 1))
        texts, firsts = np.unique(column.cells[picked], return_index=True)
        cells += [
            Field(text, sheet.name, f"{sheet.row_name} {sheet.rows[picked[at]]}, column '{column.title}'")
            for text, at in zip(texts.tolist(), firsts, strict=True)
            if "." in text or "," in text
        ]
    return decimal_mark_of(cells, sheet.usual_mark) or sheet.usual_mark or "."


def as_numbers(cells: np.ndarray, mark: str, unit: str | None = None) -> Floats:
    """NaN for a cell that is empty, or no number."""
    try:
        values = np.array([float(cell or "nan") for cell in cells.tolist()]) if mark == "." else None
    except ValueError:
        values = None
    if values is None:
        texts, which = np.unique(cells, return_inverse=True)
        plain = (with_decimal_point(text.removesuffix(unit or "").strip(), mark) for text in texts.tolist())
        values = np.array([float(text or "nan") for text in plain])[which]
    return np.where(np.isfinite(values), values, np.nan)


def column_numbers(sheet: LogSheet, role: str, mark: str) -> Floats:
    """In the column's own unit. A few cells that are no numbers count as missing readings."""
    column = sheet.columns[role]
    values, is_given = as_numbers(column.cells, mark, column.unit), column.cells != ""
    bad = np.flatnonzero(np.isnan(values) & is_given)
    if len(bad) > is_given.sum() / 2:
        cell = brief(str(column.cells[bad[0]]))
        sheet.fail(role, f"must hold numbers, but {sheet.row_name} {sheet.rows[bad[0]]} has {cell}.")
    if len(bad):
        cells = f"{counted(len(bad), 'cell')} of '{column.title}'"
        sheet.repairs.append(f"{sheet.place(bad[0])}: {cells} with no number ignored, from here on")
    return values
