"""Train characteristics as a train."""

import math
from functools import reduce

from ...rail.train import Drive, ForceTable, Train
from .. import units
from ..fields import Field
from ..parts import Contents, checked_train, force_table
from .message import Node

_OWN = ("trainWeight", "trainLength")
_LEAST_POWER = 10.0  # W: a smaller figure is a deceleration, as older messages give it
_TUNNEL_AREAS = (20.0, 25.0, 32.0, 40.0, 50.0, 63.0, 80.0, 100.0, 125.0, 160.0)  # m²
_HEAVIEST = 30_000  # tonnes: a greater figure is in kg
_SPARE_FORCE = 1.3  # beyond a comfortable rate, so that a slope does not lower it


def own_train(trains: tuple[Node, ...], reference: Node | None) -> Node | None:
    """The one that the journey names, or else the only one."""
    if reference is None:
        return trains[0] if len(trains) == 1 else None
    own = next((train for train in trains if train.get("TC_ID").value == reference.get("TC_ID").value), None)
    for override in map(reference.get, ("trainWeight", "trainLength")):
        if override and own is None:
            override.fail("changes a train that is not in this message. Add its TrainCharacteristics, or remove this.")
    return own


def add_train(characteristics: Node, reference: Node | None, voltages: set[float], contents: Contents) -> None:
    """The journey's `reference` may override its weight and length. `voltages` are those of its route."""
    features, name = characteristics.first("TC_Features"), characteristics.get("TC_ID").value or "train"
    absent = _absent(features) if features else ["TC_Features"]
    if features is None or absent:
        contents.missing.append(f"the train '{name}' lacks {', '.join(absent)}, so give another --train")
        return
    weight, length = (reference.get(key) if reference and reference.get(key) else features.get(key) for key in _OWN)
    is_in_kg = weight.number() > _HEAVIEST
    if is_in_kg:
        contents.warnings.append(f"{weight.path}: {weight.value} is too much for tonnes, so it is read as kg.")
    mass, top = (
        units.MASS.read(weight, "kg" if is_in_kg else "t"),
        units.LIMIT.read(features.get("trainMaxSpeed"), "km/h"),
    )
    factor = units.FACTOR.optional(features.get("rotatingMassFactor"), "-", 1.0)
    rising, slowing = (_size(features.get(f"comfortable{kind}")) or math.inf for kind in ("Acceleration", "Braking"))
    power = sum(_size(one.get("enginePower")) for one in features.all("TC_Features", "Engine")) or math.inf
    pulling, slowing_curves = (
        _curves(features, f"{kind}ForceCurve", voltages, contents) for kind in ("Traction", "Braking")
    )
    traction = _weakest(pulling, "tractionForce")
    braking = _weakest(slowing_curves, "brakingForce") or ForceTable.constant(_SPARE_FORCE * mass * factor * slowing)
    if traction is None:
        most = "its power" if power < math.inf else "its top speed"
        contents.warnings.append(
            f"the train '{name}' has no traction curve, so it has its comfortable acceleration up to {most}."
        )
    delay, brake_delay = (
        units.DELAY.between(0, 10 if kind == "traction" else 30).optional(features.get(f"{kind}ReactionTime"), "s", 0.0)
        for kind in ("traction", "braking")
    )
    a, b, c = (_size(features.get(f"rolloutCoefficient{letter}")) for letter in "ABC")
    train = Train(
        name=features.get("displayName").value or name,
        mass=mass,
        max_speed=top,
        davis=(a, b, c),
        traction=traction or ForceTable.from_limits(_SPARE_FORCE * mass * factor * rising, power, top),
        braking=braking,
        electric_braking=_electric_braking(features, slowing_curves, braking, mass, top),
        tunnel_drag=_tunnel_drag(features),
        rotating_factor=factor,
        length=units.TRAIN_LENGTH.optional(length, "m", 0.0),
        max_acceleration=rising,
        max_deceleration=slowing,
        drive=Drive(dead_time=delay, brake_lag=max(brake_delay - delay, 0.0)),
    )
    contents.trains[name] = checked_train(train, Field(None, features.file, features.path))
    contents.assumed.append("SFERA gives no efficiencies, so the train has no losses and feeds nothing back")


def _absent(features: Node) -> list[str]:
    absent = [name for name in ("trainWeight", "trainMaxSpeed", "rolloutCoefficientA") if not features.get(name)]
    for curve, rate in (("TractionForceCurve", "comfortableAcceleration"), ("BrakingForceCurve", "comfortableBraking")):
        absent += [f"{curve} or {rate}"] * (not (features.first(f"{curve}DataPoint") or _size(features.get(rate))))
    return absent


def _size(value: Field) -> float:
    """Messages sign a braking either way."""
    return abs(value.number()) if value else 0.0


def _curves(features: Node, tag: str, voltages: set[float], contents: Contents) -> list[Node]:
    """Those that might hold on the route."""
    curves = [curve for curve in features.all(tag) if curve.first(f"{tag}DataPoint")]
    curves = [curve for curve in curves if not curve.first("Powerless")] or curves
    curves = [curve for curve in curves if _voltages(curve) & voltages] or curves
    if len(curves) > 1:
        contents.warnings.append(
            f"{features.path}: nothing chooses among {len(curves)} of {tag}, so the weakest holds."
        )
    return curves


def _voltages(curve: Node) -> set[float]:
    stated = (node.get("voltageValue") for node in curve.all("Electrical", "ElectricalRatedVoltage"))
    return {volts.number() for volts in stated if volts}


def _weakest(curves: list[Node], force: str) -> ForceTable | None:
    tables = []
    for curve in curves:
        points = [point for point in curve.all(f"{curve.element.tag}DataPoint") if point.get(force)]
        rows = [
            (one.get("speed"), (units.SPEED.read(one.get("speed"), "km/h"), _size(one.get(force)))) for one in points
        ]
        left = [node.get("remainingEnginePower") for node in curve.all("TFC_TractionType")]
        share = min((part.number(0.01, 0, 1) for part in left if part), default=1.0)
        tables += [force_table(sorted(rows, key=lambda row: row[1])).times(share)] if rows else []
    return reduce(ForceTable.within, tables) if tables else None


def _electric_braking(features: Node, curves: list[Node], braking: ForceTable, mass: float, top: float) -> ForceTable:
    force, power = (_size(features.get(f"maximumRegenerative{kind}")) for kind in ("Force", "Braking"))
    caps = [
        _weakest(curves, "maximumRegenerativeForce"),
        ForceTable.constant(force) if force else None,
        ForceTable.constant(mass * power) if 0 < power < _LEAST_POWER else None,
        ForceTable.from_limits(max(braking.forces), power, top) if power >= _LEAST_POWER else None,
    ]
    return reduce(ForceTable.within, filter(None, caps), braking) if any(caps) else ForceTable.constant(0.0)


def _tunnel_drag(features: Node) -> tuple[tuple[float, float], ...]:
    """Each engine and each wagon adds a / A^b to the drag, in a tunnel of cross section A."""
    kinds = [
        [_size(features.get(name)) for name in (f"{kind}s", f"trp_a{kind[0]}", f"trp_b{kind[0]}")]
        for kind in ("engine", "wagon")
    ]
    rows = tuple((area, sum(count * a / area ** min(b, 10) for count, a, b in kinds if b)) for area in _TUNNEL_AREAS)
    return rows if rows[0][1] else ()
