"""An instance: settings from a file, from options or from both, and the files that they name."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from ..errors import InputError, InputWarning
from ..rail.track import Journey, Track
from ..rail.train import Train
from .bundle import bundled, locate, name_or_path, with_bundled_names
from .fields import Field
from .model_files import UserModel, user_model
from .options import FilesGroup, Settings
from .reading import Reader, check_version, load_journey, load_sequence, load_track, load_train, open_file
from .settings import key_name, validated
from .text import read_bytes

InstanceName = str | os.PathLike[str] | None
_PATH_KEYS = ("track", "train", "journey", "disturbance_sequence")
# An option replaces what the file says in another way.
_REPLACES = {
    "time": ("supplement", "journey"),
    "supplement": ("time", "journey"),
    "journey": ("time", "supplement", "from", "to", "all_stops", "dwell"),
    "track": ("path_id",),
    "train": ("train_id", "mass"),
    "disturbance": ("disturbance_sequence",),
    "disturbance_sequence": ("disturbance",),
}


@dataclass(frozen=True)
class Instance:
    settings: Settings
    track: Track
    train: Train
    journey: Journey | None = None
    disturbances: tuple[float, ...] | None = None
    model: UserModel | None = None

    def with_settings(self, **changes: Unpack[Settings]) -> "Instance":
        return replace(self, settings=self.settings | changes)


@dataclass(frozen=True)
class Layer:
    """Keys and values from one source, with where each came from."""

    values: dict[str, Any]
    places: dict[str, str]

    def under(self, other: "Layer") -> "Layer":
        dropped = {key for given in other.values for key in _REPLACES.get(given, ())}
        kept = {key: value for key, value in self.values.items() if key not in dropped}
        return Layer(kept | other.values, self.places | other.places)

    def settings(self) -> Settings:
        return validated(self.values, self.places)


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
    return root.child(with_bundled_names(saved.mapping(), root.file), "settings")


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


def gather(name: InstanceName, options: Mapping[str, Any]) -> Layer:
    """The instance's keys with the options on top."""
    return (Layer({}, {}) if name is None else file_layer(open_instance(name))).under(option_layer(options))


def load_instance(name: InstanceName, options: Mapping[str, Any], abstract: Any = None) -> Instance:
    return replace(resolve(gather(name, options)), model=user_model(abstract))


def resolve(layer: Layer, read: Reader = read_bytes) -> Instance:
    """Check the settings and read the files that they name."""
    settings = layer.settings()
    if settings["track"] is None or settings["train"] is None:
        raise InputError(
            f"No {'track' if settings['track'] is None else 'train'} was given. "
            f"Use --track FILE and --train FILE, or name an instance such as {', '.join(bundled())}."
        )
    track = load_track(settings["track"], settings["path_id"], read, layer.places["track"].removesuffix(": track"))
    train = train_of(settings, read, layer.places["train"].removesuffix(": train"))
    journey = load_journey(settings["journey"], read) if settings["journey"] else None
    if journey and journey.track_name and journey.track_name.casefold() != track.name.casefold():
        message = f"{settings['journey']}: written for the track '{journey.track_name}', but run on '{track.name}'."
        warnings.warn(message, InputWarning, stacklevel=2)
    sequence = settings["disturbance_sequence"]
    if isinstance(sequence, str | os.PathLike):
        sequence = load_sequence(sequence, read)
    return Instance(settings, track, train, journey, None if sequence is None else tuple(sequence))


def train_of(settings: FilesGroup, read: Reader, where: str) -> Train:
    """A bundled train stands for a kind of train, so it is scaled as a whole. The user's own is only loaded."""
    source, mass = settings["train"], settings["mass"]
    assert source is not None
    train = load_train(source, settings["train_id"], read, where)
    if mass is None:
        return train
    return (
        train.scaled_to(1e3 * mass)
        if isinstance(source, str) and source in bundled()
        else replace(train, mass=1e3 * mass)
    )


def _anchored(key: str, value: Any, folder: Path) -> Any:
    """Paths made absolute, and bundled names kept, so that the settings mean the same from any folder."""
    if key in _PATH_KEYS and isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        if key in ("track", "train") and text in bundled() and not os.path.isfile(folder / text):
            return text
        path = os.path.abspath(folder / os.path.expanduser(text.replace("\\", "/").replace("\0", "")))
        return name_or_path(path) if key in ("track", "train") else path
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
