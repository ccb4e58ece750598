"""The tuning values of the exact search. They change how long a proof takes, and never what it proves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    most_blocks: int = 64  # beyond this it would not end
    grid_cells: tuple[int, ...] = (8, 16, 32, 64, 128, 256, 512, 1024)  # a side, for each grid in turn
    braking_ranges: int = 6  # into which the efforts of a graded landing are cut. More bound it better, and cost more
    tree_share: int = 1  # steps in the tree for each one that the last grid took
    slice_steps: int = 5_000_000  # between looks at the clock


TUNING = Tuning()
