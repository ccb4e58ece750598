"""The tuning values for recorded runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Screening:
    """The Hampel filter: a reading is wild if it lies far from the median of those around it."""

    window: int = 7  # readings, of which three in a row may be wild
    steps: float = 3.0  # usual changes from one reading to the next, and beyond those:
    speed: float = 2.0  # m/s
    position: float = 15.0  # metres
    height: float = 10.0
    climb: float = 2.0  # m/s by which a train's height may change
    stale: float = 1.5  # m/s by which a speed that never changes may differ from that of the positions
    jump: float = 50.0  # metres by which a distance may differ from the speed's before it has jumped


@dataclass(frozen=True)
class Halts:
    measured_speed: float = 0.3  # m/s under which a train stands
    derived_speed: float = 0.6  # in place of it where the speed comes from positions,
    half_window: float = 3.0  # so many seconds before and after
    least_distance: float = 50.0  # metres: a shorter move belongs to the halt
    walking: float = 2.5  # m/s under which a receiver that moves
    longest_creep: float = 60.0  # for longer than so many seconds is carried on foot
    margin: float = 7.0  # seconds of the halts that are fitted with a movement,
    unsure: float = 3.0  # of which the train may be moving in the nearest so many
    coarse_distance: float = 15.0  # metres: a counter with greater steps adds nothing to a speed
    scale_errors: tuple[float, float] = (0.007, 0.15)  # between these, a speed and a distance differ by their wheels
    listed_gap: float = 5.0  # seconds from which a gap is listed, if it is also thrice the usual
    vertex_spacing: float = 40.0  # metres. Closer cuts fewer corners, and takes more noise for distance


@dataclass(frozen=True)
class Reconstruction:
    """The prior on a driver's force, in m/s². Its costs are negative logarithms of probabilities."""

    change_cost: float = 1.5  # times the logarithm of a change's size. More gives fewer changes
    least_change: float = 0.01  # a smaller one hardly counts
    size_cost: float = 4.0  # and for each m/s² of it, so that a burst of noise is not a burst of traction
    coasting_cost: float = 0.1  # for each second, times the logarithm of the force. More makes a small force zero
    least_force: float = 0.008
    handle_trust: float = 8.0  # by which the handle, where it is logged, raises and lowers both
    first_scale: float = 0.3  # the two least values start here and shrink, so that no local minimum traps the fit
    iterations: int = 12

    # The least noise that is taken for each sensor, however smooth its readings look.
    speed_sd: float = 0.02  # m/s
    satellite_speed_sd: float = 0.1
    distance_sd: float = 0.1  # metres
    drift_sd: float = 0.02  # metres in a second, by which a position's error walks
    satellite_drift_sd: float = 0.2
    drift_beside_speed: float = 0.5  # a receiver's speed is far better than its positions
    hidden_radius: float = 600.0  # metres, of a bend that a gap in the positions may hide
    lasting_readings: int = 3  # for which a receiver's error lasts,
    lasting_speed: float = 2.0  # and what that noise counts in its speed and in its positions
    lasting_drift: float = 0.7
    moving: float = 0.5  # m/s: from where the speed passes this, its tangent gives the start and the halt


@dataclass(frozen=True)
class Placing:
    """Costs are negative logarithms of probabilities."""

    stop_sd: float = 25.0  # metres by which a train misses its stop,
    scale_sd: float = 0.02  # and the share by which its sensor misjudges the way
    gate: float = 3.0  # standard deviations beyond which a halt is not at a stop
    signal: float = 5.0  # the cost of a halt that is not at a stop,
    most_signals: int = 8  # of which a leg may have so many
    passed_stop: float = 1.0
    reversal: float = 6.0  # away from the ends of the line, or of a new start after a
    pause: float = 300.0  # seconds of standing after which the log may go on anywhere
    unusual_start: float = 0.5  # anywhere but at the first stop
    doubt: float = 1.5  # another placing within this cost is worth a note

    # Without a track.
    corridor: float = 60.0  # metres from a line within which a ride is on it
    platform: float = 150.0  # metres within which halts are at one place
    least_dwell: float = 10.0  # seconds: a shorter halt is at a signal, unless most on the line are as short,
    least_calls: int = 3  # of at least so many
    approach: float = 600.0  # metres before another halt within which one may be at the home signal


