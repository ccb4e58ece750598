"""A request: one call of a command, with its options checked and typed."""

import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ..errors import InputError, InputWarning
from ..formats.bundle import locate
from ..formats.destination import result_folder
from ..formats.fields import Field
from ..formats.inputs import InputFiles
from ..formats.instance import InstanceName, Layer, file_layer, open_instance, option_layer
from ..formats.options import Options, declared
from ..formats.reading import open_file
from ..formats.settings import Kinds, checked, key_name
from ..formats.text import read_bytes
from ..formulation.user_model.source import UserModel
from .command import Command
from .options import OutputOptions

Taken = TypeVar("Taken", bound=Options, covariant=True)


class Record(NamedTuple):
    """What a result was made from."""

    command: str
    settings: dict[str, Any]  # the keys of an instance file that repeat it
    files: tuple[Path, ...] = ()  # which no result may replace
    model: str | None = None  # the name of the user's model
    force: bool = False

    def changed(self, **settings: Any) -> "Record":
        stated = self.settings | {key_name(name): value for name, value in settings.items()}
        return self._replace(settings={key: value for key, value in stated.items() if value is not None})


@dataclass(frozen=True)
class Request(Generic[Taken]):
    command: Command
    options: Taken
    settings: dict[str, Any]  # every key that its instance may hold, for the record
    layer: Layer  # those that the user stated
    kinds: Kinds  # of the options that its instance may hold
    files: InputFiles
    model: UserModel | None = None
    instance: InstanceName = None
    given: Collection[str] = ()  # the keys that are options, and not the instance's

    @property
    def record(self) -> Record:
        # To repeat a run must not force it, so that is not among its settings.
        record = Record(
            self.command.name,
            {},
            self.files.paths,
            self.model.name if self.model else None,
            self.settings.get("force", False),
        )
        return record.changed(**self.settings | {"force": None})

    def check_output(self, *names: str) -> None:
        """A job calls this when it has read its inputs, and before its work. `names` are its own files."""
        if isinstance(self.options, OutputOptions) and self.options.out is not None:
            result_folder(self.command.name, self.options.out, self.files.paths, self.options.force, names).check()


def request_of(command: Command, instance: InstanceName, given: Mapping[str, Any], kinds: Kinds) -> Request:
    """`given` has the options by their Python names. They are laid over the instance's keys."""
    own = {option.name for option in declared(command.options) if not option.about.is_key}
    arguments = {name: value for name, value in given.items() if name in own and value is not None}
    stated, files = option_layer({name: value for name, value in given.items() if name not in own}), InputFiles()
    layer, abstract = stated, arguments.get("abstract")
    if instance is not None:
        if "abstract" in own and abstract is None:
            _refuse_lost_model(open_file(locate(instance)))
        layer = file_layer(open_instance(instance), skip=("grid",) * bool(command.sweeps)).under(stated)
        files.add(locate(instance))
    request = with_layer(command, layer, kinds, files, arguments)
    for key in stated.values.keys() - {option.key for option in command.taken}:
        warnings.warn(f"{stated.places[key]}: `{command.name}` does not use it.", InputWarning, stacklevel=4)
    return replace(request, model=_user_model(abstract, files), instance=instance, given=stated.values.keys())


def with_layer(
    command: Command, layer: Layer, kinds: Kinds, files: InputFiles, arguments: Mapping[str, Any]
) -> Request:
    settings = checked((*kinds, command.options), layer.values, layer.places)
    keys = {option.name: settings[option.name] for option in declared(command.options) if option.about.is_key}
    return Request(command, command.options(**keys, **arguments), settings, layer, kinds, files)


def _user_model(abstract: Any, files: InputFiles) -> UserModel | None:
    """From a path, an abstract model or None."""
    if abstract is None:
        return None
    if isinstance(abstract, str | os.PathLike):
        files.add(abstract)
        model = UserModel(os.fspath(abstract), read_bytes(Path(abstract)))
    else:
        model = UserModel("abstract", None, abstract)
    assert model.abstract is not None  # so that a bad file fails at once
    return model


def _refuse_lost_model(root: Any) -> None:
    """A summary names its model but cannot hold it, for a model is code. Without it the run would be another one."""
    if isinstance(root, Field) and root.get("settings") and root.get("model"):
        raise InputError(
            f"{root.file}: this run had the model '{root.get('model').text()}', which a summary cannot hold. Give it "
            "again with --model FILE.py or abstract=. To run without it, remove the key `model` from a copy."
        )
