"""`check`: what was understood in a file. And `list_solvers`: what this machine has."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..commands import COMMANDS, INSTANCE_KINDS, request_for
from ..errors import InputWarning
from ..formats.bundle import locate
from ..formats.fields import Field
from ..formats.inputs import InputFiles
from ..formats.instance import file_layer, settings_in
from ..formats.options import File
from ..formats.parts import Contents
from ..formats.reading import INSTANCE_FORMAT, open_file, read_contents
from ..formats.settings import FORMAT_VERSION
from ..formats.writing import battery_table
from ..rail.losses import LossTable
from ..rail.powertrain import running_resistance
from ..rail.track import Journey, Track
from ..rail.train import Train
from ..setup.command import Command, resolved
from ..setup.instance import Instance, load_instance
from ..setup.options import PlanningOptions
from ..setup.problems import whole_leg
from ..setup.request import with_layer
from ..solvers.discovery import HOW_TO_GET, look_for


def check(file: str | os.PathLike[str], *, columns: Mapping[str, str] | Sequence[str] | None = None) -> dict[str, Any]:
    """Read a file of any supported format and describe it. Raises `InputError` if it is not valid.

    `columns` is for a log, as in `audit`.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        contents, log = _read(file, columns)
    return {
        "format_version": FORMAT_VERSION,
        "file": str(file),
        "format": contents.format,
        "tracks": [
            _track(track) | ({"id": name} if contents.default_track else {}) for name, track in contents.tracks.items()
        ],
        "trains": [{"id": name} | _train(train) for name, train in contents.trains.items()],
        "journeys": [_journey(journey) for journey in contents.journeys.values()],
        "loss_table": _losses(contents.losses),
        "not_modelled": list(dict.fromkeys([*contents.unmodelled, *contents.documented])),
        "assumed": contents.assumed,
        "missing": contents.missing,
        "warnings": list(dict.fromkeys(str(item.message) for item in caught if item.category is InputWarning)),
    } | log


def _read(file: File, columns: Mapping[str, str] | Sequence[str] | None) -> tuple[Contents, dict[str, Any]]:
    """Its contents or, if only one command reads such a file, what that command says of it."""
    for command in COMMANDS.values():
        if command.describe and (described := resolved(command.describe)(file, columns)):
            return Contents(described["format"]), described
    contents = read_contents(path := locate(file))
    if contents.format == INSTANCE_FORMAT:
        root = open_file(path)
        assert isinstance(root, Field)
        _check_instance(root, contents)
    return contents, {}


def list_solvers() -> list[dict[str, Any]]:
    """Each solver, where it was found, and how to get it if it was not."""
    found = {name: look_for(name) for name in HOW_TO_GET}
    return [
        {"name": name, "found": bool(where), "source": where.source if where else None, "how_to_get": HOW_TO_GET[name]}
        for name, where in found.items()
    ]


def _check_instance(root: Field, contents: Contents) -> None:
    if root.get("grid") and not root.get("settings"):
        from ..studies.definition import load_study

        contents.format = f"sbpc study of {load_study(request_for(COMMANDS['study'], root.file, {})).size:,} runs"
        return
    command = Command("check", PlanningOptions)
    request = with_layer(command, file_layer(settings_in(root)), INSTANCE_KINDS, InputFiles(), {})
    options = request.options
    contents.missing += [f"it names no {part}" for part in ("track", "train") if getattr(options, part) is None]
    if not contents.missing:
        instance = load_instance(request)
        contents.tracks, contents.trains = {instance.track.name: instance.track}, {instance.train.name: instance.train}
        contents.assumed += _driving(instance)
        if not (options.time or options.supplement is not None or options.journey):
            contents.missing.append("it gives no time, supplement or journey")


def _track(track: Track) -> dict[str, Any]:
    limits, slopes = [limit * 3.6 for _, limit in track.limits], [slope * 1000 for _, slope in track.gradients] or [0.0]
    bend = max((abs(value) for _, *ends in track.curvatures for value in ends), default=0.0)
    return {
        "name": track.name,
        "length_m": round(track.stops[-1] - track.stops[0], 6),
        "stops_m": [round(track.mileage(stop), 6) for stop in track.stops],
        "limit_sections": len(limits),
        "limits_km_h": [round(min(limits), 6), round(max(limits), 6)],
        "gradient_sections": len(track.gradients),
        "gradients_permil": [round(min(slopes), 6), round(max(slopes), 6)],
        "tightest_radius_m": round(1 / bend, 6) if bend else None,
        "tunnels": len(track.tunnels),
        "neutral_sections_m": [
            [round(track.mileage(at), 6), round(length, 6)] for at, length in track.neutral_sections
        ],
        "etcs_data": track.etcs is not None,
    } | (
        {"unwired_m": [[round(track.mileage(at), 6), round(way, 6)] for at, way in track.unwired]}
        if track.unwired
        else {}
    )


def _train(train: Train) -> dict[str, Any]:
    power = max(
        speed * force
        for speed, force in zip(
            (*train.traction.speeds, train.max_speed), (*train.traction.forces, train.traction.forces[-1]), strict=True
        )
        if speed <= train.max_speed
    )
    figures = {
        "mass_t": train.mass / 1e3,
        "rotating_mass_factor": train.rotating_factor,
        "length_m": train.length,
        "max_speed_km_h": train.max_speed * 3.6,
        "traction_kn": max(train.traction.forces) / 1e3,
        "power_kw": power / 1e3,
        "deceleration_m_s2": min(max(train.braking.forces) / train.inertia, train.max_deceleration),
        "electric_braking_kn": max(train.electric_braking.forces) / 1e3,
        "resistance_at_top_speed_kn": running_resistance(train.davis, train.max_speed, 0.0) / 1e3,
        "auxiliary_kw": train.auxiliary / 1e3,
        "traction_efficiency": train.traction_efficiency,
        "regeneration_efficiency": train.regeneration_efficiency,
    }
    return (
        {"name": train.name}
        | {key: round(value, 6) for key, value in figures.items()}
        | {"handle_tables": len(train.handles), "energy_source": train.energy_source}
        | ({"battery": battery_table(train.battery)} if train.battery else {})
        | {"loss_table": _losses(train.losses), "etcs_data": train.etcs is not None}
    )


def _losses(table: LossTable | None) -> str | None:
    if table is None:
        return None
    least, most = min(map(min, table.forces)) / 1e3, max(map(max, table.forces)) / 1e3
    rows = f"{sum(map(len, table.forces))} rows"
    return f"{rows}, to {table.speeds[-1] * 3.6:g} km/h, from {least:g} to {most:g} kN; {table.idle / 1e3:g} kW at rest"


def _driving(instance: Instance) -> list[str]:
    """What the settings add to the train and the track."""
    options, leg = instance.options, whole_leg(instance)
    found = [f"modes: {', '.join(leg.train.notches.ladder_names)}"] if options.notches is not None else []
    if leg.supervision:
        found.append(
            f"ETCS: {len(leg.etcs_curves)} permitted curves, with a release speed of {options.release_speed:g} "
            f"km/h and an overlap of {options.overlap:g} m"
        )
    return found


def _journey(journey: Journey) -> dict[str, Any]:
    return {
        "name": journey.name,
        "track": journey.track_name,
        "stops_m": sorted({point.position for point in journey.points if point.is_stop}),
        "passing_points_m": [point.position for point in journey.points if not point.is_stop],
    }
