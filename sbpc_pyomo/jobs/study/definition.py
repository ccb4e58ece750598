"""A study: an instance and a grid, checked whole, and packed with its files so that it can run anywhere."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InfeasibleError, InputError, SbpcError
from ...formats import limits
from ...formats.bundle import name_or_path
from ...formats.fields import Field
from ...formats.instance import Instance, InstanceName, Layer, file_layer, open_instance, option_layer, resolve
from ...formats.model_files import UserModel
from ...formats.options import OutputGroup
from ...formats.settings import checked, validated
from ...formats.text import read_bytes
from ..choice import chosen_method
from ..closed_loop import script_of, timetabled_problem
from ..extended import extended
from ..journey.timetable import is_journey

_SOURCES = ("track", "train", "path_id", "train_id", "journey", "disturbance_sequence")
OBJECT_DIGEST = "tape-2:"  # marks the digest of a model object. It changes whenever such models compile otherwise
_FILE_KEYS = ("track", "train", "journey", "disturbance_sequence", "forces", "losses")


@dataclass(frozen=True, eq=False)
class Definition:
    base: Layer
    grid: dict[str, list[Layer]]  # for each key, a layer per value
    labels: dict[str, list[Any]]  # those values as the user wrote them
    model: UserModel | None = None
    force: bool = False
    files: dict[str, bytes] = field(default_factory=dict)
    _loaded: dict[str, Instance] = field(default_factory=dict, repr=False)

    @property
    def size(self) -> int:
        return math.prod(len(values) for values in self.grid.values())

    def choices(self, run: int) -> dict[str, int]:
        """Which value of each key a run takes. The last key varies fastest."""
        chosen = {}
        for key in reversed(self.grid):
            run, chosen[key] = divmod(run, len(self.grid[key]))
        return {key: chosen[key] for key in self.grid}

    def layer(self, run: int) -> Layer:
        parts = [self.grid[key][index] for key, index in self.choices(run).items()]
        values = {key: value for part in parts for key, value in part.values.items()}
        return self.base.under(Layer(values, {key: place for part in parts for key, place in part.places.items()}))

    def instance(self, run: int) -> Instance:
        """Runs with the same files share one track and train, and so the tables that are cached for them."""
        layer = self.layer(run)
        key = json.dumps([layer.values.get(name) for name in _SOURCES], default=str)
        if key not in self._loaded:
            self._loaded[key] = resolve(layer, self._read)
        known = self._loaded[key]
        return replace(known, settings=layer.settings(), model=self.model)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What decides the rows, with each file stood for by its content, so that a study can be moved."""

        def portable(value: Any, key: str = "") -> Any:
            if isinstance(value, dict):
                return {name: portable(item, name) for name, item in sorted(value.items())}
            if key.lower() in _FILE_KEYS and isinstance(value, str) and value in self.files:
                return "sha256:" + hashlib.sha256(self.files[value]).hexdigest()
            return value

        grid = [[key, [portable(part.values[key], key) for part in parts]] for key, parts in self.grid.items()]
        settings = portable(self.base.values) | ({"model": self._model_identity()} if self.model else {})
        return json.loads(json.dumps({"settings": settings, "grid": grid}, default=str))

    def _model_identity(self) -> str:
        """A file by its content; and an object, whose rules have no text, by what it adds to the first run."""
        assert self.model
        if self.model.source is not None:
            return "sha256:" + hashlib.sha256(self.model.source).hexdigest()
        added = extended(timetabled_problem(self.instance(0)), self.model).additions
        parts = (added.tape.code, added.tape.constants, added.tape.limits[:, :2]) if added else ()
        return OBJECT_DIGEST + hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def _read(self, path: Path) -> bytes:
        # A worker's bundled files lie elsewhere, so they go by name.
        name = name_or_path(str(path))
        if name not in self.files:
            self.files[name] = read_bytes(path)
        return self.files[name]


def load_study(
    file: InstanceName,
    options: Mapping[str, Any],
    grid: dict[str, Any] | None = None,
    model: UserModel | None = None,
    begun_with: str | None = None,
) -> Definition:
    """Read a study and try every run's settings, so that no mistake waits for its turn.

    `begun_with` is the time step of the study that this one resumes.
    """
    root = None if file is None else open_instance(file)
    table = Field(grid, "grid") if grid is not None or root is None else root.need("grid")
    given = option_layer(options)
    base = (Layer({}, {}) if root is None else file_layer(root, skip=("grid",))).under(given)
    layers, labels = {}, {}
    for written, values in table.mapping().items():
        items = table.child(list(values) if isinstance(values, range | tuple) else values, written).items(
            1, limits.RUNS
        )
        parts = [file_layer(Field({written: item.value}, table.file, table.path)) for item in items]
        key = next(iter(parts[0].values), written)
        if key in layers or key in given.values or not parts[0].values:
            table.fail(f"'{written}' is given twice, or cannot vary. Keep it in one place.")
        if len({repr(item.value) for item in items}) < len(items):
            table.fail(f"'{written}' lists a value twice, which would repeat runs. Keep one.")
        layers[key], labels[key] = parts, [_label(item.value, index) for index, item in enumerate(items)]
    if "force" in layers:
        table.fail("'force' cannot vary. Remove it from the grid.")
    output = checked(OutputGroup, {key: base.values[key] for key in {"force"} & {*base.values}}, base.places)
    base = Layer({key: value for key, value in base.values.items() if key != "force"}, base.places)
    if "dynamics" not in layers:  # stated, so that the study never depends on a release's default
        base = option_layer({"dynamics": begun_with or validated({}, {})["dynamics"]}).under(base)
    study = Definition(base, layers, labels, model, output["force"])
    if study.size > limits.RUNS:
        table.fail(f"makes {study.size:,} runs, and the limit is {limits.RUNS:,}. Split the study.")
    _try_all(study)
    return study


def _label(value: Any, index: int) -> Any:
    if isinstance(value, dict):
        return str(value.get("name", f"table {index + 1}"))
    return value if isinstance(value, bool | int | float) else str(value)


def _try_all(study: Definition) -> None:
    for run in range(study.size):
        choices = study.choices(run)
        # A seed changes nothing else, so each needs trying with only one of the other combinations.
        if choices.get("seed") and any(index for key, index in choices.items() if key != "seed"):
            continue
        try:
            instance = study.instance(run)
            if not choices.get("seed"):
                chosen_method(instance.settings)
                problem = timetabled_problem(instance)
                script_of(instance, problem)
                if run == 0 and not is_journey(instance):
                    extended(problem, study.model)
        except InfeasibleError:
            continue  # a finding, not a mistake: it will be a row
        except SbpcError as error:
            values = ", ".join(f"{key} = {study.labels[key][index]}" for key, index in choices.items())
            kind = InputError if error.exit_status == InputError.exit_status else type(error)
            raise kind(f"{error} (In the study's run with {values}.)" if values else str(error)) from None
