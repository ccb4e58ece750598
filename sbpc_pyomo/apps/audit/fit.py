"""`fit`: the train that recorded runs show."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.destination import Destination
from ...formats.text import read_bytes
from ...formats.writing import as_toml, davis_kn, has_plain_etcs, losses_csv, train_table
from ...rail.train import Drive, Train
from ...results.summary import summary_of
from ...setup.instance import train_of
from ...setup.request import Record, Request
from .options import FitOptions
from .recorded.drive_delays import drive_delays
from .recorded.identification import Found, mass_and_resistance, samples_of
from .recorded.traction_curve import traction_points, with_traction
from .recorded.tuning import IDENTIFICATION, PLACING
from .recording import Recording, add_motions, opened, placed_legs

_DELAYS = {"dead_time": "dead_time_s", "jerk_limit": "jerk_limit_m_s3", "brake_lag": "brake_lag_s"}
_NEEDS = {
    "mass": "a logged force, power or handle",
    "resistance": "a logged force, power or handle, and long spells without braking",
    "traction curve": "a logged force or power, with the handle at full power",
    "dead time": "the handle and the force, several times a second",
}
_NEEDS |= dict.fromkeys(("jerk limit", "brake lag"), _NEEDS["dead time"])


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted train. Public: `summary`, and `train`, which is a table that `train=` takes."""

    record: Record
    summary: dict[str, Any]
    train: dict[str, Any]


def fit(request: Request[FitOptions]) -> Fit:
    recording, out = opened(request), request.options.out
    if recording.line is None:
        raise InputError("No track was given. A fit needs the true gradients, so give --track FILE.")
    file = Path("train.toml" if out is None else out)
    if not file.name or (out is not None and file.is_dir()):
        raise InputError(f"--out {file}: is a folder. Name the train's file, such as fitted.toml.")
    losses = file.with_name(f"{file.stem}-losses.csv")
    names = (file.name, losses.name) if recording.train.losses else (file.name,)
    destination = Destination("fit", file.parent, names, request.files.paths, recording.options.force)
    if out is not None:
        destination.check()
    add_motions(recording, placed_legs(recording), request.options.progress, is_train_known=False)
    train, figures = _fitted(recording)
    table = train_table(train, losses.name)
    if out is not None:
        heading = f"Fitted by `sbpc fit`. These keep their starting values: {', '.join(figures['kept']) or 'none'}."
        files = {file.name: as_toml({"train": table}, heading)}
        destination.write(files | ({losses.name: losses_csv(train.losses)} if train.losses else {}))
    table["losses"] = str(losses.absolute()) if train.losses and out is not None else None
    if train.losses and out is None:
        figures["notes"].append("a loss table needs a file, so with no `out` the fitted train has none")
    summary = summary_of(recording.record, figures | {"file": None if out is None else str(file)})
    return Fit(recording.record, summary, {key: value for key, value in table.items() if value not in (None, [])})


def _fitted(recording: Recording) -> tuple[Train, dict[str, Any]]:
    start, parts = recording.train, [part for leg in recording.legs for part in leg.parts]
    samples = [
        samples_of(placed.movement.ride, motion, placed.leg(start, recording.options.point_mass))
        for placed, motion in parts
    ]
    distance = sum(motion.distance for _, motion in parts)
    by_handle, wheel_sd = (
        not all(one.is_metered for one in samples),
        PLACING.stop_sd * len(recording.rides) ** 0.5 / distance,
    )
    found = mass_and_resistance(samples, start, math.hypot(wheel_sd, by_handle * IDENTIFICATION.curve_sd))
    a, b, c = found.davis.tolist()
    points, delays = (
        traction_points(samples, start),
        drive_delays(recording.rides, found.mass * start.rotating_factor, start.drive),
    )
    # As the user's file has them, and not the finer tables of the accurate step.
    train = train_of(recording.options, read_bytes, "option --train") if not points else with_traction(start, points)
    drive = Drive(**{name: round(delay.value, 2) for name, delay in delays.items()})
    train = replace(
        train, name=recording.options.name or start.name, mass=round(found.mass), davis=(a, b, c), drive=drive
    )
    is_found = {"mass": found.mass_sd, "resistance": found.davis_covariance, "traction curve": points or None}
    is_found |= {name.replace("_", " "): delay.sd for name, delay in delays.items()}
    kept = [
        name
        for name, value in is_found.items()
        if value is None and not (name == "jerk limit" and drive.jerk_limit != start.drive.jerk_limit)
    ]
    notes = [f"the {name} keeps its starting value: to find it takes {_NEEDS[name]}" for name in kept]
    if found.mass_sd and by_handle:
        notes.append("the log has no force, so the mass is only as right as the starting file's traction curve")
    if not has_plain_etcs(start):
        notes.append("the ETCS data of the starting file has no form in TOML, and is not in the new file")
    figures = {
        "name": train.name,
        "logs": recording.files,
        "legs": len(recording.legs),
        "distance_m": distance,
        "mass_t": train.mass / 1e3,
        "mass_t_sd": found.mass_sd and found.mass_sd / 1e3,
        "davis_kn": davis_kn(found.davis),
        "davis_kn_sd": None if found.davis_covariance is None else davis_kn(np.sqrt(np.diag(found.davis_covariance))),
        "resistance": _resistances(found, start, max(motion.speed.max() for _, motion in parts)),
        "traction": [{"speed_km_h": 3.6 * v, "force_kn": f / 1e3, "force_kn_sd": sd / 1e3} for v, f, sd in points],
        **{
            key + end: value
            for name, key in _DELAYS.items()
            for end, value in zip(("", "_sd"), delays[name], strict=True)
        },
        "start": {"mass_t": start.mass / 1e3, "davis_kn": davis_kn(start.davis)},
        "kept": kept,
        "left_out": recording.left_out,
        "repairs": recording.repairs,
        "notes": [*recording.notes, *notes],
    }
    return train, figures


def _resistances(found: Found, start: Train, top_speed: float) -> list[dict[str, float | None]]:
    """The sum is far surer than its three terms, which can stand in for each other."""
    rows = []
    for speed in np.unique(np.round(3.6 * top_speed * np.array([0.3, 0.6, 0.9]), -1)).tolist():
        powers, covariance = (speed / 3.6) ** np.arange(3), found.davis_covariance
        sd = None if covariance is None else math.sqrt(powers @ covariance @ powers) / 1e3
        forces = {"force_kn": powers @ found.davis / 1e3, "force_kn_sd": sd, "start_kn": powers @ start.davis / 1e3}
        rows.append({"speed_km_h": speed} | forces)
    return rows
