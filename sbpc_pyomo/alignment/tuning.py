"""The tuning values by which curves and gradients are found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    chord: float = 100.0  # metres over which the heading is taken. Shorter finds tighter curves, and more noise
    straight_radius: float = 3000.0  # metres: a wider curve resists less than a rise of 0.2 ‰

    # The prior on the vertical alignment. Greater values follow the heights more closely.
    gradient_step: float = 0.003  # the scale of the Laplace prior on a change of gradient
    gradient_change: float = 1e-5  # in a metre: the first guess
    error_length: float = 200.0  # metres over which the error of a height lasts
    least_change: float = 1e-6  # keeps the weights finite where the gradient is constant
    iterations: int = 30
    height_tolerance: float = 0.05  # metres by which the gradient table may leave the fitted heights


TUNING = Tuning()
