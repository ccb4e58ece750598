"""A driver who acts late: each step plans from the state that the advice still pending will lead to."""

from collections import deque
from dataclasses import replace

from ...problem.statement import Problem
from ...rail.dynamics import responding
from ...rail.lagging import step_lagging
from .arrival import lenient_dynamics
from .estimate import Belief


class DriverLag:
    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._pending: deque[tuple[int, float]] = deque()

    def foresee(self, problem: Problem, belief: Belief) -> Belief:
        """The belief for the moment at which the driver will act on this step's advice."""
        if not self._pending:
            return belief
        d, motion = responding(lenient_dynamics(problem), belief.response), belief.motion
        for mode, u in self._pending:
            motion = step_lagging(d, belief.lag, motion, mode, belief.response.delivered(u))[0]
        return replace(belief, k=belief.k + len(self._pending), motion=motion)

    def tell(self, mode: int, u: float) -> tuple[int, float]:
        """Returns the advice that the driver acts on now."""
        # The first advice is known before the departure, and holds until the second is acted on.
        self._pending.extend([(mode, u)] * (self._samples + 1 - len(self._pending)))
        return self._pending.popleft()
