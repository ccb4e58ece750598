"""The tuning values of the SQP."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # More iterations and a smaller gain save a little energy. Each iteration is one quadratic program.
    iterations: int = 40
    gain: float = 2e-4  # of the cost: a step that promises less is the last
    least_cost: float = 0.003  # of the energy scale, in place of a cost that is smaller
    gap: float = 0.02  # of that gain, to which each program is solved
    restorations: int = 5
    arrived: float = 5e-5  # metres of terminal distance

    # The damping prices the square of the change in speed, in J/kg for each (m/s)² and second.
    damping: float = 0.03
    most_damping: float = 100.0
    good_step: float = 0.5  # of the gain that it promised
    softer: float = 0.3  # the factor after a good step,
    stiffer: float = 5.0  # and after one that gained nothing

    weight: float = 1.5  # of a constraint's excess in the merit function, over its multiplier
    least_weight: float = 0.01
    near_speed: float = 2.0  # m/s from a limit, or from rest, within which a step must heed it
    # Room for what the linear model misses.
    speed_room: float = 5e-4  # m/s
    position_room: float = 5e-3  # metres
    time_room: float = 2e-3  # seconds


TUNING = Tuning()
