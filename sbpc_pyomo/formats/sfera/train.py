"""Train characteristics as a train."""

import math

from ...rail.train import Drive, ForceTable, Train
from .. import units
from ..fields import Field
from ..parts import Contents, checked_train, force_table
from .message import Node

_HEAVIEST = 30_000  # tonnes: a greater figure is in kg
_SPARE_FORCE = 1.3  # beyond a comfortable rate, so that a slope does not lower it


def add_train(characteristics: Node, contents: Contents) -> None:
    features, name = characteristics.first("TC_Features"), characteristics.get("TC_ID").value or "train"
    absent = _absent(features) if features else ["TC_Features"]
    if features is None or absent:
        contents.missing.append(f"the train '{name}' lacks {', '.join(absent)}, so give another --train")
        return
    weight = features.get("trainWeight")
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
    traction = _curve(features, "TractionForceCurve", "tractionForce")
    if traction is None:
        most = "its power" if power < math.inf else "its top speed"
        contents.warnings.append(
            f"the train '{name}' has no traction curve, so it has its comfortable acceleration up to {most}."
        )
    regenerating = _size(features.get("maximumRegenerativeForce")) or mass * _size(
        features.get("maximumRegenerativeBraking")
    )
    a, b, c = (_size(features.get(f"rolloutCoefficient{letter}")) for letter in "ABC")
    train = Train(
        name=features.get("displayName").value or name,
        mass=mass,
        max_speed=top,
        davis=(a, b, c),
        traction=traction or ForceTable.from_limits(_SPARE_FORCE * mass * factor * rising, power, top),
        braking=_curve(features, "BrakingForceCurve", "brakingForce")
        or ForceTable.constant(_SPARE_FORCE * mass * factor * slowing),
        electric_braking=ForceTable.constant(regenerating),
        rotating_factor=factor,
        length=units.TRAIN_LENGTH.optional(features.get("trainLength"), "m", 0.0),
        max_acceleration=rising,
        max_deceleration=slowing,
        drive=Drive(dead_time=units.DELAY.between(0, 10).optional(features.get("tractionReactionTime"), "s", 0.0)),
    )
    contents.trains[name] = checked_train(train, Field(None, features.file, features.path))
    contents.assumed.append("SFERA gives no efficiencies, so the train has no losses and feeds nothing back")
    contents.documented += ["brakingReactionTime"] * bool(features.get("brakingReactionTime"))


def _absent(features: Node) -> list[str]:
    absent = [name for name in ("trainWeight", "trainMaxSpeed", "rolloutCoefficientA") if not features.get(name)]
    for curve, rate in (("TractionForceCurve", "comfortableAcceleration"), ("BrakingForceCurve", "comfortableBraking")):
        absent += [f"{curve} or {rate}"] * (not (features.first(f"{curve}DataPoint") or _size(features.get(rate))))
    return absent


def _size(value: Field) -> float:
    """Messages sign a braking either way."""
    return abs(value.number()) if value else 0.0


def _curve(features: Node, tag: str, force: str) -> ForceTable | None:
    curve = features.first(tag)
    rows = [
        (point.get("speed"), (units.SPEED.read(point.get("speed"), "km/h"), _size(point.get(force))))
        for point in (curve.all(f"{tag}DataPoint") if curve else ())
    ]
    return force_table(sorted(rows, key=lambda row: row[1])) if rows else None
