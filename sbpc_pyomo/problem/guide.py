"""What a plan for a battery train's whole journey asks of one leg."""

from dataclasses import dataclass

import numpy as np

from ..jit.decorators import Floats
from ..rail.physics import Dynamics


@dataclass(frozen=True, eq=False)
class Guide:
    """The switching curves for continuous input, and the prices by which modes are searched for.

    The prices are scaled so that the dearest kWh costs about 1, as a kWh does on any other leg.
    """

    nodes: Floats  # counted from the leg's end, so that they hold wherever the train really started
    pulling: Floats  # by node: the v²/2 under which the train pulls,
    braking: Floats  # and that over which it brakes electrically
    prices: Floats  # by cell: of a kWh from the wire, of a kWh of charge, and of a second there
    time_price: float  # what one more second for the leg would save

    @property
    def wire_price(self) -> float:
        return float(self.prices[0, 0])

    def prices_at(self, to_go: Floats) -> Floats:
        return self.prices[np.clip(np.searchsorted(self.nodes, -to_go) - 1, 0, len(self.prices) - 1)]

    def pricing(self, d: Dynamics, length: float) -> Dynamics:
        return d._replace(prices=self.prices_at(length - (np.arange(len(d.prices)) + 0.5) / d.cells_per_metre))
