"""The tuning values of the train's controller."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tightening:
    deviations: float = 2.5  # standard deviations that a margin covers. More is safer, and costs time
    # The same for the driver's reaction, which is drawn anew for each instruction and has a long tail.
    reaction_deviations: float = 4.0
    least_reserve: float = 0.015  # of the braking, for what the filter cannot foresee
    # Metres of standard deviation in the halting place that need no reserve. With less, the train creeps to its mark.
    harmless: float = 0.18
    most_reserve: float = 0.4
    signal_reserve: float = 0.15  # more than that, because a signal must never be passed
    signal_clearance: float = 5.0  # metres before it
    # A plan counts on this share of the reserve, because the stop gives the rest back once the brakes are seen.
    planned_share: float = 0.38
    graded_share: float = 0.45
    learnt_delay: float = 0.1  # seconds of standard deviation that a plan expects to be left once the brakes are seen
    approach: float = 0.7  # of the top speed: about where the final braking begins
    # Standard deviations by which plans take the resistance low. Speed that is lacking can be added later, but
    # speed to spare is lost.
    hedge: float = 0.45
    early: float = 0.24  # seconds that any station stop takes longer than its plan
    noise_seconds: float = 2.0  # and more for each unit of the spread of a disturbance:
    release_noise_seconds: float = 9.0  # with an effort to adjust, and with brake releases
    timing_share: float = 0.5  # of the seconds by which a graded braking begins sooner for a late driver: it loses that
    fading: float = 2.0  # time constants of the brake by which a graded braking ends before a lower limit
    early_step: float = 0.1  # seconds: the resolution of the time by which a plan aims early
    lead_step: float = 0.25  # and that of the seconds,
    distance_step: float = 4.0  # and the metres, by which a plan's lower limits are widened
    window_room: float = 0.5  # seconds inside a passing window


@dataclass(frozen=True)
class Lateness:
    """A second late costs `price` times what a second saves on this leg, and more with each metre of Δ."""

    price: float = 1.1
    growth: float = 0.6
    mode_growth: float = 0.3  # with modes, the least burst of traction is a large one
    solver_markup: float = 10.0
    noise_growth: float = 100.0  # more for each unit of spread, because less can then be made up later
    least_price: float = 0.1  # energy scales over the flat-out time: lateness has a price even where time is free
    changes: float = 4.0  # and a second is worth at least so many changes of mode
    change_markup: float = 30.0  # for each unit of spread, under which each step finds a new reason for a change
    lost: float = 7.0  # metres of Δ, or about 1.5 s, from which the deadline is checked against a flat-out run
    # Seconds by which a flat-out run must miss the deadline before that is moved. Less would move it on noise.
    out_of_reach: float = 2.0
    # Of the running time, by which a deadline is put off to save changes for the stop: in each try, and in all.
    extension: float = 0.03
    most_extension: float = 0.3
    held: float = 3.0  # seconds by which a departure must be late before a journey's time is shared anew


@dataclass(frozen=True)
class Smoothing:
    """Traction is averaged over a share of the time that is left. More is calmer, and costs a little energy."""

    share: float = 0.015
    least: float = 2.0  # seconds
    most: float = 8.0
    # Under noise on the input, the last traction is spread over the coasting that follows.
    fading: float = 7.0  # time constants that fit into that, so that it has faded well before the braking
    clear: float = 3.0  # spreads of the noise: a greater input is clear of the brake already


@dataclass(frozen=True)
class Filter:
    # A continuous input must be safe for so many seconds. More is smoother, and loses a little time.
    hold: float = 2.0
    # m/s by which the filter's limit lies above the plan's. With less, the two fight.
    leeway: float = 0.08
    mode_leeway: float = 0.17
    # More for a train that is still slowing as its brake fades. To brake on for that would cost many times as much.
    fading_leeway: float = 0.15
    fading: float = 0.05  # m/s² of braking, from which that holds
    early_share: float = 0.5  # a driver's reaction is skewed, and is early by at most this share of how late it may be
    too_fast: float = 0.3  # m/s over a limit that even full braking leaves, from which the status says so
    step: float = 0.25  # seconds: of the roll-out
    halvings: int = 10


@dataclass(frozen=True)
class StationStop:
    hold: float = 1.5  # seconds for which an effort must be safe. More starts the braking more gently
    short: float = 0.05  # metres before the mark: brakes that prove strong can be eased, but weak ones have no more
    deadband: float = 0.08  # metres: the effort stays while it halts the train no further short than that
    easing: float = 0.09  # the most by which the effort falls in a second


@dataclass(frozen=True)
class LimitBraking:
    over: float = 0.03  # m/s over a limit at which it aims, so that no braking begins for less
    needless: float = 0.05  # an effort so near to that of cruising ends the braking
    # A greater effort is eased before the release, so that a driver who is early or late with that does no harm.
    last_effort: float = 0.3
    shortest_release: float = 6.0  # seconds, with six modes. More is safer if the brake is slow, and costs time
    reserve_step: float = 0.02  # the resolution of the reserve, since each value of it costs a braking curve


@dataclass(frozen=True)
class Releases:
    """The stop with six modes. Costs are in seconds that the plan could have used to save energy."""

    dwell: float = 2.0  # seconds: the shortest release that a driver likes. One of half that is brief
    release: float = 0.5  # the cost of one,
    brief_release: float = 0.2  # and more for a brief one
    coasting: float = 0.4  # for each second. Even a train with time to spare should keep some for a second try
    late: float = 4.0  # for each second after the due time,
    most_late: float = 3.0  # up to so many: a train that is late anyway should still stop on the mark
    miss: float = 0.06  # for the square of the metres from the mark,
    overrun: float = 0.35  # and the cube of those beyond it. More makes a slow driver halt short more often
    on_the_mark: float = 1.6  # metres, from which
    missed_stop: float = 5.0  # an overrun costs so much more,
    restart: float = 16.0  # and a train that is short must start again
    gain_sd: float = 0.01  # of the braking, once it has been seen for a while
    least_speed: float = 0.3  # m/s: a train that is slower is not released
    # The resolution of the tables.
    longer: int = 4  # lengths of a release beyond the dwell
    cell: float = 0.2  # metres
    widest: float = 4.0  # standard deviations in the greatest gap
    beyond: float = 8.0  # and the metres beyond the mark
    row: float = 1.0  # seconds of lateness
    most_early: float = 10.0  # seconds: more time to spare makes no difference


TIGHTENING, LATENESS, FILTER = Tightening(), Lateness(), Filter()
SMOOTHING, STATION_STOP, LIMIT_BRAKING, RELEASES = Smoothing(), StationStop(), LimitBraking(), Releases()
