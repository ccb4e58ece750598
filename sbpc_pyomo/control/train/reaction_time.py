"""A driver who acts late: each step plans from the state that the advice still pending will lead to."""

from collections import deque
from dataclasses import replace

from ...problem.statement import Problem
from ...rail.dynamics import with_parameters
from ...rail.lagging import step_lagging
from ..estimation.estimator import Estimate
from .arrival import lenient_dynamics


class ReactionTime:
    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._pending: deque[tuple[int, float]] = deque()

    def foresee(self, problem: Problem, estimate: Estimate) -> Estimate:
        """The estimate for the moment at which the driver will act on this step's advice."""
        if not self._pending:
            return estimate
        d, motion = with_parameters(lenient_dynamics(problem), estimate.parameters), estimate.motion
        for mode, u in self._pending:
            motion = step_lagging(d, estimate.lag, motion, mode, estimate.parameters.delivered(u))[0]
        return replace(estimate, k=estimate.k + len(self._pending), motion=motion)

    def tell(self, mode: int, u: float) -> tuple[int, float]:
        """Returns the advice that the driver acts on now."""
        # The first advice is known before the departure, and holds until the second is acted on.
        self._pending.extend([(mode, u)] * (self._samples + 1 - len(self._pending)))
        return self._pending.popleft()
