"""Finds the prices on time that meet the timetable: one for the whole leg, and one more for each window that binds."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ...jit.decorators import Floats
from ...problem.statement import SPEED_WEIGHT
from ...rail.track import TimingPoint
from .runs import Controls, Run
from .tuning import TUNING

_GOLDEN = (math.sqrt(5) - 1) / 2


class Guess(NamedTuple):
    """Where a search starts: an urgency, and the seconds that each unit of it saves, as a share of the time left."""

    urgency: float = 0.5
    slope: float = 1.0


class Found(NamedTuple):
    run: Run
    guess: Guess  # for the whole leg with no windows, and so for the next step of a closed loop


def meet_deadline(controls: Controls, guess: Guess) -> Found:
    """With one price for the whole leg, whatever that does to the windows."""
    return Found(*_meet(controls, controls.nodes[0], len(controls.points), controls.due, guess))


def meet_timetable(controls: Controls, guess: Guess) -> Found:
    stop, problem = len(controls.points), controls.problem
    run, guess = meet_deadline(controls, guess)
    best, targets, guesses = run, {stop: controls.due}, {stop: guess}
    for _ in range(TUNING.passes + stop if stop else 0):
        if missed := _worst_window(controls, run, targets):
            targets[missed[0]] = missed[1]
            guesses[missed[0]] = guesses[min(point for point in guesses if point > missed[0])]
        elif len(targets) == 1:
            break
        before, run = run, _one_pass(controls, targets, guesses)
        best = min(best, run, key=lambda one: one.rank)
        if (
            not missed
            and math.isclose(run.rank[-1], before.rank[-1], rel_tol=1e-3, abs_tol=1e-9)
            and not any(best.rank[:-1])
        ):
            break
    if len(targets) == 1 and not problem.goal.growth and _may_fall_short(controls, guess.urgency):
        best = min(best, _weigh_lateness(controls, guess.urgency), key=lambda one: one.rank)
    return Found(best, guess)


def _worst_window(controls: Controls, run: Run, known: dict[int, float]) -> tuple[int, float] | None:
    """The passing point whose window is missed most, and the time to aim for there."""
    worst, found = 0.0, None
    for index, (point, time) in enumerate(zip(controls.points, run.times.tolist(), strict=False)):
        miss = max(point.earliest - time, time - point.latest)
        if index not in known and miss > worst:
            worst, found = miss, (index, time_within(point, time))
    return found


def time_within(point: TimingPoint, time: float) -> float:
    """The nearest time that is safely inside a window."""
    room = min(TUNING.window_room + 2 * TUNING.time_tolerance * time, (point.latest - point.earliest) / 4)
    return min(max(time, point.earliest + room), point.latest - room)


def _one_pass(controls: Controls, targets: dict[int, float], guesses: dict[int, Guess]) -> Run:
    """Gauss-Seidel: the curves are swept for the prices so far, and then each stretch in turn is timed."""
    points = sorted(targets)
    firsts = [controls.nodes[0], *(controls.nodes[point + 1] for point in points[:-1])]
    for first, point in reversed(list(zip(firsts, points, strict=True))):
        controls.set(first, controls.nodes[point + 1], guesses[point].urgency)
    for first, point in zip(firsts, points, strict=True):
        run, guesses[point] = _meet(controls, first, point, targets[point], guesses[point])
    return run


def _meet(controls: Controls, first: int, point: int, target: float, guess: Guess) -> tuple[Run, Guess]:
    """Set the nodes from `first` to a passing point, or to the stop, so that the train is there just by the target."""
    problem, end = controls.problem, controls.nodes[point + 1]
    may_wait, tried = point == len(controls.points) and not problem.terminal.speed, dict[float, tuple[Run, Floats]]()
    timing = _Timing(controls, point, target)

    def slack(urgency: float) -> float:
        controls.set(first, end, urgency)
        tried[urgency] = controls.run(), controls.policy.curves[first:end].copy()
        return timing.slack(tried[urgency][0], _worthwhile_delay(controls, urgency) if may_wait else 0.0)

    low, found = _root(slack, guess, 0.0 if may_wait else -1.0, timing.tolerance, TUNING.price_resolution)
    if found.urgency != next(reversed(tried)):
        controls.set(first, end, found.urgency)
    if low is None:
        return tried[found.urgency][0], found
    # The running time jumps between two prices, as where two runs cost the same. A mix of their curves fills the gap.
    target += _worthwhile_delay(controls, found.urgency) if may_wait else 0.0
    run = meet_between(controls, first, point, target, tried[low][1], tried[found.urgency][1])
    if run.times[point] < timing.earliest and end - first > 1:
        # Euler's step jumps even so, where it meets a change of slope. The second half of the way takes up the rest.
        run = _meet(controls, (first + end) // 2, point, target, found)[0]
    return run, found


def meet_between(controls: Controls, first: int, point: int, target: float, slow: Floats, fast: Floats) -> Run:
    """Set the curves from node `first` to a point between a slow and a fast set, so as to be there by the target."""
    timing, runs, curves = _Timing(controls, point, target), dict[float, Run](), controls.policy.curves

    def slack(share: float) -> float:
        curves[first : first + len(slow)] = slow + share * (fast - slow)
        runs[share] = controls.run()
        return timing.slack(runs[share])

    share = _root(slack, Guess(0.5, 0.01), 0.0, timing.tolerance, TUNING.mix_resolution)[1].urgency
    curves[first : first + len(slow)] = slow + share * (fast - slow)
    return runs[share]


class _Timing:
    """How early a run is at a point, as a share of the time to it. That is close to linear in the urgency."""

    def __init__(self, controls: Controls, point: int, target: float) -> None:
        problem = controls.problem
        self._left = max(target - problem.k * problem.ts, problem.ts)
        is_exact = point == len(controls.points) and problem.terminal.speed > 0  # it cannot wait for its time
        self.tolerance = TUNING.exact_seconds / self._left if is_exact else controls.time_tolerance
        if problem.goal.growth and point == len(controls.points) and not is_exact:
            self.tolerance = max(TUNING.priced_tolerance, TUNING.priced_seconds / self._left)
        # A train that runs on must not have passed its destination by the deadline, and any other must be there.
        self._point, self._aim = point, target + self.tolerance * self._left * (1 if is_exact else -1)
        at_stop = target if is_exact else -math.inf
        self.earliest = controls.points[point].earliest if point < len(controls.points) else at_stop

    def slack(self, run: Run, allowed: float = 0.0) -> float:
        late = float(run.times[self._point]) - self._aim - allowed
        return -late / max(self._left + late, self._left / 10)


def _root(
    rising: Callable[[float], float], guess: Guess, least: float, tolerance: float, resolution: float
) -> tuple[float | None, Guess]:
    """A zero between `least` and 1, by the secant method within a bracket.

    If the bracket closes on a jump, its upper end is returned, and before it the lower end.
    """
    low, high, widths = -math.inf, math.inf, [math.inf, math.inf]
    at, slope = max(guess.urgency, least), guess.slope
    value = rising(at)
    for count in itertools.count(1):
        low, high = (at, high) if value < 0 else (low, at)
        if abs(value) <= tolerance or low == 1 or high == least:
            return None, Guess(at, slope if abs(value) <= tolerance else guess.slope)
        # Below zero a cap acts, which is not in the curves.
        if high - low < (resolution if low >= 0 else 0.0) or count == TUNING.evaluations:
            break
        onward = min(max(at - value / slope, least), 1.0)
        widths.append(high - low)
        if not low < onward < high or widths[-1] > widths[-3] / 2:
            onward = (max(low, least) + min(high, 1.0)) / 2
        before, value = value, rising(onward)
        if onward == at:
            break
        # Where the function is flat, the next step is longer.
        at, slope = onward, max((value - before) / (onward - at), slope / 16)
    return (low, Guess(high, guess.slope)) if math.isfinite(high - low) else (None, Guess(at, guess.slope))


def _worthwhile_delay(controls: Controls, urgency: float) -> float:
    """The seconds late at which one more costs as much as a second saves, under a goal whose price grows."""
    problem, goal = controls.problem, controls.problem.goal
    if not goal.growth:
        return 0.0
    distance = SPEED_WEIGHT * controls.slowing  # the Δ of a train that is a second late
    ratio = problem.weight * controls.price(urgency) / (goal.omega * distance)
    return min(max(ratio - 1, 0.0) / (2 * goal.growth * distance), TUNING.longest_delay)


def _may_fall_short(controls: Controls, urgency: float) -> bool:
    """Whether a second costs more energy than the goal asks for being a second late."""
    problem = controls.problem
    return problem.weight * controls.price(urgency) > problem.goal.omega * SPEED_WEIGHT * controls.slowing


def _weigh_lateness(controls: Controls, on_time: float) -> Run:
    """The best run by the goal's own price on the terminal distance, by golden-section search."""

    def run_at(urgency: float) -> tuple[float, Run]:
        controls.set(controls.nodes[0], controls.nodes[-1], urgency)
        return urgency, controls.run()

    low, high = 0.0, on_time
    lower, upper = run_at(high - _GOLDEN * high), run_at(_GOLDEN * high)
    for _ in range(TUNING.evaluations // 4):
        if lower[1].rank < upper[1].rank:
            high, upper = upper[0], lower
            lower = run_at(high - _GOLDEN * (high - low))
        else:
            low, lower = lower[0], upper
            upper = run_at(low + _GOLDEN * (high - low))
    return min(lower[1], upper[1], key=lambda run: run.rank)
