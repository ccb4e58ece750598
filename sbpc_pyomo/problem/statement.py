"""One optimal control problem: a leg, a deadline, a state to start from, and the rules for the input."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..jit.decorators import Floats, inlined, shared
from ..rail.dynamics import NOMINAL, ModelParameters, Sampling, build_dynamics
from ..rail.envelope import FlatOut, flat_out
from ..rail.leg import Leg
from ..rail.modes import BRAKE, NO_MODE, Notches
from ..rail.physics import Dynamics
from ..rail.probes import deceleration
from ..rail.train import JOULES_PER_KWH
from .blocking import Blocking, Edges
from .goal import ARRIVE, Goal
from .guide import Guide
from .user_model.additions import Additions

SPEED_WEIGHT = 5.0  # in the distance Δ, 1 m/s counts as this many metres
POINT_TOLERANCE = 0.02  # the Δ within which a continuous plan has hit its terminal set
_SHORT, _SHORT_WEIGHT = 0.5, 5.0  # metres: to make up any more costs seconds, so it weighs more in Δ
UNLIMITED = 1 << 30
_LEAST_DECELERATION = 0.02
_ACCURATE_SHARE = 0.5
_LEAST_SCALE = 1 / 5  # of the top kinetic energy: the energy scale of a leg that needs next to no traction
MODEL_STEPS = 20_000  # the most for which a Pyomo model is built
FEW_BLOCKS = 16  # with no more than these, advice cannot be restless, and a search can be all but exhaustive
LOW_RELEASE_SPEED = (
    5.0  # m/s: to release the brake under this is a release at low speed, which a driver would not follow,
)
LOW_RELEASE_CHANGES = 10  # and costs as much as this many more changes
CALM_DWELL = 3.0  # seconds: the default, which a driver can follow and which costs little energy


class State(NamedTuple):
    """The train at one sample: all that a plan needs to know of its past, but for the advice so far."""

    position: float = 0.0
    speed: float = 0.0
    k: int = 0
    charge: float = 0.0  # of its battery, in kWh


class Terminal(NamedTuple):
    """The terminal set X_f: a box of positions and speeds."""

    position: float
    speed: float
    position_tolerance: float
    speed_tolerance: float
    # With this deceleration, a state also misses by how far short of the stop it would halt. 0 leaves that out.
    slowing: float = 0.0


class History(NamedTuple):
    """The advice so far, so that dwell and change limits carry across steps."""

    mode: int = int(NO_MODE)
    held: int = 0  # samples
    changes: int = 0

    def after(self, mode: int, samples: int = 1) -> "History":
        if mode == self.mode:
            return History(mode, self.held + samples, self.changes)
        if self.mode == NO_MODE:
            return History(mode, samples, self.changes)
        return History(mode, samples, self.changes + 1)


@shared
def short_halt(terminal: Terminal, position: float, speed: float) -> float:
    """The part of Δ for a train that would halt short of the stop."""
    if not terminal.slowing:
        return 0.0
    return _SHORT_WEIGHT * (terminal.position - position - speed**2 / (2 * terminal.slowing) - _SHORT)


def terminal_distance(terminal: Terminal, position: float, speed: float) -> float:
    """The paper's Δ, in metres: a weighted maximum norm."""
    position_miss = abs(position - terminal.position) - terminal.position_tolerance
    speed_miss = abs(speed - terminal.speed) - terminal.speed_tolerance
    return max(position_miss, short_halt(terminal, position, speed), SPEED_WEIGHT * speed_miss, 0.0)


compiled_distance = inlined(terminal_distance)


