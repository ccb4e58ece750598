"""One problem's policy, and the run that it gives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...jit.decorators import Floats
from ...problem.guide import Guide
from ...problem.plan import Origin, Plan
from ...problem.replay import replay_blocks
from ...problem.statement import Problem, final_deceleration, terminal_distance
from ...rail.dynamics import build_dynamics
from ...rail.train import JOULES_PER_KWH
from .costate import Policy, sweep_back
from .mesh import Mesh, mesh_of
from .rollout import Course, Outcome, roll_out
from .tuning import TUNING

_OVERTIME = 64  # samples that are driven after the deadline, to see how late the train is
_SLOWEST = 0.002  # m/s


@dataclass(frozen=True, eq=False)
class Run:
    inputs: Floats  # by block
    times: Floats  # at each passing point ahead, and last at the stop
    outcome: Outcome
    rank: tuple[float, ...]  # lower is better


class Controls:
    """The policy for a problem. A stretch of it is set by one number, its urgency.

    From 0 to 1, urgency raises the price of time from nothing to infinity, about as the cube of the cruising speed.
    From 0 to −1, time is free and a cap on the speed falls to a crawl.
    """

    def __init__(self, problem: Problem, time_tolerance: float = TUNING.time_tolerance) -> None:
        self.time_tolerance = time_tolerance
        self.problem, self.mesh, terminal = problem, mesh_of(problem), problem.terminal
        parameters = replace(problem.parameters, bias=0.0, jitter=0.0)
        self._dynamics = build_dynamics(problem.leg, problem.sampling, problem.objective, *terminal[:2], parameters)
        count, segments = len(self.mesh.cells.nodes), len(self.mesh.shares) - 1
        self.policy = Policy(
            prices=np.zeros(count),
            caps=np.full(count, np.inf),
            curves=np.full((count, segments), terminal.speed**2 / 2),
            points=np.empty((count, TUNING.most_points, 2)),
            counts=np.ones(count, np.int64),
            traced=np.empty((TUNING.most_points + 2 * segments + 1, 3)),
        )
        self.policy.points[-1, 0] = self.mesh.cells.ceiling[-1] ** 2 / 2, 0.0
        self._ahead = [at for at, point in enumerate(problem.leg.passing) if point.position >= problem.position]
        self.points = [problem.leg.passing[at] for at in self._ahead]
        # The node at the train, at each passing point ahead, and at the stop.
        places = [problem.position, *(point.position for point in self.points), math.inf]
        self.nodes = np.clip(np.searchsorted(self.mesh.cells.nodes, places, "right") - 1, 0, count - 1).tolist()
        edges = np.append(problem.edges, problem.k_f + 1 + np.arange(_OVERTIME))
        self._course = Course(
            float(problem.position), float(problem.speed), edges, problem.k_f, float(terminal.speed), 0.0
        )
        self.slowing = final_deceleration(problem)
        self.due = problem.k_f * problem.ts + _allowance(problem)
        self.usual_price = problem.energy_scale / problem.weight / problem.fastest.duration  # in kWh a second
        if problem.guide:
            self.usual_price, self._guided = problem.guide.time_price, _guided_curves(problem, problem.guide, self.mesh)

    def price(self, urgency: float) -> float:
        """In kWh a second."""
        return self.usual_price * (max(urgency, 0.0) / max(1 - urgency, 1e-3)) ** 3

    def set(self, first: int, end: int, urgency: float) -> None:
        """For the nodes from `first` up to `end`. Those after them must be set already."""
        self.policy.prices[first:end] = self.price(urgency) * JOULES_PER_KWH / self._dynamics.inertia
        top = self.problem.fastest.top_speed
        self.policy.caps[first:end] = top * (1 + urgency) ** 4 + _SLOWEST if urgency < 0 else np.inf
        if self.problem.guide is None:
            sweep_back(self._dynamics, self.mesh, self.policy, first, end)
        else:  # its curves are those of its own price, and the speeds follow any other as a cruising speed does
            curves = self._guided[first:end] * (self.price(urgency) / self.usual_price) ** (2 / 3)
            self.policy.curves[first:end] = np.maximum(curves, self.mesh.floor[first:end, None])

    def run(self) -> Run:
        problem, passed = self.problem, np.zeros((len(self.problem.leg.passing), 2))
        # Braking early costs time, and braking late about the work of half a step's braking. So the price decides.
        price, power = self.policy.prices.max(), problem.fastest.top_speed * 1.0  # W/kg, at about 1 m/s²
        course = self._course._replace(promptness=float(price**2 / (price**2 + power**2)))
        inputs = np.empty(len(problem.edges) - 1)
        outcome = roll_out(self._dynamics, self.mesh, self.policy, course, inputs, passed)
        passed = passed[self._ahead]
        missed = sum(
            max(point.earliest - time, time - point.latest, 0.0) + max(point.min_speed - speed, 0.0)
            for point, (time, speed) in zip(self.points, passed.tolist(), strict=True)
        )
        distance = terminal_distance(problem.terminal, outcome.position, outcome.speed)
        # A plan at the very edge of the tolerance would leave a closed loop no room for rounding.
        rank = missed, *problem.goal.rank(problem.weight * outcome.cost, distance, problem.tolerance / 2)
        return Run(inputs, np.append(passed[:, 0], outcome.arrival), outcome, rank)

    def plan(self, run: Run) -> Plan:
        return replay_blocks(self.problem, run.inputs).made_by(Origin("search"))


def _guided_curves(problem: Problem, guide: Guide, mesh: Mesh) -> Floats:
    nodes = mesh.cells.nodes - problem.leg.length
    pulling, braking = (np.interp(nodes, guide.nodes, curve)[:, None] for curve in (guide.pulling, guide.braking))
    return np.where(mesh.shares[:-1] < 0, np.maximum(braking, pulling), pulling)


def _allowance(problem: Problem) -> float:
    """About how long before it halts a braking train is within the terminal set."""
    terminal = problem.terminal
    if terminal.speed or not terminal.speed_tolerance:
        return 0.0
    slowing = final_deceleration(problem)
    return min(terminal.speed_tolerance / slowing, math.sqrt(2 * terminal.position_tolerance / slowing))
