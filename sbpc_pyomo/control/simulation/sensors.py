"""The simulated train's sensors."""

import math
from dataclasses import dataclass

import numpy as np

from ..estimation.estimate import Measurement

_BALISE_SPACING = 500.0  # metres
_BALISES_BEFORE_STOP = (300.0, 80.0, 15.0)
_BALISE_SD = 0.05  # metres


@dataclass(frozen=True)
class SensorOptions:
    position_noise: float = 0.0  # standard deviations
    speed_noise: float = 0.0
    latency: float = 0.0
    wheel_error: float = 0.0  # the share by which the odometer and the speedometer read high


class Sensors:
    """An odometer that each balise resets, and a speedometer on the same wheel. Both know a standstill."""

    def __init__(self, options: SensorOptions, stops: list[float], seed: int) -> None:
        self._options, self._random = options, np.random.default_rng([seed, 1])
        near = [stop - way for stop in stops for way in _BALISES_BEFORE_STOP]
        self._balises = np.sort(np.concatenate([np.arange(0, max(stops), _BALISE_SPACING), near, [-math.inf]]))

    def read(self, position: float, speed: float) -> Measurement:
        options = self._options
        errors = self._random.normal(0, (options.position_noise, options.speed_noise)) if speed else np.zeros(2)
        if not options.wheel_error:
            return Measurement(math.nan, position + float(errors[0]), speed + float(errors[1]))
        run = position - max(float(self._balises[np.searchsorted(self._balises, position, "right") - 1]), 0.0)
        return Measurement(
            math.nan,
            position + options.wheel_error * run + float(errors[0]),
            speed * (1 + options.wheel_error) + float(errors[1]),
            math.hypot(_BALISE_SD + abs(options.wheel_error) * run, options.position_noise),
        )
