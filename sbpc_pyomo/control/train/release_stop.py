"""The station stop with six modes: full braking, and a release of the brake where `releases` says that it pays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...problem.statement import History, Problem, final_deceleration
from ...rail.modes import BRAKE, COAST
from .braking import FullStop
from .forecast import Command
from .releases import Braking, Halt, Tables
from .safety_filter import SafetyFilter
from .tightening import full_braking
from .tuning import RELEASES as TUNING


@dataclass(frozen=True)
class ReleaseStop:
    safety: SafetyFilter
    mark: float
    problem: Problem
    own_dwell: float | None
    history: History
    has_begun: bool
    keeps_reserve: bool  # the user's own. Otherwise the tables set the margin

    def allows(self, command: Command) -> bool:
        """Whether to follow a command for as long as it must last is better than to apply the brake now."""
        full, braking = self.safety.forecast.full_braking, self._braking
        # The tables know only coasting and braking, and nothing of a driver who is late to end traction.
        needs_reserve = command.accelerates or (self.keeps_reserve and not self.has_begun)
        if needs_reserve and not FullStop(self.safety, self.mark).allows(command):
            return False
        held = self._held if command.mode == self.history.mode else 0
        samples = 1 if self.own_dwell is None else max(braking.dwell - held, 1)
        later = self._halt([(0.0, command), (samples * braking.ts, full)])
        if later.gap > braking.widest_gap(later.sd) or (held and samples > 1 and later.gap > 0):
            return True  # the brake is not needed yet, or the user's dwell is not over
        now = self._halt([(0.0, full)])
        tables, more = Tables(braking, later.sd, now.late), np.arange(TUNING.longer * braking.dwell)
        waiting = tables.after_coasting(tables.applying, later, more) + (samples + more) * braking.ts * TUNING.coasting
        return bool(waiting.min() < tables.expected(tables.applying, *now))

    def command(self, last: Command | None) -> Command:
        forecast, braking, history = self.safety.forecast, self._braking, self.history
        if self.has_begun and history.mode == COAST:
            releases = self._held < braking.shortest or self.allows(forecast.coasting)
        else:
            may_release = history.mode == BRAKE and self._held >= braking.least_braking and braking.releases > 0
            releases = may_release and braking.speed > TUNING.least_speed and self._is_time_to_release()
        is_safe = releases and self.safety.keeps_limits(self.safety.ending(forecast.coasting, self.safety.period))
        return forecast.coasting if is_safe else forecast.full_braking

    def _is_time_to_release(self) -> bool:
        forecast, braking = self.safety.forecast, self._braking
        later = self._halt([(0.0, forecast.coasting), (braking.dwell * braking.ts, forecast.full_braking)])
        if later.gap > braking.widest_gap(later.sd):
            return True
        now = self._halt([(0.0, forecast.full_braking)])
        tables = Tables(braking, later.sd, now.late)
        samples = np.arange(braking.shortest, (1 + TUNING.longer) * braking.dwell)
        released = tables.after_coasting(tables.after_release, later, samples - braking.dwell)
        released += np.array([tables.release_cost(count) for count in samples.tolist()])
        return bool(released.min() < tables.expected(tables.braking, *now))

    def _halt(self, schedule: list[tuple[float, Command]]) -> Halt:
        """Its standard deviation includes the driver's reaction to each new instruction."""
        forecast, modes = self.safety.forecast, [self.history.mode, *(command.mode for _, command in schedule)]
        reactions = math.sqrt(np.count_nonzero(np.diff(modes))) * forecast.estimate.reaction_sd * self._braking.speed
        end, due = forecast.ending(schedule), self.problem.k_f * self.problem.ts
        return Halt(self.mark - end.place, end.time - due, math.hypot(forecast.stop_sd(schedule), reactions))

    @property
    def _period(self) -> float:
        """The tables' sample is about the time between two calls, for no instruction can be shorter than that."""
        half = self.problem.ts / 2  # in steps of this, jitter does not count
        return round(self.safety.period / half) * half

    @property
    def _held(self) -> int:
        """The tables' samples for which the present mode has lasted."""
        return round(self.history.held * self.problem.ts / self._period)

    @cached_property
    def _braking(self) -> Braking:
        forecast, problem = self.safety.forecast, self.problem
        acts = forecast.estimate.time + forecast.braking_delay
        speed, seconds = forecast.without_delays(acts).speed, forecast.soonest_stop.time - acts
        slowing = speed / seconds if min(speed, seconds) > 1 else final_deceleration(problem)
        changes = problem.max_changes - self.history.changes - (self.history.mode != BRAKE)
        braking = full_braking(problem, forecast, speed, slowing, self.own_dwell, changes, self._period)
        shorter, longer = (
            forecast.ending([(0.0, forecast.coasting), (samples * braking.ts, forecast.full_braking)]).place
            for samples in (braking.dwell, braking.dwell + 1)
        )
        closing = (longer - shorter) / max(speed * braking.ts, 1e-9)
        return braking._replace(closing=min(closing, 2.0)) if speed > 1 and closing > 0 else braking
