"""A train: its mass, resistance and force tables."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .battery import Battery
from .etcs import EtcsBrakes
from .losses import LossTable
from .modes import PAPER_NOTCHES, Notches

GRAVITY = 9.81
JOULES_PER_KWH = 3.6e6
STRONG_BRAKE = 10.0  # m/s²: more than any train needs, so that its constant deceleration is what binds
# Chords of a constant-power curve whose ends differ by this ratio stay within 0.25 % of it.
_CHORD_RATIO = 1.105
_DELAY_STEPS = 200
_LOSS_POINTS = 64  # speeds at which a loss table is searched for the force that a power allows
_SAME_FORCE = 1.001  # times another
_FINE_CHORD_RATIO = 1.03  # within 0.022 %: a plan that is obeyed for 50 km must not drift


@dataclass(frozen=True)
class ForceTable:
    """Force in N over speed in m/s: linear between the points, constant beyond them."""

    speeds: tuple[float, ...]
    forces: tuple[float, ...]
    finer: "ForceTable | None" = None  # where the table stands for a curve

    @classmethod
    def constant(cls, force: float) -> "ForceTable":
        return cls((0.0,), (force,))

    @classmethod
    def from_limits(cls, force: float, power: float, top_speed: float) -> "ForceTable":
        """The table of a drive with a greatest force and a greatest power."""
        if force <= 0 or power <= 0:
            return cls.constant(0.0)
        corner = power / force
        if corner >= top_speed:
            return cls.constant(force)

        def chords(ratio: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
            speeds = np.geomspace(corner, top_speed, math.ceil(math.log(top_speed / corner) / math.log(ratio)) + 1)
            return (0.0, *speeds.tolist()), (force, *(power / speeds).tolist())

        return cls(*chords(_CHORD_RATIO), cls(*chords(_FINE_CHORD_RATIO)))

    @cached_property
    def base_speed(self) -> float | None:
        """From which it falls at constant power, if it is the fine table of `from_limits`."""
        speeds, forces = np.array(self.speeds[1:]), np.array(self.forces[1:])
        if len(speeds) < 2 or (speeds[1:] > _FINE_CHORD_RATIO * speeds[:-1]).any():
            return None
        return self.speeds[1] if np.allclose(speeds * forces, speeds[0] * self.forces[0], rtol=1e-9) else None

    def finest(self) -> "ForceTable":
        return self.finer or self

    def at(self, speeds: np.ndarray) -> np.ndarray:
        return np.interp(speeds, self.speeds, self.forces)

    def times(self, factor: float) -> "ForceTable":
        forces = tuple(factor * force for force in self.forces)
        return ForceTable(self.speeds, forces, self.finer.times(factor) if self.finer else None)

    def within(self, other: "ForceTable") -> "ForceTable":
        """The lesser of the two at each speed."""
        speeds = np.union1d(self.speeds, other.speeds)
        excess = self.at(speeds) - other.at(speeds)
        at = np.flatnonzero(excess[:-1] * excess[1:] < -1e-6)
        speeds = np.union1d(speeds, speeds[at] + np.diff(speeds)[at] * excess[at] / (excess[at] - excess[at + 1]))
        finer = self.finest().within(other.finest()) if self.finer or other.finer else None
        return ForceTable(tuple(speeds.tolist()), tuple(np.minimum(self.at(speeds), other.at(speeds)).tolist()), finer)

    def plus(self, other: "ForceTable") -> "ForceTable":
        speeds = np.union1d(self.speeds, other.speeds)
        finer = self.finest().plus(other.finest()) if self.finer or other.finer else None
        return ForceTable(tuple(speeds.tolist()), tuple((self.at(speeds) + other.at(speeds)).tolist()), finer)


@dataclass(frozen=True)
class Drive:
    """How soon the forces follow a command."""

    dead_time: float = 0.0
    jerk_limit: float = math.inf
    brake_lag: float = 0.0

    def delay(self, before: float, after: float) -> float:
        """The mean delay of a change from one force to another, both in m/s² and negative for braking."""
        if abs(after - before) < 1e-6 or (self.jerk_limit == math.inf and not self.brake_lag):
            return self.dead_time
        duration = 8 * self.brake_lag + abs(after - before) / self.jerk_limit
        seconds, force, lacking = duration / _DELAY_STEPS, before, 0.0
        for step in range(_DELAY_STEPS):
            left = math.exp(-(step + 0.5) * seconds / self.brake_lag) if self.brake_lag else 0.0
            wanted = after + left * (min(before, 0.0) - min(after, 0.0))
            change = min(max(wanted - force, -self.jerk_limit * seconds), self.jerk_limit * seconds)
            force += change
            lacking += seconds * (after - force + (change / 2 if force != wanted else 0.0))
        return self.dead_time + lacking / (after - before)


@dataclass(frozen=True)
class Train:
    """Everything about a train that the model uses."""

    name: str
    mass: float  # the paper's static mass M_s
    max_speed: float
    davis: tuple[float, float, float]  # A, B, C
    traction: ForceTable  # at full handle
    braking: ForceTable  # electric and pneumatic together
    electric_braking: ForceTable = ForceTable((0.0,), (0.0,))
    handles: tuple[tuple[float, ForceTable], ...] = ()  # traction at handle positions below 1, ascending
    rotating_factor: float = 1.0
    length: float = 0.0
    max_acceleration: float = math.inf
    max_deceleration: float = math.inf
    curve_constant: float = 5.0  # D, in m²/s²
    traction_efficiency: float = 1.0
    regeneration_efficiency: float = 0.0
    tunnel_drag: tuple[tuple[float, float], ...] = ()  # (cross section, addition to C), ascending
    losses: LossTable | None = None  # in place of the efficiencies, which are then 1
    auxiliary: float = 0.0  # W
    is_electric: bool | None = None  # where the file says
    etcs: EtcsBrakes | None = None
    notches: Notches = PAPER_NOTCHES
    drive: Drive = field(default_factory=Drive)
    battery: Battery | None = None

    @property
    def inertia(self) -> float:
        """The paper's M: the mass with its rotating parts."""
        return self.mass * self.rotating_factor

    @cached_property
    def start_delay(self) -> float:
        """The seconds by which the drive shifts a whole run."""
        return self.drive.delay(0.0, min(self.traction.forces[0] / self.inertia, self.max_acceleration))

    @property
    def idle_power(self) -> float:
        """What it draws at rest, in W."""
        return self.auxiliary + (self.losses.idle if self.losses else 0.0)

    @property
    def energy_source(self) -> str:
        """No electric drive loses over half of what it draws."""
        is_electric = self.traction_efficiency >= 0.5 if self.is_electric is None else self.is_electric
        return "pantograph" if is_electric else "tank"

    @cached_property
    def battery_traction(self) -> ForceTable:
        """The most that it has with no wire."""
        return self.traction_from(self.battery.discharging) if self.battery else ForceTable.constant(0.0)

    @cached_property
    def battery_braking(self) -> ForceTable:
        """The most electric braking whose energy the battery and the auxiliaries can take."""
        if not (self.battery and self.regeneration_efficiency):
            return ForceTable.constant(0.0)
        power = (self.battery.charging + self.idle_power) / self.regeneration_efficiency
        return ForceTable.from_limits(max(self.electric_braking.forces), power, self.max_speed).finest()

    def traction_from(self, power: float) -> ForceTable:
        """The most at which the drive and the auxiliaries draw no more than this."""
        power -= self.idle_power
        table = ForceTable.from_limits(max(self.traction.forces), power * self.traction_efficiency, self.max_speed)
        if self.losses is None:
            return table.finest()
        speeds, shares = np.linspace(0, self.max_speed, _LOSS_POINTS)[:, None], np.linspace(0, 1, 4 * _LOSS_POINTS)
        forces = shares * table.at(speeds)
        allowed = forces * (forces * speeds + self.losses.at(speeds + 0 * forces, forces) <= power)
        return ForceTable(tuple(speeds.ravel().tolist()), tuple(allowed.max(axis=1).tolist()))

    def with_battery(self, battery: Battery) -> "Train":
        """With its traction cut to what the pantograph carries."""
        most, speeds = self.traction_from(battery.pantograph), np.linspace(0, self.max_speed, 4 * _LOSS_POINTS)
        if (self.traction.finest().at(speeds) <= most.at(speeds) * _SAME_FORCE).all():
            return replace(self, battery=battery)
        handles = tuple((position, table.within(most)) for position, table in self.handles)
        return replace(self, battery=battery, traction=self.traction.within(most), handles=handles)

    def best_efficiencies(self) -> tuple[float, float, float]:
        """Of traction and regeneration; and a power, zero or less, beside the idle one. The drive never does better."""
        if self.losses is None:
            return self.traction_efficiency, self.regeneration_efficiency, 0.0
        (speeds, forces), grid = self.losses.nodes(), self.losses.grid
        # Within a cell, both the loss and the power are bilinear. So the nodes of the cells in use decide.
        step, around = forces[1] - forces[0], speeds[:, None] + speeds[1] * np.linspace(-1, 1, 9)
        pulls = (forces >= 0) & (forces <= self.traction.at(around).max(axis=1, keepdims=True) + 2 * step)
        brakes = (forces <= 0) & (-forces <= self.electric_braking.at(around).max(axis=1, keepdims=True) + 2 * step)
        least, power = min(float(grid[pulls | brakes].min()), 0.0), np.abs(np.outer(speeds, forces))
        lost = [
            float(((grid - least)[side & (power > 0)] / power[side & (power > 0)]).min()) for side in (pulls, brakes)
        ]
        return 1 / (1 + lost[0]), max(1 - lost[1], 0.0), least

    def scaled_to(self, mass: float) -> "Train":
        """A longer or shorter train of the same kind, which has as much force and resistance for each tonne."""
        factor, (a, b, c) = mass / self.mass, self.davis
        return replace(
            self,
            mass=mass,
            length=factor * self.length,
            davis=(factor * a, factor * b, factor * c),
            traction=self.traction.times(factor),
            braking=self.braking.times(factor),
            electric_braking=self.electric_braking.times(factor),
            handles=tuple((position, table.times(factor)) for position, table in self.handles),
            tunnel_drag=tuple((area, factor * drag) for area, drag in self.tunnel_drag),
            auxiliary=factor * self.auxiliary,
            battery=self.battery and self.battery.times(factor),
        )

    def with_fine_tables(self) -> "Train":
        return replace(
            self,
            traction=self.traction.finest(),
            braking=self.braking.finest(),
            electric_braking=self.electric_braking.finest(),
            handles=tuple((position, table.finest()) for position, table in self.handles),
        )

    def drag_in_tunnel(self, cross_section: float) -> float:
        """What a tunnel adds to C: linear between the known cross sections, constant beyond them."""
        if not self.tunnel_drag:
            return 0.0
        areas, drags = np.array(self.tunnel_drag).T
        return float(np.interp(cross_section, areas, drags))
