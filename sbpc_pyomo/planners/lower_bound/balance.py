"""The convex program over the cells, and its optimum."""

from typing import Any

import casadi
import numpy as np

from ...formulation.tables import speed_tables
from ...jit.decorators import Floats
from ...problem.statement import Problem
from ...rail.train import JOULES_PER_KWH
from ...solvers.vectors import VectorProgram
from .cells import Cells, cells_of, least_seconds, seconds_to_go, stretch_of
from .force_lines import force_lines

_SLACK = 7e-5  # of the energy scale, taken off for the tolerance of the step
_TOLERANCE = 3e-5  # of it, by which the solver's bound may lie under the program's minimum
_ROOM = 1e-6  # J/kg: an interior-point method needs some inside each bound
_GUESS = 0.7  # of the envelope's kinetic energy


def lower_bound(problem: Problem) -> float | None:
    """In kWh. None for the paper's objective, which is not a work. Raises `NoAnswerError` short of convergence."""
    start, end = stretch_of(problem)
    if problem.objective == "paper":
        return None
    if end <= start:
        return 0.0 if problem.objective == "traction" else None
    work = _Balance(problem, cells_of(problem)).least_work()
    bound = work * problem.leg.train.inertia / JOULES_PER_KWH - _SLACK * problem.energy_scale
    if problem.objective == "traction":
        return max(bound, 0.0)
    train = problem.leg.train
    return bound + problem.steps * problem.ts * (train.idle_power + train.best_efficiencies()[2]) / JOULES_PER_KWH


