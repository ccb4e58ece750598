"""TTOBench tracks, trains and journeys, up to v1.5."""

import math
import re
import warnings
from pathlib import Path

from ..errors import InputWarning
from ..rail.etcs import EtcsBrakes, NationalValues
from ..rail.track import Journey, TimingPoint, Track
from ..rail.train import ForceTable, Train
from . import units
from .fields import Field
from .parts import Contents, Placed, ascending, check_order, checked_track, checked_train, curvature
from .units import Kind

TRACK_KEYS = (
    "metadata",
    "altitude",
    "stops",
    "speed limits",
    "gradients",
    "curvatures",
    "tunnels",
    "etcs braking data",
)
_QUANTITIES = {
    "length": units.TRAIN_LENGTH,
    "mass": units.MASS,
    "rho": units.SHARE.between(0, units.FACTOR.high),
    "max traction power": units.POWER,
    "max reg braking power": units.POWER,
    "max traction force": units.FORCE,
    "max reg braking force": units.FORCE,
    "max pn braking force": units.FORCE,
    "max acceleration": units.ACCELERATION,
    "max deceleration": units.ACCELERATION,
    "max speed": units.LIMIT,
    "rolling resistance r0": units.FORCE,
    "rolling resistance r1": units.LINEAR_DRAG,
    "rolling resistance r2": units.SQUARE_DRAG,
    "efficiency traction": units.EFFICIENCY,
    "efficiency reg brake": units.SHARE,
}
TRAIN_KEYS = ("metadata", *_QUANTITIES, "tunnel resistance", "etcs braking data")
JOURNEY_KEYS = ("metadata", "timing points")
_NEWEST = (1, 5)


def read_track(root: Field) -> Contents:
    unmodelled = root.others(TRACK_KEYS)
    stops = root.need("stops")
    places = [(stop, (units.POSITION.read(stop, stops.need("unit")),)) for stop in stops.need("values").items(2)]
    track = Track(
        name=_name(root),
        stops=tuple(position for (position,) in ascending(places)),
        limits=ascending(_rows(root.need("speed limits"), {"position": units.POSITION, "velocity": units.LIMIT}, 1)),
        gradients=ascending(_rows(root.get("gradients"), {"position": units.POSITION, "slope": units.SLOPE})),
        curvatures=ascending(
            _rows(root.get("curvatures"), {"position": units.POSITION, "radius at start": None, "radius at end": None})
        ),
        tunnels=ascending(
            _rows(
                root.get("tunnels"), {"position": units.POSITION, "length": units.LENGTH, "cross section": units.AREA}
            )
        ),
        altitude=_quantity(root.get("altitude"), units.ALTITUDE) if root.get("altitude") else 0.0,
        etcs=_national_values(root.get("ETCS braking data")),
    )
    return Contents("TTOBench track", tracks={track.name: checked_track(track, root)}, unmodelled=unmodelled)


def read_train(root: Field) -> Contents:
    unmodelled = root.others(TRAIN_KEYS)

    def rated(key: str, default: float | None = None) -> float:
        return _quantity(root.need(key), _QUANTITIES[key]) if default is None or root.get(key) else default

    top, rho = rated("max speed"), rated("rho", 0.0)
    electric = ForceTable.from_limits(rated("max reg braking force"), rated("max reg braking power"), top)
    tunnels = _rows(root.get("tunnel resistance"), {"cross section": units.AREA, "coefficient": units.SQUARE_DRAG})
    train = Train(
        name=_name(root),
        mass=rated("mass"),
        max_speed=top,
        davis=(rated("rolling resistance r0"), rated("rolling resistance r1"), rated("rolling resistance r2")),
        traction=ForceTable.from_limits(rated("max traction force"), rated("max traction power"), top),
        braking=electric.plus(ForceTable.constant(rated("max pn braking force", 0.0))),
        electric_braking=electric,
        rotating_factor=rho if rho >= 1 else 1 + rho,  # files give the factor, or what it adds
        length=rated("length", 0.0),
        max_acceleration=rated("max acceleration", math.inf),
        max_deceleration=rated("max deceleration", math.inf),
        traction_efficiency=rated("efficiency traction", 1.0),
        regeneration_efficiency=rated("efficiency reg brake", 0.0),
        tunnel_drag=ascending(sorted(tunnels, key=lambda row: row[1]), "cross section"),
        etcs=_etcs_brakes(root.get("ETCS braking data")),
    )
    return Contents("TTOBench train", trains={train.name: checked_train(train, root)}, unmodelled=unmodelled)


