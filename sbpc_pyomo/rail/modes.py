"""The driving modes: a train's handle positions, with cruise and coast. By default they are the paper's six."""

from dataclasses import dataclass
from functools import cached_property

# Every train has these four. Its other notches are numbered on from them.
FULL_POWER, CRUISE, COAST, BRAKE = range(4)
NO_MODE = -1
IDLE = 0.01  # a share of the full force: a continuous input within this coasts


@dataclass(frozen=True)
class Notches:
    positions: tuple[float, ...] = (1.0, 0.75, 0.5, -1.0)  # falling, from one that pulls to one that brakes

    @property
    def count(self) -> int:
        """Of modes."""
        return len(self.positions) + 2

    @cached_property
    def inputs(self) -> tuple[float, ...]:
        """By mode. Cruise has none of its own: it takes what holds the speed."""
        strongest, *between, hardest = self.positions
        return strongest, 0.0, 0.0, hardest, *between

    @cached_property
    def names(self) -> tuple[str, ...]:
        """By mode."""
        own = {CRUISE: "cruise", COAST: "coast"}
        return tuple(own.get(mode) or _name(u) for mode, u in enumerate(self.inputs))

    @cached_property
    def ladder(self) -> tuple[int, ...]:
        """The modes in the order of the handle, from full power down."""
        return tuple(sorted(range(self.count), key=lambda mode: -self.inputs[mode]))

    @property
    def ladder_names(self) -> tuple[str, ...]:
        return tuple(self.names[mode] for mode in self.ladder)


def _name(u: float) -> str:
    if u > 0:
        return f"accelerate_{100 * u:g}"
    return "brake" if u == -1 else f"brake_{-100 * u:g}"


PAPER_NOTCHES = Notches()
