"""Braking to a target: a station, a signal or a lower limit.

It begins when it must, with the reserve in hand, and with the least effort after which the train can still meet the
target. The safety filter has the last word on each effort.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ...problem.statement import Problem, State, samples_covering
from ...rail.modes import BRAKE, COAST, CRUISE
from ...rail.probes import deceleration
from ...rail.safety import protected_input
from .forecast import Command
from .safety_filter import SafetyFilter
from .step_problem import without_stop
from .tuning import LIMIT_BRAKING
from .tuning import STATION_STOP as TUNING

_LIGHTEST = -1e-3  # the input of a `brake` instruction


class Target(Protocol):
    def allows(self, command: Command) -> bool:
        """Whether the braking can wait while the train follows this command."""

    def command(self, last: Command | None) -> Command:
        """For a step of the braking."""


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
        return self.safety.trimmed(Command(mode, u), self.safety.hold)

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


@dataclass(frozen=True)
class LowerLimit:
    """For graded advice. Unlike a stop, it can be undershot, so this follows the speed at which the train will settle.

    That is the speed of the train without delays. `problem` is the step's own, in which the limits begin sooner.
    """

    safety: SafetyFilter
    problem: Problem

    def allows(self, command: Command) -> bool:
        return self._greatest(command.input) >= command.input

    def command(self, last: Command | None) -> Command:
        u, (position, speed, *_), period = self._least_braking, self._state, self.safety.period
        ahead = [limit for place, limit in self.problem.leg.limit_drops if place > position and limit < speed]
        if last and last.mode == BRAKE and ahead and u < 0:
            # To reach a limit early costs little, so the reserve is not given back, as it is at a stop.
            u = min(u, max(self.safety.forecast.full_braking.input, self._down_to(ahead[0])))
        return self.safety.trimmed(Command(int(BRAKE), min(u - self.problem.parameters.bias, _LIGHTEST)), period)

    def advised(self, planned: Command, last: Command | None, cruising: Command) -> Command:
        """In place of a plan's command, which knows only full braking for whole samples."""
        if last and last.mode == BRAKE:
            is_needed = self._least_braking < min(cruising.input, 0.0) - LIMIT_BRAKING.needless
            if is_needed or last.input < -LIMIT_BRAKING.last_effort:
                return self.command(last)
        elif last and last.mode in (CRUISE, COAST) and planned.mode == BRAKE:
            same = cruising if last.mode == CRUISE else last
            planned = same if self.allows(same) else planned
        command = self.safety.safe_mode(planned, last, cruising)
        return self.command(last) if command.mode == BRAKE else command

    @cached_property
    def _least_braking(self) -> float:
        return self._greatest(0.0)

    def _greatest(self, most: float) -> float:
        """The greatest input that keeps the train on its braking curve, and does not take it under the limit."""
        problem, (position, speed, *_), period = self.problem, self._state, self.safety.period
        samples = samples_covering(period, problem.ts)
        reserve = round(self.safety.margins.reserve / LIMIT_BRAKING.reserve_step) * LIMIT_BRAKING.reserve_step
        parameters = replace(problem.parameters, lowest=max(problem.parameters.lowest, reserve - 1))
        u = protected_input(without_stop(problem, parameters), position, speed, float(most), samples)
        limit = float(problem.leg.top_speed_at(np.array(position + period * speed)))
        return max(u, min(self._down_to(limit), most)) if speed > limit else u

    def _down_to(self, limit: float) -> float:
        """The input that brings the train to this speed by the next step."""
        position, speed, *_ = self._state
        coasting, full = (deceleration(self.problem.dynamics, position, speed, u) for u in (0.0, -1.0))
        return (coasting - (speed - limit) / self.safety.period) / max(full - coasting, 1e-9)

    @cached_property
    def _state(self) -> State:
        """Put forward by the part of the filter's margin that the plan's limits do not hold."""
        forecast, margins = self.safety.forecast, self.safety.margins
        position, speed, *_ = forecast.without_delays(forecast.estimate.time + forecast.braking_delay)
        return State(position + margins.distance - margins.planned_distance, max(speed - LIMIT_BRAKING.over, 0.0))
