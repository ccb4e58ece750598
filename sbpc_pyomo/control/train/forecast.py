"""What the estimated train will do, under the commands that are on their way and others that might follow."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...problem.statement import State
from ...rail import drive
from ...rail.drive import POSITION, SPEED, Watch, coast_back, roll_out, roll_out_each
from ...rail.modes import BRAKE, COAST, CRUISE, NO_MODE
from ...rail.physics import Dynamics
from ..estimation.commands import with_command
from ..estimation.estimate import Estimate
from .tuning import FILTER

_SETTLING = 5.0  # time constants
_STANDSTILL = 0.01  # metres: a train that moves less has not started


class Command(NamedTuple):
    mode: int
    input: float

    @property
    def accelerates(self) -> bool:
        return self.input > 0 and self.mode != CRUISE


class Ending(NamedTuple):
    overspeed: float  # from when the first new command acts
    lasting_overspeed: float  # from when the last one does
    place: float  # where the train halts
    time: float


class Forecast:
    """One for each step."""

    def __init__(self, d: Dynamics, estimate: Estimate, advises: bool, braking: float = 1.0) -> None:
        """`braking` is the share of the train's that counts as full."""
        self._d, self.estimate, self._advises = d, estimate, advises
        self.full_braking = Command(int(BRAKE if advises else NO_MODE), braking * d.lowest)
        # To coast, a continuous input must offset a bias that pulls.
        offset = min(0.0, -float(estimate.state[drive.BIAS]))
        self.coasting = Command(int(COAST), 0.0) if advises else Command(int(NO_MODE), offset)

    def with_braking(self, share: float) -> "Forecast":
        return Forecast(self._d, self.estimate, self._advises, share)

    @property
    def braking_delay(self) -> float:
        """The mean delay of full braking, in seconds."""
        s = self.estimate.state
        return float(s[drive.DELAY] + s[drive.LAG] + s[drive.BRAKE_LAG] + s[drive.RAMP] / 2)

    def ending(
        self, schedule: Sequence[tuple[float, Command]], margin: float = 0.0, beyond: float = math.inf
    ) -> Ending:
        """`schedule` has the seconds from now at which each command is given. Limits are widened by `margin` metres."""
        estimate, state = self.estimate, self.estimate.state.copy()
        first, later = (estimate.time + state[drive.DELAY] + schedule[at][0] for at in (0, -1))
        watch = Watch(FILTER.step, float(margin), float(first), float(later), float(beyond))
        course = roll_out(self._d, state, self._commands(schedule), estimate.time, math.inf, watch)
        place = math.inf if state[SPEED] > 0 else float(state[POSITION])
        return Ending(course.overspeed, course.lasting_overspeed, place, course.end)

    @cached_property
    def soonest_stop(self) -> Ending:
        return self.ending([(0.0, self.full_braking)])

    @property
    def seconds_braked(self) -> float:
        """Since the present instruction to brake was expected to act. Negative before that, or if there is none."""
        commands = self.estimate.commands
        given = commands[(commands[:, drive.IS_PRESENT] > 0) & (commands[:, drive.MODE] == BRAKE), drive.TIME]
        return float(self.estimate.time - given.min(initial=math.inf) - self.estimate.state[drive.DELAY])

    @property
    def stays_at_rest(self) -> bool:
        """Whether the train stands, and the commands that are on their way will not move it."""
        return self.estimate.is_at_rest and self.soonest_stop.place - self.estimate.position < _STANDSTILL

    def stop_sd(self, schedule: Sequence[tuple[float, Command]]) -> float:
        """The standard deviation of the halting place, by the estimate's covariance."""
        estimate = self.estimate
        steps = np.maximum(np.sqrt(np.maximum(np.diag(estimate.covariance), 0.0)), 1e-6)
        states = np.vstack([estimate.state + np.diag(steps), estimate.state])
        watch = Watch(2 * FILTER.step, first=math.inf)
        roll_out_each(self._d, states, self._commands(schedule), estimate.time, math.inf, watch)
        slopes = (states[:-1, POSITION] - states[-1, POSITION]) / steps
        return math.sqrt(max(slopes @ estimate.covariance @ slopes, 0.0))

    def without_delays(self, time: float) -> State:
        """The state, at a time, of a train without delays that would coast on just as this one will."""
        estimate, s = self.estimate, self.estimate.state
        lags = _SETTLING * (s[drive.LAG] + s[drive.BRAKE_LAG]) + s[drive.RAMP] * max(abs(s[drive.FORCE]), 1.0)
        settled = max(estimate.time + s[drive.DELAY] + lags, time)
        state = self._coasted(settled)
        if state[SPEED] == 0:
            state = self._coasted(max(time, estimate.time))
        else:
            coast_back(self._d, state, float(settled - time), FILTER.step)
        return State(max(float(state[POSITION]), 0.0), float(state[SPEED]))

    def _coasted(self, until: float) -> Floats:
        estimate, state = self.estimate, self.estimate.state.copy()
        # The plan has the input's bias and noise in its own model, so they must not act twice.
        state[[drive.BIAS, drive.SPREAD]] = 0.0
        idle = self.coasting._replace(input=0.0)
        commands = self._commands([(0.0, idle)] if len(estimate.commands) or estimate.speed else [])
        roll_out(self._d, state, commands, estimate.time, float(until), Watch(FILTER.step, first=math.inf))
        return state

    def _commands(self, schedule: Sequence[tuple[float, Command]]) -> Floats:
        commands = self.estimate.commands
        for seconds, command in schedule:
            commands = with_command(commands, self.estimate.time + seconds, *command)
        return commands