@dataclass(frozen=True)
class Survey:
    cell: float = 50.0  # metres
    height_sd: float = 5.0  # metres, of one ride's heights
    wild_gradient: float = 0.03  # from the median of the rides, beyond which one ride's counts no more
    gradient_sd: float = 0.005  # of the gradients from one ride; more rides lower it by their square root
    least_gradient_sd: float = 0.001  # and of those in a track file
    close_height_sd: float = 0.2  # metres: for the range, the heights are also taken to be this good
    raster_sd: float = 0.002  # of the gradients from a raster
    level_sd: float = 0.006  # of a line that is taken as level for want of heights
    dip: float = 3.0  # m/s: a shallower dip in the speed is the driver's habit, and not a limit
    braking: float = 0.15  # m/s² of force from which it brakes
    steady: float = 0.04  # m/s² within which a train holds its speed
    limit_step: float = 1.4  # m/s within which neighbouring limits are one


@dataclass(frozen=True)
class Plausibility:
    """Wider limits let a poor train file pass, and narrower ones refuse a noisy log."""

    seconds: int = 10  # over which a force is averaged
    braking_seconds: int = 4  # in place of it for the hardest braking, where a wheel gives the speed
    distance: float = 0.05  # of the way, by which a fitted motion may differ from its readings, beside `place`
    speed_share: float = 1.07  # of the train's top speed
    force_share: float = 1.4  # of its forces,
    force: float = 0.15  # and m/s² more, for a gradient that is not known
    overspeed: float = 25 / 3.6  # m/s over a limit, from which the log is not of this track
    place: float = 100.0  # metres by which it may lie beside its true place
    faulty_share: float = 0.5  # of the legs: up to this they are bad readings, and beyond it a wrong file


@dataclass(frozen=True)
class Calibration:
    legs: int = 40  # the most from which an audit corrects its train
    deviations: float = 2.0  # standard deviations by which a value must differ from the file's, and that stay in doubt
    # As shares, by which the load and the wind differ from leg to leg.
    mass_sd: float = 0.015
    resistance_sd: float = 0.05


@dataclass(frozen=True)
class Range:
    hill_length: float = 3000.0  # metres from crest to crest of an error in the gradients
    seen_traction: float = 0.03  # of the train's, by which noise raises the most that is seen
    # The share of the energy that a log's noise may add or hide, and the seconds by which its running time may be off.
    with_speed: tuple[float, float] = (0.01, 0.3)
    without_speed: tuple[float, float] = (0.04, 0.7)
    # What a gap may hide: m/s² of traction along its way, and a share of its time if the train starts or halts in it.
    gap_traction: float = 0.06
    gap_time: float = 0.35
    near_rest: float = 3.0  # m/s at one of its ends, under which it may have done so
    unseen_loss: float = 0.4  # of the energy on a stretch that was not audited, at most
    unseen_end: float = 0.7  # and of the kinetic energy with which a log starts or ends
    stand_in: tuple[float, ...] = (0.6, 1.0, 2.0, 4.0)  # times a stand-in's resistance for each tonne
    longer: float = 2.0  # and times its length
    beyond_cases: float = 1.2  # times the effect of those few cases, which do not reach the extremes
    higher_limit: float = 1.15  # times the greatest speed that was driven, where the limits are not known
    # A limit explains a braking if it is under so many times the speed, within so many metres.
    explained: tuple[float, float] = (1.3, 300.0)
    widest: float = 40.0  # points, beyond which a range says nothing


@dataclass(frozen=True)
class Identification:
    window: int = 10  # readings that are trusted or doubted together
    model_sd: float = 0.01  # m/s² by which the model is wrong in each second, as by a gust or a wrong gradient,
    change_sd: float = 0.1  # and more for each m/s² by which the force changes in it
    least_speed: float = 2.0  # m/s
    whole_force: float = 1.5  # by which the squared errors may grow with the braking, if that is all logged
    mass_sd: float = 0.5  # the priors, as shares of the file's values
    resistance_sd: float = 1.0
    shape_sd: float = 0.25  # of each of the Davis coefficients alone
    determined: float = 0.25  # a value is found once its standard deviation is under this share of itself
    curve_sd: float = 0.05  # of the file's traction curve, on which a mass from the handle alone rests
    speed_band: float = 10 / 3.6  # m/s between the points of a traction curve
    least_readings: int = 4  # for each
    least_step: float = 0.25  # of the handle, for a change that shows the drive's delays
    following: float = 1.5  # seconds in which traction follows a change, as a rule
    settling: float = 6.0  # seconds in which the force follows a change
    delay_sd: float = 0.2  # seconds: a delay is found once its standard deviation is under this


SCREENING, HALTS, RECONSTRUCTION = Screening(), Halts(), Reconstruction()
PLACING, SURVEY, PLAUSIBILITY, IDENTIFICATION = Placing(), Survey(), Plausibility(), Identification()
CALIBRATION, RANGE = Calibration(), Range()
