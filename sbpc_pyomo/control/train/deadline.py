"""When the train is due: by its timetable, until even a flat-out run cannot keep that."""

import math
from dataclasses import replace

import numpy as np

from ...planners.switching_curve.planner import continuous_plan
from ...problem.goal import CLOSEST
from ...problem.refining import with_deadline
from ...problem.statement import Problem, sample_count, samples_covering
from ...rail.dynamics import ModelParameters
from ...rail.probes import fewest_steps
from .arrival import NEAR, lenient_dynamics
from .step_problem import State

_LATE = 2.0  # seconds by which a flat-out run must miss the deadline before it is moved; less would move it on noise
_MISS = 0.1  # seconds outside a window
_LONGEST_WAIT = 3600.0  # seconds: a train that needs longer than this beyond its whole running time is stuck
_MODE_ALLOWANCE = 0.015  # of the running time: modes cannot follow the limits as closely as the flat-out run


class Deadline:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem  # with the present k_f, and its blocks
        self._timetabled = problem.k_f

    @property
    def k_f(self) -> int:
        return self.problem.k_f

    @property
    def delay(self) -> float:
        """Seconds by which it has been moved."""
        return (self.k_f - self._timetabled) * self.problem.ts

    def soonest(self, state: State, parameters: ModelParameters) -> int:
        """The first step at which the train can be at its stop."""
        problem = self.problem
        most = self._timetabled + sample_count(_LONGEST_WAIT, problem.ts)
        near = 2 * problem.terminal.position_tolerance + NEAR / 2
        d = lenient_dynamics(problem, parameters, beyond=0.0)
        return state.k + fewest_steps(d, state.position, state.speed, near, most)

    def is_lost(self, state: State, parameters: ModelParameters, early: float) -> bool:
        """`early` are the seconds that the station stop will take longer."""
        return (self.soonest(state, parameters) - self.k_f) * self.problem.ts + early >= _LATE

    def put_off(self, seconds: float) -> None:
        self.problem = with_deadline(self.problem, self.k_f + samples_covering(seconds, self.problem.ts))

    def widen_windows(self, state: State, parameters: ModelParameters) -> bool:
        """Widen those for which even a continuous input is too late. False if there are none."""
        problem = self.problem
        if not any(point.position > state.position and point.latest < math.inf for point in problem.leg.passing):
            return False
        plan = continuous_plan(replace(problem.at(*state), parameters=parameters, goal=CLOSEST, additions=None))
        points = []
        for point in problem.leg.passing:
            time = float(np.interp(point.position, plan.position, plan.time))
            is_missed = point.position > state.position and time > point.latest + _MISS
            points.append(replace(point, latest=time + _LATE) if is_missed else point)
        self.problem = replace(problem, leg=replace(problem.leg, passing=tuple(points)))
        return tuple(points) != problem.leg.passing

    def move(self, state: State, parameters: ModelParameters, early: float, needs_room: bool) -> None:
        """A late train runs on to its stop: plan for the first time at which it can be there."""
        p, soonest = self.problem, self.soonest(state, parameters)
        k_f = soonest + round(early / p.ts) + (samples_covering(_LATE, p.ts) if needs_room else -1)
        if p.discrete and needs_room:
            k_f += math.ceil(_MODE_ALLOWANCE * (soonest - state.k))
        self.problem = with_deadline(p, max(k_f, state.k + 2))
