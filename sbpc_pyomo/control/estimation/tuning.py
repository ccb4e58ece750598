"""The tuning values of the estimator. Spreads are standard deviations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    """How far a train may be from its file. A wider prior learns sooner, and buys more margin until it has."""

    mass: float = 0.07  # these five as shares
    traction: float = 0.01
    brakes: float = 0.033
    resistance: float = 0.22
    power: float = 0.06
    disturbance: float = 0.006  # m/s²
    bias: float = 0.0
    scale: float = 0.01  # of the wheel's sensors
    # Of the delays that nobody has stated, in seconds; the ramp is that for 1 m/s².
    delay: float = 0.4
    ramp: float = 0.5
    lag: float = 0.3
    brake_lag: float = 0.35


@dataclass(frozen=True)
class Tuning:
    stated: float = 0.13  # of a delay on the data sheet, as a share of it
    reaction: float = 0.2  # of the driver's reaction from one instruction to the next, as a share of its mean
    unstated_reaction: float = 1.0  # seconds: of a driver's mean reaction that nobody has stated
    declared_bias: float = 0.5  # as a share of the bound on a declared disturbance

    # What the model gets wrong in any case. More follows a changing train sooner, and filters the sensors less.
    position: float = 0.005  # metres in a second
    speed: float = 0.001  # m/s in a second
    transient: float = 0.1  # seconds for which any change of force may be mistimed
    gain: float = 0.02  # of a force's gain, for each e-fold change of the speed: the file's curves differ in shape
    halting: float = 0.1  # metres, in the step in which the train halts
    wander_seconds: float = 30.0  # for which the error of a satellite position lasts

    # The sensors' noise, which is estimated from how rough their readings are.
    first_speed_sd: float = 0.04  # m/s, until there are readings
    first_position_sd: float = 0.1
    least_speed_sd: float = 0.002
    coarsest_speed: float = 0.5  # m/s, or about 1 mph: a greater common step of the readings is chance, not rounding
    least_position_sd: float = 0.005
    noise_memory: float = 60.0  # readings
    noise_growth: float = 16.0  # a square counts as at most so many times the mean, so one wild reading does little
    forgetting: float = 3.0  # the weight of a reading grows with its number, to about this power
    few_readings: float = 2.0  # they may be smooth by chance, so their mean is raised by this over their number
    clearly_input: float = 4.0  # times the speed noise that the positions allow: any more is noise on the input

    # The standard deviation that the position sensor reports.
    new_fix: float = 0.8  # a fall to this share of the last one is a new fix
    worst_odometer: float = 0.05  # of the way run: a faster growth is another sensor
    slip: float = 0.2  # of an odometer's growth: the part of its error that is not the wheel's size

    # Screening.
    gate: float = 3.5  # standard deviations beyond which a reading is a surprise
    gust: float = 0.04  # m/s²: a surprise up to this is put down to the disturbance alone
    wild_speed: float = 0.4  # m/s and metres from which a surprise may be a faulty reading
    wild_position: float = 1.5
    rest_speed: float = 0.05  # m/s: a reading under this, or under the noise, is that of a train at rest
    longest_gap: float = 60.0  # seconds without a call that are bridged by prediction

    step: float = 0.25  # seconds: of the roll-out
    relinearisations: int = 3


TUNING, USUAL = Tuning(), Prior()
# The directions in which the covariance grows when the train surprises the filter.
FAR_OUT = Prior(
    mass=0.4,
    traction=0.1,
    brakes=0.3,
    resistance=1.5,
    power=0.1,
    disturbance=0.04,
    bias=0.15,
    scale=0.0,
    delay=0.7,
    ramp=0.5,
    lag=0.7,
    brake_lag=0.7,
)
