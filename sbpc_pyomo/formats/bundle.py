"""The instances that come with the package. Settings name them, because their place differs in each installation."""

import os
import warnings
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from ..errors import InputError, InputWarning
from .fields import suggestion


@cache
def bundled() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "instances" if (package / "instances").is_dir() else package.parent / "instances"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def log_path(path: Path) -> Path:
    """The name `sample` stands for the bundled log."""
    return bundled()["regional"].with_name("sample.gpx") if str(path) == "sample" and not path.is_file() else path


def table_path(path: Path) -> Path:
    """A bundled table goes by its bare name."""
    own = bundled()["regional"].parent / path.name
    return own if str(path) == path.name and path.suffix == ".csv" and own.is_file() else path


def locate(name: str | os.PathLike[str]) -> Path:
    """The file for a path or a bundled name."""
    path, known = Path(name), bundled()
    if os.path.isfile(path) or path.suffix or len(path.parts) != 1:
        return path
    if str(name).lower() in known:
        return known[str(name).lower()]
    raise InputError(f"{name}: neither a file nor a bundled instance. {suggestion(str(name), known)}")


def source_path(source: str | os.PathLike[str]) -> Path:
    """The file for a track or train of checked settings, in which every other path is absolute."""
    return bundled().get(str(source), Path(source))


def name_or_path(path: str) -> str:
    if str(table_path(Path(Path(path).name))) == path:
        return Path(path).name
    return next((name for name, file in bundled().items() if str(file) == path), path)


def from_any_installation(source: Any, where: str) -> Any:
    """A saved track or train. Release 0.1.0 saved a bundled one as its path in the installation of that time."""
    if not isinstance(source, str):
        return source
    path = PureWindowsPath(source)  # which reads both kinds of separator
    if not (path.root and path.parent.name == "instances" and path.suffix == ".toml" and path.stem in bundled()):
        return source
    if path.parent.parent.name == "sbpc_pyomo":
        return path.stem
    if os.path.exists(source):
        return name_or_path(source)
    # The folder of a clone, or else one of the user's own with the same name.
    warnings.warn(f"{where}: {source} is gone, so the bundled '{path.stem}' is used.", InputWarning, stacklevel=2)
    return path.stem


def with_bundled_names(settings: dict[str, Any], where: str) -> dict[str, Any]:
    """Saved settings that do not depend on the installation that saved them."""
    sources = {key: from_any_installation(settings[key], where) for key in ("track", "train") if key in settings}
    return settings | sources
