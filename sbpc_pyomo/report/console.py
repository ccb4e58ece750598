"""Results for the terminal."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from .blocks import Content, Table


def console(stderr: bool = False) -> Console:
    # No markup: names come from users' files.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """Text without the control characters by which a file could take over a terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def show(content: Content) -> None:
    out = console()
    if content.title:
        out.print(printable(content.title), style="bold")
        out.print(printable(content.conclusion), end="\n\n" if content.facts else "\n")
    _show_pairs(out, content.facts)
    for table in content.tables:
        out.print(f"\n{table.title}", style="bold")
        out.print(_table(table))
        if more := len(table.rows) - len(table.rows[: table.brief]):
            out.print(f"{more:,} more are in the report of --out, and in --json.")
    for line in content.lines:
        out.print(printable(line), soft_wrap=True)
    _show_notes(out, content.notes)


def show_further(content: Content, shown: Content) -> None:
    """The facts and notes that an earlier form of the same result lacked."""
    out = console()
    _show_pairs(out, [(label, text) for label, text in content.facts if label not in dict(shown.facts)])
    _show_notes(out, [note for note in content.notes if note not in shown.notes])


def show_check(found: dict[str, Any]) -> None:
    out = console()
    out.print(printable(f"{found['file']}: {found['format']}"), style="bold", soft_wrap=True)
    _show_pairs(out, [(f"  {role}", f"from {column}") for role, column in found.get("columns", {}).items()])
    _show_pairs(out, [(f"  {key}", _plain(value)) for key, value in found.get("source", {}).items()])
    for kind in ("track", "train", "journey", "ride"):
        for part in found.get(f"{kind}s", ()):
            out.print(printable(f"  {kind} {part['name']}"))
            _show_pairs(out, [(f"    {key}", _plain(value)) for key, value in part.items() if key != "name"])
    if found["loss_table"] and not found["trains"]:
        out.print(f"  losses: {found['loss_table']}", soft_wrap=True)
    for key, label in (
        ("not_modelled", "read but not modelled"),
        ("assumed", "assumed"),
        ("repairs", "repaired"),
        ("missing", "missing for a run"),
        ("warnings", "warning"),
    ):
        for entry in found.get(key, ()):
            out.print(printable(f"  {label}: {entry}"), soft_wrap=True)


def show_solvers(solvers: list[dict[str, Any]]) -> None:
    lines = [(s["name"], f"found: {s['source']}" if s["found"] else f"not found: {s['how_to_get']}") for s in solvers]
    _show_pairs(console(), lines)


def _show_notes(out: Console, notes: list[str]) -> None:
    for note in notes:
        out.print(printable(f"Note: {note}"), soft_wrap=True)


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_plain, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_plain(part)}" for key, part in value.items())
    if value is None:
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _show_pairs(out: Console, pairs: list[tuple[str, str]]) -> None:
    grid = RichTable.grid(padding=(0, 2))
    grid.add_column(style="dim", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in pairs:
        grid.add_row(label, printable(text))
    if pairs:
        out.print(grid)


def _table(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(table.header):
        shown.add_column(name, justify="left" if index in table.text_columns else "right", overflow="fold")
    for row in table.rows[: table.brief]:
        shown.add_row(*map(printable, row))
    return shown
