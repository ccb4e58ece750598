"""The slow part of a position sensor's error, as the standard deviation that it reports reveals it."""

import math

from ...jit.decorators import Floats
from ...rail.drive import OFFSET, POSITION, SCALE
from .estimate import Measurement
from .kalman import UNIT, Gaussian
from .tuning import TUNING


def with_position_error(predicted: Gaussian, before: Floats, last: Measurement, measured: Measurement) -> Gaussian:
    sd, last_sd = measured.position_sd, last.position_sd
    if math.isnan(sd):
        return predicted
    run, matrix = abs(predicted.mean[POSITION] - before[POSITION]), UNIT.copy()
    if (
        not TUNING.new_fix * last_sd <= sd <= last_sd / TUNING.new_fix + TUNING.worst_odometer * run
    ):  # a balise, or another sensor
        return predicted.reset(OFFSET, 0.0, sd)
    if sd > last_sd:  # an odometer, whose error grows with the way run
        matrix[OFFSET, SCALE] = run
        return predicted.mapped(matrix).widened(OFFSET, (TUNING.slip * (sd - last_sd)) ** 2)
    # A satellite's error wanders, as a Gauss-Markov process.
    kept = matrix[OFFSET, OFFSET] = math.exp(-(measured.time - last.time) / TUNING.wander_seconds)
    return predicted.mapped(matrix).widened(OFFSET, (1 - kept**2) * sd**2)
