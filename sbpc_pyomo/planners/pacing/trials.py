"""Drives zones for one problem, and keeps the best run that it has seen."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem.plan import Origin, Plan
from ...problem.replay import replay_blocks
from ...problem.statement import Problem, final_deceleration, terminal_distance
from ...rail.compiled import Floats
from ...rail.dynamics import build_dynamics
from .driver import INPUT, POSITION, SPEED, Course, drive

_TRIAL_STEPS = 600  # what the call and the brakings of a trial cost, in steps
_SPEED_SECONDS = 5.0  # an excess of 1 m/s counts as this many
_WALKING, _CRAWL_PRICE = 1.0, 2e-3  # m/s; and energy scales, for a run that is slower than that throughout
_ROOM = 0.005  # seconds
_OVERTIME = 200  # blocks after the deadline, which grow so that even a crawl arrives


class Efforts(NamedTuple):
    """The shares of full traction and full braking that the driver uses."""

    pull: float
    brake: float


FULL = Efforts(1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Trial:
    zones: Floats
    marks: Floats
    passed: Floats  # the time and speed at each passing point
    cost: float  # up to the stop, however late
    excesses: list[float]  # seconds over each end of each window, in the order of the track; and over the deadline
    rank: tuple[float, ...]

    @property
    def lateness(self) -> float:
        return self.excesses[-1]


class Trials:
    def __init__(self, problem: Problem, work: float = math.inf, efforts: Efforts = FULL) -> None:
        """`work` is about the number of steps to spend."""
        self.problem, self.due = problem, problem.k_f * problem.ts
        self.points = [point for point in problem.leg.passing if point.position >= problem.position]
        self._ahead = [index for index, point in enumerate(problem.leg.passing) if point in self.points]
        # Where the driver reads the zones: an Euler train's next position is settled already.
        self.here = problem.position + problem.sampling.lag * problem.speed / 2
        self.best: Trial | None = None
        self.steps, self._work = 0, work
        self.efforts, terminal, parameters = efforts, problem.terminal, problem.parameters
        highest, lowest = min(parameters.highest, efforts.pull), max(parameters.lowest, -efforts.brake)
        parameters = replace(parameters, bias=0.0, jitter=0.0, highest=highest, lowest=lowest)
        self.dynamics = build_dynamics(
            problem.leg, problem.sampling, problem.objective, terminal.position, terminal.speed, parameters
        )
        overtime = np.cumsum(1 + np.arange(_OVERTIME) ** 2 * problem.steps // _OVERTIME**3)
        self._course = Course(
            np.append(problem.edges, problem.k_f + overtime), len(problem.edges) - 1, float(terminal.speed)
        )
        self._allowance = _allowance(problem)

    @property
    def is_spent(self) -> bool:
        return self.steps >= self._work

    def of(self, zones: Floats, like: Trial | None = None, up_to: float = 0.0) -> Trial:
        """The run of these zones, which are those of `like` up to a place."""
        problem, first = self.problem, 0
        if like is None:
            marks, passed = np.zeros((len(problem.edges), 5)), np.zeros((len(problem.leg.passing), 2))
            marks[0, POSITION], marks[0, SPEED] = problem.position, problem.speed
        else:
            marks, passed = like.marks.copy(), like.passed.copy()
            before = min(up_to, like.marks[-1, POSITION] - 1)
            first = max(int(np.searchsorted(like.marks[:, POSITION], before)) - 2, 0)
        arrival, cost = drive(self.dynamics, self._course, zones, first, marks, passed)
        self.steps += problem.k_f - int(problem.edges[first]) + _TRIAL_STEPS
        position, last_speed, spent = marks[-1, :3].tolist()
        distance = terminal_distance(problem.terminal, position, last_speed)
        missed = sum(self.misses(passed), 0.0) if self.points else 0.0
        if self.points:
            spent += _CRAWL_PRICE * problem.energy_scale * np.mean((marks[:, SPEED] > 0) & (marks[:, SPEED] < _WALKING))
        # A plan at the very edge of the tolerance would leave a closed loop no room for rounding.
        rank = missed, *problem.goal.rank(spent, distance, problem.tolerance / 2)
        trial = Trial(zones, marks, passed, cost, self._excesses(passed, arrival), rank)
        if self.best is None or rank < self.best.rank:
            self.best = trial
        return trial

    def times(self, trial: Trial) -> Floats:
        """At the passing points ahead."""
        return trial.passed[self._ahead, 0]

    def misses(self, passed: Floats) -> list[float]:
        """Seconds and m/s by which each passing point's windows are missed."""
        return [
            max(point.earliest - time, time - point.latest, 0.0) + max(point.min_speed - speed, 0.0)
            for point, (time, speed) in zip(self.points, passed[self._ahead].tolist(), strict=True)
        ]

    def timed(self) -> list[tuple[float, float]]:
        """The place of each of a trial's excesses, and the time from which its slack is reckoned."""
        found = []
        for point in self.points:
            ends = [time for time in (point.earliest, point.latest) if math.isfinite(time)]
            found += [(point.position, time) for time in ([0.0, *ends] if point.min_speed else ends)]
        stop = (self.problem.terminal.position, self.due)
        return [*found, stop, stop] if self.problem.terminal.speed else [*found, stop]

    def _excesses(self, passed: Floats, arrival: float) -> list[float]:
        found = []
        for point, index in zip(self.points, self._ahead, strict=True):
            sides = [point.earliest - passed[index, 0], passed[index, 0] - point.latest]
            if point.min_speed:
                sides.insert(0, _SPEED_SECONDS * (point.min_speed - passed[index, 1]))
            found += [float(side) + _ROOM for side in sides if side > -np.inf]
        late = arrival - self._allowance - self.due
        # A train that runs on cannot wait for its time.
        return [*found, -late - _ROOM, late] if self.problem.terminal.speed else [*found, late]

    def plan(self) -> Plan:
        assert self.best
        return replay_blocks(self.problem, self.best.marks[:-1, INPUT]).made_by(Origin("search"))


def _allowance(problem: Problem) -> float:
    """About how long before it halts a braking train is within the terminal set."""
    terminal, slowing = problem.terminal, final_deceleration(problem)
    if terminal.speed:
        return 0.0
    return min(terminal.speed_tolerance / slowing, math.sqrt(2 * terminal.position_tolerance / slowing))
