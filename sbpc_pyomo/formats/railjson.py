"""RailJSON rolling stock, as OSRD writes it. Units are SI."""

from dataclasses import replace
from pathlib import Path

from ..rail.battery import Battery
from ..rail.etcs import EtcsBrakes, Steps
from ..rail.train import STRONG_BRAKE, ForceTable, Train
from . import units
from .fields import Field, suggestion
from .parts import Contents, ascending, checked_train, force_table

KEYS = ("railjson version", "effort curves")  # either marks the format
_USED = (
    *("railjson_version", "name", "length", "max_speed", "mass", "inertia_coefficient", "rolling_resistance"),
    *("effort_curves", "const_gamma", "gamma", "etcs_brake_params", "supported_signaling_systems"),
    *("energy_sources", "locked", "metadata", "id", "version"),
)
_SOURCES = ("Electrification", "PowerPack", "Battery")
_MOST_PER_KG = 0.5  # N/kg: five per cent of the weight, which no train resists with. In N, no train has so little


def read_stock(root: Field) -> Contents:
    if root.get("track_sections"):
        root.fail("this is a RailJSON infrastructure, and only rolling stock is read. Give the line in another format.")
    version = root.get("railjson_version")
    contents = Contents(f"RailJSON rolling stock {version.text() if version else ''}".strip())
    contents.documented = [key for key in root.mapping() if key not in _USED]
    mass, curves = units.MASS.read(root.need("mass"), "kg"), root.need("effort_curves")
    nothing = ForceTable.constant(0.0)
    train = Train(
        name=root.get("name").text() if root.get("name") else Path(root.file).stem,
        mass=mass,
        max_speed=units.LIMIT.read(root.need("max_speed"), "m/s"),
        davis=_davis(root.need("rolling_resistance"), mass, contents),
        traction=nothing,
        braking=nothing,
        rotating_factor=units.FACTOR.read(root.need("inertia_coefficient"), "-"),
        length=units.TRAIN_LENGTH.read(root.need("length"), "m"),
        etcs=_etcs(brakes) if (brakes := _etcs_table(root)) else None,
    )
    train = _with_brakes(train, root)
    modes = curves.need("modes")
    for name, value in modes.mapping().items():
        mode = modes.child(value, name)
        is_electric = mode.get("is_electric").value is not False
        efficiency = _efficiency(root.get("energy_sources"), is_electric, contents)
        in_mode = replace(train, traction=_effort(mode), is_electric=is_electric, traction_efficiency=efficiency)
        battery = _battery(root.get("energy_sources"), contents) if is_electric else None
        contents.trains[name] = checked_train(in_mode.with_battery(battery) if battery else in_mode, mode)
    contents.default_train = curves.need("default_mode").text()
    if contents.default_train not in contents.trains:
        curves.get("default_mode").fail(f"there is no such mode. {suggestion(contents.default_train, contents.trains)}")
    if len(contents.trains) > 1:
        contents.assumed.append(
            f"traction is that of the mode '{contents.default_train}'; --train-id takes {', '.join(contents.trains)}"
        )
    return contents


def _with_brakes(train: Train, root: Field) -> Train:
    """A `CONST` gamma is the net deceleration. A `MAX` one is the brakes' own, to which gravity and resistance add."""
    gamma = root.get("gamma")
    if root.get("const_gamma") or not gamma:
        kind, value = "CONST", root.need("const_gamma")
    else:
        kind, value = gamma.get("type").text().upper() if gamma.get("type") else "CONST", gamma.need("value")
    deceleration = units.ACCELERATION.read(value, "m/s^2")
    if kind == "MAX":
        return replace(train, braking=ForceTable.constant(deceleration * train.inertia))
    if kind != "CONST":
        gamma.get("type").fail(f"'{kind}' is not known. Use CONST or MAX.")
    return replace(train, braking=ForceTable.constant(STRONG_BRAKE * train.mass), max_deceleration=deceleration)


def _by_kind(sources: Field) -> dict[str, Field]:
    by_kind: dict[str, Field] = {}
    for source in sources.items() if sources else ():
        kind = source.need("energy_source_type")
        if kind.text() not in _SOURCES:
            kind.fail(f"'{kind.text()}' is not known. {suggestion(kind.text(), _SOURCES)}")
        by_kind.setdefault(kind.text(), source)
    return by_kind


