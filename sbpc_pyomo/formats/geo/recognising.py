"""Tells the sources of `line` by their content, and finds the libraries that read them."""

import contextlib
import importlib
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import SolverMissingError
from ..xml import root_name

GTFS, PBF, OSM, GEOTIFF, HGT = "GTFS feed", "OpenStreetMap PBF", "OpenStreetMap XML", "GeoTIFF", "SRTM tile"
OPTIONS = {GTFS: "--gtfs", PBF: "--osm", OSM: "--osm", GEOTIFF: "--elevation", HGT: "--elevation"}
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def source_kind(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError, zipfile.BadZipFile):
        if path.is_dir():
            return GTFS if any(file.stem.lower() == "stop_times" for file in path.iterdir()) else None
        with path.open("rb") as file:
            head = file.read(4000)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                names = {PurePosixPath(name).stem.lower() for name in archive.namelist()}
            return GTFS if names & {"stop_times", "trips"} else None
        if b"OSMHeader" in head[:32]:
            return PBF
        if head.startswith(_TIFF):
            return GEOTIFF
        if path.suffix.lower() == ".hgt":  # bare numbers, whose place is in the name
            return HGT
        return OSM if root_name(head.decode("utf-8-sig", "replace")) == "osm" else None
    return None


def library(name: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise SolverMissingError(
            f'{purpose} needs the `geo` extra ({error}). Install it with: pip install "sbpc-pyomo[geo]"'
        ) from None
