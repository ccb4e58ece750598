"""The tuning values of the switching-curve planner."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The resolution of the costate. A finer one saves a little energy, and the time grows with its points.
    costate_tolerance: float = 5e-4  # a point this near the line through its neighbours is dropped
    most_points: int = 96  # at each node
    cells: int = 150  # on a short leg
    cell_seconds: float = 2.0  # the longest, flat out
    loss_segments: int = 5  # of traction and of electric braking, where a loss table makes their cost curved

    # The search for the prices. Each evaluation is one sweep and one rollout.
    time_tolerance: float = 1e-5  # of the time left: a plan may be early by twice that, which costs λ times as much
    priced_tolerance: float = 5e-4  # in place of it where lateness has a price, as in a robust closed loop,
    priced_seconds: float = 0.05  # but no less than this
    survey_tolerance: float = 1e-4  # in place of it for the many plans of an audit,
    rough_tolerance: float = 3e-3  # and for one whose energy is then corrected by its price on time
    exact_seconds: float = 1e-4  # in place of it, for a train that runs on at its destination
    price_resolution: float = 1e-3  # of the urgency: within this, curves are mixed and not swept again
    mix_resolution: float = 1e-3  # of the mix: a jump within this is Euler's step meeting a change of slope
    evaluations: int = 40  # the most for one price
    longest_delay: float = 2.0  # seconds: where lateness has a price, no saving is worth more
    passes: int = 8  # over the prices between timing windows, which depend on each other

    # Room for what a rollout does differently from the curves. More is safer, and costs a little energy.
    window_room: float = 0.02  # seconds inside a timing window
    speed_room: float = 0.1  # m/s above a least speed
    neutral_speed: float = 3.0  # m/s at the end of a neutral section. The power is cut up to a step before its start
    run_up_traction: float = 0.8  # the share of the traction with which a least speed is reached


TUNING = Tuning()