class _Balance:
    def __init__(self, problem: Problem, whole: Cells) -> None:
        self.problem, self.whole, self.program = problem, whole, VectorProgram()
        c = self.cells = Cells(*(part[:-1] for part in whole))
        self.held = 0.0 if problem.accurate else max(float(whole.resistance.max()), 0.0)
        self.pull = np.maximum(c.pull, 0.0 if problem.accurate else c.resistance) + _ROOM
        braking = float(speed_tables(problem.leg)["braking"].values.max())
        self.retard = braking + c.other_retarding + _ROOM
        variables, none = self.program.variables, np.zeros(len(c.width))
        longest = least_seconds(c) + max(problem.steps * problem.ts - least_seconds(c).sum(), 0.0) + _ROOM
        self.energy = variables(_GUESS * c.node_energy, *self._energy_bounds())
        self.mean = variables(_GUESS * c.top_energy, 0, c.top_energy + _ROOM)
        self.seconds = variables(least_seconds(c) / _GUESS**0.5, least_seconds(c), longest)
        self.traction = variables(none, 0, self.pull * c.width)
        self.retarding = variables(none, 0, self.retard * c.width)

    def least_work(self) -> float:
        problem, train, c = self.problem, self.problem.leg.train, self.cells
        self._add_motion()
        self._add_clock()
        self._add_lines(self.traction, "traction", float(self.whole.pull.max()), 0.0, self.held)
        if self._brakes_bind():
            self._add_lines(self.retarding, "braking", np.inf, c.other_retarding, 0.0)
        # A step that ends at rest is pushed by the resistance that it does not feel. That counts as traction here.
        pushes = (problem.steps / 2 + 1) * (self.held * problem.ts) ** 2 / 8
        cost, lost = casadi.sum1(self.traction) - pushes, self._drag()
        efficiency, regeneration, _ = train.best_efficiencies()
        if problem.objective == "net":
            cost /= efficiency
        if problem.objective == "net" and regeneration and max(train.electric_braking.forces):
            most = float(speed_tables(problem.leg)["electric"].values.max())
            recovered = self.program.variables(np.zeros(len(c.width)), 0, most * c.width)
            self._add_lines(recovered, "electric", np.inf, 0.0, 0.0)
            beyond = most * self.whole.width[-1]
            lost, cost = lost + recovered, cost - regeneration * (casadi.sum1(recovered) + beyond)
        self.program.at_most(lost, self.retarding)
        return self.program.least(cost, _TOLERANCE * problem.energy_scale * JOULES_PER_KWH / train.inertia)

    def _energy_bounds(self) -> tuple[Floats, Floats]:
        problem, whole = self.problem, self.whole
        lower, upper = np.zeros(len(self.cells.nodes)), self.cells.node_energy + _ROOM
        last_speed = max(2 * problem.terminal.speed - problem.stop_speed - problem.tolerance, 0.0)
        lower[-1] = max(last_speed**2 / 2 - whole.rise[-1] * whole.width[-1] - _ROOM, 0.0)
        lower[0] = upper[0] = problem.speed**2 / 2
        return lower, upper

    def _add_motion(self) -> None:
        c, at_most, width = self.cells, self.program.at_most, self.cells.width
        lumped = self._mid_step(c.lumping)
        first, gained = self.energy[:-1] + lumped[:-1], casadi.diff(self.energy)
        driving = (1 + c.boost) * self.traction
        self.program.equal(gained + casadi.diff(lumped), driving - self.retarding - c.climb)
        at_most(gained, c.rise * width + _ROOM)
        at_most(-gained, c.fall * width + _ROOM)
        # The mean is highest with all the traction first and all the braking last.
        early = driving - (1 + c.boost) * self.traction**2 / (2 * self.pull * width)
        late = self.retarding**2 / (2 * self.retard * width)
        at_most(self.mean, first + c.lumping + early - late - c.mean_climb + _ROOM)
        at_most(first - c.lumping - self.retarding - c.mean_climb, self.mean + _ROOM)
        at_most(self.mean, self.energy[:-1] + c.rise * width / 2 + _ROOM)
        at_most(self.mean, self.energy[1:] + c.fall * width / 2 + _ROOM)
        at_most(width / self.seconds, casadi.sqrt(2 * self.mean))

    def _add_clock(self) -> None:
        problem, nodes = self.problem, self.cells.nodes
        latest = problem.k_f * problem.ts - seconds_to_go(self.whole, problem.stop_speed)
        earliest = np.full(len(nodes), problem.k * problem.ts)
        for point in problem.leg.passing:
            latest = np.where(nodes <= point.position, np.minimum(latest, point.latest), latest)
            if problem.accurate:
                earliest = np.where(nodes > point.position, np.maximum(earliest, point.earliest), earliest)
        latest[0] = earliest[0]
        guess = earliest[0] + np.append(0.0, np.cumsum(least_seconds(self.cells))) / _GUESS**0.5
        self.program.equal(casadi.diff(self.program.variables(guess, earliest, latest)), self.seconds)

    def _drag(self) -> Any:
        c, linear = self.cells, self.problem.dynamics.davis[1] / self.problem.dynamics.inertia
        return linear * c.width**2 / self.seconds + 2 * c.least_drag * c.width * self.mean

    def _brakes_bind(self) -> bool:
        """Whether the table, and not only the limit on deceleration, holds the braking back."""
        c, weakest = self.cells, speed_tables(self.problem.leg)["braking"].values.min()
        return bool((weakest + c.climb / c.width < c.fall).any())

    def _add_lines(self, work: Any, table: str, most: float, beside: Any, held: float) -> None:
        c, problem, pieces = self.cells, self.problem, speed_tables(self.problem.leg)[table]
        top, gain = float(c.step_speed.max()), -float(problem.leg.sections["force"].min()) / problem.dynamics.inertia
        strongest = max(min(float(pieces.values.max()), most), held)
        ahead = np.maximum(c.rise, c.fall) * problem.ts**2 / 8  # of a point that runs the step at its mean speed
        for alpha, beta in force_lines(pieces, top, most, problem.sampling.lag, gain, held):
            borrowed = casadi.diff(self._mid_step((strongest - alpha) * ahead))
            self.program.at_most(work, (alpha + beside) * c.width + beta * self.seconds + borrowed)

    def _mid_step(self, most: Floats) -> Any:
        """At each node, a quantity that is zero at every sample, and within `most` in each cell."""
        limits = np.append(0.0, np.minimum(most, np.append(most[1:], np.inf)))
        return self.program.variables(np.zeros(len(limits)), -limits, limits)
