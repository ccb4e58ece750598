"""First zones: steady speeds that meet the timetable, and room to coast or to gather speed where that may pay."""

import itertools
import math

import numpy as np

from ...problem.statement import Problem
from ...rail.probes import advance
from .driver import END, EVERYWHERE, HIGH, INPUT, LOW, POSITION, SPEED, START, zone
from .trials import Trial, Trials

_STYLES = ("pull", "roll", "steady")  # how a stretch is held to its pace: by traction, by the brake, or by both
_RUN_UPS = (0.0, 0.3, 0.6, 0.85, 0.97, 0.997)  # of a slow stretch: the part that is run flat out, for the next one
_SLOWEST = 0.002  # m/s
_HALVINGS = 22
_ON_TIME = 0.01  # seconds
_WINDOW_ROOM = 1.0  # seconds
_SPEED_ROOM = 0.3  # m/s over a least speed
_AT_THE_END = 0.01  # metres
_APART = 3.0  # seconds: spells of braking closer than this get one zone


def first_trials(trials: Trials) -> list[Trial]:
    """Simple runs to tune."""
    if not (trials.points or trials.problem.terminal.speed):
        return [steady_trial(trials, "pull")]
    return [steady_trial(trials, style) for style in _STYLES]


def steady_trial(trials: Trials, style: str) -> Trial:
    """One speed from each timed place to the next. A passing point is timed once its window is seen to be missed."""
    timed: dict[int, float] = {}
    while True:
        found = []
        for run_up in _RUN_UPS if timed else _RUN_UPS[:1]:
            found.append(_paced(trials, timed, style, run_up))
            if found[-1].lateness < _ON_TIME and not any(trials.misses(found[-1].passed)[i] for i in timed):
                break
        trial = min(found, key=lambda trial: trial.rank)
        misses = [0.0 if index in timed else miss for index, miss in enumerate(trials.misses(trial.passed))]
        if not any(misses):
            return trial
        worst = int(np.argmax(misses))
        point = trials.points[worst]
        room = min(_WINDOW_ROOM, (point.latest - point.earliest) / 4)
        timed[worst] = min(max(trials.times(trial)[worst], point.earliest + room), point.latest - room)


def _paced(trials: Trials, timed: dict[int, float], style: str, run_up: float) -> Trial:
    problem, order = trials.problem, sorted(timed, key=lambda index: trials.points[index].position)
    places = [problem.position, *(trials.points[index].position for index in order)]
    ends = [end - run_up * (end - start) for start, end in itertools.pairwise(places)] + [EVERYWHERE]
    paces = [zone(start, end, np.inf) for start, end in zip([-EVERYWHERE, *places[1:]], ends, strict=True)]
    coasting = [zone(place, place, 0.0) for place in places[1:]]  # empty, for the tuning to open
    zones = np.array([zone(-EVERYWHERE, EVERYWHERE, np.inf), *paces, *coasting, *least_speeds(trials)])
    trial = trials.of(zones)
    for row, index in enumerate([*order, None], 1):
        may_wait = index is None and not problem.terminal.speed
        trial = _meet(trials, trial, row, index, timed, "pull" if may_wait and style == "roll" else style)
    return trial


def _meet(trials: Trials, trial: Trial, row: int, index: int | None, timed: dict[int, float], style: str) -> Trial:
    """Slow one stretch until it ends on time: at passing point `index`, or at the stop."""
    slow, fast = math.log(_SLOWEST), math.log(trials.problem.leg.train.max_speed)
    start = trial.zones[row, START]
    for _ in range(_HALVINGS):
        middle, zones = (slow + fast) / 2, trial.zones.copy()
        speed = math.exp(middle)
        zones[row, LOW], zones[row, HIGH] = 0.0 if style == "roll" else speed, np.inf if style == "pull" else speed
        found = trials.of(zones, trial, start)
        late = found.lateness if index is None else trials.times(found)[index] - timed[index]
        if late > 0:
            slow = middle
        else:
            trial, fast = found, middle
            if late > -_ON_TIME:
                break
    return trial


def least_speeds(trials: Trials) -> list[list[float]]:
    """A zone before each place that must be passed at speed, as long as it takes to gather that."""
    problem = trials.problem
    wanted = [(point.position, point.min_speed + _SPEED_ROOM) for point in trials.points if point.min_speed]
    zones = [zone(place - _run_up(problem, place, speed), place, speed) for place, speed in wanted]
    if problem.terminal.speed:
        place, speed = problem.terminal[:2]
        zones.append(zone(place - _run_up(problem, place, speed) - 2 * speed * problem.ts, EVERYWHERE, speed))
    return zones


def _run_up(problem: Problem, place: float, speed: float) -> float:
    """Twice what it takes from rest under the conditions at its end."""
    pulling = advance(problem.dynamics, float(place), float(speed), 1.0)[1] - speed
    return speed**2 / max(pulling / problem.ts, _SLOWEST)


def with_seeds(trials: Trials, trial: Trial) -> Trial:
    """Add a zone to coast in wherever the run brakes or rolls, and one to pull in wherever a climb slows it."""
    problem, marks = trials.problem, trial.marks
    moving = marks[:-1, SPEED] > 0
    rolls = moving & (marks[:-1, INPUT] <= 0)
    labours = moving & (marks[:-1, INPUT] >= trials.dynamics.highest - 1e-9) & (np.diff(marks[:, SPEED]) < 0)
    added = []
    for spells, low in ((rolls, 0.0), (labours, np.inf)):
        known = trial.zones[(trial.zones[:, LOW] == low) & (trial.zones[:, END] - trial.zones[:, START] < EVERYWHERE)]
        for first, last in _spells(spells, problem.edges * problem.ts):
            start, end = marks[first, POSITION], marks[last, POSITION]
            capped = (
                (trial.zones[:, START] < end) & (trial.zones[:, END] > start) & (trial.zones[:, HIGH] < np.inf)
            ).any()
            is_last = end >= min(marks[-1, POSITION], problem.terminal.position) - _AT_THE_END
            if is_last and problem.terminal.speed:
                # Coast only as far as the zone that sets the end speed.
                is_last, end = False, trial.zones[trial.zones[:, LOW] == problem.terminal.speed, START].max(initial=0)
                if end <= start:
                    continue
            if not capped and not ((known[:, START] <= end) & (known[:, END] >= start)).any():
                added.append(zone(start, EVERYWHERE / 2 if is_last else end, low))
    return trials.of(np.vstack([trial.zones, added])) if added else trial


def _spells(blocks: np.ndarray, times: np.ndarray) -> list[tuple[int, int]]:
    """The first block of each run of true ones, and the block after it."""
    changes = np.flatnonzero(np.diff(blocks, prepend=False, append=False)).reshape(-1, 2).tolist()
    spells: list[tuple[int, int]] = []
    for first, last in changes:
        if spells and times[first] - times[spells[-1][1]] < _APART:
            first = spells.pop()[0]
        spells.append((first, last))
    return spells
