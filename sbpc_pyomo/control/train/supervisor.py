"""The supervisor: the whole state of the controller's logic, and every transition of it.

It has two parts, which change independently. The phase says what the train is doing, and only a running train needs
a plan. The schedule says which deadline its plans aim for.

    RUNNING  → STOPPING   when the safety filter says that the final braking must begin      `stopping`
    STOPPING → STANDING   at rest at the stop or a signal                                    `after_estimate`
    STOPPING → RUNNING    if the train would fall short, or has halted short                 `after_estimate`
    any      → TOO_FAST   while even full braking breaks a limit; then back to RUNNING       `after_estimate`
    any      → STRANDED   at rest in a neutral section                                       `after_estimate`
    any      → RUNNING    when the signal ahead changes                                      `after_news`

    TIMETABLED → LATE     when even a flat-out run is too late; or to save changes of mode   `before_plan`, `after_miss`
    any        → OVERDUE  when the deadline has passed, or the train has halted on its way   `before_plan`
    any        → TIMETABLED  on news of the timetable or the line                            `after_news`
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Self

from ...problem.plan import Plan
from ...problem.refining import with_deadline
from ...problem.statement import UNLIMITED, Problem, State, samples_covering
from .arrival import NEAR, has_arrived, is_stranded
from .deadline import Outlook, is_out_of_reach, with_reachable_windows, with_soonest_deadline
from .forecast import Forecast
from .options import ControlOptions
from .tuning import FILTER, LATENESS
from .user_constraints import braking_cap

_FAR_MISS = 2 * NEAR  # a plan that ends further off than this may be one for a train that is late
_RELEASE_CHANGES = 2  # of mode, that one release of the brake takes


class Phase(Enum):
    RUNNING = auto()
    STOPPING = auto()  # in the final braking for the stop, or for a signal at danger
    STANDING = auto()  # there
    TOO_FAST = auto()  # even full braking will not keep the next limit, the stop or a signal
    STRANDED = auto()  # at rest in a neutral section


class Schedule(Enum):
    TIMETABLED = auto()
    LATE = auto()  # the deadline has been moved
    OVERDUE = auto()  # and the train must now get to its stop, at any cost in energy or changes


@dataclass(frozen=True, eq=False)
class Supervisor:
    """Each transition returns the next state."""

    options: ControlOptions
    problem: Problem  # with the deadline and the windows that plans aim for
    timetabled: int  # the step at which the train is due
    has_station_stop: bool  # which makes the final braking in place of the plan
    phase: Phase = Phase.RUNNING
    schedule: Schedule = Schedule.TIMETABLED
    has_planned: bool = False
    restarts: int = 0  # of the planning: after each, no earlier plan holds
    notes: tuple[str, ...] = ()

    @classmethod
    def at_departure(cls, problem: Problem, options: ControlOptions) -> Self:
        return cls(options, problem, problem.k_f, _can_have_station_stop(problem, options))

    @property
    def delay(self) -> float:
        """Seconds by which the deadline has been moved."""
        return (self.problem.k_f - self.timetabled) * self.problem.ts

    @property
    def braking_cap(self) -> float:
        """The share of full braking that the user's constraints leave to the station stop, and so to the plans."""
        return braking_cap(self.problem.additions) if self.has_station_stop else 1.0

    @property
    def strategy(self) -> str:
        is_weighing_over = self.schedule == Schedule.OVERDUE and self.options.strategy == "weighted"
        return "two-step" if is_weighing_over else self.options.strategy

    @property
    def reserved_changes(self) -> int:
        """Of a limited number, for the station stop. Six modes need them to release the brake."""
        problem = self.problem
        releases = self.has_station_stop and problem.discrete and not problem.graded
        return _RELEASE_CHANGES if releases and problem.max_changes != UNLIMITED else 0

    def after_estimate(self, forecast: Forecast, signal: float | None) -> Self:
        """`signal` is the place of a signal at danger before the stop."""
        return replace(self, phase=self._next_phase(forecast, signal))

    def _next_phase(self, forecast: Forecast, signal: float | None) -> Phase:
        problem, estimate, terminal = self.problem, forecast.estimate, self.problem.terminal
        is_stopping = self.phase in (Phase.STOPPING, Phase.STANDING)
        if estimate.is_at_rest:
            if is_stranded(problem, State(estimate.position)):
                return Phase.STRANDED
            is_there = signal is not None or has_arrived(problem, State(estimate.position))
            return Phase.STANDING if is_there and (is_stopping or self.phase == Phase.TOO_FAST) else Phase.RUNNING
        furthest = terminal.position + terminal.position_tolerance + NEAR if signal is None else signal
        overruns = forecast.soonest_stop.place > furthest and not (terminal.speed and signal is None)
        if overruns or forecast.soonest_stop.overspeed > FILTER.too_fast:
            return Phase.TOO_FAST
        if is_stopping and signal is None:
            # On a rise, a train may fall short even without its brake.
            nearest = terminal.position - terminal.position_tolerance - NEAR
            is_stopping = forecast.ending([(0.0, forecast.coasting)], beyond=nearest).place >= nearest
        return Phase.STOPPING if is_stopping else Phase.RUNNING

    def stopping(self) -> Self:
        return replace(self, phase=Phase.STOPPING)

    def after_news(self, problem: Problem, has_signal_changed: bool) -> Self:
        """News of the timetable or the line makes the last plan, and any delay, void."""
        phase = Phase.RUNNING if has_signal_changed else self.phase
        return self._restarted(problem=problem, timetabled=problem.k_f, phase=phase, schedule=Schedule.TIMETABLED)

    def before_plan(self, outlook: Outlook, last: Plan | None) -> Self:
        """Move a deadline or a window that cannot be kept."""
        moved = self._moved(outlook) if outlook.state.k >= self.problem.k_f or self._is_late(outlook, last) else self
        if last is None or last.window_miss:
            return replace(moved, problem=with_reachable_windows(moved.problem, outlook))
        return moved

    def _is_late(self, outlook: Outlook, last: Plan | None) -> bool:
        """The nominal strategy keeps its deadline, and reports that it cannot be met."""
        strategy, far_miss = self.options.strategy, LATENESS.lost if self.options.tightening else _FAR_MISS
        shortfall_was_planned = last is not None and last.distance > _FAR_MISS and strategy == "weighted"
        may_be_late = last is None or (last.distance > far_miss and not shortfall_was_planned)
        return strategy != "nominal" and may_be_late and is_out_of_reach(self.problem, outlook)

    def _moved(self, outlook: Outlook) -> Self:
        state = outlook.state
        is_overdue = state.k >= self.problem.k_f or (state.speed == 0 and self.has_planned and state.position > NEAR)
        # Where lateness has a price, a plan would only spend any room, so the new time is just out of reach.
        problem = with_soonest_deadline(self.problem, outlook, needs_room=is_overdue or not self.has_station_stop)
        if not is_overdue:
            return replace(self, problem=problem, schedule=self._at_least_late)
        dwell = math.ceil(1 / problem.ts) if problem.own_dwell is None else problem.min_dwell
        return self._restarted(
            problem=replace(problem, max_changes=UNLIMITED, min_dwell=dwell),
            has_station_stop=_can_have_station_stop(problem, self.options),
            schedule=Schedule.OVERDUE,
        )

    def after_miss(self, plan: Plan) -> Self | None:
        """For a first plan that cannot reach the stop without the reserved changes. None if there is no more to try."""
        if self.has_planned or plan.distance <= _FAR_MISS or not self.reserved_changes:
            return None
        problem, seconds = self.problem, self.problem.k_f * self.problem.ts
        # A disturbed train cannot be placed without them, and to be late is better than to miss the platform.
        if not self.options.sheet.disturbance or self.delay >= LATENESS.most_extension * seconds:
            return self._restarted(has_station_stop=False)
        more = samples_covering(
            max(plan.distance / problem.fastest.top_speed, LATENESS.extension * seconds), problem.ts
        )
        note = f"to keep changes of mode for the station stop, the run aims {self.delay + more * problem.ts:g} s late"
        return self._restarted(
            problem=with_deadline(problem, problem.k_f + more), schedule=self._at_least_late, notes=(note,)
        )

    def after_plan(self) -> Self:
        return replace(self, has_planned=True)

    @property
    def _at_least_late(self) -> Schedule:
        return Schedule.OVERDUE if self.schedule == Schedule.OVERDUE else Schedule.LATE

    def _restarted(self, **changes: Any) -> Self:
        return replace(self, restarts=self.restarts + 1, **changes)


def _can_have_station_stop(problem: Problem, options: ControlOptions) -> bool:
    """With six modes it brakes fully, which a user's constraints may forbid."""
    is_forbidden = (problem.discrete or options.quantise) and not problem.graded and braking_cap(problem.additions) < 1
    return options.tightening is not None and not (problem.terminal.speed or is_forbidden)
