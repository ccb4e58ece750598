"""One file that holds everything, and whose policy lets nothing run or load but its own two scripts."""

import base64
import hashlib
import math
from pathlib import Path
from typing import Any

import jinja2

from ...formats.output import as_json
from ...setup.command import resolved
from ..blocks import Report, Table
from ..drawing import as_png

_FOLDER = Path(__file__).parent
_SHEET_ROWS, _SHEET_POINTS = 56, 580  # that can be read in one column, and the height that they have
_SCRIPTS = ("common.js", "sorting.js", "along.js", "study.js")


def page_of(report: Report, result: Any) -> tuple[str, list[bytes]]:
    """The page, and its pictures as PNG files."""
    plots, data, summary = resolved(report.plots)(result), report.charts(result), result.summary
    images = [as_png(plot.figure) for plot in plots]
    scripts = _scripts(report.scripts) if data else []
    page = _template("page.html").render(
        content=report.content(result),
        stills=[(plot, _base64(image)) for plot, image in zip(plots, images, strict=True)],
        data=data,
        scripts=scripts,
        hashes=[_base64(hashlib.sha256(script.encode()).digest()) for script in scripts],
        settings=as_json({key: summary[key] for key in ("settings", "grid", "versions") if key in summary}),
        version=summary["version"],
    )
    return page, images


def one_sheet(title: str, table: Table, remark: str) -> str:
    """A page with one table, in as many columns and as large a type as fit on A4 and on Letter."""
    columns = math.ceil(math.sqrt(len(table.rows) / _SHEET_ROWS))
    each = math.ceil(len(table.rows) / columns)
    parts = [table.rows[first : first + each] for first in range(0, len(table.rows), each)]
    points = min(13 / columns, _SHEET_POINTS / (each + 3) / 1.6)
    return _template("sheet.html").render(title=title, table=table, parts=parts, points=points, remark=remark)


def _template(name: str) -> jinja2.Template:
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(_FOLDER), autoescape=True, trim_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates.get_template(name)


def _scripts(own: tuple[Path, ...]) -> list[str]:
    from plotly.offline import get_plotlyjs

    paths = (*(_FOLDER / name for name in _SCRIPTS), *own, _FOLDER / "start.js")
    code = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    return [get_plotlyjs(), f'"use strict";\n{{\n{code}}}']


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
