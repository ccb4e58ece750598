"""`export`: the model, or its data, for another tool."""

import io
import os
from pathlib import Path
from typing import Any, Unpack

from ..errors import InputError
from ..formats.destination import Destination
from ..formats.instance import InstanceName, load_extended
from ..formats.options import ModelOptions, shows_options
from ..formulation.loaded import ModelInstance
from ..formulation.user_model.reformulation import reformulate
from .train_model import loaded_model


@shows_options
def export(
    instance: InstanceName = None,
    *,
    out: str | os.PathLike[str],
    relaxed: bool = False,
    exact: bool = False,
    abstract: Any = None,
    **options: Unpack[ModelOptions],
) -> list[Path]:
    """Write the model as `.nl` with its names, or its data as `.dat`; a folder gets both. Returns the files."""
    target = Path(out)
    if target.suffix.lower() not in (".nl", ".dat", "") and not target.is_dir():
        raise InputError(f"--out {target}: name a .nl file, a .dat file or a folder.")
    loaded = load_extended(instance, options, abstract)
    paths = [target] if target.suffix.lower() in (".nl", ".dat") else [target / "model.nl", target / "model.dat"]
    destinations = [
        Destination("export", path.parent, _names(path), loaded.sources.files, loaded.settings["force"])
        for path in paths
    ]
    for destination in destinations:
        destination.check()
    model = loaded_model(loaded, relaxed, exact)
    files = [_contents(model, destination.names) for destination in destinations]
    return [path for destination, own in zip(destinations, files, strict=True) for path in destination.write(own)]


def _names(path: Path) -> tuple[str, ...]:
    beside = () if path.suffix.lower() == ".dat" else (".row", ".col")
    return path.name, *(path.with_suffix(suffix).name for suffix in beside)


def _contents(model: ModelInstance, names: tuple[str, ...]) -> dict[str, str]:
    from ..solvers.executable import write_nl

    if len(names) == 1:
        return {names[0]: _as_dat(model.data)}
    streams = {name: io.StringIO() for name in names}
    reformulate(model.model, keeps_piecewise=True)
    write_nl(model.model, *streams.values())
    return {name: stream.getvalue() for name, stream in streams.items()}


def _as_dat(data: dict[str, Any]) -> str:
    def words(item: Any) -> str:
        return " ".join(map(str, item)) if isinstance(item, tuple) else str(item)

    lines = ["# Data for sbpc_pyomo.abstract_model(), format 1"]
    for name, value in data.items():
        if isinstance(value, list):
            lines.append(f"set {name} := {' '.join(map(words, value))};")
        elif not isinstance(value, dict):
            lines.append(f"param {name} := {value};")
        elif value:
            lines += [f"param {name} :=", *(f"{words(key)} {item}" for key, item in value.items()), ";"]
    return "\n".join(lines) + "\n"
