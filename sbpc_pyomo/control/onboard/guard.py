"""Checks each command on the train as it has been learnt, lag and all, and with the braking reserve unused."""

import math
from dataclasses import replace

from ...problem.statement import Problem
from ...rail.dynamics import Response, responding
from ...rail.modes import BRAKE, COAST, CRUISE, NO_MODE
from .arrival import lenient_dynamics
from .estimate import Belief
from .foresight import Ending, ending, greatest_input

_LEAST_BRAKING = 0.1
LEEWAY = 0.1  # m/s by which the guard lets an estimate be over a limit; less would make advice restless under noise


class Guard:
    """One for each step."""

    def __init__(self, problem: Problem, belief: Belief, planned: Response, reserve: float) -> None:
        self.belief, self.mark, self.reserve = belief, float(problem.terminal.position), reserve
        curves = lenient_dynamics(problem, with_reserve(planned, reserve), beyond=-problem.terminal.position_tolerance)
        self.expected = responding(curves, belief.response)
        self.wary = responding(curves, with_reserve(belief.response, reserve))

    def ending(self, mode: int, u: float) -> Ending:
        return ending(self.wary, self.belief.lag, self.belief.motion, mode, self.belief.response.delivered(u), 1, False)

    def trimmed(self, u: float, mark: float = math.inf) -> float:
        """The greatest command up to u that keeps the limits, and can still halt by the mark."""
        belief, wished = self.belief, self.belief.response.delivered(u)
        # With no modes to change, nothing is gained by letting the speed stray.
        safe = greatest_input(self.wary, belief.lag, belief.motion, wished, 1, LEEWAY / 4, mark)
        return u if safe == wished else belief.response.command_for(safe)

    def safe_mode(self, planned: int, last: int) -> int:
        """The planned mode if it keeps the limits; else the one that is the least change."""
        for mode in (planned, last, CRUISE, COAST):
            if mode == BRAKE or (mode != NO_MODE and self.ending(int(mode), 0.0).overspeed <= LEEWAY):
                return int(mode)
        return int(BRAKE)


def with_reserve(response: Response, reserve: float) -> Response:
    return replace(response, lowest=min(response.lowest + reserve, -_LEAST_BRAKING))
