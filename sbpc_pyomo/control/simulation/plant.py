"""The simulated train, which differs from the controller's model."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...problem.accounts import charge_along
from ...problem.statement import Problem, State
from ...rail import drive
from ...rail.drive import POSITION, SPEED, Watch, nominal_state, roll_out
from ...rail.dynamics import ModelParameters, build_dynamics
from ...rail.leg import OVERRUN
from ...rail.modes import CRUISE, NO_MODE
from ...rail.probes import advance, input_of_mode, overspeed_of
from ...rail.safety import protected_input
from ...rail.stepping import Step
from ...rail.track import Track
from ...rail.train import Drive, ForceTable, Train
from ..estimation import commands
from ..estimation.estimate import Measurement
from .sensors import SensorOptions, Sensors

_FINE_SECONDS = 0.02
_REACTION_SPREAD = 0.2  # of a driver's reaction in continuous time, as a share of its mean
_GUST_SHARE, _GUST_SECONDS = 0.3, 10.0  # of the mean wind; and how long a gust lasts
_SURVEY_LENGTH = 200.0  # metres of track that share one error of gradient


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
    extra_auxiliary: float = 0.0  # W
    force_lag: float = 0.0
    reaction_time: float = 0.0
    drive: Drive = field(default_factory=Drive)
    wind: float = 0.0  # m/s against the train
    gradient_error: float = 0.0  # a standard deviation, in rise per metre
    sensors: SensorOptions = field(default_factory=SensorOptions)
    continuous: bool = False  # it moves in continuous time, and not by the model's step
    start: State = State()  # noqa: RUF009 (immutable)

    @property
    def differs(self) -> bool:
        others = self.disturbance, self.reaction_time, self.sensors != SensorOptions(), *(self.sequence or ())
        return self.is_another_train or any(others)

    @property
    def is_another_train(self) -> bool:
        errors = self.heavier, self.brake_loss, self.rougher, self.force_lag, self.wind, self.gradient_error
        return self.continuous or self.drive != Drive() or any(errors) or self.extra_auxiliary > 0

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

    def __init__(self, problem: Problem, options: PlantOptions, stops: list[float]) -> None:
        self._options, self._disturbances = options, options.disturbances()
        self._sensors, self._random = (
            Sensors(options.sensors, stops, options.seed),
            np.random.default_rng([options.seed, 2]),
        )
        self.run_on(problem)
        self._state, gains = nominal_state(self.problem.leg.train), self.problem.parameters
        self._state[[POSITION, SPEED, drive.LAG]] = *options.start[:2], options.force_lag
        self._state[drive.TRACTION_GAIN : drive.RESISTANCE_GAIN + 1] = (
            gains.traction_gain,
            gains.brake_gain,
            gains.resistance_gain,
        )
        self._charge = problem.start.charge if problem.leg.train.battery else math.nan
        self._time, self._gust, self._reaction = 0.0, 0.0, options.reaction_time
        self._handle = commands.NONE  # the advice, with the times at which the driver acts on it
        age = options.sensors.latency / problem.ts
        self._read_at = (math.ceil(age - 1e-9) - age) * problem.ts  # seconds into a sample
        self._readings = deque([options.start[:2]], maxlen=max(math.ceil(age - 1e-9), 1))

    def run_on(self, problem: Problem) -> None:
        """On this problem's line, whose limits may be new."""
        self.problem = true_problem(problem, self._options)
        self.sampling, leg = self.problem.sampling, self.problem.leg
        self._dynamics = build_dynamics(leg, self.sampling, problem.objective, leg.length + OVERRUN / 2, np.inf)

    def would_start(self, u: float) -> bool:
        return self.speed == 0 and advance(self._dynamics, self.position, 0.0, u).speed > 0

    @property
    def position(self) -> float:
        return float(self._state[POSITION])

    @property
    def speed(self) -> float:
        return float(self._state[SPEED])

    @property
    def state(self) -> State:
        return State(self.position, self.speed, self._options.start.k + round(self._time / self.problem.ts))

    def measured(self) -> Measurement:
        is_late = self._options.sensors.latency > 0
        reading = self._sensors.read(*(self._readings[0] if is_late else (self.position, self.speed)))
        return reading._replace(charge=self._charge)

    def step(self, mode: int, u: float) -> Outcome:
        options, d, now = self._options, self._dynamics, self._time
        before = self.position, self.speed
        self._tell_driver(mode, u)
        acting = self._handle[self._handle[:, drive.TIME] <= now + d.ts / 2]
        mode, handle = (int(acting[-1, drive.MODE]), float(acting[-1, drive.INPUT])) if len(acting) else (mode, 0.0)
        if mode == CRUISE:
            handle = input_of_mode(d, self.position, self.speed, mode)
        added = disturbance = next(self._disturbances)
        wanted = applied = min(max(handle + disturbance, -1.0), 1.0)
        if not options.continuous:
            applied = protected_input(d, self.position, self.speed, wanted, 1)
        protected = applied < wanted - 1e-6
        has_delays = options.force_lag or options.reaction_time or options.sensors.latency or options.drive != Drive()
        if options.continuous or has_delays:
            step, overspeed = self._through_the_drive(applied - handle if protected else added)
        else:
            step = advance(d, self.position, self.speed, applied)
            overspeed = overspeed_of(d, self.position, self.speed, step)
            self._state[[POSITION, SPEED]] = step[:2]
        self._time += d.ts
        if len(d.battery):
            self._charge = float(charge_along(d, np.array([[*before, *step[2:]], step]).T, self._charge)[0][-1])
        return Outcome(step, mode, handle, disturbance, protected, overspeed)

    def _tell_driver(self, mode: int, u: float) -> None:
        options, handle = self._options, self._handle
        if options.continuous and len(handle) and handle[-1, drive.MODE] != mode != NO_MODE:
            self._reaction = options.reaction_time * max(self._random.normal(1, _REACTION_SPREAD), 0.0)
        time = max(self._time + self._reaction, handle[-1, drive.TIME] if len(handle) else 0.0)
        self._handle = commands.with_command(
            commands.since(handle, self._time - options.drive.dead_time), time, mode, u
        )

    def _through_the_drive(self, added: float) -> tuple[Step, float]:
        d, state, options, start = self._dynamics, self._state, self._options, self.position
        kept = math.exp(-d.ts / _GUST_SECONDS)
        self._gust = kept * self._gust + math.sqrt(1 - kept**2) * self._random.normal(
            0, _GUST_SHARE * abs(options.wind)
        )
        drag = state[drive.RESISTANCE_GAIN] * d.davis[2] / d.inertia
        state[[drive.NOISE, drive.DISTURBANCE]] = added, -2 * drag * (self.speed + options.wind) * self._gust
        first = roll_out(d, state, self._handle, self._time, self._time + self._read_at, Watch(_FINE_SECONDS))
        self._readings.append((self.position, self.speed))
        rest = roll_out(d, state, self._handle, self._time + self._read_at, self._time + d.ts, Watch(_FINE_SECONDS))
        # Gains stand for the mass in continuous time, so the kernel's work is that on a train as heavy as the file's.
        inertia = d.inertia * (1 + options.heavier * options.continuous)
        pulled, braked, electric = (inertia * (a + b) for a, b in zip(first[3:6], rest[3:6], strict=True))
        way = max(self.position - start if self.sampling.accurate else self._mean_way(start), 1e-12)
        cost = ((d.start_weight + d.end_weight) * pulled - 2 * d.regeneration_weight * electric) / d.ts
        u = (first.input + rest.input) / d.ts
        step = Step(self.position, self.speed, u, pulled / way, braked / way, electric / way, cost)
        return step, max(first.overspeed, rest.overspeed, 0.0)

    def _mean_way(self, start: float) -> float:
        """Over which the forces of an Euler step do their work."""
        return (self.position - start + self.speed * self._dynamics.ts) / 2


