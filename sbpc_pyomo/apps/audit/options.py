"""The options of `audit` and `fit`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from ...formats.options import About, File, between
from ...setup.options import FilesOptions, OutputOptions, ProgressOptions


class LogOptions(FilesOptions, OutputOptions, ProgressOptions):
    heading = "The log"
    logs: Annotated[Sequence[File | Iterable[File]], About("", "", is_key=False, has_flag=False)] = ()
    columns: Annotated[
        Mapping[str, str] | Sequence[str] | None,
        About(
            "ROLE=HEADER",
            "Name a log's column or its unit, as in 'speed=Vel [mph]'. May be repeated.",
            key="column",
            is_key=False,
            is_common=True,
            is_repeated=True,
        ),
    ] = None
    max_gap: Annotated[
        float, About("S", "The longest gap in a moving train's log that is bridged.", between(1, 1800), is_common=True)
    ] = 30.0


class FitOptions(LogOptions):
    """Fit a train to recorded runs on a known track."""

    out: Annotated[File | None, About("FILE.toml", "The train file to write.", is_key=False, is_common=True)] = None


class AuditOptions(LogOptions):
    """Find what recorded runs could have saved. Try: sbpc audit sample"""

    heading = "The range of the saving"
    mass_uncertainty: Annotated[
        float, About("PCT", "How far the real mass may be from the file's.", between(0, 50), is_common=True)
    ] = 15.0
    resistance_uncertainty: Annotated[
        float,
        About("PCT", "How far the real running resistance may be from the file's.", between(0, 100), is_common=True),
    ] = 40.0
