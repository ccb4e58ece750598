"""Numbers as people write them, with either decimal mark and with thousands grouped. For logs and tables alike."""

import re
from collections.abc import Iterable

from ..fields import Field

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMERIC = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(\D|$))")


def decimal_mark_of(cells: Iterable[Field], usual_mark: str | None) -> str | None:
    """The one that the cells show, if any does. Cells that disagree, or leave a number in doubt, are refused."""
    numeric = _numeric(cells)
    marks = {mark: cell for cell, text in numeric.items() if (mark := _decimal_mark(text))}
    if len(marks) > 1:
        marks[","].fail(f"has a decimal comma, but {marks['.'].path} has a decimal point. Use one of them throughout.")
    mark = next(iter(marks), None)
    for cell, text in numeric.items():
        grouped = _GROUPED.fullmatch(text)
        if grouped and mark is None and grouped[1] != usual_mark:
            cell.fail(
                f"'{text}' may be a decimal or a number in thousands, and no other value shows which. "
                f"Write it as {text.replace(grouped[1], '')} or as {text}0."
            )
    return mark


def _numeric(cells: Iterable[Field]) -> dict[Field, str]:
    texts = ((cell, _SPACED.sub("", cell.value.replace("−", "-"))) for cell in cells if isinstance(cell.value, str))
    return {cell: text for cell, text in texts if _NUMERIC.fullmatch(text)}


def _decimal_mark(text: str) -> str | None:
    found = re.findall(r"[.,]", text)
    if not found or _GROUPED.fullmatch(text):
        return None
    if found.count(found[-1]) == 1:
        return found[-1]
    # The same mark twice groups thousands, unless this is no number at all, such as a date.
    return {".": ",", ",": "."}[found[-1]] if re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3})+", text) else None


def with_decimal_point(text: str, mark: str) -> str | None:
    """A number as Python reads it, or None if the text is no number with this decimal mark."""
    text, group = _SPACED.sub("", text.replace("−", "-")), "." if mark == "," else ","
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # as in accounts
    pattern = rf"[+-]?(\d*|\d{{1,3}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    is_number = _NUMERIC.fullmatch(text) and re.fullmatch(pattern, text)
    return text.replace(group, "").replace(mark, ".") if is_number else None
