"""Options that are lists of numbers, which a flag gives as text."""

from collections.abc import Sequence

from ..errors import InputError
from ..rail.modes import PAPER_NOTCHES, Notches
from . import limits
from .fields import Field
from .options import Rows


def notches_of(given: str | Sequence[float] | None) -> Notches:
    if given is None:
        return PAPER_NOTCHES
    percents = numbers(given, "--notches", -100, 100, limits.NOTCHES)
    positions = sorted({round(position, 2) for position in percents} - {0.0}, reverse=True)
    if not positions or positions[0] < 0 or positions[-1] > 0:
        lacking = "brakes, such as -100" if positions and positions[-1] > 0 else "pulls, such as 100"
        raise InputError(f"option --notches: has no position that {lacking}. Add one.")
    return Notches(tuple(position / 100 for position in positions))


def numbers(given: str | Sequence[float], flag: str, least: float, most: float, count: int = 1000) -> list[float]:
    """From one number up to `count`: `1,2` or `[1, 2]`."""
    field = Field(_split(given, ","), f"option {flag}")
    return [Field(item.value, field.file).number(1, least, most) for item in field.items(1, count)]


def number_rows(given: Rows | None, flag: str, width: int) -> list[list[float]]:
    """One row or several: `1,2;3,4`, `[1, 2]` or `[[1, 2], [3, 4]]`."""
    if not given:
        return []
    rows = _split(given, ";")
    if not isinstance(rows[0], str | list | tuple):
        rows = [rows]
    fields = (Field(_split(row, ","), f"option {flag}") for row in rows)
    return [[Field(cell.value, row.file).number() for cell in row.items(width, width)] for row in fields]


def _split(value: object, separator: str) -> list:
    return value.split(separator) if isinstance(value, str) else list(value)  # type: ignore[call-overload]
