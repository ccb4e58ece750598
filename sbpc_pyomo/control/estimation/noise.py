"""Estimates each sensor's noise, and that on the input, from how rough the readings are.

The change that a reading shows, less the change that the model expects, still holds the model's error. That varies
slowly, so one more difference leaves only noise. With s and p the variances of the speed and position sensors, and q
that which the input's noise adds to the speed:

    the speed's second difference                                    has the variance 6 s + 2 q
    that of the position, less what the speed readings account for   has the variance 6 p + s / 2

A speed that is rounded to steps of r is not rough while the train holds it, but its error has the variance r² / 12.
"""

import math

from .estimate import DataSheet
from .tuning import TUNING


class _MeanSquare:
    """It soon forgets the first readings, which are rough while the model is still wrong."""

    def __init__(self, first: float, least: float) -> None:
        self._mean, self._least, self._count = first, least, 0.0

    @property
    def value(self) -> float:
        return max(self._mean * (1 + TUNING.few_readings / (self._count + TUNING.few_readings)), self._least)

    def add(self, difference: float, weight: float) -> None:
        if math.isfinite(difference):
            rate = weight * max(TUNING.forgetting / (self._count + 2 * TUNING.forgetting), 1 / TUNING.noise_memory)
            self._mean += rate * (min(difference**2, TUNING.noise_growth * self.value) - self._mean)
            self._count += weight


class SensorNoise:
    def __init__(self, sheet: DataSheet) -> None:
        self._stated = sheet.speed_sd or 0.0
        speed_sd = sheet.speed_sd or TUNING.first_speed_sd
        self._speed = _MeanSquare(6 * speed_sd**2, 6 * TUNING.least_speed_sd**2)
        self._position = _MeanSquare(6 * TUNING.first_position_sd**2, 0.0)
        self._push = _MeanSquare(1.0, 1e-6)
        self._last = math.nan, math.nan, 0.0
        self._resolution = 0.0  # the greatest common divisor of the speed readings

    @property
    def speed_sd(self) -> float:
        rounding = self._resolution / math.sqrt(12) if self._resolution <= TUNING.coarsest_speed else 0.0
        return max(math.sqrt(self._speed_variance), self._stated, rounding, TUNING.least_speed_sd)

    @property
    def position_sd(self) -> float:
        variance = (self._position.value - self._speed_variance / 2) / 6
        return math.sqrt(max(variance, self._position.value / 24, TUNING.least_position_sd**2))

    @property
    def input_spread(self) -> float:
        """As a share of the full force."""
        if self._speed.value / 6 <= self._speed_variance + TUNING.least_speed_sd**2:
            return 0.0
        variance = (self._speed.value - 6 * min(self._speed_variance, 2 * self._position.value)) / 2
        return math.sqrt(variance / self._push.value)

    @property
    def _speed_variance(self) -> float:
        return min(self._speed.value / 6, TUNING.clearly_input * 2 * self._position.value)

    def add_speed_reading(self, speed: float) -> None:
        """Euclid's algorithm. Readings that are not rounded soon leave next to nothing."""
        divisor, rest = self._resolution, abs(speed)
        while rest > TUNING.least_speed_sd:
            divisor, rest = rest, abs(math.remainder(divisor, rest))
        self._resolution = divisor

    def add(self, speed_error: float, position_error: float, model_variance: float, push: float) -> None:
        """The errors are those of the changes over one interval, and NaN where they are not known.

        `model_variance` is that of the expected change of speed, and `push` what a unit of input adds to that change.
        """
        last_speed, last_position, last_variance = self._last
        self._last = speed_error, position_error, model_variance
        # While a force changes, the model's own error is rough too.
        weight = (self._speed.value / (self._speed.value + model_variance + last_variance)) ** 2
        if math.isfinite(speed_error - last_speed):
            self._speed.add(speed_error - last_speed, weight)
            self._push.add(push, weight)
        self._position.add(position_error - last_position, weight)
