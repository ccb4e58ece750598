"""The tables of a GTFS feed, in a zip or a folder. Each is read in pieces, so that a country's feed fits in memory."""

import io
import itertools
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import pandas

from ...errors import InputError
from ...formats import limits
from ...formats.text import encoding_of

_BLOCK = 2_000_000  # letters
_HEAD = 200_000  # bytes that show the encoding
_TITLE_LINES = 20  # that may stand above the header
_NEEDLES = 20  # values up to which a block is searched before it is parsed
_MOST_LINES = 50  # of one row; with more, a quote is a stray one
_SMALL = 10_000_000  # bytes, which may be packed as tightly as they like
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# The columns that hold a code: its pattern, and what to write. One that is not understood would drop trips or stops.
_CODES = {
    **dict.fromkeys(WEEKDAYS, ("[01]", "0 or 1")),
    **dict.fromkeys(("start_date", "end_date", "date"), (r"(19|2\d)\d\d\D?(0\d|1[012])\D?[0-3]\d", "it as YYYYMMDD")),
    **dict.fromkeys(("pickup_type", "drop_off_type"), ("[0-3]?", "0 to 3, or nothing")),
    "exception_type": ("[12]", "1 or 2"),
    "timepoint": ("[01]?", "0, 1 or nothing"),
    "route_type": (".*", ""),  # only the route in use need be a railway's
}


class Feed:
    def __init__(self, path: Path, progress: Callable[[int, int], None] | None = None) -> None:
        """`progress` is called with the megabytes read of a long table, and their total."""
        self.path, self._progress = path, progress
        self._members: dict[str, zipfile.ZipInfo] = {}
        if path.is_dir():
            self._files = {_table_name(file.name): file for file in sorted(path.iterdir()) if file.is_file()}
            self._sizes = {name: file.stat().st_size for name, file in self._files.items()}
            return
        try:
            with zipfile.ZipFile(path) as archive:
                members = sorted(archive.infolist(), key=lambda member: -len(member.filename))
        except FileNotFoundError:
            raise InputError(f"{path}: no such file or folder. Check the path.") from None
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: is not a GTFS feed ({error}). Name a zip or a folder.") from None
        self._members = {_table_name(member.filename): member for member in members}
        self._sizes = {name: member.file_size for name, member in self._members.items()}
        for member in members:
            if member.file_size > min(limits.FEED_TABLE_BYTES, _SMALL + limits.PACKING * member.compress_size):
                raise InputError(
                    f"{path}: {member.filename} unpacks from {member.compress_size:,} to {member.file_size:,} bytes, "
                    "which is refused as a zip bomb. If you trust the feed, unpack it and name its folder."
                )

    def has(self, table: str) -> bool:
        return bool(self._sizes.get(table))

    def place(self, table: str, row: int) -> str:
        """`row` is the index in a frame of `rows`."""
        return f"{self.path}: {table}, row {row + 1}"

    def rows(
        self, table: str, needed: tuple[str, ...], others: tuple[str, ...] = (), where: Collection[str] | None = None
    ) -> pandas.DataFrame:
        """As text. With `where`, only those that have one of these values in the first needed column."""
        if not self.has(table):
            raise InputError(f"{self.path}: has no {table}, which a GTFS feed needs. Check that it is one.")
        parts, size, row, done = [], self._sizes[table], 0, 0
        needles = None if where is None or len(where) > _NEEDLES else [value.replace('"', '""') for value in where]
        with self.text(table) as file:
            header, separator = self.header(table, file, needed)
            for block in itertools.chain([""], _blocks(file)):
                # To look for the value is far quicker than to parse, and few blocks have it.
                if needles is None or not block or any(needle in block for needle in needles):
                    part = _parsed(header + block, separator, (*needed, *others))
                    part.index += row
                    keys = part[needed[0]].str.strip()
                    parts.append(part[keys != "" if where is None else keys.isin(where)])
                row, done = row + block.count("\n"), done + len(block)
                if self._progress and size > _SMALL:
                    self._progress(min(done, size) // 10**6, size // 10**6)
        found = pandas.concat(parts).reindex(columns=[*needed, *others], fill_value="")
        return found.apply(lambda column: self._cleaned(table, column)) if len(found) else found

    def _cleaned(self, table: str, column: pandas.Series) -> pandas.Series:
        texts = column.str.strip()
        if column.name not in _CODES:
            return texts
        # pandas saves a column of whole numbers with a point, if one of its cells is empty.
        codes, (pattern, remedy) = texts.str.removesuffix(".0"), _CODES[column.name]
        if len(wrong := texts[~codes.str.fullmatch(pattern)]):
            raise InputError(
                f"{self.place(table, wrong.index[0])}: {column.name} is '{wrong.iloc[0]}'. Write {remedy}."
            )
        return codes

    def header(self, table: str, file: IO[str], needed: tuple[str, ...]) -> tuple[str, str]:
        """Reads up to the line that names the columns. Returns that line, and its separator."""
        absent = list(needed)
        for line in itertools.islice(iter(lambda: file.readline(_BLOCK), ""), _TITLE_LINES):
            line, separator = line.lstrip("\ufeff"), max(",;\t|", key=line.count)
            titles = {title.strip(' "\n').lower() for title in line.split(separator)}
            absent = min(absent, [title for title in needed if title not in titles], key=len)
            if not absent:
                return line.rstrip("\n") + "\n", separator
        raise InputError(f"{self.path}: {table} has no column '{absent[0]}'. Its first line must name the columns.")

    @contextmanager
    def text(self, table: str) -> Iterator[IO[str]]:
        with self._opened(table) as file:
            head = file.read(_HEAD)
        whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == _HEAD and b"\0" not in head else head
        with self._opened(table) as file:
            yield io.TextIOWrapper(file, encoding_of(whole_lines, f"{self.path}: {table}"), errors="replace")

    @contextmanager
    def _opened(self, table: str) -> Iterator[IO[bytes]]:
        try:
            if not self._members:
                with self._files[table].open("rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self._members[table]) as member:
                    yield member
        except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path}: {table} cannot be read ({error}). Download the feed again.") from None


def _table_name(file: str) -> str:
    """A spreadsheet saves a table as .csv."""
    name = PurePosixPath(file.lower())
    return name.with_suffix(".txt").name if name.suffix == ".csv" else name.name


def _blocks(file: IO[str]) -> Iterator[str]:
    """Each ends with a row, which may go on over several lines within quotes."""
    while block := file.read(_BLOCK) + file.readline(_BLOCK):
        quotes = block.count('"')
        for line in itertools.islice(iter(lambda: file.readline(_BLOCK), ""), _MOST_LINES * (quotes % 2)):
            block, quotes = block + line, quotes + line.count('"')
            if quotes % 2 == 0:
                break
        yield block


def _parsed(text: str, separator: str, titles: tuple[str, ...]) -> pandas.DataFrame:
    table = pandas.read_csv(
        io.StringIO(text),
        sep=separator,
        usecols=lambda title: title.strip().lower() in titles,
        dtype=object,
        na_filter=False,
        index_col=False,
        skipinitialspace=True,
    )
    return table.rename(columns=lambda title: title.strip().lower())
