"""The tuning values of the method `round`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The repair. More effort gives a cheaper plan, and takes as much longer.
    effort: float = 5.0  # of the local search for a first plan, as a multiple of a quick start's
    step_effort: float = 0.5  # and for a closed-loop step
    attempts: int = 3  # on each rounding, for a first plan

    # The combinatorial integral approximation. The repair undoes more than a longer solve would gain.
    milp_seconds: float = 1.0
    milp_nodes: int = 20
    milp_gap: float = 3.0  # seconds of deviation
    decided: float = 0.98  # the weight from which a block belongs to a mode
    absent: float = 0.02  # and under which a mode is left out,
    near_seconds: float = 8.0  # unless it has more within so long

    # Under a time limit.
    relaxation_share: float = 0.6
    rounding_seconds: float = 0.2  # with less left, no further rounding is begun,
    repair_seconds: float = 0.5  # and no further repair


TUNING = Tuning()
