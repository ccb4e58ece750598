"""railtoolkit running paths and rolling stock, schema versions 2022.05 and 2024.07."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..rail.track import Track
from ..rail.train import GRAVITY, STRONG_BRAKE, ForceTable, Train
from . import units
from .fields import Field, fold, suggestion
from .parts import Contents, Placed, ascending, checked_track, checked_train, force_table

_VERSIONS = ("2022.05", "2024.07")
_PREAMBLE = ("schema", "schema_version")
_LABELS = ("id", "name", "UUID", "description", "picture")
_POWERED = ("traction unit", "multiple unit")
_TYPES = (*_POWERED, "passenger", "freight")
_VEHICLE_KEYS = (
    *_LABELS,
    *("vehicle_type", "power_type", "length", "mass", "load_limit", "mass_traction", "speed_limit", "a_braking"),
    *("rotation_mass", "base_resistance", "rolling_resistance", "air_resistance", "tractive_effort"),
)
_REFERENCE_SPEED = 100 * units.KMH
_HEADWIND = 15 * units.KMH
_PASSENGER_BRAKING, _FREIGHT_BRAKING = 0.375, 0.225
_POWERED_FACTOR, _CAR_FACTOR = 1.09, 1.06  # for rotating masses, as TrainRuns.jl takes them


@dataclass(frozen=True)
class _Vehicle:
    kind: str
    length: float
    empty_mass: float
    loaded_mass: float
    rotating_factor: float
    max_speed: float
    deceleration: float
    davis: tuple[float, ...]
    traction: ForceTable | None
    power_type: str


def read_paths(root: Field) -> Contents:
    contents = Contents(f"railtoolkit running path {_version(root)}", unmodelled=root.others((*_PREAMBLE, "paths")))
    for name, path in _by_id(root.need("paths")).items():
        contents.unmodelled += path.others((*_LABELS, "characteristic_sections"))
        track = _track(name, path.need("characteristic_sections"))
        if track.limits and track.limits[0][0] == track.stops[0]:
            contents.tracks[name] = checked_track(track, path)
        else:
            contents.missing.append(f"path '{name}' has no speed limit on its first section")
    return contents


def read_stock(root: Field) -> Contents:
    contents = Contents(f"railtoolkit rolling stock {_version(root)}")
    contents.unmodelled += root.others((*_PREAMBLE, "trains", "vehicles"))
    if not (root.get("trains") or root.get("vehicles")):
        root.fail("has neither 'trains' nor 'vehicles'. Add at least one of them.")
    vehicles = {name: _vehicle(name, entry, contents) for name, entry in _by_id(root.get("vehicles")).items()}
    trains = _by_id(root.get("trains"))
    if not trains:
        contents.missing.append(f"it has vehicles ({', '.join(vehicles)}) but no train: add one, with a formation")
    for name, entry in trains.items():
        contents.unmodelled += entry.others((*_LABELS, "formation"))
        title, formation = entry.need("name").text(), [part.text() for part in entry.need("formation").items(1, 1000)]
        if unknown := sorted(set(formation) - set(vehicles)):
            contents.missing.append(f"train '{name}' needs vehicles that the file lacks: {', '.join(unknown)}")
        elif not any(vehicles[part].traction for part in formation):
            contents.missing.append(f"train '{name}' has no vehicle with a tractive_effort")
        else:
            contents.trains[name] = checked_train(_train(title, [vehicles[part] for part in formation]), entry)
    return contents


def _version(root: Field) -> str:
    root.need("schema")
    version = root.need("schema_version")
    if version.text() not in _VERSIONS:
        version.fail(f"version {version.text()} is not supported. Use {' or '.join(_VERSIONS)}.")
    return version.text()


def _by_id(entries: Field) -> dict[str, Field]:
    found: dict[str, Field] = {}
    for entry in entries.items(1) if entries else []:
        name = entry.need("id").text()
        if name in found:
            entry.fail(f"the id '{name}' is used twice. Give each entry its own.")
        found[name] = entry
    return found


def _track(name: str, sections: Field) -> Track:
    rows = [(section, *_section(section)) for section in sections.items(2)]
    sign = -1.0 if rows[-1][1] < rows[0][1] else 1.0
    places = ascending([(section, (sign * position + 0.0,)) for section, position, _, _ in rows])
    limits, gradients = [], {places[0][0]: 0.0}
    # The last row only marks the end of the path.
    for (position,), (_, _, speed, resistance) in zip(places, rows[:-1], strict=False):
        if speed is not None:
            limits.append((position, speed))
        if resistance is not None:
            gradients[position] = resistance
    return Track(name, (places[0][0], places[-1][0]), tuple(limits), tuple(gradients.items()), descending=sign < 0)


def _section(section: Field) -> tuple[float, float | None, float | None]:
    if isinstance(section.value, list):
        position, speed, resistance = section.items(3, 3)
    else:
        section.others(("position", "speed", "resistance"), strict=True)
        position, speed, resistance = section.need("position"), section.get("speed"), section.get("resistance")
    if not (speed or resistance):
        section.fail("has neither a speed nor a resistance. Give at least one.")
    return (
        units.POSITION.read(position, "m"),
        units.LIMIT.read(speed, "km/h") if speed else None,
        units.SLOPE.read(resistance, "‰") if resistance else None,
    )


def _vehicle(name: str, entry: Field, contents: Contents) -> _Vehicle:
    contents.unmodelled += entry.others(_VEHICLE_KEYS)
    entry.need("name")
    kind = fold(entry.need("vehicle_type").text())
    if kind not in _TYPES:
        entry.get("vehicle_type").fail(f"unknown type '{kind}'. {suggestion(kind, _TYPES)}")
    length = units.TRAIN_LENGTH.between(1e-3).read(entry.need("length"), "m")
    empty = units.MASS.read(entry.need("mass"), "t")
    loaded = empty + units.MASS.between(0).optional(entry.get("load_limit"), "t", 0.0)
    driven = units.MASS.between(0, empty).optional(entry.get("mass_traction"), "t", empty)
    usual_factor = _POWERED_FACTOR if kind in _POWERED else _CAR_FACTOR
    if not entry.get("rotation_mass"):
        contents.assumed.append(f"vehicle '{name}' gives no rotation_mass, so has the usual {usual_factor:g}")
    if absent := [key for key in ("base_resistance", "air_resistance") if not entry.get(key)]:
        contents.assumed.append(f"vehicle '{name}' gives no {' or '.join(absent)}, so has none")
    braking, effort = entry.get("a_braking"), entry.get("tractive_effort")
    if braking and abs(braking.number(1, -100, 100)) < units.ACCELERATION.low:
        braking.fail("is zero, so the train could not stop. Give a deceleration such as -0.375.")
    return _Vehicle(
        kind=kind,
        length=length,
        empty_mass=empty,
        loaded_mass=loaded,
        rotating_factor=units.FACTOR.optional(entry.get("rotation_mass"), "-", usual_factor),
        max_speed=units.LIMIT.optional(entry.get("speed_limit"), "km/h", math.inf),
        deceleration=abs(braking.number()) if braking else math.inf,
        davis=_davis(entry, kind, empty, loaded, driven),
        traction=force_table([_effort(pair) for pair in effort.items(1)]) if effort else None,
        power_type=fold(entry.get("power_type").text()) if entry.get("power_type") else "",
    )


def _effort(pair: Field) -> Placed:
    speed, force = pair.items(2, 2)
    return pair, (units.SPEED.read(speed, "km/h"), units.FORCE.read(force, "N"))


def _davis(entry: Field, kind: str, empty: float, loaded: float, driven: float) -> tuple[float, ...]:
    """The vehicle's resistance, from coefficients in ‰ of weight, as A, B and C."""
    base, rolling, air = (
        GRAVITY * units.SLOPE.between(0).optional(entry.get(f"{part}_resistance"), "‰", 0.0)
        for part in ("base", "rolling", "air")
    )
    wind = 0.0 if kind == "freight" else _HEADWIND
    drag = air * np.array([wind**2, 2 * wind, 1.0]) / _REFERENCE_SPEED**2
    if kind in _POWERED:
        return tuple(empty * drag + [base * driven + rolling * (empty - driven), 0, 0])
    return tuple(loaded * (drag + np.array([base, 0 if kind == "freight" else rolling / _REFERENCE_SPEED, 0])))


def _train(name: str, formation: list[_Vehicle]) -> Train:
    traction = functools.reduce(ForceTable.plus, [part.traction for part in formation if part.traction])
    mass, empty = sum(part.loaded_mass for part in formation), sum(part.empty_mass for part in formation)
    top, deceleration = min(part.max_speed for part in formation), min(part.deceleration for part in formation)
    carries_people = any(part.kind in ("passenger", "multiple unit") for part in formation)
    usual = _PASSENGER_BRAKING if carries_people else _FREIGHT_BRAKING
    a, b, c = np.sum([part.davis for part in formation], axis=0).tolist()
    return Train(
        name=name,
        mass=mass,
        max_speed=top if math.isfinite(top) else max(traction.speeds[-1], units.LIMIT.low),
        davis=(a, b, c),
        traction=traction,
        braking=ForceTable.constant(STRONG_BRAKE * mass),
        rotating_factor=sum(part.rotating_factor * part.empty_mass for part in formation) / empty,
        length=sum(part.length for part in formation),
        max_deceleration=deceleration if math.isfinite(deceleration) else usual,
        is_electric=not any(part.power_type in ("diesel", "steam") for part in formation),
    )
