"""What a driver should do differently on one leg, with what loses most coming first."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .comparison import Comparison
from .recorded.driven_limits import brakings
from .recording import Part

Kilometres = Callable[[float], float]  # the line's mileage, at a distance along a movement
_WORTHWHILE = 0.02  # of the energy
_NAMED, _MOST = 0.1, 3  # a loss is named if it is this share of the whole, and among so many of the greatest
_FULL_POWER = 0.87  # of the train's traction: a driver who used this much used it all, within the file's error
_SPEED, _DISTANCE = 2 / 3.6, 60.0  # m/s and metres by which the advice must differ to be worth saying


def advice_for(movements: Sequence[tuple[Part, Comparison, Kilometres]]) -> str:
    driven, lost = np.sum([one.scale * np.array([one.driven.energy, one.loss]) for _, one, _ in movements], axis=0)
    losses = [
        (one.scale * kwh, text) for part, one, kilometres in movements for kwh, text in _losses(part, one, kilometres)
    ]
    if lost <= _WORTHWHILE * driven or not losses:
        return "Drive as before."
    first, *others = sorted(losses, reverse=True)[:_MOST]
    steps = [
        f"{text}: {min(kwh, lost):.1f} kWh."
        for kwh, text in (first, *(one for one in others if one[0] > _NAMED * lost))
    ]
    is_slow = any(part.placed.movement.standing[0] and one.traction < _FULL_POWER for part, one, _ in movements)
    return " ".join(steps + ["Start with full power, to make up the time."] * is_slow)


def _losses(part: Part, one: Comparison, kilometres: Kilometres) -> Iterator[tuple[float, str]]:
    """Traction is lost in the brakes, or to the resistance of a speed that is too high."""
    driven, advised = one.driven, one.advised
    more = driven.braked - np.interp(driven.position, advised.position, advised.braked)
    episodes, since = brakings(part.motion.force) or [(0, len(more) - 1)], 0
    for first, end in episodes:
        is_last = (first, end) == episodes[-1]
        # The plan's braking for the same place may end later.
        until = len(more) - 1 if is_last else int(np.searchsorted(driven.position, driven.position[end] + _DISTANCE))
        kwh, since = float(more[min(until, len(more) - 1)] - more[since]), min(until, len(more) - 1)
        here, there = (run.coasts_from(float(driven.position[first])) for run in (advised, driven))
        if there - here > _DISTANCE:
            yield kwh, f"Coast from km {kilometres(here):.1f} (driven: km {kilometres(there):.1f})"
        else:
            places = map(kilometres, driven.position[[first, end]])
            yield kwh, "Brake less from km {:.1f} to {:.1f}".format(*places)
    top, driven_top = (3.6 * profile.speed.max() for profile in (advised, driven))
    if driven_top - top > 3.6 * _SPEED:
        yield driven.resistance - advised.resistance, f"Go no faster than {top:.0f} km/h (driven: {driven_top:.0f})"
