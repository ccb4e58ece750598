"""The simulated train, which differs from the controller's model."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem.statement import Problem, samples_covering
from ...rail.dynamics import build_dynamics
from ...rail.leg import OVERRUN
from ...rail.modes import NO_MODE
from ...rail.probes import advance, input_of_mode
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
    reaction_time: float = 0.0
    position: float = 0.0
    speed: float = 0.0

    @property
    def differs(self) -> bool:
        return any((self.disturbance, self.heavier, self.brake_loss, self.reaction_time, *(self.sequence or ())))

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
    """Its speed protection knows the true train and overrides the driver. It guards the limits, not the stop."""

    def __init__(self, problem: Problem, options: PlantOptions) -> None:
        train = _true_train(problem.leg.train, options.heavier, options.brake_loss)
        leg = replace(problem.leg, train=train)
        self._dynamics = build_dynamics(leg, problem.sampling, problem.objective, leg.length + OVERRUN / 2, np.inf)
        self._disturbances = options.disturbances()
        self._lag = samples_covering(options.reaction_time, problem.ts)
        self._advice: deque[tuple[int, float]] = deque(maxlen=self._lag + 1)
        self.position, self.speed = float(options.position), float(options.speed)

    def step(self, mode: int, u: float) -> Outcome:
        d, position, speed = self._dynamics, self.position, self.speed
        # A late driver knows the first advice before departing, and acts on each later one `lag` samples on.
        self._advice.append((mode, u))
        mode, handle = self._advice[0]
        if mode != NO_MODE:
            handle = input_of_mode(d, position, speed, mode)
        disturbance = next(self._disturbances)
        wanted = min(max(handle + disturbance, -1.0), 1.0)
        applied = protected_input(d, position, speed, wanted, 1)
        *fields, overspeed = advance(d, position, speed, applied)
        step = Step(*fields)
        self.position, self.speed = step.position, step.speed
        return Outcome(step, mode, handle, disturbance, applied < wanted - 1e-6, overspeed)


def _true_train(train: Train, heavier: float, brake_loss: float) -> Train:
    def weakened(table: ForceTable) -> ForceTable:
        return ForceTable(table.speeds, tuple(force * (1 - brake_loss) for force in table.forces))

    return replace(
        train,
        mass=train.mass * (1 + heavier),
        braking=weakened(train.braking),
        electric_braking=weakened(train.electric_braking),
        max_deceleration=train.max_deceleration * (1 - brake_loss),
    )
