"""How much tuning a first plan and a closed-loop step each get. Work is counted, so answers repeat."""

import math

import numpy as np

from ...problem.plan import Plan
from ...problem.refining import SHORT_LEG
from ...problem.statement import Problem
from ...rail.compiled import Floats
from ..mode_search.cost_to_go import time_price
from .driver import END, LOW, START, zone
from .sketching import sketched_trial
from .trials import FULL, Trial, Trials
from .tuning import Knob, Tuner
from .zoning import first_trials, steady_trial, with_seeds

_REACHES = (1.0, 0.3, 0.6, 0.15, 0.4, 0.1, 0.25, 0.05, 0.12)  # of each sweep
_STEEPER = (1, 4, 4)
_SEEDED = (0, 2, 5)  # the sweeps before which new zones are looked for
_FIRST_SWEEPS = 3000  # the most work of a first plan, in runs of its length
_STEP_WORK = 1.2e4
_TUNING_SHARE = 0.8  # of it: with more than this spent on the deadline, no knob is tuned
_NEAR_KNOBS = 3  # among which a step's trimming chooses
_CLOSE_ENOUGH, _CLOSEST = 3e-4, 0.01  # of the time left, and seconds: a step leaves a plan this early as it is
_LAST_KNOB_SECONDS = 1.0  # far out, the last knob alone makes up this much
_EFFORTS = (0.85, 0.7, 0.58, 0.47, 0.38, 0.3)
_RESEEDING = 10  # steps
_SKETCH_ERROR, _SKETCH_EARLY = 0.02, 0.002  # of the time left: before its tuning, and after
_SKETCH_STEEPER, _SKETCH_REACHES = 3, (0.25, 0.08)
# A step's work cannot keep a long plan at its best while the train is being learnt, so a rare step starts afresh.
_OVERHAUL, _FIRST_OVERHAUL, _OVERHAUL_SECONDS = 150, 45, 200.0  # steps apart, the first, and the least time left


