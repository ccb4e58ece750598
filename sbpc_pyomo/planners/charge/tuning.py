"""The tuning values of the planning of a battery's charge."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The program. Shorter cells save a little energy, and the time grows with their number.
    cell_seconds: float = 4.0  # flat out
    near_wire_ends: tuple[float, ...] = (10, 25, 50, 90)  # metres from each, where a train may slow down to charge
    most_cells: int = 1500
    crawl: float = 0.5  # m/s, the least between stops: a train cannot follow a lower speed by its place
    tolerance: float = 1e-4  # of the flat-out energy
    pause: float = 2.0  # seconds in all: a relaxed run that stands for longer at speed is solved again by Ipopt

    # Its prices. Time is in seconds of the train's greatest power.
    missing_price: float = 300.0  # kWh for each one that the battery lacks; more than the last one costs to save
    late_price: float = 1000.0  # where the timetable must be kept,
    delay_price: float = 10.0  # and where the reserve comes first
    aim_share: float = 0.1  # of the price of being late: for being after an aim, or short of a usual dwell

    # The floor. Each round is one program, and one plan for each leg.
    room: float = 0.003  # of the capacity, for what samples do differently from cells
    rounds: int = 6
    lead: float = 0.05  # of a cell's change in v², by which the curves lead the run
    band: float = 0.1  # of v², under and over a run that coasts
    idle_force: float = 0.01  # m/s², under which a force counts as none
    least_time_price: float = 0.02  # of the flat-out energy over the flat-out time


TUNING = Tuning()
