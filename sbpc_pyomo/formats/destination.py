"""The one rule for what a command may write.

A command replaces only its own earlier results, unedited, and leaves none of them stale beside the new ones. It never
writes over an input. To know its own files again, it keeps their digests in a hidden record beside them.
"""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .options import File
from .output import as_bytes, as_json, write_whole
from .settings import FORMAT_VERSION

SUMMARY, PLOT, PAGE, STUDY = "summary.json", "plot.png", "report.html", "study.json"


class _Record(NamedTuple):
    command: str
    digests: dict[str, str]  # by the name of the file


@dataclass(frozen=True)
class Destination:
    """The place of one result's files."""

    command: str
    folder: Path
    names: tuple[str, ...]  # of the files that it may get. Results with the same first name replace each other
    inputs: Collection[Path] = ()
    force: bool = False

    def check(self) -> None:
        """Raises `InputError` if the result could not be written, or if something would be lost."""
        self._check_folder()
        for path in (self.folder / name for name in self.names):
            if self._is_input(path):
                raise InputError(f"{path}: is an input, and a result would replace it. Choose another --out.")
            if path.is_dir():
                raise InputError(f"{path}: cannot be written (a folder has that name). Choose another --out.")
        if not self.force and (losses := self._losses()):
            raise InputError(f"--out would lose {'; '.join(losses)}. Choose another --out, or give --force.")

    def write(self, files: Mapping[str, str | bytes]) -> list[Path]:
        """Returns the files. It checks again, since the folder may have changed during the work."""
        replace(self, names=(self.names[0], *files)).check()
        stale = [self.folder / name for name in self._earlier().digests if name not in files]
        contents = {name: as_bytes(content) for name, content in files.items()}
        write_whole({self.folder / name: content for name, content in contents.items()} | self._record_of(contents))
        for path in stale:
            if path.is_file() and not self._is_input(path):
                path.unlink()
        return [self.folder / name for name in files]

    def adopt(self) -> None:
        """Take the files that are there as this command's own, unless a record says what they are."""
        found = {name: (self.folder / name).read_bytes() for name in self.names if (self.folder / name).is_file()}
        if found and not self._record_path.exists():
            write_whole(self._record_of(found))

    def _check_folder(self) -> None:
        folder = self.folder.absolute()
        existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"--out {self.folder}: {existing} is not a folder that can be written. Choose another.")

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(source.exists() and path.samefile(source) for source in self.inputs)

    def _losses(self) -> list[str]:
        """The files that would be replaced or removed and may not be, in words."""
        earlier, by_reason = self._earlier(), defaultdict(list)
        for name in dict.fromkeys((*self.names, *earlier.digests)):
            path = self.folder / name
            if not path.is_file() or self._is_input(path):
                continue
            if name not in earlier.digests:
                by_reason[f"not known as a result of `{self.command}`"].append(str(path))
            elif earlier.digests[name] != _digest(_content(path)):
                by_reason["edited since it was written"].append(str(path))
            elif earlier.command != self.command:
                by_reason[f"written by `{earlier.command}`"].append(str(path))
        return [f"{', '.join(paths)} ({reason})" for reason, paths in by_reason.items()]

    @property
    def _record_path(self) -> Path:
        return self.folder / f".{self.names[0]}.sbpc"

    def _record_of(self, contents: Mapping[str, bytes]) -> dict[Path, bytes]:
        digests = {name: _digest(content) for name, content in contents.items()}
        record = {"format_version": FORMAT_VERSION, "command": self.command, "sha256": digests}
        return {self._record_path: as_bytes(as_json(record))}

    def _earlier(self) -> _Record:
        """Without a sound record no file is known, which protects them all."""
        try:
            record = json.loads(self._record_path.read_bytes())
            # A record is not trusted to name a file in another folder.
            digests = {name: digest for name, digest in record["sha256"].items() if Path(name).name == name}
            return _Record(str(record["command"]), digests)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return _Record("", {})


def result_folder(command: str, out: File, inputs: Collection[Path], force: bool, names: Iterable[str]) -> Destination:
    """For the usual result: a summary, a plot and a page, and the files of these `names`."""
    if Path(out, STUDY).exists():
        raise InputError(f"--out {out}: holds a study, whose report would be lost. Choose another folder.")
    return Destination(command, Path(out), (SUMMARY, PLOT, PAGE, *names), inputs, force)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Choose another --out.") from None
