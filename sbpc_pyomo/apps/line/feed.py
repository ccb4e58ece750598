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

_BLOCK = 2_000_000  # bytes
_MOST_LINES = 50  # of one row; with more, a quote is a stray one
_SMALL = 10_000_000  # bytes, which may be packed as tightly as they like


class Feed:
    def __init__(self, path: Path, progress: Callable[[int, int], None] | None = None) -> None:
        """`progress` is called with the megabytes read of a long table, and their total."""
        self.path, self._progress = path, progress
        self._members: dict[str, zipfile.ZipInfo] = {}
        if path.is_dir():
            self._sizes = {file.name: file.stat().st_size for file in path.glob("*.txt") if file.is_file()}
            return
        try:
            with zipfile.ZipFile(path) as archive:
                members = sorted(archive.infolist(), key=lambda member: -len(member.filename))
        except FileNotFoundError:
            raise InputError(f"{path}: no such file or folder. Check the path.") from None
        except (OSError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: is not a GTFS feed ({error}). Name a zip or a folder.") from None
        self._members = {PurePosixPath(member.filename).name: member for member in members}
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
        parts, size, row = [], self._sizes[table], 0
        needles = None if where is None else [value.replace('"', '""').encode() for value in where]
        with self._opened(table) as file:
            header = file.readline(_BLOCK).rstrip(b"\r\n") + b"\n"
            for block in itertools.chain([b""], _blocks(file)):
                # To look for the value is far quicker than to parse, and few blocks have it.
                if needles is None or not block or any(needle in block for needle in needles):
                    part = _parsed(header + block, (*needed, *others))
                    if absent := [title for title in needed if title not in part.columns]:
                        raise InputError(
                            f"{self.path}: {table} has no column '{absent[0]}'. Its first line must name the columns, "
                            "with commas between them."
                        )
                    part.index += row
                    parts.append(part if where is None else part[part[needed[0]].str.strip().isin(where)])
                row += block.count(b"\n")
                if self._progress and size > _SMALL:
                    self._progress(min(file.tell(), size) // 10**6, size // 10**6)
        found = pandas.concat(parts).reindex(columns=[*needed, *others], fill_value="")
        return found.apply(lambda column: column.str.strip()) if len(found) else found

    @contextmanager
    def _opened(self, table: str) -> Iterator[IO[bytes]]:
        try:
            if not self._members:
                with (self.path / table).open("rb") as file:
                    yield file
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self._members[table]) as member:
                    yield member
        except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path}: {table} cannot be read ({error}). Download the feed again.") from None


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Each ends with a row, which may go on over several lines within quotes."""
    while block := file.read(_BLOCK) + file.readline(_BLOCK):
        quotes = block.count(b'"')
        for line in itertools.islice(iter(lambda: file.readline(_BLOCK), b""), _MOST_LINES * (quotes % 2)):
            block, quotes = block + line, quotes + line.count(b'"')
            if quotes % 2 == 0:
                break
        yield block


def _parsed(text: bytes, titles: tuple[str, ...]) -> pandas.DataFrame:
    table = pandas.read_csv(
        io.BytesIO(text),
        usecols=lambda title: title.strip().lower() in titles,
        dtype=object,
        na_filter=False,
        index_col=False,
        skipinitialspace=True,
        encoding="utf-8-sig",
        encoding_errors="replace",
    )
    return table.rename(columns=lambda title: title.strip().lower())