def read_journey(root: Field) -> Contents:
    unmodelled = root.others(JOURNEY_KEYS)
    columns: dict[str, Kind | None] = {
        "position": units.POSITION,
        "lower time constraint": units.TIME,
        "upper time constraint": units.TIME,
        "lower speed constraint": units.SPEED,
        "upper speed constraint": units.SPEED,
    }
    rows = _rows(root.need("timing points"), columns, 2, unset=(None, -math.inf, math.inf, 0.0, math.inf))
    points = []
    for number, (place, (position, earliest, latest, slowest, fastest)) in enumerate(rows, 1):
        if earliest > latest or slowest > fastest:
            place.fail("a lower constraint is above its upper one. Swap or correct them.")
        name = f"timing point {number} (at {position:g} m)"
        points.append(TimingPoint(position, earliest, latest, slowest, fastest, name))
    check_order(points, [place for place, _ in rows])
    track = root.get("metadata") and root.get("metadata").get("associated track")
    journey = Journey(_name(root), tuple(points), track.text() if track else "")
    return Contents("TTOBench journey", journeys={journey.name: journey}, unmodelled=unmodelled)


def _national_values(table: Field) -> NationalValues | None:
    if not table:
        return None
    return NationalValues(
        _quantity(table.need("M_NVAVADH"), units.SHARE), _quantity(table.need("Kt_int"), units.CORRECTION)
    )


def _etcs_brakes(table: Field) -> EtcsBrakes | None:
    if not table:
        return None
    columns: dict[str, Kind | None] = {"velocity": units.SPEED, "deceleration": units.ACCELERATION}
    return EtcsBrakes(
        emergency=ascending(_rows(table.need("A_brake_emergency"), columns, 1), "speed"),
        service=ascending(_rows(table.need("A_brake_service"), columns, 1), "speed"),
        dry_factor=((0.0, _quantity(table.need("K_dry_rst"), units.CORRECTION)),),
        wet_factor=((0.0, _quantity(table.need("K_wet_rst"), units.CORRECTION)),),
        traction_delay=_quantity(table.need("T_traction"), units.DELAY),
        emergency_delay=_quantity(table.need("T_be"), units.DELAY),
        service_delay=_quantity(table.need("T_bs"), units.DELAY),
        speed_error=_quantity(table.need("v_uncertainty"), units.SHARE),
    )


def _name(root: Field) -> str:
    metadata = root.get("metadata")
    version = metadata and metadata.get("library version")
    numbers = re.search(r"(\d{1,4})\.(\d{1,4})", version.text()) if version else None
    if numbers and tuple(map(int, numbers.groups())) > _NEWEST:
        message = f"{root.file}: {version.text()} is newer than TTOBench v1.5; `sbpc check` shows what was understood."
        warnings.warn(message, InputWarning, stacklevel=2)
    return metadata.get("id").text() if metadata and metadata.get("id") else Path(root.file).stem


def _quantity(field: Field, kind: Kind) -> float:
    return kind.read(field.need("value"), field.need("unit"))


def _rows(
    table: Field, columns: dict[str, Kind | None], least: int = 0, unset: tuple[float | None, ...] = ()
) -> list[Placed]:
    """A table of `units` and `values`. A column without a kind holds radii; `unset` gives what null means."""
    if not table:
        return []
    given = [table.need("units").need(name) for name in columns]
    blanks = unset or (None,) * len(columns)

    def value(cell: Field, kind: Kind | None, unit: Field, blank: float | None) -> float:
        if not cell and blank is not None:
            return blank
        return kind.read(cell, unit) if kind else curvature(cell, unit)

    return [
        (row, tuple(map(value, row.items(len(columns), len(columns)), columns.values(), given, blanks)))
        for row in table.need("values").items(least)
    ]
