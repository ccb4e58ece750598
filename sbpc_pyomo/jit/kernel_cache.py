"""Keeps compiled kernels on disk.

numba's own cache checks a kernel only against the file that defines it, and numbers its entries in an index that two
processes can overwrite. Here each entry is one file, written in one move. Its name is a digest of the signature and of
every source file that the kernel's module imports, directly or not.
"""

import contextlib
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def disk_cache(function: Callable[..., Any]) -> FunctionCache | None:
    """The cache for one kernel, or None if no folder can be written."""
    for folder in _folders():
        # numba reads this setting as it makes a cache, and raises if it can write nowhere.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            found = _QuickCache(function)
        except RuntimeError:
            continue
        finally:
            numba.config.CACHE_DIR = usual
        found._cache_file = _Entries(Path(found.cache_path), function)  # noqa: SLF001 (numba has no public hook)
        return found
    return None


class _QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba's own first loads all that its compiler needs, which takes a quarter of a second."""
        return self._load_overload(sig, target_context)


class _Entries:
    """The files of one kernel, with the methods of numba's `IndexDataCacheFile`."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._folder = folder
        self._kernel = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        # Read at import, so that an upgrade during a run cannot file the old code under the new sources.
        self._version = _digest(numba.__version__, *map(_text, sorted(sources_of(source))))

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None  # absent or cut short, so it is compiled again

    def save(self, key: Any, data: Any) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(dumps(data))
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        self._remove(lambda name: self._version not in name)

    def flush(self) -> None:
        self._remove(lambda _: True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._kernel}.{self._version}.{_digest(repr(key))}.kernel"

    def _remove(self, is_unwanted: Callable[[str], bool]) -> None:
        for path in self._folder.glob(f"{self._kernel}.*.kernel"):
            if is_unwanted(path.name):
                path.unlink(missing_ok=True)


def sources_of(module: Path) -> set[Path]:
    """A module's file and those of the package that it imports, directly or not."""
    found, left = set[Path](), [module]
    while left:
        if (path := left.pop()) not in found:
            found.add(path)
            left += _imports(path)
    return found


@cache
def _imports(module: Path) -> list[Path]:
    places = []
    for dots, dotted, names in _RELATIVE_IMPORT.findall(_text(module)):
        place = module.parents[len(dots) - 1].joinpath(*dotted.split("."))
        if place.is_dir():
            places += [place / "__init__", *(place / name for name in re.findall(r"\w+", names))]
        else:
            places.append(place)
    return [path for place in places if (path := place.with_suffix(".py")).is_file()]


@cache
def _text(path: Path) -> str:
    return path.read_text("utf-8")


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


def _folders() -> Iterator[str]:
    """numba's own choice; then, for a read-only installation with no home, a temporary folder of this user's alone."""
    yield numba.config.CACHE_DIR
    with contextlib.suppress(AttributeError, OSError):
        folder = Path(tempfile.gettempdir(), f"sbpc-kernels-{os.getuid()}")
        folder.mkdir(mode=stat.S_IRWXU, exist_ok=True)
        # The files are code, so nobody else may have been able to write them.
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == stat.S_IRWXU:
            yield str(folder)
