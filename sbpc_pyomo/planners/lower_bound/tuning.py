"""The tuning values of the convex bound. Any values give a true bound: greater ones give a tighter and slower one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Cells for each second flat out, the fewest and the most.
    euler_cells: tuple[float, int, int] = (1.5, 40, 250)
    accurate_cells: tuple[float, int, int] = (4.0, 60, 450)
    section_cells: int = 4  # more for each section of track, since a cell averages over the slopes in it
    force_lines: int = 3  # the most that bound one force table
    line_worth: float = 0.005  # of the force: what a further line must take off, somewhere


TUNING = Tuning()