def true_problem(problem: Problem, options: PlantOptions) -> Problem:
    """The problem for the plant's own train, on its own track and in the mean wind."""
    leg, (a, b, c) = problem.leg, problem.leg.train.davis
    train = replace(leg.train, davis=(a + c * options.wind**2, b + 2 * c * options.wind, c))
    leg = replace(leg, train=train, track=_as_built(leg.track, options))
    if not options.continuous:
        return replace(problem, leg=replace(leg, train=true_train(train, options)))
    gain = 1 / (1 + options.heavier)
    parameters = ModelParameters(
        traction_gain=gain, brake_gain=gain * (1 - options.brake_loss), resistance_gain=gain * (1 + options.rougher)
    )
    train = replace(train, auxiliary=train.auxiliary + options.extra_auxiliary)
    return replace(problem, leg=replace(leg, train=train.with_fine_tables()), accurate=True, parameters=parameters)


def _as_built(track: Track, options: PlantOptions) -> Track:
    """With a random error on each stretch of its gradients."""
    if not options.gradient_error:
        return track
    cuts = np.arange(track.stops[0], track.stops[-1], _SURVEY_LENGTH)
    errors = np.random.default_rng([options.seed, 3]).normal(0, options.gradient_error, len(cuts))
    places, slopes = np.array(track.gradients or [(track.stops[0], 0.0)]).T
    starts = np.union1d(cuts, places)

    def at_starts(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
        return values[np.maximum(np.searchsorted(edges, starts, "right") - 1, 0)]

    true = at_starts(places, slopes) + at_starts(cuts, errors)
    return replace(track, gradients=tuple(zip(starts.tolist(), true.tolist(), strict=True)))


def true_train(train: Train, options: PlantOptions) -> Train:
    heavier, brake_loss, (a, b, c) = options.heavier, options.brake_loss, train.davis
    rougher = 1 + options.rougher

    def weakened(table: ForceTable) -> ForceTable:
        return ForceTable(table.speeds, tuple(force * (1 - brake_loss) for force in table.forces))

    return replace(
        train,
        mass=train.mass * (1 + heavier),
        auxiliary=train.auxiliary + options.extra_auxiliary,
        davis=(a * rougher, b * rougher, c * rougher),
        braking=weakened(train.braking),
        electric_braking=weakened(train.electric_braking),
        max_deceleration=train.max_deceleration * (1 - brake_loss),
    )
