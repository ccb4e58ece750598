"""Heights from a GeoTIFF or an SRTM tile."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import find_objects, label, map_coordinates

from ...errors import InputError
from ...jit.decorators import Floats
from .. import limits
from .recognising import GEOTIFF, HGT, library, source_kind

_DRIVERS = {GEOTIFF: "GTiff", HGT: "SRTMHGT"}  # no others, as some would fetch their data from elsewhere
_BATCH = 40  # neighbouring points for which one window is read
_LOWEST, _HIGHEST = -500.0, 9000.0  # metres: beyond these, a value stands for none
_SHORE = 20.0  # metres: ground that lies higher does not drop to exactly 0, so there that value stands for none
_UNITS = {
    r"ft|foot|feet": 0.3048,
    r"^(cm|centimet)": 0.01,
    r"^(dm|decimet)": 0.1,
    r"^(m|met(re|er)s?|unknown|)$|^m ": 1.0,
}


def heights_at(path: Path, latitude: Floats, longitude: Floats) -> Floats:
    """Bilinear between the pixels, for points along a line. NaN where the raster has none."""
    with _opened(path) as raster:
        x, y = library("rasterio.warp", "Reading heights").transform("EPSG:4326", raster.crs, longitude, latitude)
        inverse, x, y = ~raster.transform, np.array(x), np.array(y)
        pixels = np.array([inverse.d * x + inverse.e * y + inverse.f, inverse.a * x + inverse.b * y + inverse.c])
        inside = np.flatnonzero(((pixels >= 0) & (pixels <= np.array(raster.shape)[:, None])).all(axis=0))
        heights, on_zero, scale = np.full(len(x), np.nan), np.zeros(len(x), bool), _metres_in_unit(raster, path)
        for batch in np.split(inside, np.flatnonzero(np.diff(inside // _BATCH)) + 1) if len(inside) else ():
            centred = np.clip(pixels[:, batch] - 0.5, 0, np.array(raster.shape)[:, None] - 1)
            first, last = np.floor(centred.min(axis=1)).astype(int), np.ceil(centred.max(axis=1)).astype(int) + 1
            if np.prod(last - first) > limits.RASTER_WINDOW:
                raise InputError(f"{path}: its pixels are finer than the limit of about 20 cm. Resample it.")
            window = raster.read(1, window=tuple(zip(first.tolist(), last.tolist(), strict=True)), masked=True)
            values = window.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
            values *= scale
            values[(values < _LOWEST) | (values > _HIGHEST)] = np.nan
            heights[batch] = map_coordinates(values, centred - first[:, None], order=1, mode="nearest")
            on_zero[batch] = map_coordinates(1.0 * (values == 0), centred - first[:, None], order=1, mode="nearest") > 0
    for (run,) in find_objects(label(on_zero)[0]):
        if (np.abs(heights[[max(run.start - 1, 0), min(run.stop, len(x) - 1)]]) > _SHORE).any():
            heights[run] = np.nan
    return heights


def _metres_in_unit(raster: Any, path: Path) -> float:
    unit = (raster.units[0] or "").strip().lower()
    for pattern, metres in _UNITS.items():
        if re.search(pattern, unit):
            return metres
    raise InputError(f"{path}: gives its heights in '{raster.units[0]}', which is not known. Convert them to metres.")


def extent_of(path: Path) -> dict[str, Any]:
    with _opened(path) as raster:
        warp = library("rasterio.warp", "Reading heights")
        west, south, east, north = (
            round(edge, 4) for edge in warp.transform_bounds(raster.crs, "EPSG:4326", *raster.bounds)
        )
        return {
            "latitude": sorted((south, north)),
            "longitude": [west, east],
            "pixels": [raster.width, raster.height],
            "pixel_m": round(111_200 * abs(north - south) / raster.height, 1),
        }


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    kind = source_kind(path)
    if kind not in _DRIVERS:
        problem = (
            "is not a GeoTIFF or an SRTM .hgt tile. Convert it" if path.exists() else "no such file. Check the path"
        )
        raise InputError(f"{path}: {problem}.")
    rasterio = library("rasterio", "Reading heights")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.absolute(), driver=_DRIVERS[kind]) as raster:
                if raster.crs is None or raster.count > 2:
                    lack = "has no coordinate system" if raster.crs is None else "is a picture in colour"
                    raise InputError(f"{path}: {lack}. Name a georeferenced raster with one band of heights.")
                yield raster
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        hint = "It must have its full size, and a name such as N47E008.hgt" if kind == HGT else "Download it again"
        raise InputError(f"{path}: cannot be read as a raster ({error}). {hint}.") from None
