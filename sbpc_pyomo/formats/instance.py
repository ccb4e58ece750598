"""An instance: settings from a file, from options or from both, and the files that they name."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack, cast

from ..errors import InputError, InputWarning
from ..rail.envelope import greatest_speed
from ..rail.leg import Leg
from ..rail.track import Journey, Track
from ..rail.train import Train
from .bundle import bundled, locate, name_or_path, with_bundled_names
from .fields import Field
from .model_files import UserModel, user_model
from .options import FilesGroup, Settings
from .reading import Reader, check_version, load_line, load_sequence, load_track, load_train, open_file
from .settings import key_name, validated
from .sfera.message import Message
from .text import TrackingReader, read_bytes

InstanceName = str | os.PathLike[str] | None
_PATH_KEYS = ("track", "train", "journey", "disturbance_sequence")
_LIKELY_SHARE = 0.98  # of the greatest speed, for a train that is under way
# An option replaces what the file says in another way.
_REPLACES = {
    "time": ("supplement",),
    "supplement": ("time",),
    "journey": ("time", "supplement", "from", "to", "all_stops"),
    "from": ("journey",),
    "to": ("journey",),
    "track": ("path_id",),
    "train": ("train_id", "mass"),
    "disturbance": ("disturbance_sequence",),
    "disturbance_sequence": ("disturbance",),
}


class Sources(NamedTuple):
    """What a result was made from, beside its settings."""

    files: tuple[Path, ...] = ()  # which no result may replace
    model: str | None = None  # the name of the user's model

    @property
    def figures(self) -> dict[str, str]:
        """For a summary."""
        return {"model": self.model} if self.model else {}


@dataclass(frozen=True)
class Instance:
    settings: Settings
    track: Track
    train: Train
    journey: Journey | None = None
    disturbances: tuple[float, ...] | None = None
    model: UserModel | None = None
    profile: Message | None = None  # the SFERA journey, for its updates
    sources: Sources = Sources()  # noqa: RUF009 (immutable)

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
    settings = implied_settings(root.get("version").value) | with_bundled_names(saved.mapping(), root.file)
    return root.child(settings, "settings")


def implied_settings(version: Any) -> dict[str, Any]:
    """The defaults of the release that saved a file, where they are not today's."""
    return {"dynamics": "euler"} if version == "0.1.0" else {}


def _refuse_lost_model(root: Any) -> None:
    """A summary names its model but cannot hold it, for a model is code. Without it the run would be another one."""
    if isinstance(root, Field) and root.get("settings") and root.get("model"):
        raise InputError(
            f"{root.file}: this run had the model '{root.get('model').text()}', which a summary cannot hold. Give it "
            "again with --model FILE.py or abstract=. To run without it, remove the key `model` from a copy."
        )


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


def load_instance(name: InstanceName, options: Mapping[str, Any]) -> Instance:
    read = TrackingReader()
    instance = resolve(gather(name, options), read)
    return replace(instance, sources=Sources((*named_files(name), *read.paths)))


def load_extended(name: InstanceName, options: Mapping[str, Any], abstract: Any) -> Instance:
    """With the user's model, if there is one."""
    if name is not None and abstract is None:
        _refuse_lost_model(open_file(locate(name)))
    instance, model = load_instance(name, options), user_model(abstract)
    sources = Sources((*instance.sources.files, *named_files(None, abstract)), model.name if model else None)
    return replace(instance, model=model, sources=sources)


def named_files(name: InstanceName, abstract: Any = None) -> list[Path]:
    """The instance's own file, and the model's."""
    model = [Path(abstract).absolute()] if isinstance(abstract, str | os.PathLike) else []
    return model if name is None else [locate(name).absolute(), *model]


def resolve(layer: Layer, read: Reader = read_bytes) -> Instance:
    """Check the settings and read the files that they name."""
    settings = layer.settings()
    if settings["track"] is None or settings["train"] is None:
        raise InputError(
            f"No {'track' if settings['track'] is None else 'train'} was given. "
            f"Use --track FILE and --train FILE, or name an instance such as {', '.join(bundled())}."
        )
    where, journey, profile = layer.places["track"].removesuffix(": track"), None, None
    if settings["journey"]:
        track, journey, profile = load_line(settings["track"], settings["journey"], settings["path_id"], read, where)
    else:
        track = load_track(settings["track"], settings["path_id"], read, where)
    train = train_of(settings, read, layer.places["train"].removesuffix(": train"))
    if journey and any(journey.speeds):
        settings = _with_end_speeds(settings, layer, track, train, journey)
    if journey and journey.track_name and journey.track_name.casefold() != track.name.casefold():
        message = f"{settings['journey']}: written for the track '{journey.track_name}', but run on '{track.name}'."
        warnings.warn(message, InputWarning, stacklevel=2)
    sequence = settings["disturbance_sequence"]
    if isinstance(sequence, str | os.PathLike):
        sequence = load_sequence(sequence, read)
    return Instance(settings, track, train, journey, None if sequence is None else tuple(sequence), profile=profile)


def _with_end_speeds(settings: Settings, layer: Layer, track: Track, train: Train, journey: Journey) -> Settings:
    """A journey that starts or ends on the way does so at its timetable's speed, unless the user gives another."""
    leg, speeds = Leg(track, train, journey.points[0].position, journey.points[-1].position), {}
    for key, likely, place in zip(("start_speed", "end_speed"), journey.speeds, (0.0, leg.length), strict=True):
        if likely and key not in layer.values:
            speeds[key] = math.floor(min(likely, _LIKELY_SHARE * greatest_speed(leg, place)) * 10) / 10
            side, flag = key.partition("_")[0], key.replace("_", "-")
            text = f"the journey {side}s on the way, at an assumed {speeds[key]:g} m/s. --{flag} sets that."
            warnings.warn(f"{settings['journey']}: {text}", InputWarning, stacklevel=2)
    return cast(Settings, settings | speeds)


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
