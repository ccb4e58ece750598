"""`audit`: plans each recorded leg in the time that it took."""

import os
from pathlib import Path

from ...errors import InputError
from ...formats import limits
from ...formats.geo.osm import read_network
from ...formats.options import file_names
from ...planners.warmup import warm_up
from ...setup.request import Request
from ...solvers.pool import each
from .calibration import calibrate
from .comparison import Comparison, compared
from .options import AuditOptions
from .recorded.driven_limits import with_unknown_limits_driven
from .recorded.maps import Maps
from .recording import RecordedLeg, Recording, add_motions, opened, placed_legs
from .result import Audit, AuditedLeg

_READING = 0.3  # of the work is done once the legs are reconstructed
_MOST_SCALE = 2.0  # by which a meter may differ from the model


def audit(request: Request[AuditOptions]) -> Audit:
    options, recording = request.options, opened(request)
    recording.maps, rasters = _maps(request), file_names(options.elevation) or None
    record = recording.record.changed(osm=options.osm and os.fspath(options.osm), elevation=rasters)
    recording.record = record._replace(files=request.files.paths)
    # How many lines the logs will make is not known yet.
    further = [path.name for path in Path(options.out or "").glob("line-*.toml") if path.stem[5:].isdecimal()]
    request.check_output("legs.csv", "speeds.csv", *(() if recording.line else ("line.toml", *further)))
    report = options.progress or (lambda done, total: None)
    legs = placed_legs(recording)
    uncertainty = calibrate(recording, legs, options)
    add_motions(recording, legs, lambda done, total: report(int(_READING * done), total))
    if recording.line is None:
        _find_limits(recording)
    warm_up(accurate=True, discrete=False, solves=False)

    def compare(leg: RecordedLeg) -> list[Comparison]:
        return [compared(part, recording.train, options.point_mass, uncertainty) for part in leg.parts]

    audited, total = [], len(recording.legs)
    for leg, comparisons in zip(recording.legs, each(compare, recording.legs), strict=True):
        audited.append(AuditedLeg(*leg, comparisons))
        report(round(len(audited) + _READING * (total - len(audited))), total)
    if not (recording.has_stand_in and options.mass is None):  # or else the meter gives the train its size
        _check_meter(recording, audited)
    return Audit(recording, audited)


def _maps(request: Request[AuditOptions]) -> Maps:
    options, rasters = request.options, file_names(request.options.elevation)
    if options.track is not None and (rasters or options.osm):
        raise InputError(
            "--track has its own heights and limits, so --elevation and --osm cannot go with it. Drop one."
        )
    if len(rasters) > limits.RASTERS:
        raise InputError(f"--elevation: has {len(rasters):,} entries, and the limit is {limits.RASTERS}. Give fewer.")
    request.files.add(options.osm, *rasters)
    return Maps(read_network(Path(options.osm)) if options.osm else None, list(map(Path, rasters)))


def _find_limits(recording: Recording) -> None:
    parts = [part for leg in recording.legs for part in leg.parts]
    for line in dict.fromkeys(part.placed.line for part in parts):
        line.track = with_unknown_limits_driven(line.track, [part for part in parts if part.placed.line is line])


def _check_meter(recording: Recording, legs: list[AuditedLeg]) -> None:
    metered = [(leg, one) for leg in legs for one in leg.comparisons if one.metered is not None]
    seen, modelled = sum(one.metered or 0.0 for _, one in metered), sum(one.driven.energy for _, one in metered)
    if metered and not modelled / _MOST_SCALE <= seen <= modelled * _MOST_SCALE:
        raise InputError(
            f"{metered[0][0].parts[0].placed.movement.where}: the train '{recording.train.name}' could not have "
            f"driven this: from here on the log's force or power adds up to {seen:.4g} kWh, and that train would need "
            f"{modelled:.4g}. Check that column's unit, and --train or --mass. `sbpc fit` finds the mass."
        )
