"""The [track] and [train] tables of an instance file. Each key carries its unit."""

import math
from pathlib import Path
from typing import Any

from ..rail.battery import Battery
from ..rail.etcs import EtcsBrakes, NationalValues
from ..rail.track import Track
from ..rail.train import Drive, ForceTable, Train
from . import units
from .fields import Field, fold, suggestion
from .parts import (
    Contents,
    Placed,
    ascending,
    checked_track,
    checked_train,
    curvature,
    force_table,
    stretches_apart,
    with_losses,
)
from .units import Kind

_TRACK_KEYS = (
    "name",
    "stops_m",
    "altitude_m",
    "limits_kmh",
    "gradients_permil",
    "curves_m",
    "tunnels_m",
    "neutral_sections_m",
    "unwired_m",
    "stop_names",
    "coordinates",
    "assumed_limits_m",
    "assumed_heights_m",
    "etcs",
)
_TRAIN_KEYS = (
    *("name", "mass_t", "rotating_mass_factor", "length_m", "max_speed_kmh", "davis_kn", "curve_constant_m2_s2"),
    *("max_acceleration_m_s2", "max_deceleration_m_s2", "traction_efficiency", "regeneration_efficiency"),
    *("traction_kn", "traction_kw", "braking_kn", "braking_kw", "electric_braking_kn", "electric_braking_kw"),
    *("handles", "tunnel_drag_kn", "forces", "losses", "auxiliary_kw", "energy_source", "etcs"),
    *("dead_time_s", "jerk_limit_m_s3", "brake_lag_s", "battery"),
)
_BATTERY_POWERS = ("charge_kw", "discharge_kw", "pantograph_kw", "standstill_kw")
_BATTERY_KEYS = ("capacity_kwh", "min_pct", "efficiency", *_BATTERY_POWERS)
_ETCS_KEYS = (
    "emergency_m_s2",
    "service_m_s2",
    "k_dry",
    "k_wet",
    "t_traction_s",
    "t_be_s",
    "t_bs_s",
    "v_uncertainty_pct",
)
_SOURCES = {"pantograph": True, "tank": False}
_METRES = (units.POSITION, "m")


def read_track(root: Field) -> Track:
    root.others(_TRACK_KEYS, strict=True)
    stops = [(stop, (units.POSITION.read(stop, "m"),)) for stop in root.need("stops_m").items(2)]
    names, points = root.get("stop_names"), root.get("coordinates")
    track = Track(
        name=_name(root, f"{(stops[-1][1][0] - stops[0][1][0]) / 1000:.3g} km line"),
        stops=tuple(position for (position,) in ascending(stops)),
        limits=ascending(_rows(root.need("limits_kmh"), _METRES, (units.LIMIT, "km/h"))),
        gradients=ascending(_rows(root.get("gradients_permil"), _METRES, (units.SLOPE, "‰"))),
        curvatures=ascending([_curve(row) for row in root.get("curves_m").items()] if root.get("curves_m") else []),
        tunnels=ascending(_rows(root.get("tunnels_m"), _METRES, (units.LENGTH, "m"), (units.AREA, "m^2"))),
        altitude=units.ALTITUDE.optional(root.get("altitude_m"), "m", 0.0),
        neutral_sections=_stretches(root.get("neutral_sections_m")),
        unwired=_stretches(root.get("unwired_m")),
        stop_names=tuple(name.text() for name in names.items(len(stops), len(stops))) if names else (),
        coordinates=ascending([_point(row) for row in points.items(2)]) if points else (),
        assumed_limits=_stretches(root.get("assumed_limits_m")),
        assumed_heights=_stretches(root.get("assumed_heights_m")),
        etcs=_national_values(root.get("etcs")) if root.get("etcs") else None,
    )
    return checked_track(track, root)


def read_train(root: Field, from_file: dict[str, Any], contents: Contents) -> Train:
    """`from_file` holds the tables of the file that `forces` names, and `contents` that of `losses`."""
    root.others(_TRAIN_KEYS, strict=True)
    top = units.LIMIT.read(root.need("max_speed_kmh"), "km/h")
    forces = dict(from_file)
    for name in ("traction", "braking", "electric_braking"):
        given = root.get(f"{name}_kn")
        if given and name in forces:
            given.fail("the `forces` file gives this too. Keep one.")
        if given or root.get(f"{name}_kw") or (name != "electric_braking" and name not in forces):
            forces[name] = _forces(root.need(f"{name}_kn"), root.get(f"{name}_kw"), top)
    if root.get("handles"):
        forces["handles"] = _handles(root.get("handles"), top)
    mass, (a, b, c) = units.MASS.read(root.need("mass_t"), "t"), root.need("davis_kn").items(3, 3)
    tunnels = _rows(root.get("tunnel_drag_kn"), (units.AREA, "m^2"), (units.SQUARE_DRAG, "kN/(km/h)^2"))
    train = Train(
        name=_name(root, f"{mass / 1000:g} t train"),
        mass=mass,
        max_speed=top,
        davis=(
            units.FORCE.read(a, "kN"),
            units.LINEAR_DRAG.read(b, "kN/(km/h)"),
            units.SQUARE_DRAG.read(c, "kN/(km/h)^2"),
        ),
        rotating_factor=units.FACTOR.optional(root.get("rotating_mass_factor"), "-", 1.0),
        length=units.TRAIN_LENGTH.optional(root.get("length_m"), "m", 0.0),
        max_acceleration=units.ACCELERATION.optional(root.get("max_acceleration_m_s2"), "m/s^2", math.inf),
        max_deceleration=units.ACCELERATION.optional(root.get("max_deceleration_m_s2"), "m/s^2", math.inf),
        curve_constant=units.CURVE_CONSTANT.optional(root.get("curve_constant_m2_s2"), "m^2/s^2", Train.curve_constant),
        traction_efficiency=units.EFFICIENCY.optional(root.get("traction_efficiency"), "-", 1.0),
        regeneration_efficiency=units.SHARE.optional(root.get("regeneration_efficiency"), "-", 0.0),
        tunnel_drag=ascending(tunnels, "cross section"),
        auxiliary=units.POWER.optional(root.get("auxiliary_kw"), "kW", 0.0),
        is_electric=_is_electric(root.get("energy_source")),
        etcs=_etcs_brakes(root.get("etcs")) if root.get("etcs") else None,
        drive=Drive(
            units.DELAY.between(0, 10).optional(root.get("dead_time_s"), "s", 0.0),
            units.JERK.optional(root.get("jerk_limit_m_s3"), "m/s^3", math.inf),
            units.DELAY.between(0, 30).optional(root.get("brake_lag_s"), "s", 0.0),
        ),
        **forces,
    )
    train = checked_train(with_losses(train, contents.losses, contents), root)
    return train.with_battery(_battery(root.get("battery"), train)) if root.get("battery") else train


