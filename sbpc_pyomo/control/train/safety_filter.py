"""Checks each command on the train as it has been learnt, lag and all, and with the braking reserve unused."""

import math
from dataclasses import replace

from ...problem.statement import Problem
from ...rail.dynamics import ModelParameters, with_parameters
from ...rail.modes import BRAKE, COAST, CRUISE, NO_MODE
from ..estimation.estimator import Estimate
from .arrival import lenient_dynamics
from .braking_prediction import Ending, ending, greatest_input

_LEAST_BRAKING = 0.1
LEEWAY = (
    0.1  # m/s by which the safety filter lets an estimate be over a limit; less would make advice restless under noise
)


class SafetyFilter:
    """One for each step."""

    def __init__(self, problem: Problem, estimate: Estimate, planned: ModelParameters, reserve: float) -> None:
        self.estimate, self.mark, self.reserve = estimate, float(problem.terminal.position), reserve
        curves = lenient_dynamics(problem, with_reserve(planned, reserve), beyond=-problem.terminal.position_tolerance)
        self.expected = with_parameters(curves, estimate.parameters)
        self.with_reserve_kept = with_parameters(curves, with_reserve(estimate.parameters, reserve))

    def ending(self, mode: int, u: float) -> Ending:
        return ending(
            self.with_reserve_kept,
            self.estimate.lag,
            self.estimate.motion,
            mode,
            self.estimate.parameters.delivered(u),
            1,
            False,
        )

    def trimmed(self, u: float, mark: float = math.inf) -> float:
        """The greatest command up to u that keeps the limits, and can still halt by the mark."""
        estimate, wished = self.estimate, self.estimate.parameters.delivered(u)
        # With no modes to change, nothing is gained by letting the speed stray.
        safe = greatest_input(self.with_reserve_kept, estimate.lag, estimate.motion, wished, 1, LEEWAY / 4, mark)
        return u if safe == wished else estimate.parameters.command_for(safe)

    def safe_mode(self, planned: int, last: int) -> int:
        """The planned mode if it keeps the limits; else the one that is the least change."""
        for mode in (planned, last, CRUISE, COAST):
            if mode == BRAKE or (mode != NO_MODE and self.ending(int(mode), 0.0).overspeed <= LEEWAY):
                return int(mode)
        return int(BRAKE)


def with_reserve(parameters: ModelParameters, reserve: float) -> ModelParameters:
    return replace(parameters, lowest=min(parameters.lowest + reserve, -_LEAST_BRAKING))