def _battery(sources: Field, contents: Contents) -> Battery | None:
    """Of a train that can charge it from the wire. Only the charge up to `soc_max` counts."""
    by_kind = _by_kind(sources)
    if not ({"Battery", "Electrification"} <= by_kind.keys() and by_kind["Battery"].get("energy_storage")):
        return None
    own, storage = by_kind["Battery"], by_kind["Battery"].need("energy_storage")
    most = units.EFFICIENCY.read(storage.need("soc_max"), "-")
    least = units.SHARE.between(0, 0.95 * most).read(storage.need("soc_min"), "-")
    first = min(units.SHARE.between(least).read(storage.need("soc"), "-"), most)
    charging, discharging, wire = (
        [units.BATTERY_POWER.read(power, "W") for power in source.need(f"max_{way}_power").need("powers").items(1)]
        for source, way in ((own, "input"), (own, "output"), (by_kind["Electrification"], "output"))
    )
    assumed = "the battery has the least power of each of its curves, and the pantograph the first and last of its own"
    contents.assumed += [assumed] * (assumed not in contents.assumed)
    capacity = most * units.CAPACITY.read(storage.need("capacity"), "J")
    efficiency = units.SHARE.between(0.5).read(own.need("efficiency"), "-")
    powers = min(charging), min(discharging), wire[-1], min(wire[0], wire[-1])
    return Battery(capacity, least / most, efficiency, *powers, first / most)


def _efficiency(sources: Field, is_electric: bool, contents: Contents) -> float:
    """That of the source which feeds a mode; 1 if the file has none."""
    by_kind = _by_kind(sources)
    feeds = ("Electrification" if is_electric else "PowerPack", "Battery")
    used = next((kind for kind in feeds if kind in by_kind), None)
    if used is None:
        return 1.0
    assumed = f"the efficiency of the energy source '{used}' counts, but no limit on its power"
    if assumed not in contents.assumed and not (used == "Electrification" and "Battery" in by_kind):
        contents.assumed.append(assumed)
    return units.EFFICIENCY.read(by_kind[used].need("efficiency"), "-")


def _etcs_table(root: Field) -> Field:
    """Up to version 3.3 it is a key of its own. From 3.4 on it is part of a signalling system."""
    systems = root.get("supported_signaling_systems")
    for system in systems.items() if systems else ():
        if isinstance(system.value, dict) and system.get("brake_params"):
            return system.get("brake_params")
    return root.get("etcs_brake_params")


def _effort(mode: Field) -> ForceTable:
    curve = mode.need("default_curve")
    speeds = curve.need("speeds").items(1)
    forces = curve.need("max_efforts").items(len(speeds), len(speeds))
    pairs = zip(speeds, forces, strict=True)
    return force_table(
        [(speed, (units.SPEED.read(speed, "m/s"), units.FORCE.read(force, "N"))) for speed, force in pairs]
    )


def _davis(table: Field, mass: float, contents: Contents) -> tuple[float, float, float]:
    """Files of one version give the terms for the train or for each kg, under the same names."""
    if table.get("type") and table.get("type").text().casefold() != "davis":
        table.get("type").fail("only 'davis' is known. Give A, B and C of that formula.")
    a, b, c = (table.need(name).number(1, 0, 1e9) for name in "ABC")
    per_kg = 0 < a + 10 * b + 100 * c < _MOST_PER_KG  # the resistance at 10 m/s
    contents.assumed.append(f"by their size, the Davis terms are for {'each kg' if per_kg else 'the whole train'}")
    if per_kg:
        contents.warnings.append("the Davis terms are so small that they were taken to be for each kg.")
    scale = mass if per_kg else 1.0
    return a * scale, b * scale, c * scale


def _etcs(table: Field) -> EtcsBrakes:
    return EtcsBrakes(
        emergency=_steps(table.need("gamma_emergency"), units.ACCELERATION, "m/s^2"),
        service=_steps(table.need("gamma_service"), units.ACCELERATION, "m/s^2"),
        dry_factor=_steps(table.need("k_dry"), units.CORRECTION, "-"),
        wet_factor=_steps(table.need("k_wet"), units.CORRECTION, "-"),
        traction_delay=units.DELAY.read(table.need("t_traction_cut_off"), "s"),
        emergency_delay=units.DELAY.read(table.need("t_be"), "s"),
        service_delay=max(units.DELAY.read(table.need(key), "s") for key in ("t_bs1", "t_bs2")),
        speed_error=None,
    )


def _steps(table: Field, kind: units.Kind, unit: str) -> Steps:
    bounds = table.need("boundaries").items()
    values = table.need("values").items(len(bounds) + 1, len(bounds) + 1)
    speeds = [0.0, *(units.SPEED.read(bound, "m/s") for bound in bounds)]
    return ascending(
        [(cell, (speed, kind.read(cell, unit))) for speed, cell in zip(speeds, values, strict=True)], "speed"
    )
