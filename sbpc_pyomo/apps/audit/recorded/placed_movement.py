"""A movement with its place on a line."""

from dataclasses import dataclass

from ....rail.leg import OVERRUN, Leg
from ....rail.track import Track, metres_within
from ....rail.train import Train
from .movements import Movement


@dataclass(eq=False)
class Line:
    track: Track
    gradient_sd: float
    close_gradients: tuple[tuple[float, float], ...] = ()  # that follow a log's heights closely, as the track's do not


@dataclass(frozen=True, eq=False)
class Placed:
    movement: Movement
    line: Line
    origin: float
    direction: float
    # The places of the stops at which it starts and ends; None at a signal, and where the log does.
    stops: tuple[float | None, float | None]

    def span(self, distance: float) -> tuple[float, float]:
        """The lower and the higher end of so long a run from its origin."""
        destination = self.origin + self.direction * distance
        return min(self.origin, destination), max(self.origin, destination)

    @property
    def has_limits(self) -> bool:
        """Along most of its way."""
        return self._share(self.line.track.assumed_limits) < 0.5

    @property
    def without_heights(self) -> float:
        """The share of its way."""
        return self._share(self.line.track.assumed_heights)

    def _share(self, spans: tuple[tuple[float, float], ...]) -> float:
        return metres_within(spans, *self.span(self.movement.distance)) / self.movement.distance

    def leg(self, train: Train, point_mass: bool, distance: float | None = None) -> Leg:
        destination = self.origin + self.direction * (distance or self.movement.distance)
        first, last = sorted((self.origin, destination))
        room = OVERRUN + train.length
        return Leg(self.line.track.between(first - room, last + room), train, self.origin, destination, point_mass)
