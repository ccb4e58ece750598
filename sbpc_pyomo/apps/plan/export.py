"""`export`: the model, or its data, for another tool."""

import io
import warnings
from pathlib import Path
from typing import Any

from ...errors import InputError, InputWarning
from ...formats.destination import Destination
from ...formats.settings import FORMAT_VERSION
from ...formulation.loaded import ModelInstance
from ...formulation.user_model.reformulation import reformulate
from ...formulation.windows import FAR
from ...setup.instance import load_instance
from ...setup.request import Request
from .options import ExportOptions
from .train_model import loaded_model


class Export(list[Path]):
    """The files that were written."""

    @property
    def summary(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "files": list(map(str, self))}


def export(request: Request[ExportOptions]) -> Export:
    instance, options = load_instance(request), request.options
    target = Path(options.out or "")
    if options.out is None or (target.suffix.lower() not in (".nl", ".dat", "") and not target.is_dir()):
        raise InputError(f"--out {options.out or 'is needed'}: name a .nl file, a .dat file or a folder.")
    paths = [target] if target.suffix.lower() in (".nl", ".dat") else [target / "model.nl", target / "model.dat"]
    destinations = [
        Destination("export", path.parent, _names(path), request.files.paths, options.force) for path in paths
    ]
    for destination in destinations:
        destination.check()
    model = loaded_model(instance)
    if (reach := model.form.position_reach) < FAR:
        message = (
            f"whole tables would make this model too large, so each position is bounded to {reach:.0f} m from its "
            "first value. Where a solution has such a bound active, a better run may lie beyond it."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    files = [_contents(model, destination.names) for destination in destinations]
    return Export(path for destination, own in zip(destinations, files, strict=True) for path in destination.write(own))


def _names(path: Path) -> tuple[str, ...]:
    beside = () if path.suffix.lower() == ".dat" else (".row", ".col")
    return path.name, *(path.with_suffix(suffix).name for suffix in beside)


def _contents(model: ModelInstance, names: tuple[str, ...]) -> dict[str, str]:
    from ...solvers.executable import write_nl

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