@dataclass(frozen=True)
class Problem:
    """The paper's problem (9) at step `k`; `goal` turns it into one of the relaxed problems."""

    leg: Leg
    ts: float
    k_f: int
    terminal: Terminal
    blocking: Blocking
    discrete: bool = True
    accurate: bool = True  # the step is of second order, and not Euler's
    graded: bool = False  # the final braking is one instruction, with the effort that halts the train on the mark
    ramped: bool = False  # but its first block may be lighter
    objective: str = "traction"
    end_speeds: tuple[float, float] = (0.0, 0.0)  # as timetabled, at the departure and the destination
    min_dwell: int = 1  # samples; the last mode of a plan may be shorter
    brief_braking: bool = False  # and so may any braking, if this is set
    own_dwell: float | None = None  # seconds, if the user set it. The default one gives way where no plan keeps it
    supplement: float | None = None  # per cent, if that gave `k_f`, which may then grow until there is a plan
    max_changes: int = UNLIMITED
    change_price: float = 0.0  # kWh that a mode change must save
    spare: int = 0  # samples between k_f and the real deadline, from which the blocks are counted
    start: State = State()  # noqa: RUF009 (immutable)
    history: History = History()  # noqa: RUF009 (immutable)
    parameters: ModelParameters = NOMINAL
    goal: Goal = ARRIVE
    additions: Additions | None = None  # the user's own constraints and objective
    guide: Guide | None = None  # for a battery train
    prices_charge: bool = False  # the guide's prices stand in for the constraints on the charge
    end_charge: float = 0.0  # kWh that later legs need

    @property
    def k(self) -> int:
        return self.start.k

    @property
    def position(self) -> float:
        return self.start.position

    @property
    def speed(self) -> float:
        return self.start.speed

    @property
    def steps(self) -> int:
        return self.k_f - self.k

    @property
    def notches(self) -> Notches:
        return self.leg.train.notches

    @property
    def has_loss_table(self) -> bool:
        """In its objective."""
        return self.objective == "net" and self.leg.train.losses is not None

    @property
    def has_integers(self) -> bool:
        """Of the user's own."""
        return self.additions is not None and self.additions.has_integers

    @property
    def leading_modes(self) -> list[int]:
        """Those that a least-energy run is made of. Part power is only a mix of others, unless losses grow with it."""
        notches = self.notches
        return [mode for mode in notches.ladder if mode <= BRAKE or notches.inputs[mode] < 0 or self.has_loss_table]

    @property
    def brake_dwell(self) -> int:
        return 1 if self.brief_braking else self.min_dwell

    @property
    def changes_left(self) -> int:
        return max(self.max_changes - self.history.changes, 0)

    @property
    def tolerance(self) -> float:
        return 1e-9 if self.discrete else POINT_TOLERANCE

    @cached_property
    def edges(self) -> Edges:
        edges = self.blocking.edges(self.k, self.k_f + self.spare)
        return np.append(edges[edges < self.k_f], self.k_f)

    @property
    def all_edges(self) -> Edges:
        """Every edge that this or a later step may use."""
        return np.arange(self.k, self.k_f + 1) if self.blocking.scheme == "constant" else self.edges

    @property
    def stop_at(self) -> float:
        return self.terminal.position + self.terminal.position_tolerance + self.tolerance

    @property
    def stop_speed(self) -> float:
        return self.terminal.speed + self.terminal.speed_tolerance + self.tolerance

    @cached_property
    def dynamics(self) -> Dynamics:
        parameters = self.parameters
        if not self.discrete:
            # A continuous plan states the input that the train delivers, so these only bound it.
            parameters = replace(parameters, bias=0.0, highest=1.0, lowest=-1.0, jitter=0.0)
        d = build_dynamics(self.leg, self.sampling, self.objective, self.stop_at, self.stop_speed, parameters)
        d = self.guide.pricing(d, self.leg.length) if self.guide else d
        return d._replace(departure=int(self.k), origin=float(self.position))

    @property
    def sampling(self) -> Sampling:
        return Sampling(self.ts, self.accurate)

    @property
    def step_share(self) -> float:
        """The share of Euler's steps that can be taken in the same time."""
        return _ACCURATE_SHARE if self.accurate else 1.0

    @property
    def restart_price(self) -> float:
        """In kWh: more than waiting or halting on the way could save."""
        return self.energy_scale

    @property
    def fastest(self) -> FlatOut:
        """The flat-out run of the whole leg."""
        return flat_out(self.leg, *self.end_speeds)

    @cached_property
    def energy_scale(self) -> float:
        """About the most that a plan can cost, in kWh, and never zero."""
        kinetic = self.leg.train.inertia * self.fastest.top_speed**2 / 2 / JOULES_PER_KWH
        return self.weight * max(self.fastest.energy_kwh, kinetic * _LEAST_SCALE)

    @property
    def weight(self) -> float:
        """About what a kWh counts in the objective."""
        return self.additions.weight if self.additions else 1.0

    def with_values(self, own: Floats) -> "Problem":
        """With a solver's values for those of the user's variables that no constraint settles."""
        return replace(self, additions=self.additions.with_values(own)) if self.additions else self

    def whole(self) -> "Problem":
        """The problem from its departure, without the rules that only shape the advice; a key for caches."""
        terminal = self.terminal
        if terminal.slowing:  # aimed early, by an amount that changes from step to step
            terminal = Terminal(terminal.position, terminal.speed, 0.0, 0.0)
        return Problem(
            *(self.leg, self.ts, self.k_f + self.spare, terminal, self.blocking),
            accurate=self.accurate,
            objective=self.objective,
            end_speeds=self.end_speeds,
            start=State(speed=self.end_speeds[0]),
            parameters=self.parameters,
            guide=self.guide,
            prices_charge=True,
        )

    def with_continuous_input(self) -> "Problem":
        additions = None if self.discrete else self.additions  # constraints for modes mean nothing without them
        return replace(self, discrete=False, graded=False, ramped=False, additions=additions)

    def derated(self) -> "Problem":
        """For the train that the user's constraints leave, in place of those. Itself, if they cap no force."""
        caps = self.additions.caps if self.additions else None
        if caps is None:
            return self
        parameters = replace(self.parameters, lowest=max(self.parameters.lowest / caps.braking, -1.0))
        return replace(self, leg=replace(self.leg, train=caps.train), parameters=parameters, additions=None)

    def at(self, start: State, history: History | None = None) -> "Problem":
        """The same problem from another step and state."""
        return replace(self, start=start, history=history or self.history)

    def priced_by(self, guide: Guide) -> "Problem":
        """A change of mode must save as much energy from the wire as before, at that energy's price."""
        return replace(self, guide=guide, prices_charge=True, change_price=self.change_price * guide.wire_price)

    def with_charge(self, charge: float) -> "Problem":
        additions = self.additions and self.additions.with_charge(self.k, charge)
        return replace(self, start=self.start._replace(charge=charge), additions=additions)


def sample_count(seconds: float, ts: float) -> int:
    """floor(seconds / ts), safe against 0.3 / 0.1."""
    return math.floor(seconds / ts + 1e-9)


def samples_covering(seconds: float, ts: float) -> int:
    """ceil(seconds / ts), safe in the same way."""
    return math.ceil(seconds / ts - 1e-9)


def final_deceleration(problem: Problem) -> float:
    """In m/s², as the train halts at its stop under the most braking that a plan may use."""
    u = -problem.parameters.lowest * problem.notches.inputs[BRAKE]
    return max(deceleration(problem.dynamics, float(problem.terminal.position), 0.5, u), _LEAST_DECELERATION)
