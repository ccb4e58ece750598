"""An online estimate of a steady disturbance, from the input that the train is seen to deliver."""

import math
from collections import deque

from ..rail.dynamics import Response

_WINDOW = 300  # samples
_RESOLUTION = 0.005  # each change of the estimate costs new tables
_SPREAD_SAMPLES = 8
_MOST = 0.6


class _Errors:
    """Delivered minus commanded input, in one range of the input."""

    def __init__(self) -> None:
        self._samples: deque[float] = deque(maxlen=_WINDOW)
        self.spread: float | None = None  # the standard deviation
        self.steady: float | None = None

    def add(self, error: float) -> None:
        self._samples.append(error)
        count = len(self._samples)
        if count < 3:
            return
        mean = sum(self._samples) / count
        spread = math.sqrt(max(sum(error * error for error in self._samples) - count * mean**2, 0.0) / (count - 1))
        doubt, self.spread = spread / math.sqrt(count), spread if count >= _SPREAD_SAMPLES else None
        # Noise must not pass for a bias, which over a long horizon would mislead more than it helps.
        threshold = (2.5 + 200 / count**2) * doubt
        believed = mean * max(1 - (threshold / mean) ** 2, 0.0) if abs(mean) > threshold else 0.0
        if self.steady is None or abs(believed - self.steady) > 1.5 * _RESOLUTION:
            self.steady = min(max(round(believed / _RESOLUTION) * _RESOLUTION, -_MOST), _MOST)


class Estimator:
    """Full traction and full braking are watched apart from the rest, because u + d saturates there."""

    def __init__(self) -> None:
        self._full, self._between, self._braking = _Errors(), _Errors(), _Errors()

    def observe(self, commanded: float, delivered: float) -> None:
        errors = self._full if commanded > 0.999 else self._braking if commanded < -0.999 else self._between
        errors.add(delivered - commanded)

    def response(self, reserve: float) -> Response:
        """`reserve` is the share of the braking to leave unused. A known weakness takes up to half of it."""
        bias = self._between.steady or 0.0
        lacking = -min(bias if self._full.steady is None else self._full.steady, 0.0)
        # Until the brakes are seen, traction that is short for no other reason suggests a heavier train.
        weak = (
            max(bias, lacking + min(bias, 0.0), 0.0) if self._braking.steady is None else max(self._braking.steady, 0.0)
        )
        return Response(bias, 1 - lacking, max(weak + reserve / 2, reserve) - 1, 0.0 if bias else self._jitter())

    def _jitter(self) -> float:
        """From the spread, by the factors of uniform noise; at full traction half of it is cut off."""
        between, full = self._between.spread, self._full.spread
        jitter = 0.43 * between if between is not None else 0.77 * (full or 0.0)
        return round(jitter / _RESOLUTION) * _RESOLUTION
