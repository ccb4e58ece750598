"""The paper's six driving modes."""

from .compiled import integer

MODE_NAMES = ("accelerate_100", "accelerate_75", "accelerate_50", "cruise", "coast", "brake")
FULL_POWER, THREE_QUARTERS, HALF_POWER, CRUISE, COAST, BRAKE = map(integer, range(6))
NO_MODE = integer(-1)
MODE_COUNT = len(MODE_NAMES)
# The input u of each mode. Cruise has none of its own: it takes what holds the speed.
MODE_INPUTS = (1.0, 0.75, 0.5, 0.0, 0.0, -1.0)
