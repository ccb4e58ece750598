"""One closed-loop run: the controller and the plant, sample by sample."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..formats.instance import Instance
from ..formulation.plan import Plan, Trajectory
from ..formulation.problem import SPEED_WEIGHT, Problem, sample_count
from ..rail.modes import MODE_NAMES, NO_MODE
from ..rail.physics import Step
from .controller import NEAR, Advice, Controller
from .plant import Outcome, Plant, differs_from_model

Progress = Callable[[int, int], None]
_OVERTIME = 600.0  # seconds, on top of twice the running time, after which a run is given up


@dataclass(frozen=True, eq=False)
class Run:
    problem: Problem  # by the timetable
    method: str
    first_plan: Plan | None
    trajectory: Trajectory
    advice: list[Advice]
    outcomes: list[Outcome]
    stopped: bool  # at the stop or beyond it


def has_arrived(problem: Problem, position: float, speed: float) -> bool:
    terminal = problem.terminal
    slow = terminal.speed > 0 or speed <= terminal.speed_tolerance + NEAR / SPEED_WEIGHT
    return slow and position >= terminal.position - terminal.position_tolerance - NEAR


def run_loop(instance: Instance, verbose: bool = False, progress: Progress | None = None) -> Run:
    if instance.settings.reserve is None and not differs_from_model(instance):
        instance = instance.with_settings(reserve=0.0)
    advice: list[Advice] = []
    outcomes: list[Outcome] = []
    with Controller(instance, verbose=verbose) as controller:
        problem = controller._timetabled
        plant, first = Plant(instance, problem), sample_count(instance.settings.start_time, problem.ts)
        start, give_up = (plant.position, plant.speed), first + 3 * problem.k_f + sample_count(_OVERTIME, problem.ts)
        for k in range(first, give_up):
            if k >= problem.k_f and outcomes and has_arrived(problem, plant.position, plant.speed):
                break
            last = outcomes[-1] if outcomes else None
            applied, overridden = (last.handle, last.protected) if last else (None, False)
            advice.append(controller.step(plant.position, plant.speed, applied=applied, overridden=overridden))
            mode = advice[-1].mode
            outcomes.append(plant.step(MODE_NAMES.index(mode) if mode else int(NO_MODE), advice[-1].input))
            if progress:
                progress(k + 1 - first, max(problem.k_f, k + 1) - first)
    steps = np.array([outcome.step for outcome in outcomes]).T
    table = np.zeros((len(Step._fields), len(outcomes) + 1))
    table[:2, 0], table[:2, 1:], table[2:, :-1] = start, steps[:2], steps[2:]
    trajectory = Trajectory(first, problem.ts, table, np.array([outcome.mode for outcome in outcomes], np.int64))
    stopped = has_arrived(problem, plant.position, plant.speed)
    return Run(problem, controller.method, controller._first_plan, trajectory, advice, outcomes, stopped)
