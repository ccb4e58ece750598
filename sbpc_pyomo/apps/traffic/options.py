"""The options of `traffic` and `retime`."""

from typing import Literal

from ...formats.options import File, Source, between, option
from ...setup.options import LineOptions, OutputOptions, ProgressOptions


class TrafficOptions(LineOptions, OutputOptions, ProgressOptions):
    """Find what a timetable's trains draw from their supply. Try: sbpc traffic metro-line"""

    heading = "The traffic"
    timetable: File | None = option(None, "FILE", "A table of trip, stop, arrive_s and depart_s.", is_common=True)
    supply: Source | None = option(
        None, "FILE", "The DC supply. Without it, only two limits are found.", is_common=True
    )
    window: float | None = option(
        None, "S", "How much later than written a time may be if it must, as for whole minutes.", between(0, 600)
    )
    nearest: bool = option(False, "", "If the timetable cannot be kept, take the nearest that can.")
    objective: Literal["traction", "paper", "net"] = option("traction", "NAME", "What each leg's plan minimises.")
    price: float | None = option(None, "MONEY", "For each kWh.", between(0, 1e6), is_common=True)
    co2: float | None = option(None, "KG", "Of CO₂ for each kWh.", between(0, 100), is_common=True)


class RetimeOptions(TrafficOptions):
    """Move a timetable's times by seconds, for the least energy. Try: sbpc retime metro-line"""

    heading = "The new timetable"
    shift: int | None = option(
        None, "S", "The most by which a time may move. Default: 15.", between(0, 60), is_common=True
    )
    clearance: float | None = option(
        None, "S", "The least time between two trains at a platform. Default: 60.", between(0, 3600), is_common=True
    )
    departure_delay: int | None = option(
        None, "S", "The most by which departures are late, to test the saving. Default: 5.", between(0, 60)
    )
    seed: int = option(0, "N", "For those delays.", between(0, 2**63))
