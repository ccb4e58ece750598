"""Reads a track, train or journey file of any supported format, recognised by its content."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError, InputWarning
from ..rail.losses import LossTable
from ..rail.track import Journey, Track
from ..rail.train import Train
from . import documents, inline, railjson, railtoolkit, ttobench
from .bundle import source_path
from .fields import Field, fold, suggestion
from .geo.recognising import OPTIONS, source_kind
from .options import File, Source
from .parts import Contents
from .plausibility import key_warnings, track_warnings, train_warnings
from .settings import FORMAT_VERSION
from .sfera import reading as sfera
from .sfera.message import Message, is_sfera, read_message
from .tables import sheets
from .tables.columns import read_table
from .tables.loss_rows import read_losses
from .tables.spreadsheets import read_forces, read_spreadsheet
from .text import decode, read_bytes
from .timetable import read_timetable
from .xml import root_name

Part = TypeVar("Part")
Reader = Callable[[Path], bytes]
INSTANCE_FORMAT = "sbpc instance"


def open_file(path: Path, read: Reader = read_bytes) -> Field | Message | list[sheets.Sheet]:
    """A document, a SFERA message, or the sheets of a table."""
    if kind := source_kind(path):
        raise InputError(f"{path}: this {kind} is not a track yet. Make one with `sbpc line {OPTIONS[kind]} {path}`.")
    data, name = read(path), str(path)
    if data.startswith(b"PK\x03\x04"):
        return sheets.read_xlsx(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    text = decode(data, name)
    if is_sfera(root := root_name(text)):
        return read_message(text, name)
    if root == "gpx":
        raise InputError(f"{name}: is a recorded run. `sbpc audit {name} --out DIR` makes a track of it.")
    if root:
        raise InputError(f"{name}: is XML, but not a SFERA message: its first element is '{root}'. Name another file.")
    syntax = documents.syntax_of(text)
    if syntax == "table" and "[" not in text.partition("\n")[0]:
        # Content decides, but a damaged document is better reported by its own parser.
        syntax = {".toml": "toml", ".json": "json", ".yaml": "yaml", ".yml": "yaml"}.get(path.suffix.lower(), syntax)
    return sheets.read_csv(text, name) if syntax == "table" else Field(documents.parse(text, syntax, name), name)


def read_contents(path: Path, read: Reader = read_bytes) -> Contents:
    opened = open_file(path, read)
    if isinstance(opened, Field):
        contents = _read_document(opened, read)
        contents.warnings += [message for key in dict.fromkeys(contents.unmodelled) for message in key_warnings(key)]
    elif isinstance(opened, Message):
        contents = sfera.contents_of(opened)
    else:
        contents = read_spreadsheet(opened, str(path))
    _warn(contents, str(path))
    return contents


def load_track(source: Source, wanted: str | None = None, read: Reader = read_bytes, where: str = "track") -> Track:
    contents = _contents_of(source, "track", where, read)
    return _pick(contents.tracks, contents, source, "track", wanted or contents.default_track, "--path-id")


def load_train(source: Source, wanted: str | None = None, read: Reader = read_bytes, where: str = "train") -> Train:
    contents = _contents_of(source, "train", where, read)
    return _pick(contents.trains, contents, source, "train", wanted or contents.default_train, "--train-id")


class TimedLine(NamedTuple):
    track: Track
    journey: Journey | None
    message: Message | None  # that they came from, if it was SFERA


def load_line(
    track: Source, journey: File | None, wanted: str | None, read: Reader = read_bytes, where: str = "track"
) -> TimedLine:
    """A track with its journey. In SFERA the two belong together: the journey says which segments make the track."""
    if journey is None:
        return TimedLine(load_track(track, wanted, read, where), None, None)
    timing = open_file(Path(journey), read)
    if not isinstance(timing, Message):
        return TimedLine(
            load_track(track, wanted, read, where), _journey_in(read_contents(Path(journey), read), journey), None
        )
    segments = None if isinstance(track, dict) else open_file(source_path(track), read)
    if not isinstance(segments, Message):
        raise InputError(
            f"{journey}: a SFERA journey runs on its own segments. Give --track the message that has them."
        )
    return _sfera_line(sfera.contents_of(timing.with_segments_of(segments)), journey, wanted)


def updated_line(line: TimedLine, journey: File, wanted: str | None) -> TimedLine:
    """With a later journey on the same track."""
    timing = open_file(Path(journey))
    if not isinstance(timing, Message):
        return line._replace(journey=_journey_in(read_contents(Path(journey)), journey))
    if line.message is None:
        raise InputError(f"{journey}: a SFERA journey profile can update only a journey that came from one.")
    return _sfera_line(sfera.updated(line.message, timing), journey, wanted)


def _sfera_line(contents: Contents, source: File, wanted: str | None) -> TimedLine:
    journey = _journey_in(contents, source)
    contents.trains, contents.default_train = {}, None  # those are warned of when they are used
    _warn(contents, str(source))
    return TimedLine(
        _pick(contents.tracks, contents, source, "track", wanted or contents.default_track, "--path-id"),
        journey,
        contents.source,
    )


def _journey_in(contents: Contents, source: File) -> Journey:
    return _pick(contents.journeys, contents, source, "journey", None, "")


def load_sequence(source: File, read: Reader = read_bytes) -> list[float]:
    """One number a line, under an optional header."""
    lines = decode(read(Path(source)), str(source)).splitlines()
    cells = [Field(text.strip().replace(",", "."), str(source), f"line {at}") for at, text in enumerate(lines, 1)]
    cells = [cell for cell in cells if cell.value and not cell.value.startswith("#")]
    if cells and re.match(r"[^\W\d]", cells[0].value):
        cells = cells[1:]
    return [cell.number(1, -2, 2) for cell in cells]


def check_version(root: Field) -> None:
    version = root.get("format_version")
    if version and version.number(1, 1) > FORMAT_VERSION:
        version.fail(f"this release reads format {FORMAT_VERSION}. Upgrade sbpc-pyomo.")


def _contents_of(source: Source, key: str, where: str, read: Reader) -> Contents:
    if not isinstance(source, dict):
        return read_contents(source_path(source), read)
    contents = _read_inline(Field({key: source}, where), read)
    _warn(contents, where)
    return contents


def _pick(
    parts: Mapping[str, Part], contents: Contents, source: Source, what: str, wanted: str | None, option: str
) -> Part:
    name = what if isinstance(source, dict) else source
    if wanted is not None and wanted in parts:
        return parts[wanted]
    if contents.missing and (wanted or not parts):
        raise InputError(f"{name}: cannot be run: {'; '.join(contents.missing)}.")
    if not parts:
        raise InputError(f"{name}: holds no {what} (it was read as: {contents.format}). Name a {what} file.")
    if wanted is not None:
        raise InputError(f"{name}: has no {what} with the id '{wanted}'. {suggestion(wanted, parts)}")
    if len(parts) > 1:
        raise InputError(f"{name}: holds several {what}s. Choose one with {option}: {', '.join(parts)}.")
    return next(iter(parts.values()))


def _read_document(root: Field, read: Reader) -> Contents:
    keys = {fold(key) for key in root.mapping()}
    schema = root.get("schema").text() if root.get("schema") else ""
    if "timing points" in keys and isinstance(root.get("timing points").value, list):
        check_version(root)
        return read_timetable(root)
    if keys.intersection(railjson.KEYS):
        return railjson.read_stock(root)
    if "paths" in keys or "running-path" in schema:
        return railtoolkit.read_paths(root)
    if keys & {"trains", "vehicles"} or "rolling-stock" in schema:
        return railtoolkit.read_stock(root)
    if keys & {"track", "train", "format version"}:
        return _read_inline(root, read)
    readers = {
        ttobench.JOURNEY_KEYS: ttobench.read_journey,
        ttobench.TRACK_KEYS: ttobench.read_track,
        ttobench.TRAIN_KEYS: ttobench.read_train,
    }
    likeliest = max(readers, key=lambda known: len(keys.intersection(known)))
    # Other formats also have a `mass` or `stops`, but TTOBench gives each its unit.
    tables = [value for value in root.mapping().values() if isinstance(value, dict)]
    has_units = any({"unit", "units", "value", "values"} & {fold(key) for key in table} for table in tables)
    if not (keys.intersection(likeliest) and has_units):
        root.fail(
            "not a format that sbpc reads. It takes TTOBench, railtoolkit, RailJSON, SFERA, CSV, xlsx and sbpc "
            "TOML files."
        )
    return readers[likeliest](root)


def _read_inline(root: Field, read: Reader) -> Contents:
    check_version(root)
    contents, track, train = Contents(INSTANCE_FORMAT), root.get("track"), root.get("train")
    if isinstance(track.value, dict):
        line = inline.read_track(track)
        contents.tracks[line.name] = line
    if isinstance(train.value, dict):
        contents.losses = _named_losses(train.get("losses"), read)
        stock = inline.read_train(train, _named_forces(train.get("forces"), read), contents)
        contents.trains[stock.name] = stock
    return contents


def _named_forces(field: Field, read: Reader) -> dict[str, Any]:
    if not field:
        return {}
    path = Path(field.file).parent / field.text()
    opened = open_file(path, read)
    if not isinstance(opened, list):
        field.fail("must name a CSV or xlsx force table.")
    contents = Contents("table")
    forces = read_forces(opened, str(path), contents)
    _warn(contents, str(path))
    return forces


def _named_losses(field: Field, read: Reader) -> LossTable | None:
    if not field:
        return None
    path = Path(field.file).parent / field.text()
    opened = open_file(path, read)
    if not isinstance(opened, list):
        field.fail("must name a CSV or xlsx loss table.")
    contents = Contents("table")
    losses = read_losses([read_table(sheet) for sheet in opened], contents)
    if losses is None:
        raise InputError(f"{path}: has no loss table. It needs columns 'speed [km/h]', 'force [kN]' and 'loss [kW]'.")
    _warn(contents, str(path))
    return losses


def _warn(contents: Contents, name: str) -> None:
    messages = [message for track in contents.tracks.values() for message in track_warnings(track)]
    messages += contents.warnings
    trains = [contents.trains[contents.default_train]] if contents.default_train else contents.trains.values()
    for message in messages + [message for train in trains for message in train_warnings(train)]:
        warnings.warn(f"{name}: {message}", InputWarning, stacklevel=2)
