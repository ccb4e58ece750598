"""CSV text and xlsx workbooks to rows of cells, with numbers written one way."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError
from .. import limits
from ..fields import Field, Uncalculated
from .numbers import decimal_mark_of, with_decimal_point

Sheet = list[list[Field]]
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMAT_TEXT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')  # the parts of a number format that scale nothing
_HINT = re.compile(r'"?sep=(.)"?\n', re.I)


def read_csv(text: str, name: str) -> list[Sheet]:
    hint, delimiter = _HINT.match(text), delimiter_of(text)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
        sheet = _cells(((reader.line_num, row) for row in reader), name, "line")
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}: cannot be read as CSV: {error}.") from None
    return [_with_decimal_points(sheet[1:] if hint else sheet, "." if delimiter == "," else None)]


def read_xlsx(data: bytes, name: str) -> list[Sheet]:
    import openpyxl

    with _workbook(data, name, limits.UNPACKED_BYTES) as archive:
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
        )
        stale = "xl/workbook.xml" in archive.namelist() and bool(_RECALCULATE.search(archive.read("xl/workbook.xml")))
        sheets = [
            _cells(enumerate(_page_rows(shown, written, stale), 1), name, f"sheet '{shown.title}', row")
            for shown, written in zip(values.worksheets, formulas.worksheets, strict=True)
        ]
    return [_with_decimal_points(sheet, None) for sheet in sheets]


def xlsx_pages(data: bytes, name: str) -> Iterator[tuple[str, Iterator[list[Any]]]]:
    """The title of each sheet, and its rows as they are shown. For tables too long to hold as fields."""
    import openpyxl

    def rows(page: Any) -> Iterator[list[Any]]:
        with _workbook(data, name, limits.UNPACKED_LOG_BYTES):
            page.reset_dimensions()
            yield from ([_cell_value(cell, cell, True) for cell in row] for row in page.iter_rows())

    with _workbook(data, name, limits.UNPACKED_LOG_BYTES):
        pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    return ((page.title, rows(page)) for page in pages)


@contextmanager
def _workbook(data: bytes, name: str, most_bytes: int) -> Iterator[zipfile.ZipFile]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise InputError(f"{name}: unpacks to more than the limit of {most_bytes // 10**6} MB.")
        warnings.filterwarnings("ignore", module="openpyxl")
        yield archive
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{name}: not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _page_rows(values: Any, formulas: Any, stale: bool) -> Iterator[list[Any]]:
    """`stale` says that the writer asks for every formula to be calculated again."""
    for page in (values, formulas):
        page.reset_dimensions()  # some writers state a wrong size, which would cut the sheet short
    calculated = _calculated_columns(values, formulas) if stale else None
    for shown, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        pairs = enumerate(zip(shown, written, strict=True))
        yield [
            _cell_value(cell, source, calculated is None or column in calculated) for column, (cell, source) in pairs
        ]


def _calculated_columns(values: Any, formulas: Any) -> set[int]:
    """Writers that cannot calculate store 0 for each formula, so a column of nothing but that has no results."""
    rows = itertools.islice(zip(values.iter_rows(), formulas.iter_rows(), strict=True), limits.SECTIONS)
    return {
        column
        for shown, written in rows
        for column, (cell, source) in enumerate(zip(shown, written, strict=True))
        if source.data_type == "f" and cell.value
    }


def _cell_value(cell: Any, source: Any, calculated: bool) -> Any:
    # A formula that was never calculated must be refused, not taken for a blank or a zero.
    is_text = cell.data_type in ("s", "str")
    if source.data_type == "f" and not is_text and (cell.value is None or not calculated):
        return Uncalculated(str(source.value))
    # A cell shown as 1.2% holds 0.012; its header says %, so read what the user sees.
    if isinstance(cell.value, int | float) and "%" in _FORMAT_TEXT.sub("", cell.number_format or ""):
        return f"{cell.value * 100:.10f}%"
    return cell.value


def delimiter_of(text: str) -> str:
    """The one that splits the most lines; a comma last, because it may be a decimal mark."""
    if hint := _HINT.match(text):
        return hint[1]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.splitlines()[:200] if line.strip()]
    counts = {delimiter: sum(delimiter in line for line in lines) for delimiter in "\t;|,"}
    return next(delimiter for delimiter, count in counts.items() if 2 * count >= max(counts.values()))


def _cells(rows: Any, name: str, label: str) -> Sheet:
    sheet: Sheet = []
    count = 0
    for number, row in rows:
        count += len(row) + 1
        if len(sheet) > limits.SECTIONS or count > limits.VALUES:
            raise InputError(f"{name}: more than the limit of {limits.SECTIONS:,} rows or {limits.VALUES:,} cells.")
        values = [(value.strip(" \t\u00a0\u200b\ufeff") or None) if isinstance(value, str) else value for value in row]
        first = next((value for value in values if value is not None), None)
        # Only "# " starts a comment: #N/A is a fault, and #1 may be a name.
        if first is not None and not re.match(r"#+(\s|$)", str(first)):
            sheet.append([Field(value, name, f"{label} {number}, column {at}") for at, value in enumerate(values, 1)])
    return sheet


def _with_decimal_points(sheet: Sheet, usual_mark: str | None) -> Sheet:
    """Rewrite numeric text with a decimal point and no grouping, if the sheet shows which mark it uses."""
    mark = decimal_mark_of(itertools.chain.from_iterable(sheet), usual_mark) or "."

    def plain(value: Any) -> Any:
        return (isinstance(value, str) and with_decimal_point(value, mark)) or value

    return [[Field(plain(cell.value), cell.file, cell.path) for cell in row] for row in sheet]