def _battery(table: Field, train: Train) -> Battery:
    table.others(_BATTERY_KEYS, strict=True)
    if train.energy_source == "tank":
        table.fail('belongs to an electric train. Set energy_source = "pantograph", or remove it.')
    capacity, least, efficiency, *fields = map(table.need, _BATTERY_KEYS)
    powers = [units.BATTERY_POWER.read(field, "kW") for field in fields]
    for field, power in zip(fields[1:], powers[1:], strict=True):
        if power <= train.idle_power:
            field.fail(f"is no more than the {train.idle_power / 1e3:g} kW that the train draws at rest. Raise it.")
    if powers[-1] > powers[-2]:
        fields[-1].fail("is above pantograph_kw, but a wire gives no more to a train at rest. Lower it.")
    if 0 < least.number() < 1:
        least.fail(f"is {least.number():g}, which looks like a share. Give it in per cent, or as 0.")
    shares = units.SHARE.between(0, 0.95).read(least, "%"), units.SHARE.between(0.5).read(efficiency, "-")
    return Battery(units.CAPACITY.read(capacity, "kWh"), *shares, *powers)


def _is_electric(source: Field) -> bool | None:
    if source and fold(source.text()) not in _SOURCES:
        source.fail(f"'{source.text()}' is not known. {suggestion(source.text(), _SOURCES)}")
    return _SOURCES[fold(source.text())] if source else None


def _national_values(table: Field) -> NationalValues:
    table.others(("m_nvavadh", "kt_int"), strict=True)
    return NationalValues(
        units.SHARE.read(table.need("m_nvavadh"), "-"), units.CORRECTION.read(table.need("kt_int"), "-")
    )


def _etcs_brakes(table: Field) -> EtcsBrakes:
    table.others(_ETCS_KEYS, strict=True)
    emergency, service, dry, wet, *delays, uncertainty = map(table.need, _ETCS_KEYS)
    traction_delay, emergency_delay, service_delay = (units.DELAY.read(delay, "s") for delay in delays)
    columns = (units.SPEED, "km/h"), (units.ACCELERATION, "m/s^2")
    return EtcsBrakes(
        ascending(_rows(emergency, *columns), "speed"),
        ascending(_rows(service, *columns), "speed"),
        ((0.0, units.CORRECTION.read(dry, "-")),),
        ((0.0, units.CORRECTION.read(wet, "-")),),
        traction_delay,
        emergency_delay,
        service_delay,
        units.SHARE.read(uncertainty, "%"),
    )


def _name(root: Field, description: str) -> str:
    """Its own, or its file's. A table that was given as an option has neither, and is described."""
    if root.get("name"):
        return root.get("name").text()
    return description if root.file.startswith("option --") else Path(root.file).stem


def _rows(table: Field, *columns: tuple[Kind, str], least: int = 1) -> list[Placed]:
    def values(row: Field) -> tuple[float, ...]:
        cells = row.items(len(columns), len(columns))
        return tuple(kind.read(cell, unit) for cell, (kind, unit) in zip(cells, columns, strict=True))

    return [(row, values(row)) for row in table.items(least)] if table else []


def _stretches(table: Field) -> tuple:
    return stretches_apart(_rows(table, _METRES, (units.POSITION.between(0.01), "m"), least=0))


def _point(row: Field) -> Placed:
    position, latitude, longitude = row.items(3, 3)
    return row, (units.POSITION.read(position, "m"), latitude.number(1, -90, 90), longitude.number(1, -180, 180))


def _curve(row: Field) -> Placed:
    position, *radii = row.items(2, 3)
    return row, (units.POSITION.read(position, "m"), curvature(radii[0], "m"), curvature(radii[-1], "m"))


def _forces(force: Field, power: Field, top_speed: float) -> ForceTable:
    if isinstance(force.value, list):
        if power:
            power.fail("a power limit goes with a single force, not with a table. Remove one of them.")
        return force_table(_rows(force, (units.SPEED, "km/h"), (units.FORCE, "kN")))
    return ForceTable.from_limits(units.FORCE.read(force, "kN"), units.POWER.optional(power, "kW", math.inf), top_speed)


def _handles(entries: Field, top_speed: float) -> tuple[tuple[float, ForceTable], ...]:
    tables = {}
    for entry in entries.items(1, 20):
        entry.others(("position", "traction_kn", "traction_kw"), strict=True)
        position = entry.need("position").number(1, 0.01, 0.99)
        if position in tables:
            entry.fail(f"a second table for handle position {position:g}. Keep one.")
        tables[position] = _forces(entry.need("traction_kn"), entry.get("traction_kw"), top_speed)
    return tuple(sorted(tables.items()))
