"""Tells a log from a file of another kind, by its first rows."""

import contextlib
import csv
import itertools
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ....errors import InputError
from ....formats import limits
from ....formats.bundle import log_path
from ....formats.documents import syntax_of
from ....formats.fields import fold
from ....formats.tables.sheets import delimiter_of, xlsx_pages
from ....formats.text import decode, read_bytes
from ....formats.xml import root_name
from .roles import HEADER_ROWS, has_time, headings

_HEAD_BYTES = 100_000
_LEAST_ROWS = 100  # of a table with a time and a speed limit, which may be a track with its timetable


def is_log(file: str | os.PathLike[str]) -> bool:
    """False too for a file that cannot be read, of which another reader will say why."""
    with contextlib.suppress(InputError, csv.Error), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = read_bytes(log_path(Path(file)), limits.LOG_BYTES)
        if data.startswith(b"PK\x03\x04"):
            return any(_has_log_header(rows) for _, rows in xlsx_pages(data, ""))
        text = decode(data[:_HEAD_BYTES], "")
        if root_name(text) or syntax_of(text) != "table":
            return root_name(text) == "gpx"
        return _has_log_header(csv.reader(text.splitlines(), delimiter=delimiter_of(text), skipinitialspace=True))
    return False


def _has_log_header(rows: Iterable[list[Any]]) -> bool:
    head = [[str(cell or "") for cell in row] for row in itertools.islice(rows, HEADER_ROWS)]
    for titles in head:
        if has_time(found := headings(titles, {})) and len(found) > 1:
            return len(head) > _LEAST_ROWS or not any("limit" in fold(title) for title in titles)
    return False
