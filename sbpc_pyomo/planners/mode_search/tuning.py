"""The tuning values of the mode search.

Work is counted in Euler steps, of which a million take about 20 ms. It is never timed, so answers repeat.
Energies are in energy scales, which is about the flat-out energy of the leg.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Multistart:
    # The kinds of start, in turn. Between timing windows, and for an end speed, the tables do not apply.
    starts: tuple[str, ...] = ("beam", "rounded", "beam", "best", "tracking", "best")
    timed_starts: tuple[str, ...] = ("tracking", "rounded", "tracking", "best")
    quick_starts: int = 2  # for `search`
    further_starts: int = 8  # for the default, which spends longer for a better plan
    further_effort: float = 2.5  # times the work of a quick start,
    little_to_gain: float = 0.1  # unless a single plan is within this share of the continuous one
    near_enough: float = 0.004  # a plan within this share of the continuous one ends the search
    # While there is no valid plan, the whole cycle is repeated with each of these efforts.
    retries: tuple[float, ...] = (2.0, 8.0)

    beam_work: float = 1.0e6
    search_work: float = 6e5  # of the local search, for up to `search_steps` steps; it grows with more
    search_steps: int = 1600
    block_work: float = 2e4  # on a short horizon, more than this for each block finds nothing new
    exhaustive_work: float = 5e7  # for a beam over a handful of blocks, which then tries all but every sequence

    # Successive starts differ by these, because one wide beam has the same blind spots as a narrow one.
    lead_shares: tuple[float, ...] = (0.0, 0.004, 0.008, 0.002)  # of the time left, which the tables count as spent
    change_markups: tuple[float, ...] = (1.0, 0.4, 1.0, 2.0)
    tracking_weights: tuple[float, ...] = (3.0, 0.5)  # changes of mode that straying by the leeway costs
    thresholds: tuple[float, ...] = (2e-3, 1e-3, 4e-3, 5e-4, 1.2e-2)  # how much worse a trial the search may go on from
    limited_price: float = 2e-3  # added for a change, times the effort, where the number of changes is limited
    least_time_price: float = 0.02  # per flat-out time: even where time is free, a plan must end on time
    crawl_speed: float = 1.0  # m/s: among plans that are about as good,
    crawl_seconds: float = 60.0  # so long under that speed counts as one change


@dataclass(frozen=True)
class BeamSearch:
    approach_seconds: float = 90.0  # before the deadline, where the beam is three times as wide
    widest: int = 60_000  # states; this bounds the memory
    child_work: int = 3  # what ranking and merging a state costs, in steps
    # A tracking beam pays for straying from the continuous plan, by these leeways.
    position_leeway: float = 0.03  # of the way to the next timed place
    least_leeway: float = 0.5  # metres
    speed_leeway: float = 2.0  # m/s
    look_ahead: float = 20.0  # seconds for which an error in speed is taken to last
    least_tracking_price: float = 1e-3  # where changes are free
    tracked_energy: float = 0.02  # the share of the energy that it counts; more would make it lag behind


@dataclass(frozen=True)
class CostToGo:
    # Prices on time, relative to the continuous plan's. Sixteen fill one or two vector registers.
    prices: tuple[float, ...] = (0, 0.15, 0.35, 0.55, 0.7, 0.82, 0.91, 1, 1.1, 1.22, 1.45, 1.9, 3, 6, 20, 100)
    levels: int = 200  # of speed. More estimate better and take longer, so a closed-loop step has fewer:
    step_levels: int = 48
    nodes: int = 150  # about so many along a leg,
    node_seconds: tuple[float, float] = (1.0, 6.0)  # but this far apart, flat out
    gain_step: float = 0.025  # tables are made again only when an estimated gain moves so far,
    resistance_step: float = 0.125  # or that of the resistance


@dataclass(frozen=True)
class LocalSearch:
    first_leeway: float = 30.0  # seconds late at which time costs double, as a search begins; it ends at 1
    window_price: float = 4.0  # per flat-out time: more than a second saves, unless there is no slack
    breach_seconds: float = 10.0  # by which missing a window is as bad as breaking a user's constraint by its scale
    early_seconds: float = 0.5  # by which it aims early, because only trials that are not late can stop on the mark


@dataclass(frozen=True)
class Replanning:
    """A step of a closed loop."""

    beam_work: float = 2.5e4
    search_work: float = 1.5e4
    approach_seconds: float = 45.0  # before the deadline, from which a step may add a phase to place the stop
    far_seconds: float = 200.0  # with more left, a plan that misses can wait for the next review
    review_seconds: float = 5.0  # between beams, while the last plan still serves
    near_miss: float = 1.0  # metres of terminal distance that call for no beam before the approach
    late_miss: float = 6.0  # and about a second late, which a robust run may prefer
    # Changes that a fresh plan must save to replace the advice; the second if it changes the mode at once.
    handicaps: tuple[int, int] = (1, 3)
    # A small beam is too coarse for a long way, so every so many reviews start from the switching curve instead.
    # That is the second number while the plan costs more than `near_enough` above the continuous one.
    rounding_periods: tuple[int, int] = (24, 2)
    near_enough: float = 0.015
    rounding_work: float = 1.5e5  # more saves changes of mode, and makes those steps slower


MULTISTART, BEAM, COST_TO_GO = Multistart(), BeamSearch(), CostToGo()
LOCAL_SEARCH, REPLANNING = LocalSearch(), Replanning()
