"""The options of `mincapacity`."""

from collections.abc import Sequence

from ...formats.options import option
from ...setup.options import JourneyOptions, OutputOptions, PosingOptions, ProgressOptions


class CapacityOptions(PosingOptions, JourneyOptions, OutputOptions, ProgressOptions):
    """Find the smallest battery that keeps the timetable. Try: sbpc mincapacity battery"""

    supplements: str | Sequence[float] | None = option(
        None, "LIST", "Also for these running times, in per cent over the minimum, such as 5,10,20.", is_common=True
    )
