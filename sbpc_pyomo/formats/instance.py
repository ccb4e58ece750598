"""The keys of an instance file, and the options that are laid over them."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from .bundle import bundled, locate, name_or_path, table_path, with_bundled_names
from .fields import Field
from .reading import check_version, open_file
from .settings import key_name

InstanceName = str | os.PathLike[str] | None
_PATH_KEYS = ("track", "train", "journey", "disturbance_sequence", "timetable", "supply")
# An option replaces what the file says in another way.
_REPLACES = {
    "time": ("supplement",),
    "supplement": ("time",),
    "journey": ("time", "supplement", "from", "to", "all_stops"),
    "from": ("journey",),
    "to": ("journey",),
    "track": ("path_id",),
    "timetable": ("window",),
    "train": ("train_id", "mass"),
    "disturbance": ("disturbance_sequence",),
    "disturbance_sequence": ("disturbance",),
}


@dataclass(frozen=True)
class Layer:
    """Keys and values from one source, with where each came from."""

    values: dict[str, Any]
    places: dict[str, str]

    def under(self, other: "Layer") -> "Layer":
        dropped = {key for given in other.values for key in _REPLACES.get(given, ())}
        kept = {key: value for key, value in self.values.items() if key not in dropped}
        return Layer(kept | other.values, self.places | other.places)


def open_instance(name: str | os.PathLike[str]) -> Field:
    path = locate(name)
    root = open_file(path)
    if not isinstance(root, Field) or root.get("metadata") or root.get("schema"):
        raise InputError(f"{path}: not an instance file. Give a track with --track and a train with --train.")
    check_version(root)
    return settings_in(root)


def settings_in(root: Field) -> Field:
    """An instance's own keys, or the settings that a summary or a study saved."""
    saved = root.get("settings")
    if not saved:
        return root
    settings = implied_settings(root.get("version").value) | with_bundled_names(saved.mapping(), root.file)
    return root.child(settings, "settings")


def implied_settings(version: Any) -> dict[str, Any]:
    """The defaults of the release that saved a file, where they are not today's."""
    return {"dynamics": "euler"} if version == "0.1.0" else {}


def file_layer(table: Field, skip: tuple[str, ...] = ()) -> Layer:
    values: dict[str, Any] = {}
    for written, value in table.mapping().items():
        key = key_name(written)
        if key in values:
            table.fail(f"'{key}' appears twice. Keep one.")
        if key not in ("format_version", *skip):
            values[key] = _anchored(key, value, Path(table.file).parent)
    return Layer(values, {key: f"{table.file}: {table.child(None, key).path}" for key in values})


def option_layer(options: Mapping[str, Any]) -> Layer:
    given = {key_name(key): value for key, value in options.items() if value is not None}
    values = {key: _anchored(key, value, Path()) for key, value in given.items()}
    return Layer(values, {key: f"option --{key.replace('_', '-')}" for key in values})


def _anchored(key: str, value: Any, folder: Path) -> Any:
    """Paths made absolute, and bundled names kept, so that the settings mean the same from any folder."""
    if key in _PATH_KEYS and isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        if key in ("track", "train") and text in bundled() and not os.path.isfile(folder / text):
            return text
        if key == "timetable" and table_path(Path(text)) != Path(text) and not os.path.isfile(folder / text):
            return text
        path = os.path.abspath(folder / os.path.expanduser(text.replace("\\", "/").replace("\0", "")))
        return name_or_path(path) if key in ("track", "train", "timetable") else path
    if key in ("track", "train") and isinstance(value, dict):
        return {
            k: _anchored("journey", v, folder) if str(k).lower() in ("forces", "losses") else _plain(v)
            for k, v in value.items()
        }
    if isinstance(value, tuple | range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _plain(value: Any) -> Any:
    """An inline table's value as JSON can hold it, which has no infinity for a straight track's radius."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
