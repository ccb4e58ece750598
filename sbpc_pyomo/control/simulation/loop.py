"""One closed-loop run: the controller and the plant, sample by sample."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ...problem.accounts import net_energies
from ...problem.plan import Origin, Plan, Trajectory
from ...problem.statement import Problem, State, sample_count
from ...rail.modes import BRAKE, NO_MODE
from ...rail.stepping import Step
from ..estimation.estimate import Measurement
from ..estimation.estimator import Estimator
from ..train.advice import Advice
from ..train.arrival import NEAR, has_arrived, is_stranded, stranding_note
from ..train.replanning import Replanner
from ..train.step_log import StepLog
from ..train.updates import News
from ..train.user_constraints import States
from .plant import Outcome, Plant

_PATIENCE, _OVERTIME = 3, 600.0  # a run is given up after this many running times, and this many seconds more
_MOST_PLANS = 2000  # that a run keeps, about


class Driver(Protocol):
    """The controller of a leg, or of a journey."""

    @property
    def timetable(self) -> Problem: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def planning(self) -> Replanner: ...
    @property
    def constrained(self) -> tuple[Problem, ...]: ...
    @property
    def estimator(self) -> Estimator: ...
    @property
    def estimates(self) -> dict[str, float] | None: ...
    def step(
        self, measured: Measurement, applied: float | None = None, overridden: bool = False, states: States = None
    ) -> Advice: ...
    def update(self, news: News) -> None: ...
    def step_log(self, with_plan: bool) -> StepLog: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Script:
    """What happens to a run from outside."""

    updates: tuple[tuple[int, News], ...] = ()  # each with its step
    holds: dict[float, int] = field(default_factory=dict)  # a stop's distance, and the samples that are lost there


@dataclass(frozen=True, eq=False)
class Run:
    problem: Problem  # by the last timetable
    origin: Origin | None
    first_plan: Plan | None
    trajectory: Trajectory
    advice: list[Advice]
    outcomes: list[Outcome]
    step_logs: list[StepLog]
    stopped: bool  # at the stop or beyond it
    notes: tuple[str, ...]
    estimates: dict[str, float] | None
    ignored: int  # measurements
    constrained: tuple[Problem, ...]  # each leg's, with the user's variables as they were last planned
    stride: int | None  # steps from one kept plan to the next, if any were kept
    passed_signals: tuple[float, ...]  # at danger
    calls: tuple[Any, ...] = ()  # of a journey


def drive(
    controller: Driver,
    plant: Plant,
    script: Script,
    progress: Callable[[int, int], None] | None,
    keeps_plans: bool,
) -> Run:
    """From the plant's first state until the train has arrived, or is given up."""
    advice: list[Advice] = []
    outcomes: list[Outcome] = []
    step_logs: list[StepLog] = []
    start, holds = plant.state, dict(script.holds)
    k = first = start.k
    at_danger, passed = set[float](), set[float]()
    applied, overridden, waits = None, False, max((at for at, _ in script.updates), default=0)
    stride = max(controller.timetable.k_f - first, 0) // _MOST_PLANS + 1 if keeps_plans else None
    while not (outcomes and _is_over(controller.timetable, plant, k, first + waits + sum(script.holds.values()))):
        for news in (news for at, news in script.updates if max(at, first) == k):
            controller.update(news)
            plant.run_on(controller.timetable)
            if news.signal:
                place, clears = news.signal
                at_danger = at_danger - {place} if clears == 0 else at_danger | {place or 0.0}
        advice.append(controller.step(plant.measured(), applied, overridden))
        step_logs.append(controller.step_log(stride is not None and (k - first) % stride == 0))
        mode, u = _command(controller.timetable, plant, advice[-1], holds)
        outcomes.append(plant.step(mode, u))
        applied, overridden, k = None if u == advice[-1].input else u, outcomes[-1].protected, k + 1
        passed |= {place for place in at_danger if plant.position > place}
        if progress:
            progress(k - first, max(controller.timetable.k_f, k) - first)
    problem, planning = controller.timetable, controller.planning
    stranded = [stranding_note(problem, plant.position)] if is_stranded(problem, plant.state) else []
    return Run(
        problem,
        planning.origin,
        planning.first_plan,
        _trajectory(problem, plant, start, outcomes),
        advice,
        outcomes,
        step_logs,
        has_arrived(problem, plant.state),
        (*controller.notes, *stranded),
        controller.estimates,
        controller.estimator.screen.ignored,
        controller.constrained,
        stride,
        tuple(sorted(passed)),
    )


def _is_over(problem: Problem, plant: Plant, k: int, lost: int) -> bool:
    if k >= lost + _PATIENCE * problem.k_f + sample_count(_OVERTIME, problem.ts):
        return True
    if k >= problem.k_f and has_arrived(problem, plant.state):
        return True
    return is_stranded(problem, plant.state)


def _command(problem: Problem, plant: Plant, advice: Advice, holds: dict[float, int]) -> tuple[int, float]:
    """As advised, unless the train is being held at a stop."""
    near = problem.terminal.position_tolerance + 5 * NEAR
    for place, left in holds.items():
        if left and abs(plant.position - place) < near and plant.would_start(advice.input):
            holds[place] -= 1
            return int(BRAKE if advice.mode else NO_MODE), problem.notches.positions[-1]
    return problem.notches.names.index(advice.mode) if advice.mode else int(NO_MODE), advice.input


def _trajectory(problem: Problem, plant: Plant, start: State, outcomes: list[Outcome]) -> Trajectory:
    steps = np.array([outcome.step for outcome in outcomes]).T
    table = np.zeros((len(Step._fields), len(outcomes) + 1))
    table[:2, 0], table[:2, 1:], table[2:, :-1] = start[:2], steps[:2], steps[2:]
    run = Trajectory(start.k, plant.sampling, table, np.array([outcome.mode for outcome in outcomes], np.int64))
    if problem.objective == "net":
        table[6, :-1] = net_energies(run, plant.problem.leg.train)
    return run
