"""One file that holds everything, and whose policy lets nothing run or load but its own two scripts."""

import base64
import hashlib
from pathlib import Path
from typing import Any

import jinja2

from ...formats.output import as_json
from ..content import content_of
from ..drawing import as_png
from ..plots import plots_of
from .frames import replay_data
from .series import along_data
from .study_rows import study_data

_FOLDER = Path(__file__).parent
_SCRIPTS = ("common.js", "sorting.js", "along.js", "replay.js", "methods.js", "study.js", "start.js")


def report_of(result: Any) -> tuple[str, list[bytes]]:
    """The page, and its pictures as PNG files."""
    plots, data, summary = plots_of(result), _chart_data(result), result.summary
    images = [as_png(plot.figure) for plot in plots]
    scripts = _scripts() if data else []
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(_FOLDER), autoescape=True, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = templates.get_template("page.html").render(
        content=content_of(result),
        stills=[(plot, _base64(image)) for plot, image in zip(plots, images, strict=True)],
        data=data,
        scripts=scripts,
        hashes=[_base64(hashlib.sha256(script.encode()).digest()) for script in scripts],
        settings=as_json({key: summary[key] for key in ("settings", "grid", "versions") if key in summary}),
        version=summary["version"],
    )
    return page, images


def _chart_data(result: Any) -> dict[str, Any]:
    command = result.summary["command"]
    if command == "study":
        return {"study": study_data(result)}
    if command in ("curve", "audit", "line"):
        return {}
    if command == "simulate" and result.loop.stride:
        return {"along": along_data(result), "replay": replay_data(result)}
    return {"along": along_data(result)}


def _scripts() -> list[str]:
    from plotly.offline import get_plotlyjs

    own = "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    return [get_plotlyjs(), f'"use strict";\n{{\n{own}}}']


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
