"""Whether a step keeps the limits and the timing windows, and whether the train can still brake for what lies ahead."""

from ..jit.decorators import helper, inlined, kernel
from ..jit.references import by_reference
from .modes import CRUISE, NO_MODE
from .physics import Dynamics, cell_at, conditions, is_accurate, power_in_step, section_at, top_speed_in, traction_at
from .stepping import Step, passage, take_step

SPEED_TOLERANCE = 1e-6  # m/s over a limit that count as rounding
CRAWL = 0.1  # m/s: a train slower than this has as good as halted
FLOOR = 1.5 * CRAWL  # and a continuous plan keeps it going at this
SAFE = -1
_GETTING_AWAY = 0.5  # metres within which a departing train may still crawl
_HALVINGS = 30


@helper
def _excess(d: Dynamics, position: float, speed: float, step: Step) -> float:
    index, last = section_at(d, position), section_at(d, step.position)
    excess = step.speed - top_speed_in(d, last, step.position)
    while index < last:
        before, after = d.sections[index], d.sections[index + 1]
        if before.permitted != after.permitted:
            top = min(top_speed_in(d, index, after.start), after.permitted**0.5)
            excess = max(excess, passage(d, position, speed, step, after.start)[1] - top)
        index += 1
    return excess if excess > SPEED_TOLERANCE else 0.0


@inlined
def overspeed(d: Dynamics, position: float, speed: float, step: Step) -> float:
    """How far a step goes over the limit, at its end or where the limit changes on the way."""
    if max(speed, step.speed) <= d.clear[cell_at(d, step.position)]:
        return 0.0
    return _excess(d, position, speed, step)


@helper
def _cannot_hold(d: Dynamics, position: float, speed: float) -> bool:
    now = conditions(d, position, speed)
    return not d.lowest * now.braking <= now.resistance <= traction_at(d, now, d.highest)


@inlined
def cannot_follow(d: Dynamics, position: float, speed: float, mode: int, step: Step) -> bool:
    """Whether a mode asks what the train cannot do: traction in a neutral section, or a cruise that loses its speed."""
    if mode == CRUISE and speed > 0:
        if not d.lowest < step.input < d.highest:
            return True
        # The step has the mean gradient, which hides a part that is too steep.
        crosses = is_accurate(d) and step.position >= d.sections[section_at(d, position) + 1].start
        return crosses and (_cannot_hold(d, position, speed) or _cannot_hold(d, step.position, speed))
    if step.traction > 0 or mode == NO_MODE or d.mode_inputs[mode] <= 0:
        return False
    return not len(d.battery) and power_in_step(d, section_at(d, position), position, speed) == 0


@inlined
def window_miss(d: Dynamics, k: int, position: float, speed: float, step: Step) -> float:
    """Seconds and m/s by which step k misses the windows of the points that it passes."""
    miss = 0.0
    for index in range(len(d.passing)):
        point = d.passing[index]
        if position <= point.position < step.position:
            share, passing = passage(d, position, speed, step, point.position)
            time = (k + share) * d.ts
            miss += max(point.earliest - time, time - point.latest, 0.0) + max(point.min_speed - passing, 0.0)
    return miss


@inlined
def restarts(d: Dynamics, k: int, position: float, speed: float, step: Step) -> bool:
    """Whether step k gets a train going again that has waited at its origin, or halted on the way."""
    if speed >= CRAWL or step.speed <= speed:
        return False
    if speed == 0:
        return k > d.departure
    return step.speed >= CRAWL and position > d.origin + _GETTING_AWAY


@helper
def first_fault(d: Dynamics, position: float, speed: float, u: float, samples: int) -> int:
    """Hold u for some samples, and then brake fully. The step in which that is too fast, from 0; or `SAFE`."""
    count = 0
    while count < samples or position <= d.stop_at:
        cell = cell_at(d, position)
        if count >= samples and speed <= d.clear[cell]:
            return SAFE
        step = take_step(d, position, speed, NO_MODE, u if count < samples else d.lowest)
        if overspeed(d, position, speed, step) > 0:
            return count
        if (count >= samples and speed > d.lost[cell]) or _overruns(d, position, speed, step):
            return count
        position, speed, count = step.position, step.speed, count + 1
    return SAFE if speed <= d.stop_speed else max(count - 1, 0)


@inlined
def _overruns(d: Dynamics, position: float, speed: float, step: Step) -> bool:
    if not position <= d.stop_at < step.position:
        return False
    return (passage(d, position, speed, step, d.stop_at)[1] if is_accurate(d) else speed) > d.stop_speed


@inlined
def can_brake(d: Dynamics, position: float, speed: float) -> bool:
    """Whether full braking from here keeps every limit ahead, and the stop."""
    return speed <= d.clear[cell_at(d, position)] or first_fault(d, position, speed, 0.0, 0) == SAFE


@helper
def greatest_safe(
    d: Dynamics, position: float, speed: float, u: float, samples: int, halvings: int
) -> tuple[float, int]:
    """The greatest input up to u that is safe to hold; and the step that any more would make too fast, or `SAFE`."""
    fault = first_fault(d, position, speed, u, samples)
    if fault == SAFE:
        return u, fault
    safe, unsafe = d.lowest, u
    for _ in range(halvings):
        middle = (safe + unsafe) / 2
        found = first_fault(d, position, speed, middle, samples)
        if found == SAFE:
            safe = middle
        else:
            unsafe, fault = middle, found
    return safe, fault


@kernel
def protected_input(d: Dynamics, position: float, speed: float, u: float, samples: int) -> float:
    """The greatest input up to u that is safe to hold for some samples; full braking if none is."""
    d = by_reference(d)
    return greatest_safe(d, position, speed, u, samples, _HALVINGS)[0]
