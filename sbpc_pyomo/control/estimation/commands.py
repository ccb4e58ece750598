"""The commands that have been given, for as long as they may still take effect."""

import numpy as np

from ...jit.decorators import Floats
from ...rail.drive import INPUT, IS_PRESENT, MODE, TIME
from ...rail.modes import NO_MODE

NONE = np.empty((0, 4))
_SAME = 1e-5


def with_command(commands: Floats, time: float, mode: int, u: float) -> Floats:
    """A command in the mode of the last one shares its driver's reaction."""
    is_present = commands[-1, IS_PRESENT] if len(commands) and commands[-1, MODE] == mode else 0.0
    return np.vstack([commands, [time, mode, u, is_present]])


def in_new_mode(commands: Floats) -> Floats:
    """With the last command as the only one in the present mode."""
    marked = commands.copy()
    marked[:, IS_PRESENT] = np.arange(len(commands)) == len(commands) - 1
    return marked


def since(commands: Floats, time: float) -> Floats:
    """Without those that a later one had replaced by this time."""
    return commands[max(int(np.searchsorted(commands[:, TIME], time)) - 1, 0) :]


def as_applied(commands: Floats, time: float, u: float) -> Floats:
    """With the input that was really applied in place of the command of this time, unless that is what it was."""
    row = int(np.searchsorted(commands[:, TIME], time + _SAME)) - 1
    if row < 0 or np.abs(commands[row:, INPUT] - u).min() < _SAME:
        return commands
    changed = commands.copy()
    changed[row, [MODE, INPUT]] = NO_MODE, u
    return changed
