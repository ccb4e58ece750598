"""Tells whether the measurements follow Euler's step or a train in continuous time."""

import math

from .estimate import Measurement

_LEAST_READINGS = 4
_NEAR, _SURE = 0.2, 0.05


class StepCheck:
    """Regresses the way run beyond Euler's on half of the change of speed. The slope is 0 for Euler, and else 1."""

    def __init__(self) -> None:
        self._count, self._xx, self._xy, self._yy = 0, 0.0, 0.0, 0.0

    def add(self, before: Measurement, after: Measurement) -> None:
        seconds = after.time - before.time
        x, y = seconds * (after.speed - before.speed) / 2, after.position - before.position - seconds * before.speed
        if math.isfinite(x + y) and x:
            self._count, self._xx, self._xy, self._yy = (
                self._count + 1,
                self._xx + x * x,
                self._xy + x * y,
                self._yy + y * y,
            )

    def plainly_follows(self, accurate: bool) -> bool:
        if self._count < _LEAST_READINGS:
            return False
        slope = self._xy / self._xx
        variance = (self._yy - slope * self._xy) / (self._count - 1) / self._xx
        return abs(slope - accurate) < _NEAR and variance < _SURE**2
