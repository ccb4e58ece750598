"""`export`: the model, or its data, for another tool."""

import io
import os
from pathlib import Path
from typing import Any, Unpack

from ..errors import InputError
from ..formats.instance import InstanceName, load_instance
from ..formats.options import ModelOptions, shows_options
from ..formats.output import write_whole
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
    from ..solvers.executable import write_nl

    target = Path(out)
    if target.suffix.lower() not in (".nl", ".dat", "") and not target.is_dir():
        raise InputError(f"--out {target}: name a .nl file, a .dat file or a folder.")
    model, files = loaded_model(load_instance(instance, options, abstract), relaxed, exact), {}
    kinds = [target] if target.suffix.lower() in (".nl", ".dat") else [target / "model.nl", target / "model.dat"]
    for path in kinds:
        if path.suffix.lower() == ".dat":
            files[path] = _as_dat(model.data)
        else:
            streams = {name: io.StringIO() for name in (path, path.with_suffix(".row"), path.with_suffix(".col"))}
            reformulate(model.model, keeps_piecewise=True)
            write_nl(model.model, *streams.values())
            files |= {name: stream.getvalue() for name, stream in streams.items()}
    write_whole(files)
    return list(files)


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
