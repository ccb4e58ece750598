"""A loss table: a row for each speed and force, in any order."""

from ...rail.losses import LossTable
from ..parts import Contents
from .columns import Table, note_ignored

_COLUMNS = ("speed", "force", "loss")


def holds_losses(table: Table) -> bool:
    return all(map(table.find, _COLUMNS))


def read_losses(tables: list[Table], contents: Contents) -> LossTable | None:
    found = [table for table in tables if holds_losses(table)]
    if not found:
        return None
    speed, force, loss = (next(column for column in found[0].columns if column.name == name) for name in _COLUMNS)
    if len(found) > 1 or not len(speed.cells) == len(force.cells) == len(loss.cells):
        loss.unit.fail("the losses must be one table, with speed, force and loss side by side. Keep one.")
    note_ignored(found[0], [column for column in found[0].columns if column.name not in _COLUMNS], contents)
    rows: dict[float, dict[float, float]] = {}
    for cells in zip(speed.cells, force.cells, loss.cells, strict=True):
        at, pull, lost = (column.number(cell) for column, cell in zip((speed, force, loss), cells, strict=True))
        if rows.setdefault(at, {}).setdefault(pull, lost) != lost:
            cells[2].fail("a second loss for the same speed and force. Keep one.")
    if len(rows) < 2:
        speed.unit.fail("a loss table needs two speeds or more. Add rows from 0 to the train's top speed.")
    for at, row in rows.items():
        if len(row) < 2 or not min(row) <= 0 < max(row):
            force.unit.fail(
                f"at {at * 3.6:g} km/h the forces must reach from 0, or below, up to full traction. Add rows."
            )
    ordered = [sorted(rows[at].items()) for at in sorted(rows)]
    forces, losses = (tuple(tuple(pair[part] for pair in row) for row in ordered) for part in (0, 1))
    return LossTable(tuple(sorted(rows)), forces, losses)
