"""The simulated train, which differs from the controller's model."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem.statement import Problem, samples_covering
from ...rail.dynamics import ModelParameters, build_dynamics
from ...rail.lagging import Motion, step_finely, step_lagging
from ...rail.leg import OVERRUN
from ...rail.modes import CRUISE, NO_MODE
from ...rail.physics import Dynamics
from ...rail.probes import advance, input_of_mode, overspeed_of
from ...rail.safety import protected_input
from ...rail.stepping import Step
from ...rail.train import ForceTable, Train


class Outcome(NamedTuple):
    step: Step
    mode: int  # as the driver applied it
    handle: float  # the input before the disturbance
    disturbance: float
    protected: bool
    overspeed: float


@dataclass(frozen=True)
class PlantOptions:
    """How the plant differs from the model, and where it starts."""

    disturbance: float = 0.0  # the bound on d(k)
    disturbance_kind: str = "uniform"
    sequence: tuple[float, ...] | None = None  # the user's own d(k)
    seed: int = 0
    heavier: float = 0.0  # a share of the mass
    brake_loss: float = 0.0  # a share of the braking
    rougher: float = 0.0  # a share of the running resistance
    force_lag: float = 0.0
    reaction_time: float = 0.0
    position_noise: float = 0.0  # standard deviations
    speed_noise: float = 0.0
    continuous: bool = False  # it moves in continuous time, and not by the model's step
    position: float = 0.0
    speed: float = 0.0

    @property
    def differs(self) -> bool:
        others = self.disturbance, self.reaction_time, self.position_noise, self.speed_noise, *(self.sequence or ())
        return self.is_another_train or any(others)

    @property
    def is_another_train(self) -> bool:
        return any((self.continuous, self.heavier, self.brake_loss, self.rougher, self.force_lag))

    def disturbances(self) -> Iterator[float]:
        """d(k). A user's own sequence is followed by zeros."""
        bound = self.disturbance
        if self.sequence is not None:
            return itertools.chain(self.sequence, itertools.repeat(0.0))
        if self.disturbance_kind != "uniform":
            return itertools.repeat(bound if self.disturbance_kind == "high" else -bound)
        random = np.random.default_rng(self.seed)
        return (float(random.uniform(-bound, bound)) for _ in itertools.count())


class Plant:
    """By the model's step, a speed protection that knows the true train guards its limits, but not its stop.

    In continuous time there is none, and the train's controls cut its forces by the file's figures.
    """

    def __init__(self, problem: Problem, options: PlantOptions) -> None:
        self._options = options
        self.run_on(problem)
        self._disturbances = options.disturbances()
        self._noise = np.random.default_rng([options.seed, 1])
        self._advice: deque[tuple[int, float]] = deque(maxlen=samples_covering(options.reaction_time, problem.ts) + 1)
        self._motion = Motion(float(options.position), float(options.speed), 0.0)

    def run_on(self, problem: Problem) -> None:
        """On this problem's line, whose limits may be new."""
        self.problem = true_problem(problem, self._options)
        self.sampling, leg = self.problem.sampling, self.problem.leg
        stop_at = leg.length + OVERRUN / 2
        self._dynamics = build_dynamics(leg, self.sampling, problem.objective, stop_at, np.inf, self.problem.parameters)

    def would_start(self, u: float) -> bool:
        return self.speed == 0 and advance(self._dynamics, self.position, 0.0, u).speed > 0

    @property
    def position(self) -> float:
        return self._motion.position

    @property
    def speed(self) -> float:
        return self._motion.speed

    def measured(self) -> tuple[float, float]:
        """Sensors know a standstill."""
        if not self.speed:
            return self.position, self.speed
        errors = self._noise.normal(0, (self._options.position_noise, self._options.speed_noise)).tolist()
        return self.position + errors[0], self.speed + errors[1]

    def step(self, mode: int, u: float) -> Outcome:
        # A late driver knows the first advice before departing, and acts on each later one some samples on.
        self._advice.append((mode, u))
        mode, handle = self._advice[0]
        held = int(CRUISE if mode == CRUISE else NO_MODE)
        if mode == CRUISE:
            handle = input_of_mode(self._dynamics, self.position, self.speed, held)
        disturbance = next(self._disturbances)
        move = self._move_finely if self._options.continuous else self._move_by_model
        step, protected, overspeed = move(held, handle, disturbance)
        return Outcome(step, mode, handle, disturbance, protected, overspeed)

    def _move_finely(self, mode: int, handle: float, disturbance: float) -> tuple[Step, bool, float]:
        lag, mass = float(self._options.force_lag), 1 + self._options.heavier
        self._motion, step, overspeed = step_finely(self._dynamics, lag, self._motion, mode, handle, disturbance)
        # Gains stand for the mass, so the kernel's forces are those on a train as heavy as the file's.
        return Step(*step[:3], *(mass * part for part in step[3:])), False, overspeed

    def _move_by_model(self, mode: int, handle: float, disturbance: float) -> tuple[Step, bool, float]:
        d, before, lag = self._dynamics, self._motion, float(self._options.force_lag)
        wanted = min(max(handle + disturbance, -1.0), 1.0)
        applied = protected_input(d, before.position, before.speed, wanted, 1)
        protected = applied < wanted - 1e-6
        self._motion, step, _ = step_lagging(
            d, lag, before, int(NO_MODE) if disturbance or protected else mode, applied
        )
        if lag:
            step = _with_mean_force(d, step, before, self._motion, lag)
        return step, protected, overspeed_of(d, before.position, before.speed, step)


def _with_mean_force(d: Dynamics, step: Step, before: Motion, after: Motion, lag: float) -> Step:
    """A step with the forces that a lag let through."""
    force = step.traction - step.braking - d.inertia * (after.force - before.force) * lag / d.ts
    traction, braking = max(force, 0.0), max(-force, 0.0)
    regenerating = min(step.regenerating, braking)
    weight = (d.start_weight + d.end_weight) * traction - 2 * d.regeneration_weight * regenerating
    mean_speed = (before.speed + after.speed) / 2
    return Step(after.position, after.speed, step.input, traction, braking, regenerating, weight * mean_speed)


def true_problem(problem: Problem, options: PlantOptions) -> Problem:
    """The problem for the plant's own train."""
    if not options.continuous:
        return replace(problem, leg=replace(problem.leg, train=true_train(problem.leg.train, options)))
    gain = 1 / (1 + options.heavier)
    parameters = ModelParameters(
        traction_gain=gain, brake_gain=gain * (1 - options.brake_loss), resistance_gain=gain * (1 + options.rougher)
    )
    leg = replace(problem.leg, train=problem.leg.train.with_fine_tables())
    return replace(problem, leg=leg, accurate=True, parameters=parameters)


def true_train(train: Train, options: PlantOptions) -> Train:
    heavier, brake_loss, (a, b, c) = options.heavier, options.brake_loss, train.davis
    rougher = 1 + options.rougher

    def weakened(table: ForceTable) -> ForceTable:
        return ForceTable(table.speeds, tuple(force * (1 - brake_loss) for force in table.forces))

    return replace(
        train,
        mass=train.mass * (1 + heavier),
        davis=(a * rougher, b * rougher, c * rougher),
        braking=weakened(train.braking),
        electric_braking=weakened(train.electric_braking),
        max_deceleration=train.max_deceleration * (1 - brake_loss),
    )
