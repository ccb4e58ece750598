"""The dynamic program's step over one leg, compiled."""

import numpy as np

from ...jit.decorators import Floats, Ints, kernel


@kernel
def run_leg(
    costs: Floats,
    levels: Floats,
    powers: Floats,
    leaves: int,
    seconds: int,
    total: Floats,
    reached: Floats,
    origins: Ints,
) -> None:
    """For each move of the arrival: the least cost up to it, and the move of the departure that gives that."""
    shift = len(total) // 2
    for start in range(len(total)):
        first = leaves + start - shift
        for end in range(len(total) if total[start] < np.inf else 0):
            row, steps = end - start + 2 * shift, seconds + end - start
            if first < 0 or first + steps > len(costs) or np.isnan(powers[row, 0]):
                continue
            cost, level = total[start], 0
            for step in range(steps):
                power = powers[row, step]
                while level + 2 < len(levels) and power > levels[level + 1]:
                    level += 1
                while level > 0 and power < levels[level]:
                    level -= 1
                low, high = costs[first + step, level], costs[first + step, level + 1]
                cost += low + (high - low) * (power - levels[level]) / (levels[level + 1] - levels[level])
            if cost < reached[end]:
                reached[end], origins[end] = cost, start
