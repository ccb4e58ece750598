"""The files that a command reads."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from .bundle import name_or_path
from .options import File
from .text import read_bytes

Parsed = TypeVar("Parsed")


class InputFiles:
    """It remembers them, so that no result replaces one, and so that a study can take them to other machines."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}  # by path. A bundled file lies elsewhere on a worker, so it goes by name
        self._paths: list[Path] = []
        self._parsed: dict[Hashable, Any] = {}

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(self._paths)

    def add(self, *files: File | None) -> None:
        """Those that are read in another way."""
        self._paths += [Path(file).absolute() for file in files if file is not None]

    def read(self, path: Path) -> bytes:
        name = name_or_path(str(path))
        if name not in self.contents:
            self.contents[name] = read_bytes(path)
            self.add(path)
        return self.contents[name]

    def parsed(self, key: Hashable, parse: Callable[[], Parsed]) -> Parsed:
        """A study's runs share one track and train, and so the tables that are cached for them."""
        if key not in self._parsed:
            self._parsed[key] = parse()
        return self._parsed[key]
