"""A predictive safety filter: a command passes if the train can hold it, and then still brake in time."""

import math
from collections.abc import Callable

from ...rail import drive
from ...rail.modes import BRAKE, COAST, NO_MODE
from .forecast import Command, Ending, Forecast
from .tightening import Margins
from .tuning import FILTER as TUNING

NO_WORSE = 0.05  # m/s


class SafetyFilter:
    """One for each step. `period` is the time until the next."""

    def __init__(self, forecast: Forecast, margins: Margins, period: float) -> None:
        self.forecast, self.margins, self.period = forecast, margins, period
        full = forecast.full_braking
        self._backup = full._replace(
            input=full.input * (1 - margins.reserve) - min(forecast.estimate.state[drive.BIAS], 0.0)
        )
        self._leeway = (TUNING.leeway if full.mode == NO_MODE else TUNING.mode_leeway) - margins.speed
        is_fading = full.mode == BRAKE and forecast.estimate.state[drive.FORCE] < -TUNING.fading
        self._brief_leeway = self._leeway + TUNING.fading_leeway * is_fading
        # An overspeed that nothing can prevent any more is no reason to brake harder than for the rest.
        self._unavoidable = forecast.ending([(0.0, full)], margins.distance).overspeed + NO_WORSE

    @property
    def hold(self) -> float:
        """For an input that may take any value."""
        return max(TUNING.hold, self.period)

    def ending(self, command: Command, seconds: float, mark: float = math.inf) -> Ending:
        """Of holding a command for some seconds, and then braking."""
        commands, timing = self.forecast.estimate.commands, self.margins.timing
        is_release = len(commands) and commands[-1, drive.MODE] == BRAKE != command.mode
        # The driver may be early in releasing the brake, and late in cutting the traction.
        schedule = [
            (-TUNING.early_share * timing if is_release else 0.0, command),
            (seconds + timing * (command.input > 0), self._backup),
        ]
        return self.forecast.ending(schedule if math.isfinite(seconds) else schedule[:1], self.margins.distance, mark)

    def keeps_limits(self, end: Ending) -> bool:
        return end.overspeed <= max(self._brief_leeway, self._unavoidable) and end.lasting_overspeed <= self._leeway

    def greatest(self, mode: int, most: float, is_safe: Callable[[Command], bool]) -> Command:
        """The greatest input up to `most` that is safe, by bisection; full braking if none is."""
        safe, unsafe = self.forecast.full_braking.input, most
        if is_safe(Command(mode, most)):
            return Command(mode, most)
        for _ in range(TUNING.halvings):
            middle = (safe + unsafe) / 2
            safe, unsafe = (middle, unsafe) if is_safe(Command(mode, middle)) else (safe, middle)
        return Command(mode, safe)

    def trimmed(self, command: Command, seconds: float) -> Command:
        """As near to the command as the limits allow, if it is held so long."""
        return self.greatest(command.mode, command.input, lambda one: self.keeps_limits(self.ending(one, seconds)))

    def safe_mode(self, planned: Command, last: Command | None, cruising: Command) -> Command:
        """The planned mode if it keeps the limits; else the one that is the least change."""
        same = last if last and last.mode != BRAKE else planned  # a brake that the plan has released is not kept on
        for command in (planned, same, cruising, self.forecast.coasting):
            end = self.ending(command, self.period)
            is_no_worse = command.mode == COAST and end.overspeed <= self._unavoidable
            leeway = self._leeway if command.accelerates else self._brief_leeway
            if command.mode == BRAKE or end.overspeed <= leeway or is_no_worse:
                return command
        return self.forecast.full_braking
