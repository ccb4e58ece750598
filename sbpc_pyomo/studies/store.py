"""A study's folder: study.json says what it is, and results.csv gains a line as each run ends."""

import csv
import json
import os
import platform
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError, InputWarning
from ..formats.destination import STUDY, Destination
from ..formats.instance import implied_settings
from ..formats.output import as_csv, as_json, write_whole
from ..formats.settings import FORMAT_VERSION
from ..version import __version__
from .definition import OBJECT_DIGEST, Definition
from .runs import Row

RESULTS, _LOCK = "results.csv", ".study.lock"
_PACKAGES = ("pyomo", "casadi", "numba", "numpy", "highspy", "pyscipopt")


class Store:
    def __init__(self, destination: Destination, study: Definition) -> None:
        folder = self.folder = destination.folder
        self._study = study
        manifest, self._lock = self._resumable(destination), FileLock(folder / _LOCK, blocking=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"--out {folder}: this study is running already. Wait for it, or stop it.") from None
        try:
            self.manifest = manifest or self._begin(destination)
            self._header = _header_of(folder / RESULTS, study)
            self.done = self._recover()
        except BaseException:
            self._lock.release()
            raise
        self._file = (folder / RESULTS).open("ab", buffering=0)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        self._lock.release()

    def remaining(self) -> Iterator[int]:
        return (run for run, done in enumerate(self.done) if not done)

    def add(self, row: Row) -> None:
        try:
            self._file.write(as_csv([[row.get(name) for name in self._header]]).encode(errors="replace"))
            os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(
                f"{self.folder / RESULTS}: cannot be written ({error.strerror}). Make room, and run again."
            ) from None
        self.done[row["run"]] = True

    def sort(self) -> None:
        """Rows arrive as they finish; put them in the order of the grid."""
        self._file.close()
        first, *lines = (self.folder / RESULTS).read_bytes().splitlines(keepends=True)
        write_whole(
            {self.folder / RESULTS: first + b"".join(sorted(lines, key=lambda line: int(line.split(b",", 1)[0])))}
        )

    def _resumable(self, destination: Destination) -> dict[str, Any] | None:
        """The manifest of the study that is there, or None if it may begin anew. Else it raises `InputError`."""
        path, study = self.folder / STUDY, self._study
        manifest, obstacle = manifest_in(self.folder), ""
        if manifest:
            obstacle = _other_study(self.folder, manifest, study)
        elif path.exists():
            obstacle = f"{path}: damaged, so the study cannot be resumed"
        elif others := sorted(
            entry.name for entry in self.folder.glob("*") if not entry.name.endswith((".part", _LOCK))
        ):
            obstacle = f"--out {self.folder}: holds other files, such as {others[-1]}, and is not a study"
        if manifest and not obstacle:
            if manifest["version"] == "0.1.0":  # which kept no record of its report
                destination.adopt()
            destination.check()
            return manifest | {"settings": study.base.values}  # the same, but with the paths of today
        replace(destination, names=(*destination.names, STUDY, RESULTS), force=True).check()
        if obstacle and not destination.force:
            raise InputError(f"{obstacle}. Choose another folder, or give --force to begin anew in this one.")
        return None

    def _begin(self, destination: Destination) -> dict[str, Any]:
        study, path = self._study, self.folder / STUDY
        manifest = {"format_version": FORMAT_VERSION, "version": __version__, "versions": _versions()}
        manifest |= {"runs": study.size, "settings": study.base.values, "grid": study.labels}
        manifest |= {"model": study.model.name} if study.model else {}
        text = as_json(manifest | {"identity": study.identity})
        write_whole({self.folder / RESULTS: as_csv(study.headers[:1]), path: text})
        destination.write({})  # no earlier report may stand beside the new rows
        return json.loads(text)

    def _recover(self) -> bytearray:
        """Which runs are done. A last line that a kill cut short is dropped."""
        path, done, first = self.folder / RESULTS, bytearray(self._study.size), as_csv([self._header]).encode()
        if not path.exists():
            write_whole({path: first})
        with path.open("r+b") as file:
            whole = 0
            for number, line in enumerate(file, 1):
                if not line.endswith(b"\n") and number > 1:
                    break
                cells = next(csv.reader([line.decode(errors="replace")]))
                run = int(cells[0]) if cells and cells[0].isdecimal() else -1
                fits = len(cells) == len(self._header) and 0 <= run < len(done) and not done[run]
                if not (fits if number > 1 else line == first):
                    raise InputError(
                        f"{path}: line {number} was edited. Restore or remove it, or choose another --out."
                    )
                if number > 1:
                    done[run] = True
                whole += len(line)
            file.truncate(whole)
        return done


def manifest_in(folder: Path) -> dict[str, Any] | None:
    """With the defaults of the release that wrote it. None if it is absent or damaged."""
    try:
        manifest = json.loads((folder / STUDY).read_bytes())
        identity = manifest["identity"]
        varied = dict(identity["grid"])
        implied = {key: value for key, value in implied_settings(manifest["version"]).items() if key not in varied}
        identity["settings"] = implied | identity["settings"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return manifest


def _other_study(folder: Path, manifest: dict[str, Any], study: Definition) -> str:
    """How the stored study differs from this one; empty if they are the same."""
    changed = _differences(manifest["identity"], study.identity)
    if changed == ["model"] and _cannot_be_compared(manifest["identity"], study.identity):
        message = f"{folder}: an earlier release began this study, so its model cannot be compared with yours."
        warnings.warn(f"{message} It is taken to be the same.", InputWarning, stacklevel=2)
    elif changed:
        return (
            f"--out {folder}: its {RESULTS} is of a study with another definition or other input files (changed: "
            f"{', '.join(changed)}), and will not be mixed with this one's"
        )
    return ""


def _header_of(path: Path, study: Definition) -> list[str]:
    known, first = study.headers, b""
    if path.is_file():
        with path.open("rb") as file:
            first = file.readline()
    return next((header for header in known if as_csv([header]).encode() == first), known[0])


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    def flat(identity: dict[str, Any]) -> dict[str, Any]:
        grid = {f"grid.{key}": (place, values) for place, (key, values) in enumerate(identity["grid"])}
        return identity["settings"] | grid

    before, now = flat(stored), flat(wanted)
    return [key for key in before | now if before.get(key) != now.get(key)]


def _cannot_be_compared(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Whether the model is an object, and the stored study has a digest of another kind."""
    before, now = (identity["settings"].get("model", "") for identity in (stored, wanted))
    return bool(before) and now.startswith(OBJECT_DIGEST) and not before.startswith(OBJECT_DIGEST)


def _versions() -> dict[str, str | None]:
    def installed(name: str) -> str | None:
        try:
            return version(name)
        except PackageNotFoundError:
            return None

    return {"python": platform.python_version()} | {name: installed(name) for name in _PACKAGES}
