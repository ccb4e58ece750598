"""The tuning values of the NLP transcriptions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    tie: float = 1e-5  # of the energy scale: Ipopt must beat its start by this, as that is the steadier plan
    arrived: float = 0.01  # metres of terminal distance at which a solution counts as at the stop
    fewest_steps: int = 50  # for stages or blocks: the stop needs every sample, and so few cost little

    # The time domain.
    corners_per_step: int = 2  # of the track, about. More let a sample stray further, and make the model larger
    near_reach: float = 0.7  # seconds at the top speed: how far it may stray at least, from a start that is optimal,
    far_reach: float = 5.0  # and from any other
    passes: int = 4  # further solves, each around the last one's run, while a sample has strayed as far as it may
    miss_price: float = 0.02  # energy scales a metre, while a user's constraints come before the stop
    agreement: float = (
        1e-3  # of the energy. A replay that costs more above its model is solved again with sharp corners
    )
    euler_rounding: float = 8.0  # times the usual widths of the corners,
    fine_rounding: float = 0.3  # and while samples move between their sections
    solving_share: float = 0.7  # of a time limit; the rest is for the sharp corners
    section_passes: int = 5

    # The distance domain. More stages are more exact, and take longer.
    long_steps: int = 250  # from which it is chosen for a relaxation
    stages: int = 70  # about so many fill a leg, beside those in which the speed changes
    stage_seconds: tuple[float, float] = (1.0, 12.0)  # the shortest stage and the longest
    speed_step: float = 1.5  # m/s that a stage may gain or lose
    braking_seconds: float = 3.0  # a stage's length where braking begins
    apart_seconds: float = 0.3  # between ends
    stretch: float = 4.0  # times its start's: the most, and the least, that a stage may last
    crawl: tuple[float, float] = (1.0, 0.05)  # a run under this speed for this share of its time has no good stages
    near: float = 5.0  # metres of terminal distance within which a start will do
    idle_force: float = 0.002  # m/s² that count as coasting
    play: float = 0.01  # of the kinetic energy, by which the solution is scaled to be on time in samples

    # The blocked transcription.
    shortest_block: int = 3
    block_trust: float = 0.3  # m/s that the trend of the track's force may add in a block


TUNING = Tuning()
