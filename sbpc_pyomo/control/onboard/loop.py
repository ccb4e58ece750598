"""One closed-loop run: the controller and the plant, sample by sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...problem.plan import Origin, Plan, Trajectory
from ...problem.statement import Problem, sample_count
from ...rail.compiled import Floats
from ...rail.modes import MODE_NAMES, NO_MODE
from ...rail.stepping import Step
from .advice import Advice
from .arrival import has_arrived
from .controller import TrainController
from .plant import Outcome, Plant

Progress = Callable[[int, int], None]
_PATIENCE, _OVERTIME = 3, 600.0  # a run is given up after this many running times, and this many seconds more


@dataclass(frozen=True, eq=False)
class Run:
    problem: Problem  # by the timetable
    origin: Origin | None
    first_plan: Plan | None
    trajectory: Trajectory
    advice: list[Advice]
    outcomes: list[Outcome]
    stopped: bool  # at the stop or beyond it
    notes: tuple[str, ...]
    estimates: dict[str, float] | None
    ignored: int  # measurements
    own: Floats | None  # the user's variables, as they were last planned


def drive(controller: TrainController, plant: Plant, problem: Problem, first: int, progress: Progress | None) -> Run:
    """From step `first` until the train has arrived, or is given up."""
    advice: list[Advice] = []
    outcomes: list[Outcome] = []
    start = plant.position, plant.speed
    give_up = first + _PATIENCE * problem.k_f + sample_count(_OVERTIME, problem.ts)
    applied, overridden = None, False
    for k in range(first, give_up):
        if k >= problem.k_f and outcomes and has_arrived(problem, plant.position, plant.speed):
            break
        advice.append(controller.step(*plant.measured(), applied=applied, overridden=overridden))
        mode = advice[-1].mode
        outcomes.append(plant.step(MODE_NAMES.index(mode) if mode else int(NO_MODE), advice[-1].input))
        applied, overridden = outcomes[-1].handle, outcomes[-1].protected
        if progress:
            progress(k + 1 - first, max(problem.k_f, k + 1) - first)
    steps = np.array([outcome.step for outcome in outcomes]).T
    table = np.zeros((len(Step._fields), len(outcomes) + 1))
    table[:2, 0], table[:2, 1:], table[2:, :-1] = start, steps[:2], steps[2:]
    trajectory = Trajectory(first, plant.sampling, table, np.array([outcome.mode for outcome in outcomes], np.int64))
    stopped = has_arrived(problem, plant.position, plant.speed)
    return Run(
        problem,
        controller.planning.origin,
        controller.planning.first_plan,
        trajectory,
        advice,
        outcomes,
        stopped,
        (*controller.notes, *controller.planning.notes),
        controller.estimates,
        controller.estimator.ignored,
        controller.planning.own,
    )
