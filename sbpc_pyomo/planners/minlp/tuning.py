"""The tuning values of the method `minlp`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Shares of the time that is left, for each stage in turn.
    search_share: float = 0.3
    proof_share: float = 0.7
    rounding_share: float = 0.4
    narrowing_share: float = 0.2
    told_share: float = 0.85  # of its time: a solver is told to stop early, because it may well overrun
    start_seconds: float = 0.1  # to start a worker and build a model

    # A step of a closed loop counts its work, so that a seed repeats.
    step_work: float = 1.2e7  # Euler steps of the exact search: about half a second
    step_nodes: int = 10  # of a solver's tree, in one neighbourhood

    # What a solver is given. A larger model could find more, but is rarely solved in time.
    whole_steps: int = 120  # up to which the whole model is worth a try
    provable_steps: int = 20  # and up to which SCIP can prove an optimum
    narrowing_cells: int = 256  # a side, of the grids that fix binaries beforehand
    switches: int = 3  # that are freed together in a neighbourhood
    radii: tuple[int, ...] = (1, 3)  # blocks on each side of a switch
    neighbourhood_seconds: float = 4.0
    move_seconds: float = 1.5  # the least by which a switch has room to move
    rejections: int = 5  # how often an answer that the replay rejects is cut off

    # Bonmin's dive for a first plan.
    dive_blocks: int = 2  # that are binary at a time
    dive_cells: int = 128
    dive_tries: int = 3  # of a window, before the one before it is tried again
    dive_seconds: float = 3.0  # for one window
    miss_price: float = 0.02  # energy scales a metre: a soft stop leaves each model feasible

    # The choice of a user's integer variables.
    choice_seconds: float = 60.0  # unless there is a time limit
    choice_told_share: float = 0.7
    choices: int = 3
    conflict: float = 0.05  # of a constraint's scale: more than the method's own solve would make up


TUNING = Tuning()
