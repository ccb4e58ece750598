"""The paper's six driving modes."""

import numpy as np

MODE_NAMES = ("accelerate_100", "accelerate_75", "accelerate_50", "cruise", "coast", "brake")
# numpy integers, because numba would compile a helper again for each plain literal passed to it.
FULL_POWER, THREE_QUARTERS, HALF_POWER, CRUISE, COAST, BRAKE = np.arange(6, dtype=np.int64)
NO_MODE = np.int64(-1)
MODE_COUNT = len(MODE_NAMES)
# The input u of each mode. Cruise has none of its own: it takes what holds the speed.
MODE_INPUTS = (1.0, 0.75, 0.5, 0.0, 0.0, -1.0)
