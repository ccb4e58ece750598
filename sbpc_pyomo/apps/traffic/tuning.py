"""The tuning values of `traffic` and `retime`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    shift: int = 15  # seconds, unless the user says otherwise
    clearance: float = 60.0
    departure_delay: int = 5
    delay_draws: int = 3
    least_dwell: int = 10  # seconds, to which a dwell is cut where a window demands it
    spare: float = 1.0  # seconds over the flat-out time, that a sampled plan needs

    # The search for the times. More levels and sweeps save a little energy, and take that much longer.
    # The shares of a train's greatest power, fed back or drawn, at which the cost of a second is found.
    levels: tuple[float, ...] = (-1.0, -0.7, -0.45, -0.25, -0.1, 0.0, 0.1, 0.25, 0.45, 0.7, 1.0)
    sweeps: int = 12
    least_gain: float = 2e-4  # of the energy: a sweep that saves less is the last
    peak_price: float = 5.0  # so many times more, for power above the given timetable's peak in a second


TUNING = Tuning()
