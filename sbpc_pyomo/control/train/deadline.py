"""When the train is due: by its timetable, until even a flat-out run cannot keep that."""

import math
from dataclasses import replace

from ...problem.refining import SHORT_LEG, make_blocking, with_deadline
from ...problem.statement import Problem, sample_count, samples_covering
from ...rail.dynamics import ModelParameters
from ...rail.probes import fewest_steps
from ..estimation.estimator import State
from .arrival import NEAR, lenient_dynamics

_LATE = 2.0  # seconds by which a flat-out run must miss the deadline before it is moved; less would move it on noise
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

    def is_lost(self, state: State, parameters: ModelParameters) -> bool:
        return (self.soonest(state, parameters) - self.k_f) * self.problem.ts >= _LATE

    def put_off(self, seconds: float) -> None:
        self.problem = with_deadline(self.problem, self.k_f + samples_covering(seconds, self.problem.ts))

    def refine(self, k: int) -> bool:
        """Short blocks for the rest of a long leg, once that is short. False if there is nothing to do."""
        p = self.problem
        blocking = replace(p.blocking, fine=((k, p.k_f),))
        if (p.k_f - k) * p.ts > SHORT_LEG or len(blocking.edges(k, p.k_f)) == len(p.blocking.edges(k, p.k_f)):
            return False
        self.problem = replace(p, blocking=blocking)
        return True

    def move(self, state: State, parameters: ModelParameters, needs_room: bool) -> None:
        """A late train runs on to its stop: plan for the first time at which it can be there."""
        p, soonest = self.problem, self.soonest(state, parameters)
        k_f = soonest + (samples_covering(_LATE, p.ts) if needs_room else 0)
        if p.discrete:
            k_f += math.ceil(_MODE_ALLOWANCE * (soonest - state.k))
        blocking = make_blocking(p.blocking.scheme, p.blocking.length, p.leg, p.fastest, p.ts, k_f)
        self.problem = replace(p, k_f=k_f, blocking=replace(blocking, fine=((state.k, k_f),)))
