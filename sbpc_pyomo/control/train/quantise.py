"""The paper's case of a continuous controller whose output is rounded to the modes."""

from ...problem.statement import CALM_DWELL, Problem, samples_covering
from ...rail.modes import COAST, CRUISE
from ...rail.physics import Dynamics
from ...rail.probes import input_of_mode
from ...rail.safety import protected_input


def quantised(d: Dynamics, problem: Problem, u: float, dwell: float | None) -> int:
    """The safe mode whose input is nearest to u; but the last one, while it is safe and its dwell is not over."""
    position, speed, history = problem.position, problem.speed, problem.history
    inputs = [input_of_mode(d, position, speed, mode) for mode in range(len(d.ladder))]
    most = protected_input(d, position, speed, 1.0, 1)
    # Rounding a gentle start down to nothing would leave the train standing for good.
    idle = (CRUISE, COAST) if speed == 0 and u > 0 else ()
    safe = [mode for mode in d.ladder.tolist() if inputs[mode] <= most + 1e-6 and mode not in idle]
    if history.mode in safe and history.held < samples_covering(CALM_DWELL if dwell is None else dwell, d.ts):
        return history.mode
    return min(safe, key=lambda mode: abs(inputs[mode] - u))
