"""What one solve minimises. Knows nothing of trains."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Goal:
    """Least cost + `omega` × the terminal distance Δ beyond `allowed`.

    An infinite `omega` puts distance first and cost second. A `hard` goal accepts no distance beyond `allowed`.
    """

    omega: float = math.inf
    allowed: float = 0.0
    hard: bool = True
    growth: float = 0.0  # `omega` grows by this share of itself for each unit of distance

    def excess(self, distance: float, tolerance: float) -> float:
        return distance - self.allowed if distance > self.allowed + tolerance else 0.0

    def rank(self, cost: float, distance: float, tolerance: float) -> tuple[float, float]:
        """Lower is better."""
        if math.isinf(self.omega):
            return self.excess(distance, tolerance), cost
        excess = self.excess(distance, 0.0)
        return 0.0, cost + self.omega * excess * (1 + self.growth * excess)


ARRIVE = Goal()
CLOSEST = Goal(hard=False)
