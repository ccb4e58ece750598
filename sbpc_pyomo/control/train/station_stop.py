"""The final braking, at a station or a signal. It begins with the reserve in hand, and gives back the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from ...rail.modes import BRAKE
from .forecast import Command
from .safety_filter import SafetyFilter
from .tuning import STATION_STOP as TUNING

_LIGHTEST = -1e-3  # the input of a `brake` instruction


class Stop(Protocol):
    def allows(self, command: Command) -> bool:
        """Whether the final braking can wait while the train follows this command."""

    def command(self, last: Command | None) -> Command:
        """For a step of the final braking."""


@dataclass(frozen=True)
class EffortStop:
    """For continuous input and a graded landing: the least effort after which the train can still halt by the mark."""

    safety: SafetyFilter
    mark: float

    def allows(self, command: Command) -> bool:
        return self._halts_by(self.mark, command)

    def command(self, last: Command | None) -> Command:
        mode = self.safety.forecast.full_braking.mode
        before = last.input if last and last.mode == mode else 0.0
        aim = self.mark - TUNING.short
        u = self._greatest(aim)
        if u > before:  # to ease the brake for every centimetre would make it pump
            eased = min(self._greatest(aim - TUNING.deadband), before + TUNING.easing * self.safety.period)
            u = max(eased, before)
        return self.safety.trimmed(Command(mode, u))

    def _greatest(self, place: float) -> float:
        mode = self.safety.forecast.full_braking.mode
        most = _LIGHTEST if mode == BRAKE else 0.0
        return self.safety.greatest(mode, most, lambda command: self._halts_by(place, command)).input

    def _halts_by(self, place: float, command: Command) -> bool:
        place -= self._reaction_distance
        return self.safety.ending(command, max(TUNING.hold, self.safety.period), place).place <= place

    @cached_property
    def _reaction_distance(self) -> float:
        """Metres kept in hand until even a late driver has applied the brake. No effort can win them back."""
        forecast, timing = self.safety.forecast, self.safety.margins.timing
        return timing * forecast.estimate.speed if forecast.seconds_braked < timing else 0.0


@dataclass(frozen=True)
class FullStop:
    """For six modes at a signal, where it does no harm to halt short."""

    safety: SafetyFilter
    mark: float

    def allows(self, command: Command) -> bool:
        return self.safety.ending(command, self.safety.period, self.mark).place <= self.mark

    def command(self, last: Command | None) -> Command:
        return self.safety.forecast.full_braking
