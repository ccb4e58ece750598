"""Gradients written as a ratio, such as 1 in 200."""

import re

from .. import units
from ..fields import Field

_RATIO = re.compile(r"([+-]?) ?1 ?(?:in|:|/) ?([+-]?) ?(\d[\d.,]*|∞|inf)(?: ?(r|rising|up|f|falling|down))?")
_UNIT = re.compile(r"1 ?(in|:|/) ?[nx]?|ratio")
_THOUSANDS = re.compile(r"\d{1,3}([.,]\d{3})+")
_LEVEL = ("level", "l", "flat")


def is_ratio_unit(unit: Field) -> bool:
    return bool(unit and _UNIT.fullmatch(_plain(unit)))


def is_ratio(cell: Field) -> bool:
    return _plain(cell) in _LEVEL or bool(_RATIO.fullmatch(_plain(cell)))


def ratio_slope(cell: Field) -> float:
    """The rise per metre of a ratio. A bare number is the run for a rise of 1, and 0 is level."""
    if _plain(cell) in _LEVEL:
        return 0.0
    if match := _RATIO.fullmatch(_plain(cell)):
        before, inside, digits, way = match.groups()
        if digits in ("∞", "inf"):
            return 0.0
        # No railway climbs at 1 in 1.2, so three digits after the mark are thousands.
        digits = re.sub("[.,]", "", digits) if _THOUSANDS.fullmatch(digits) else digits.replace(",", ".")
        falls = "-" in before + inside or way in ("f", "falling", "down")
        if falls and way in ("r", "rising", "up"):
            cell.fail(f"'{cell.text()}' both rises and falls. Keep the sign or the word.")
        run = Field(f"-{digits}" if falls else digits, cell.file, cell.path).number()
    else:
        run = cell.number()
    if 0 < abs(run) < 1 / units.SLOPE.high:
        cell.fail(f"1 in {run:g} is too steep for a railway. Check the value and its unit.")
    return 1 / run if run else 0.0


def _plain(cell: Field) -> str:
    return " ".join(cell.text().casefold().replace("−", "-").split())