class Pacer:
    def __init__(self) -> None:
        self._zones: Floats | None = None
        self._price: float | None = None
        self._turn, self._efforts = 0, FULL

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        if start is None or self._zones is None:
            tuner = _afresh(problem)
        else:
            tuner = self._next(Trials(problem, _STEP_WORK * problem.step_share, self._efforts), self._zones)
            if self._efforts != FULL and tuner.trial.lateness > _LAST_KNOB_SECONDS:
                tuner = _gentlest(problem)
            elif problem.k % _OVERHAUL == _FIRST_OVERHAUL and (fresh := _sketched(problem, _OVERHAUL_SECONDS)):
                tuner = min(tuner, fresh, key=_best_rank)
        assert tuner.trials.best
        self._zones, self._price, self._efforts = tuner.trials.best.zones, tuner.price, tuner.trials.efforts
        return tuner.trials.plan()

    def _next(self, trials: Trials, zones: Floats) -> Tuner:
        """Meet the deadline again; and with any work left, tune the knobs whose turn it is."""
        problem, here = trials.problem, trials.here
        zones = zones[zones[:, END] > np.maximum(zones[:, START], here)]
        if not (zones[-1, LOW] == np.inf and zones[-1, START] <= here):
            zones = np.vstack([zones, zone(here, here, np.inf)])  # for a train that must make up time at once
        tuner = Tuner(trials, trials.of(zones), self._price)
        early = _CLOSEST + _CLOSE_ENOUGH * problem.steps * problem.ts
        if problem.k % _RESEEDING == 0:
            tuner.trial = with_seeds(trials, tuner.trial)
        tuner.trim(_trimming_knobs(tuner), early)
        if trials.steps < _STEP_WORK * problem.step_share * _TUNING_SHARE:
            knobs, self._turn = tuner.knobs(), self._turn + 1
            turn, reach = [knobs[self._turn % len(knobs)]], _REACHES[self._turn // len(knobs) % len(_REACHES)] / 2
            if _may_fall_short(tuner):
                tuner.weigh(turn, reach)
            else:
                tuner.sweep(turn, reach)
                tuner.trim(_trimming_knobs(tuner), early)
        return tuner


def _trimming_knobs(tuner: Tuner) -> list[Knob]:
    """The nearest, and the last: the start of the final coasting is cheap to try."""
    knobs, problem = tuner.knobs(), tuner.trials.problem
    if problem.steps * problem.ts <= SHORT_LEG:
        return list(dict.fromkeys([*knobs[:_NEAR_KNOBS], *knobs[-1:]]))
    if abs(tuner.trial.lateness) < _LAST_KNOB_SECONDS or not knobs:
        return knobs[-1:]
    return [knobs[problem.k % len(knobs)]]  # each trial is costly, so they take turns


def _may_fall_short(tuner: Tuner) -> bool:
    """Whether a second costs more energy than the goal asks for the distance run in it."""
    problem = tuner.trials.problem
    return problem.goal.omega * problem.fastest.top_speed < tuner.price and not problem.goal.growth


def _afresh(problem: Problem) -> Tuner:
    if problem.has_loss_table:
        return _gentlest(problem)
    return _sketched(problem, SHORT_LEG) or _first(Trials(problem))


def _sketched(problem: Problem, shortest: float) -> Tuner | None:
    """None if fewer seconds are left, or the tables do not serve: between windows, or where they miss the time."""
    left = problem.steps * problem.ts
    if left <= shortest or problem.leg.passing or problem.terminal.speed or problem.has_loss_table:
        return None
    trials = Trials(problem)
    tuner = Tuner(trials, sketched_trial(trials), time_price(problem) / problem.weight)
    if abs(tuner.trial.lateness) > _SKETCH_ERROR * left or _may_fall_short(tuner):
        return None
    tuner.steepen(_SKETCH_STEEPER)
    for reach in _SKETCH_REACHES:
        before = tuner.trial.zones
        tuner.sweep(tuner.knobs(), reach)
        tuner.stride(before)
    tuner.trim(tuner.knobs())
    return tuner if -_SKETCH_EARLY * left < tuner.trial.lateness < _CLOSEST else None


def _best_rank(tuner: Tuner) -> tuple[float, ...]:
    assert tuner.trials.best
    return tuner.trials.best.rank


def _first(trials: Trials) -> Tuner:
    tuners = [_tuned(trials, trial) for trial in first_trials(trials)]
    return min(tuners, key=lambda tuner: tuner.trial.rank)


def _gentlest(problem: Problem) -> Tuner:
    """Losses grow faster than the force, so less than full traction and braking may pay."""
    best = _first(Trials(problem))
    for part in ("brake", "pull"):
        for effort in _EFFORTS:
            tuner = _first(Trials(problem, efforts=best.trials.efforts._replace(**{part: effort})))
            if tuner.trials.plan().rank(problem) >= best.trials.plan().rank(problem):
                break
            best = tuner
    return best


def _tuned(trials: Trials, trial: Trial) -> Tuner:
    tuner, problem = Tuner(trials, trial), trials.problem
    most = trials.steps + _FIRST_SWEEPS * max(problem.steps, 1000)
    # Windows may be far narrower than the slack, so there the prices grow steeper in further rounds.
    for steeper in _STEEPER if len(trial.excesses) > 1 else _STEEPER[:1]:
        tuner.steepen(steeper)
        for sweep, reach in enumerate(_REACHES):
            if sweep in _SEEDED:
                tuner.trial = with_seeds(trials, tuner.trial)
            if trials.steps < most:
                before = tuner.trial.zones
                tuner.sweep(tuner.knobs(), reach)
                tuner.stride(before)
    tuner.trim(tuner.knobs())
    if math.isfinite(problem.goal.omega) and not problem.goal.growth:
        for reach in _REACHES:
            tuner.weigh(tuner.knobs(), reach)
    return tuner


def first_guess(problem: Problem) -> Plan:
    """A continuous plan, for a solver to start from."""
    return Pacer().plan(problem.with_continuous_input())


def steady_run(problem: Problem) -> Plan:
    """A continuous plan at steady speeds, which modes can stay near."""
    trials = Trials(problem.with_continuous_input())
    trials.best = steady_trial(trials, "steady")
    return trials.plan()
