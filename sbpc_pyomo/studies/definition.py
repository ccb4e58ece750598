"""A study: an instance and a grid, checked whole, and packed with its files so that it can run anywhere."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

from ..errors import InfeasibleError, InputError, SbpcError
from ..formats import limits
from ..formats.bundle import bundled, locate
from ..formats.fields import Field
from ..formats.inputs import InputFiles
from ..formats.instance import Layer, file_layer, open_instance, option_layer
from ..formats.settings import Kinds
from ..formulation.user_model.source import UserModel
from ..planners.extended import extended
from ..problem.statement import Problem
from ..setup.command import Command, resolved
from ..setup.options import ExtensionOptions, StepOptions
from ..setup.request import Request, with_layer
from ..setup.timetables import is_journey
from .options import StudyOptions

OBJECT_DIGEST = "tape-2:"  # marks the digest of a model object. It changes whenever such models compile otherwise
_FILE_KEYS = ("track", "train", "journey", "disturbance_sequence", "forces", "losses", "timetable", "supply")


class Sweep(Protocol):
    """What a command must offer for a study to run it."""

    # Of its rows: today's, and then those of each earlier release, which a study that it began keeps.
    columns: Sequence[Sequence[str]]

    success: tuple[str, str]  # the status of a run that went well, and that in words
    shown: Mapping[str, tuple[str, float, int]]  # on a page, by column: a label, the factor for its unit, and digits

    def check(self, request: Request) -> Problem | None:
        """Read a run's files and try its options. Returns its problem, if any; for a journey, the whole line's."""

    def get_ready(self, request: Request) -> None:
        """Compile and import now what each worker would otherwise do for itself."""

    def names(self, request: Request) -> dict[str, Any]:
        """The part of a row that holds even if the run fails."""

    def figures(self, request: Request) -> dict[str, Any]:
        """Do the run, and return the rest of its row."""

    def picture(self, request: Request, row: Mapping[str, Any]) -> Any:
        """Do a run again, and return a Matplotlib figure of it; or None if that would take long."""


@dataclass(frozen=True, eq=False)
class Definition:
    command: Command  # that each run calls
    kinds: Kinds
    base: Layer
    grid: dict[str, list[Layer]]  # for each key, a layer per value
    labels: dict[str, list[Any]]  # those values as the user wrote them
    model: UserModel | None
    files: InputFiles

    @cached_property
    def sweep(self) -> Sweep:
        return resolved(self.command.sweep)()

    @property
    def headers(self) -> list[list[str]]:
        return [list(dict.fromkeys(("run", *self.grid, "status", "reason", *own))) for own in self.sweep.columns]

    @property
    def size(self) -> int:
        return math.prod(len(values) for values in self.grid.values())

    def choices(self, run: int) -> dict[str, int]:
        """Which value of each key a run takes. The last key varies fastest."""
        chosen = {}
        for key in reversed(self.grid):
            run, chosen[key] = divmod(run, len(self.grid[key]))
        return {key: chosen[key] for key in self.grid}

    def one_run_for_each_value(self) -> Iterator[int]:
        """Of each key but the seed, with the first value of every other."""
        stride = 1
        yield 0
        for key, values in reversed(self.grid.items()):
            yield from range(stride, stride * (1 if key == "seed" else len(values)), stride)
            stride *= len(values)

    def layer(self, run: int) -> Layer:
        parts = [self.grid[key][index] for key, index in self.choices(run).items()]
        values = {key: value for part in parts for key, value in part.values.items()}
        return self.base.under(Layer(values, {key: place for part in parts for key, place in part.places.items()}))

    def request(self, run: int) -> Request:
        return replace(with_layer(self.command, self.layer(run), self.kinds, self.files, {}), model=self.model)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What decides the rows, with each file stood for by its content, so that a study can be moved."""

        def portable(value: Any, key: str = "") -> Any:
            if isinstance(value, dict):
                return {name: portable(item, name) for name, item in sorted(value.items())}
            if key.lower() in _FILE_KEYS and isinstance(value, str) and value in self.files.contents:
                return "sha256:" + hashlib.sha256(self.files.contents[value]).hexdigest()
            return value

        grid = [[key, [portable(part.values[key], key) for part in parts]] for key, parts in self.grid.items()]
        settings = portable(self.base.values) | ({"model": self._model_identity()} if self.model else {})
        return json.loads(json.dumps({"settings": settings, "grid": grid}, default=str))

    def _model_identity(self) -> str:
        """A file by its content; and an object, whose rules have no text, by what it adds to the first run."""
        assert self.model
        if self.model.source is not None:
            return "sha256:" + hashlib.sha256(self.model.source).hexdigest()
        problem = self.sweep.check(self.request(0))
        added = problem and extended(problem, self.model).additions
        parts = (added.tape.code, added.tape.constants, added.tape.limits[:, :2]) if added else ()
        return OBJECT_DIGEST + hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def load_study(request: Request[StudyOptions], begun: dict[str, Any] | None = None) -> Definition:
    """Read a study's grid and try every run's settings, so that no mistake waits for its turn.

    `begun` is the manifest of the study that this one resumes, whose time step and bundled trains it keeps.
    """
    grid, file, stated = request.options.grid, request.instance, request.layer
    table = Field(grid, "grid") if grid is not None or file is None else open_instance(file).need("grid")
    base = Layer({key: value for key, value in stated.values.items() if key != "force"}, stated.places)
    layers, labels = {}, {}
    for written, values in table.mapping().items():
        items = table.child(list(values) if isinstance(values, range | tuple) else values, written).items(
            1, limits.RUNS
        )
        parts = [file_layer(Field({written: item.value}, table.file, table.path)) for item in items]
        key = next(iter(parts[0].values), written)
        if key in layers or key in (*request.given, "force") or not parts[0].values:
            table.fail(f"'{written}' is given twice, or cannot vary. Keep it in one place.")
        if len({repr(item.value) for item in items}) < len(items):
            table.fail(f"'{written}' lists a value twice, which would repeat runs. Keep one.")
        layers[key], labels[key] = parts, [_label(item.value, index) for index, item in enumerate(items)]
    if "dynamics" not in layers:  # stated, so that the study never depends on a release's default
        step = begun and begun["identity"]["settings"].get("dynamics")
        base = option_layer({"dynamics": step or StepOptions.dynamics}).under(base)
    if begun and begun["version"] == "0.1.0":
        base = _without_bundled_auxiliaries(base, request)
    jobs = {command.name: command for command in request.command.sweeps}
    job = (request.options.job or next(iter(jobs))).lower()
    if job not in jobs or "job" in layers:
        raise InputError(f"job: a study runs one command, and '{job}' must be one of {', '.join(jobs)}.")
    for key in (layers.keys() | set(request.given)) & {option.key for option in request.command.taken}:
        if key not in ("job", "force", "seed") and key not in {option.key for option in jobs[job].taken}:
            raise InputError(f"`{job}` does not use '{key}'. Remove it, or name the study's command with --job.")
    study = Definition(jobs[job], request.kinds, base, layers, labels, request.model, request.files)
    if study.model and not issubclass(study.command.options, ExtensionOptions):
        raise InputError(f"`{job}` takes no --model. Drop it.")
    if study.size > limits.RUNS:
        table.fail(f"makes {study.size:,} runs, and the limit is {limits.RUNS:,}. Split the study.")
    _try_all(study)
    return study


def _without_bundled_auxiliaries(base: Layer, request: Request) -> Layer:
    """The bundled trains of release 0.1.0 had none, and were otherwise the same, byte for byte."""
    for name, path in bundled().items():
        request.files.contents[name] = re.sub(rb"auxiliary_kw = .*\n", b"", path.read_bytes())
    train, is_bundled = base.values.get("train"), request.instance and locate(request.instance) in bundled().values()
    if not (is_bundled and isinstance(train, dict)) or "train" in request.given:
        return base
    return replace(base, values=base.values | {"train": {key: train[key] for key in train if key != "auxiliary_kw"}})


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
            request = study.request(run)
            problem = None if choices.get("seed") else study.sweep.check(request)
            if run == 0 and problem and not is_journey(request.options):
                extended(problem, study.model)
        except InfeasibleError:
            continue  # a finding, not a mistake: it will be a row
        except SbpcError as error:
            values = ", ".join(f"{key} = {study.labels[key][index]}" for key, index in choices.items())
            kind = InputError if error.exit_status == InputError.exit_status else type(error)
            raise kind(f"{error} (In the study's run with {values}.)" if values else str(error)) from None
