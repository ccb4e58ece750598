"""The options of `audit` and `fit`."""

from collections.abc import Iterable, Mapping, Sequence

from ...formats.options import File, between, option
from ...setup.options import FilesOptions, OutputOptions, ProgressOptions


class LogOptions(FilesOptions, OutputOptions, ProgressOptions):
    heading = "The log"
    logs: Sequence[File | Iterable[File]] = option((), "", "", is_key=False, has_flag=False)
    columns: Mapping[str, str] | Sequence[str] | None = option(
        None,
        "ROLE=HEADER",
        "Name a log's column or its unit, as in 'speed=Vel [mph]'. May be repeated.",
        key="column",
        is_key=False,
        is_common=True,
        is_repeated=True,
    )
    max_gap: float = option(
        30.0, "S", "The longest gap in a moving train's log that is bridged.", between(1, 1800), is_common=True
    )


class FitOptions(LogOptions):
    """Fit a train to recorded runs on a known track."""

    out: File | None = option(None, "FILE.toml", "The train file to write.", is_key=False, is_common=True)


class AuditOptions(LogOptions):
    """Find what recorded runs could have saved. Try: sbpc audit sample"""

    heading = "What the log does not say"
    elevation: File | Sequence[File] | None = option(
        None, "FILE", "A GeoTIFF or an SRTM .hgt, for gradients. May be repeated.", is_common=True, is_repeated=True
    )
    osm: File | None = option(None, "FILE", "An .osm or .osm.pbf, for limits and tunnels.", is_common=True)
    mass_uncertainty: float = option(
        15.0, "PCT", "How far the real mass may be from the file's.", between(0, 50), is_common=True
    )
    resistance_uncertainty: float = option(
        40.0, "PCT", "How far the real running resistance may be from the file's.", between(0, 100), is_common=True
    )
