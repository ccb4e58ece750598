"""A DC supply, and its file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import limits, units
from ...formats.fields import Field
from ...formats.options import Source
from ...formats.reading import Reader, check_version, open_file
from ...jit.decorators import Floats
from ...rail.track import Track

_KEYS = ("nominal_v", "no_load_v", "source_ohm", "line_ohm_km", "substations_m", "regeneration_v")
_LOWEST = 2 / 3  # of the nominal voltage: EN 50163's lowest, which is 500 V on 750 and 1,000 V on 1,500
_FARTHEST = 10_000.0  # metres from the line's ends to a substation


class Supply(NamedTuple):
    """The tracks are bonded into one conductor. A substation is a voltage behind a resistance and a diode."""

    nominal: float
    no_load: float
    source_ohms: float
    ohms_per_metre: float
    substations: Floats  # their positions, rising
    fades: float  # the voltage from which a train feeds back less than it could,
    highest: float  # and that at which it feeds back nothing

    @property
    def lowest_allowed(self) -> float:
        return _LOWEST * self.nominal


def load_supply(source: Source, track: Track, read: Reader, where: str) -> Supply:
    root = Field({"supply": source}, where) if isinstance(source, dict) else open_file(Path(source), read)
    if not isinstance(root, Field):
        Field(None, str(source)).fail("is no supply. Name a TOML file with a [supply] table.")
    check_version(root)
    table = root.need("supply")
    table.others(_KEYS, strict=True)
    nominal = table.need("nominal_v").number(1, 100, 10_000)
    no_load = table.need("no_load_v").number(1, 0.8 * nominal, 1.5 * nominal)
    fades, highest = table.need("regeneration_v").items(2, 2)
    first = fades.number(1, no_load, 2 * nominal)
    sign, ends = -1 if track.descending else 1, (track.stops[0] - _FARTHEST, track.stops[-1] + _FARTHEST)
    fields = table.need("substations_m").items(1, limits.SUBSTATIONS)
    places = [sign * units.POSITION.read(field, "m") for field in fields]
    for field, place in zip(fields, places, strict=True):
        if not ends[0] <= place <= ends[1]:
            field.fail(f"lies over {_FARTHEST / 1000:g} km beyond the line. Give it in metres along the track.")
    source_ohms, line = table.need("source_ohm").number(1, 1e-5, 10), table.need("line_ohm_km").number(1e-3, 0, 1e-2)
    return Supply(
        nominal, no_load, source_ohms, line, np.sort(places), first, highest.number(1, first + 1, 2 * nominal)
    )
