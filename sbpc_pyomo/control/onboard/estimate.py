"""An online estimate of a steady disturbance, from the input that the train is seen to deliver."""

import math
from collections import deque

from ...rail.dynamics import Response
from ...rail.physics import Dynamics
from ...rail.probes import input_between
from .arrival import State

_WINDOW = 300  # samples
_RESOLUTION = 0.005  # each change of the estimate costs new tables
_SPREAD_SAMPLES = 8
_MOST = 0.6  # the greatest bias that is believed
_SATURATED = 0.999
_SURE, _YOUNG = 2.5, 200.0  # a mean counts from this many standard errors, plus the second over the count squared
_STICKING = 1.5  # resolutions by which the estimate must move before it is changed
_JITTER, _CUT_JITTER = 0.43, 0.77  # the mean of max(d, 0) over the spread, for uniform noise and for one half of it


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
        threshold = (_SURE + _YOUNG / count**2) * doubt
        believed = mean * max(1 - (threshold / mean) ** 2, 0.0) if abs(mean) > threshold else 0.0
        if self.steady is None or abs(believed - self.steady) > _STICKING * _RESOLUTION:
            self.steady = min(max(round(believed / _RESOLUTION) * _RESOLUTION, -_MOST), _MOST)


class Estimator:
    """Full traction and full braking are watched apart from the rest, because u + d saturates there."""

    def __init__(self, d: Dynamics, learns: bool) -> None:
        self._d, self._learns = d, learns
        self._full, self._between, self._braking = _Errors(), _Errors(), _Errors()
        self._before: tuple[State, float] | None = None

    def expect(self, state: State, advised: float) -> None:
        self._before = state, advised

    def observe(self, state: State, applied: float | None, overridden: bool) -> None:
        if not self._learns or self._before is None or overridden:
            return
        before, advised = self._before
        if before.k != state.k - 1 or state.speed == 0:
            return
        commanded = advised if applied is None else applied
        error = input_between(self._d, before.position, before.speed, state.speed) - commanded
        if commanded > _SATURATED:
            self._full.add(error)
        elif commanded < -_SATURATED:
            self._braking.add(error)
        else:
            self._between.add(error)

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
        jitter = _JITTER * between if between is not None else _CUT_JITTER * (full or 0.0)
        return round(jitter / _RESOLUTION) * _RESOLUTION
