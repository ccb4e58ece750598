"""The station stop with six modes: full braking, and a release of the brake where `releases` says that it pays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...jit.decorators import Floats
from ...problem.statement import History, Problem, final_deceleration
from ...rail.modes import BRAKE, COAST
from .forecast import Command
from .releases import COASTING, Braking, Table, Tables
from .safety_filter import SafetyFilter
from .station_stop import FullStop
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
        if self.keeps_reserve and not self.has_begun and not FullStop(self.safety, self.mark).allows(command):
            return False
        held = self.history.held if command.mode == self.history.mode else 0
        samples = 1 if self.own_dwell is None else max(braking.dwell - held, 1)
        gap, sd = self._gap([(0.0, command), (samples * braking.ts, full)])
        if gap > braking.widest_gap(sd) or (held and samples > 1 and gap > 0):  # the user's dwell is not over
            return True
        tables, more = Tables(braking, sd), np.arange(TUNING.longer * braking.dwell)
        later = tables.expected(tables.applying, gap - more * braking.way(braking.speed), sd)
        later += (samples + more) * braking.ts * COASTING
        return bool(later.real.min() < tables.expected(tables.applying, *self._gap([(0.0, full)])).real)

    def command(self, last: Command | None) -> Command:
        forecast, braking, history = self.safety.forecast, self._braking, self.history
        if self.has_begun and history.mode == COAST:
            releases = history.held < braking.shortest or self.allows(forecast.coasting)
        else:
            may_release = history.mode == BRAKE and history.held >= braking.least_braking and braking.releases > 0
            releases = may_release and braking.speed > TUNING.least_speed and self._is_time_to_release()
        is_safe = releases and self.safety.keeps_limits(self.safety.ending(forecast.coasting, self.safety.period))
        return forecast.coasting if is_safe else forecast.full_braking

    def _is_time_to_release(self) -> bool:
        forecast, braking = self.safety.forecast, self._braking
        gap, sd = self._gap([(0.0, forecast.coasting), (braking.dwell * braking.ts, forecast.full_braking)])
        if gap > braking.widest_gap(sd):
            return True
        tables, samples = Tables(braking, sd), np.arange(braking.shortest, (1 + TUNING.longer) * braking.dwell)
        released = tables.expected(
            tables.after_release, gap - (samples - braking.dwell) * braking.way(braking.speed), sd
        )
        released += np.array([tables.release_cost(count) for count in samples.tolist()])
        held = tables.expected(tables.braking, *self._gap([(0.0, forecast.full_braking)]))
        return self._least(released) < self._least(held)

    def _least(self, values: Table) -> float:
        """The tables do not know the due time, so the decision in hand adds the cost of being late."""
        late: Floats = self.safety.forecast.soonest_stop.time + values.imag - self.problem.k_f * self.problem.ts
        return float(np.min(values.real + TUNING.late * np.clip(late, 0.0, TUNING.most_late)))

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
        braking = full_braking(problem, forecast, speed, slowing, self.own_dwell, changes)
        shorter, longer = (
            forecast.ending([(0.0, forecast.coasting), (samples * problem.ts, forecast.full_braking)]).place
            for samples in (braking.dwell, braking.dwell + 1)
        )
        closing = (longer - shorter) / max(speed * problem.ts, 1e-9)
        return braking._replace(closing=min(closing, 2.0)) if speed > 1 and closing > 0 else braking
