"""Options that are lists of numbers, which a flag gives as text."""

from ..rail.modes import PAPER_NOTCHES, Notches
from . import limits
from .fields import Field
from .options import Settings


def notches_of(settings: Settings) -> Notches:
    if settings["notches"] is None:
        return PAPER_NOTCHES
    field = Field(_split(settings["notches"], ","), "option --notches")
    given = [Field(item.value, field.file).number(1, -100, 100) for item in field.items(1, limits.NOTCHES)]
    positions = sorted({round(position, 2) for position in given} - {0.0}, reverse=True)
    if not positions or positions[0] < 0 or positions[-1] > 0:
        lacking = "brakes, such as -100" if positions and positions[-1] > 0 else "pulls, such as 100"
        field.fail(f"has no position that {lacking}. Add one.")
    return Notches(tuple(position / 100 for position in positions))


def number_rows(settings: Settings, option: str, width: int) -> list[list[float]]:
    """One row or several: `1,2;3,4`, `[1, 2]` or `[[1, 2], [3, 4]]`."""
    given = dict(settings)[option]
    if not given:
        return []
    rows = _split(given, ";")
    if not isinstance(rows[0], str | list | tuple):
        rows = [rows]
    fields = (Field(_split(row, ","), f"option --{option.replace('_', '-')}") for row in rows)
    return [[Field(cell.value, row.file).number() for cell in row.items(width, width)] for row in fields]


def _split(value: object, separator: str) -> list:
    return value.split(separator) if isinstance(value, str) else list(value)  # type: ignore[call-overload]
