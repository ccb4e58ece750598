"""The final braking, at a station or a signal. It begins with the reserve in hand, and gives back what is not needed.

With an effort to adjust, that is the least one that the safety filter passes. Six modes have only full braking, so
the driver is told to release it for a moment, and `releases` says when.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.statement import History, Problem, final_deceleration
from ...rail.drive import MODE
from ...rail.modes import BRAKE, COAST
from .forecast import Command
from .releases import Braking, Tables
from .safety_filter import SafetyFilter
from .tightening import full_braking
from .tuning import RELEASES
from .tuning import STATION_STOP as TUNING

_LIGHTEST = -1e-3  # the input of a `brake` instruction


@dataclass(frozen=True)
class EffortStop:
    """For continuous input, and for a graded landing."""

    safety: SafetyFilter
    mark: float

    @property
    def hold(self) -> float:
        return max(TUNING.hold, self.safety.period)

    def allows(self, command: Command) -> bool:
        safety = self.safety
        return safety.ending(command, self.hold, self.mark).place <= self.mark

    def command(self, last: Command | None, history: History) -> Command:
        safety, mode = self.safety, self.safety.forecast.full_braking.mode
        most = _LIGHTEST if mode == BRAKE else 0.0

        def halting_by(place: float) -> float:
            return safety.greatest(mode, most, lambda one: safety.ending(one, self.hold, place).place <= place).input

        before = last.input if last and last.mode == mode else 0.0
        u = halting_by(self.mark + TUNING.deadband)
        if u > before:
            u = max(min(halting_by(self.mark - TUNING.deadband), before + TUNING.easing * safety.period), before)
        return safety.trimmed(Command(mode, u))


@dataclass(frozen=True)
class FullStop:
    """For six modes at a signal, where it does no harm to halt short."""

    safety: SafetyFilter
    mark: float

    def allows(self, command: Command) -> bool:
        return self.safety.ending(command, self.safety.period, self.mark).place <= self.mark

    def command(self, last: Command | None, history: History) -> Command:
        return self.safety.forecast.full_braking


@dataclass(frozen=True)
class ReleaseStop:
    """For six modes at a station."""

    safety: SafetyFilter
    mark: float
    problem: Problem
    own_dwell: float | None
    history: History

    def allows(self, command: Command) -> bool:
        """Whether one more sample of a command is better than to apply the brake now."""
        forecast, ts = self.safety.forecast, self.problem.ts
        gap, sd = self._gap([(0.0, command), (ts, forecast.full_braking)])
        if gap > self._braking.widest_gap(sd):
            return True
        tables, later = Tables(self._braking, sd), np.arange(RELEASES.longer * self._braking.dwell)
        table = tables.applying
        going_on = (
            tables.expected(table, gap - later * ts * self._braking.speed, sd).real
            + (later + 1) * ts * self._braking.price
        )
        return bool(going_on.min() < tables.expected(table, *self._gap([(0.0, forecast.full_braking)])).real)

    def command(self, last: Command | None, history: History) -> Command:
        forecast, braking = self.safety.forecast, self._braking
        if history.mode == COAST and self._is_releasing:
            releases = history.held < braking.shortest or self.allows(forecast.coasting)
        else:
            may_release = history.mode == BRAKE and history.held >= braking.least_braking and braking.releases > 0
            releases = may_release and braking.speed > RELEASES.least_speed and self._is_time_to_release()
        is_safe = releases and self.safety.keeps_limits(self.safety.ending(forecast.coasting, self.safety.period))
        return forecast.coasting if is_safe else forecast.full_braking

    @property
    def _is_releasing(self) -> bool:
        return BRAKE in self.safety.forecast.estimate.commands[:, MODE] or self.history.held >= self._braking.shortest

    def _is_time_to_release(self) -> bool:
        forecast, braking = self.safety.forecast, self._braking
        gap, sd = self._gap([(0.0, forecast.coasting), (braking.dwell * braking.ts, forecast.full_braking)])
        if gap > braking.widest_gap(sd):
            return True
        tables = Tables(braking, sd)
        samples = np.arange(braking.shortest, (1 + RELEASES.longer) * braking.dwell)
        gaps = gap - (samples - braking.dwell) * braking.ts * braking.speed
        released = tables.expected(tables.after_release, gaps, sd) + np.array(
            [tables.release_cost(one) for one in samples.tolist()]
        )
        return bool(
            released.real.min() < tables.expected(tables.braking, *self._gap([(0.0, forecast.full_braking)])).real
        )

    def _gap(self, schedule: list[tuple[float, Command]]) -> tuple[float, float]:
        """And its standard deviation, with the driver's reaction to each new instruction."""
        forecast, modes = self.safety.forecast, [self.history.mode, *(command.mode for _, command in schedule)]
        reactions = math.sqrt(np.count_nonzero(np.diff(modes))) * forecast.estimate.reaction_sd * self._braking.speed
        return self.mark - forecast.ending(schedule).place, math.hypot(forecast.stop_sd(schedule), reactions)

    @cached_property
    def _braking(self) -> Braking:
        forecast, problem = self.safety.forecast, self.problem
        acts = forecast.estimate.time + forecast.braking_delay
        speed, seconds = forecast.without_delays(acts)[1], forecast.soonest_stop.time - acts
        slowing = speed / seconds if min(speed, seconds) > 1 else final_deceleration(problem)
        changes = problem.max_changes - self.history.changes - (self.history.mode != BRAKE)
        late = (
            forecast.soonest_stop.time
            + (self.mark - forecast.soonest_stop.place) / max(speed, 1.0)
            - problem.k_f * problem.ts
        )
        price = float(np.clip(RELEASES.late_price ** min(late + 1, 9), 1 / RELEASES.most_price, RELEASES.most_price))
        return full_braking(problem, forecast, speed, slowing, self.own_dwell, changes)._replace(price=price)
