"""Finds the header of a CSV or xlsx log, and keeps the columns that have a role."""

import csv
import io
import itertools
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ....errors import InputError
from ....formats import limits
from ....formats.fields import brief
from ....formats.tables.headers import with_unit
from ....formats.tables.sheets import delimiter_of, xlsx_pages
from .roles import HEADER_ROWS, Heading, has_time, headings
from .sheet import TEXT, Column, LogSheet

_DAY_ZERO = datetime(1899, 12, 31)
_CHUNK = 300  # rows that are held as lists at a time: with many more, the garbage collector takes most of the time


class NotALogError(InputError):
    """No row of the file is a header with a time."""


def read_csv_log(text: str, name: str, named: Mapping[str, str]) -> LogSheet:
    delimiter = delimiter_of(text[:200_000])
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # a StringIO would take four bytes a letter
    try:
        sheet = _sheet(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), name, named)
    except csv.Error as error:
        raise InputError(f"{name}: cannot be read as CSV: {error}.") from None
    sheet.usual_mark = "." if delimiter == "," else None
    return sheet


def read_xlsx_log(data: bytes, name: str, named: Mapping[str, str]) -> list[LogSheet]:
    sheets, refused = [], {}
    for title, rows in xlsx_pages(data, name):
        try:
            sheets.append(_sheet(map(_as_text, rows), f"{name}, sheet '{title}'", named))
            sheets[-1].row_name = "row"
        except NotALogError as error:
            refused[title] = str(error)
    if not sheets:
        raise NotALogError(" ".join(refused.values()))
    sheets[0].ignored += [f"sheet '{title}'" for title in refused]
    return sheets


def _as_text(row: list[Any]) -> list[str]:
    return ["" if value is None else _cell(value) for value in row]


def _cell(value: Any) -> str:
    """A time past 24:00 comes as a duration, or as a date at the start of the workbook's calendar."""
    if isinstance(value, datetime) and value.year <= _DAY_ZERO.year + 1:
        value = value - _DAY_ZERO
    if not isinstance(value, timedelta):
        return str(value)
    minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")


def _sheet(rows: Iterator[list[str]], name: str, named: Mapping[str, str]) -> LogSheet:
    head = [[cell.strip(" \t\u200b\ufeff") for cell in row] for row in itertools.islice(rows, HEADER_ROWS)]
    start, titles, found = _header(head, name, named)
    kept: dict[str, list[np.ndarray]] = {role: [np.empty(0, TEXT)] for role in found}
    body, count = itertools.chain(head[start:], rows), start
    width = max(at for at, title in enumerate(titles) if title) + 1
    while chunk := list(itertools.islice(body, _CHUNK)):
        columns = list(itertools.zip_longest(*chunk, fillvalue=""))
        for stray in (column for column in columns[max(width, len(titles)) :] if any(map(str.strip, column))):
            line = count + 1 + next(at for at, cell in enumerate(stray) if cell.strip())
            raise InputError(
                f"{name}, line {line}: has more values than the header. "
                "If the file has decimal commas, separate its columns with ';'."
            )
        for role, heading in found.items():
            cells = columns[heading.column] if heading.column < len(columns) else [""] * len(chunk)
            kept[role].append(np.array(list(map(str.strip, cells)), TEXT))
        if (count := count + len(chunk)) > limits.LOG_ROWS:
            raise InputError(f"{name}: more than the limit of {limits.LOG_ROWS:,} rows. Split it.")
    cells_of = {role: np.concatenate(parts) for role, parts in kept.items()}
    is_given = np.any([cells != "" for cells in cells_of.values()], axis=0)
    if not is_given.any():
        raise InputError(f"{name}: has no rows under its header.")
    taken = {role: Column(*found[role][1:], cells[is_given]) for role, cells in cells_of.items()}
    used = {heading.column for heading in found.values()}
    ignored = [f"column '{title}'" for at, title in enumerate(titles) if title and at not in used]
    return LogSheet(name, start + 1 + np.flatnonzero(is_given), taken, ignored=ignored)


def _header(head: list[list[str]], name: str, named: Mapping[str, str]) -> tuple[int, list[str], dict[str, Heading]]:
    """The first row of readings, the titles, and the column of each role."""
    counts = [len(headings(row, named)) for row in head]
    words = [sum(cell[:1].isalpha() for cell in row) for row in head]
    at = int(np.argmax(counts if any(counts) else words or [0]))
    titles, below = [*head[at : at + 2], [], []][:2]
    start, found = at + 1, headings(titles, named)
    if any(below) and not any(cell.lstrip("+-.")[:1].isdigit() for cell in below) and _adds_units(titles, below, named):
        start, found = at + 2, headings(_with_units(titles, below), named)
    listed = f"Its columns are {', '.join(brief(title) for title in titles[:30] if title)}."
    if not has_time(found):
        raise NotALogError(f"{name}: has no column for the time. {listed} Name it with --column time=HEADER.")
    for role, text in named.items():
        if role not in found:
            raise InputError(f"{name}: has no column for --column '{role}={text}'. {listed}")
    for role, options in found.items():
        if len(options) > 1:
            raise InputError(
                f"{name}: both '{options[0].title}' and '{options[1].title}' could be the {role}. "
                f"Choose one with --column '{role}=HEADER'."
            )
    if not ({"speed", "distance"} & set(found) or {"latitude", "longitude"} <= set(found)):
        raise NotALogError(
            f"{name}: has no speed, distance, or latitude and longitude. {listed} "
            "Name one with, for example, --column 'speed=HEADER [km/h]'."
        )
    return start, titles, {role: options[0] for role, options in found.items()}


def _with_units(titles: list[str], below: list[str]) -> list[str]:
    pairs = itertools.zip_longest(titles, below[: len(titles)], fillvalue="")
    return [with_unit(title, unit) for title, unit in pairs]


def _adds_units(titles: list[str], below: list[str], named: Mapping[str, str]) -> bool:
    """Whether the row under the header holds the units."""
    return headings(_with_units(titles, below), named).keys() == headings(titles, named).keys() and below != titles
