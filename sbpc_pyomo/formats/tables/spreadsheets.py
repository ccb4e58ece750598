"""A workbook or a CSV file as a track, a train or force tables."""

import math
from typing import Any

from ...rail.train import Train
from ..fields import Field
from ..parts import Contents, Placed, checked_track, checked_train, force_table, with_losses
from .columns import Table, note_ignored, read_table
from .loss_rows import holds_losses, read_losses
from .profiles import TRACK_COLUMNS, is_along_track, read_profiles
from .sheets import Sheet

_FORCES = ("traction", "braking", "electric braking")
_NEEDED = ("mass", "max speed", "davis a", "davis b", "davis c")


def read_spreadsheet(sheets: list[Sheet], name: str) -> Contents:
    source, tables, contents = Field(None, name), [read_table(sheet) for sheet in sheets], Contents("table")
    along_track = [table for table in tables if is_along_track(table)]
    if along_track:
        track = checked_track(read_profiles(along_track, source, contents), source)
        contents.tracks[track.name] = track
    contents.losses = read_losses(tables, contents)
    others = [table for table in tables if not (is_along_track(table) or holds_losses(table))]
    rest = Table([column for table in others for column in table.columns], [])
    if rest.find("speed"):
        _add_train(rest, _force_tables(tables, source), source, contents)
    elif contents.losses:
        contents.format = "loss table"
        contents.missing.append("it has only losses. Name this file as `losses` in a TOML [train]")
    elif not along_track:
        source.fail(
            "not a format that sbpc reads. A table needs a header row with 'position [m]', or 'from [m]' and 'to [m]', "
            "for a track, or 'speed [km/h]' for a train; other files must be TTOBench, railtoolkit, RailJSON or "
            "sbpc TOML."
        )
    for table in others:
        unused = [
            column
            for column in table.columns
            if column.name in (*TRACK_COLUMNS, "force", "loss") or not rest.find("speed")
        ]
        note_ignored(table, unused, contents)
    return contents


def read_forces(sheets: list[Sheet], name: str, contents: Contents) -> dict[str, Any]:
    """The force tables of a file, as arguments for `Train`. `contents` gets what is ignored."""
    tables = [read_table(sheet) for sheet in sheets]
    for table in tables:
        note_ignored(table, [column for column in table.columns if column.name not in ("speed", *_FORCES)], contents)
    return _force_tables(tables, Field(None, name))


def _force_tables(tables: list[Table], source: Field) -> dict[str, Any]:
    found: dict[str, Any] = {}
    handles = {}
    for table in tables:
        speed = None if is_along_track(table) else table.find("speed")
        for column in table.columns:
            if speed and column.name in _FORCES and any(column.cells):
                if len(column.cells) != len(speed.cells):
                    column.cells[0].fail(f"'{column.name}' must be a column beside the speeds.")
                pairs = [(at, force) for at, force in zip(speed.cells, column.cells, strict=True) if force]
                rows: list[Placed] = [(at, (speed.number(at), column.number(force))) for at, force in pairs]
                forces = force_table(rows[::-1] if rows[0][1][0] > rows[-1][1][0] else rows)
                if column.handle < 1:
                    handles[column.handle] = forces
                else:
                    found[column.name.replace(" ", "_")] = forces
    if not found:
        source.fail("has no force column. Add one such as 'traction [kN]' beside 'speed [km/h]'.")
    return found | ({"handles": tuple(sorted(handles.items()))} if handles else {})


def _add_train(table: Table, forces: dict[str, Any], source: Field, contents: Contents) -> None:
    def scalar(name: str, default: float = math.nan) -> float:
        column = table.find(name)
        values = {column.number(cell) for cell in column.cells if cell} if column else set()
        if len(values) > 1:
            source.fail(f"'{name}' has several values. Give it once.")
        return values.pop() if values else default

    absent = [name for name in _NEEDED if math.isnan(scalar(name))]
    absent += [name for name in ("traction", "braking") if name not in forces]
    if absent:
        contents.missing.append(
            f"it has force tables, but a train also needs: {', '.join(absent)}. Add rows such as "
            "'mass [t], 200' above the header, or name this file as `forces` in a TOML [train]"
        )
        return
    train = Train(
        name=table.title(source),
        mass=scalar("mass"),
        max_speed=scalar("max speed"),
        davis=(scalar("davis a"), scalar("davis b"), scalar("davis c")),
        rotating_factor=scalar("rotating mass factor", 1.0),
        length=scalar("length", 0.0),
        max_acceleration=scalar("max acceleration", math.inf),
        max_deceleration=scalar("max deceleration", math.inf),
        traction_efficiency=scalar("traction efficiency", 1.0),
        regeneration_efficiency=scalar("regeneration efficiency", 0.0),
        auxiliary=scalar("auxiliary", 0.0),
        **forces,
    )
    contents.trains[train.name] = checked_train(with_losses(train, contents.losses, contents), source)
