"""The paper's case of a continuous controller whose output is rounded to the modes."""

from ..rail.modes import COAST, CRUISE, MODE_COUNT
from ..rail.physics import Dynamics, protected_input
from ..rail.probes import input_of_mode


def nearest_mode(d: Dynamics, position: float, speed: float, u: float, held: int) -> int:
    """The safe mode whose input is nearest to u; but `held`, whose dwell is not over, for as long as it is safe."""
    inputs = [input_of_mode(d, position, speed, mode) for mode in range(MODE_COUNT)]
    most = protected_input(d, position, speed, 1.0, 1)
    # Rounding a gentle start down to nothing would leave the train standing for good.
    idle = (CRUISE, COAST) if speed == 0 and u > 0 else ()
    safe = [mode for mode in range(MODE_COUNT) if inputs[mode] <= most + 1e-6 and mode not in idle]
    return held if held in safe else min(safe, key=lambda mode: abs(inputs[mode] - u))
