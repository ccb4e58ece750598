"""A driver who acts late: each step plans from the state that the advice still pending will lead to."""

from collections import deque

from ...problem.statement import Problem
from ...rail.dynamics import Response
from ...rail.modes import NO_MODE
from ...rail.probes import advance, input_of_mode
from .arrival import State, lenient_dynamics


class DriverLag:
    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._pending: deque[tuple[int, float]] = deque(maxlen=samples)

    def foresee(self, problem: Problem, response: Response, state: State) -> State:
        """The state in which the driver will act on this step's advice."""
        _, position, speed = state
        for mode, u in self._pending:
            d = lenient_dynamics(problem, response)
            if mode == NO_MODE:
                delivered = min(max(u + d.bias, d.lowest), d.highest)
            else:
                delivered = input_of_mode(d, position, speed, mode)
            position, speed = advance(d, position, speed, delivered)[:2]
        return State(state.k + len(self._pending), position, speed)

    def tell(self, mode: int, u: float) -> None:
        if self._pending:
            self._pending.append((mode, u))
        else:
            # The first advice is known before the departure, and holds until the second is acted on.
            self._pending.extend([(mode, u)] * self._samples)
