"""What a driver should do differently on one leg, in a sentence."""

from collections.abc import Callable

import numpy as np

from .comparison import Comparison

_WORTHWHILE = 0.02  # of the energy
_FULL_POWER = 0.87  # of the train's traction: a driver who used this much used it all, within the file's error
_SPEED, _DISTANCE = 2 / 3.6, 60.0  # m/s and metres by which the advice must differ to be worth saying


def advice_for(comparison: Comparison, kilometres: Callable[[float], float]) -> str:
    driven, advised = comparison.driven, comparison.advised
    if advised.energy >= (1 - _WORTHWHILE) * driven.energy:
        return "Drive as before."
    steps = ["start with full power"] * (comparison.traction < _FULL_POWER)
    top, driven_top = (3.6 * profile.speed.max() for profile in (advised, driven))
    if abs(top - driven_top) > 3.6 * _SPEED:
        steps.append(
            f"{'go no faster than' if top < driven_top else 'reach'} {top:.0f} km/h (driven: {driven_top:.0f})"
        )
    if driven.coasts_from - advised.coasts_from > _DISTANCE:
        here, there = (kilometres(profile.coasts_from) for profile in (advised, driven))
        steps.append(f"coast from km {here:.1f} (driven: km {there:.1f})")
    else:  # the saving lies before a lower limit or a descent
        excess = driven.work - np.interp(driven.position, advised.position, advised.work)
        lowest = np.minimum.accumulate(excess)
        end = int(np.argmax(excess - lowest))
        first = np.flatnonzero(excess[: end + 1] <= lowest[end] + _WORTHWHILE * (excess[end] - lowest[end]))[-1]
        steps.append("use less power from km {:.1f} to {:.1f}".format(*map(kilometres, driven.position[[first, end]])))
    text = " and ".join(filter(None, [", ".join(steps[:-1]), steps[-1]]))
    return f"{text[0].upper()}{text[1:]}."
