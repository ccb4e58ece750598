"""Plans a recorded movement in its own running time, and sets the plan beside what was driven."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InfeasibleError
from ...jit.decorators import Floats
from ...planners.switching_curve.price_search import Guess
from ...planners.switching_curve.sensitivity import sensitivity_of
from ...rail.dynamics import ModelParameters
from ...rail.powertrain import drawn, running_resistance
from ...rail.train import JOULES_PER_KWH, Drive, Train
from .recorded.driven_limits import allowing, with_driven_limits
from .recorded.metering import metered_work
from .recorded.plausibility import effort_of
from .recording import Part
from .replanning import planned_energy, problem_of
from .uncertainty import Uncertainty, as_shown, end_speeds, energies_in_doubt

_LEAST_DECELERATION = 0.05  # m/s², for a train that rolled to its halt
_LAST_TRACTION = 0.98  # of a run's traction work: where this is done, its final coasting begins


class Profile(NamedTuple):
    """A run as it was driven or advised. Energies are in kWh."""

    position: Floats
    speed: Floats
    work: Floats  # the traction work up to each sample
    braked: Floats  # and that of the brakes
    resistance: float  # the work against the running resistance
    net: float  # drawn from the line, but for the auxiliaries

    @property
    def energy(self) -> float:
        return float(self.work[-1])

    def coasts_from(self, place: float) -> float:
        """Where its traction ends before a place."""
        done = _LAST_TRACTION * np.interp(place, self.position, self.work)
        return float(self.position[np.searchsorted(self.work, done)])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every energy is the model's, in kWh, but for `metered`."""

    driven: Profile
    advised: Profile  # the driven one, where no plan is better
    least: float
    metered: float | None
    track_work: float  # against slopes and curves
    kinetic: float  # by which the train ends with more than it began, if the log starts or ends on the move
    traction: float  # the greatest share of the train's that the driver used
    deceleration: float
    overspeed: float  # m/s by which the driver was over a limit
    in_doubt: Floats  # as `energies_in_doubt`
    no_plan: str  # why, if there is none

    @property
    def loss(self) -> float:
        return self.driven.energy - self.advised.energy

    @property
    def scale(self) -> float:
        """A meter calibrates the model, so that an error in the mass does not pass for a saving."""
        return self.metered / self.driven.energy if self.metered is not None and self.driven.energy else 1.0


def compared(part: Part, train: Train, point_mass: bool, uncertainty: Uncertainty) -> Comparison:
    """Where the limits are not known, the plan slows wherever this driver did, as for works or a signal."""
    placed, motion = part
    # The motion's start and end are those of a train with no delays.
    stated = placed.leg(replace(train, drive=Drive()), point_mass, motion.distance)
    if not placed.has_limits:
        track = with_driven_limits(stated.track, [part], placed.span(motion.distance))
        stated = replace(stated, track=replace(track, tail_limits=()))
    leg, effort = allowing(stated, motion), effort_of(motion, stated, placed.movement.by_wheel)
    running = float(motion.running_resistance @ motion.travel) * train.inertia
    driven = _profile(train, motion.position, motion.speed, motion.force * train.inertia, running)
    deceleration = min(max(effort.deceleration, _LEAST_DECELERATION), train.max_deceleration)
    # A log that ends on the move has not shown how hard this driver brakes.
    gentle = (
        replace(leg, train=replace(leg.train, max_deceleration=deceleration)) if placed.movement.standing[1] else leg
    )
    advised, least, found, no_plan = driven, driven.energy, None, ""
    # A stand-in may be far stronger than the real train, and that would pass for a saving.
    is_unknown = uncertainty.is_stand_in and placed.movement.standing[0]
    able = as_shown(gentle.train, motion) if is_unknown else gentle.train
    try:
        found = sensitivity_of(problem := problem_of(part, replace(gentle, train=able)), Guess())
        if not found.plan.is_valid(problem) and effort.traction > 1:  # the real train is stronger than its file
            problem = replace(problem, parameters=ModelParameters(traction_gain=effort.traction))
            found = sensitivity_of(problem, Guess())
        hardest = replace(leg, train=replace(able, max_deceleration=leg.train.max_deceleration))
        least = min(least, planned_energy(part, hardest, problem.parameters, found.guess))
    except InfeasibleError as error:
        no_plan = str(error)
    if found and found.plan.is_valid(problem) and found.plan.energy_kwh < driven.energy:
        plan = found.plan
        mean = (plan.speed[1:] + plan.speed[:-1]) / 2
        running = running_resistance(train.davis, mean, leg.section_at(plan.position[:-1])["drag"]) @ plan.travel
        advised = _profile(train, plan.position, plan.speed, (plan.traction - plan.braking)[:-1], running)
    elif found and not found.plan.is_valid(problem):
        found, no_plan = None, "the model train cannot keep this running time"
    metered = metered_work(placed.movement.ride, motion, train)
    return Comparison(
        driven=driven,
        advised=advised,
        least=min(least, advised.energy),
        metered=None if metered is None else metered / JOULES_PER_KWH,
        track_work=float(leg.track_work(np.array(leg.length))) / JOULES_PER_KWH,
        kinetic=train.inertia * float(np.diff(end_speeds(part) ** 2)[0]) / 2 / JOULES_PER_KWH,
        traction=effort.traction,
        deceleration=effort.deceleration,
        overspeed=float((motion.speed - stated.top_speed_at(motion.position)).max()),
        in_doubt=energies_in_doubt(part, gentle, found, effort.traction, uncertainty),
        no_plan=no_plan,
    )


def _profile(train: Train, position: Floats, speed: Floats, force: Floats, resistance: float) -> Profile:
    """From the force of each step, in N, and the work against the running resistance, in J."""
    travel, mean = np.diff(position), (speed[1:] + speed[:-1]) / 2
    traction, braking = np.maximum(force, 0.0), np.maximum(-force, 0.0)
    regenerating = np.minimum(braking, train.electric_braking.at(mean))
    net = drawn(train, traction, regenerating) @ travel
    if train.losses:
        net += train.losses.at(mean, traction - regenerating) @ (travel / np.maximum(mean, 1e-12))
    work, braked = (np.append(0.0, np.cumsum(part * travel)) / JOULES_PER_KWH for part in (traction, braking))
    return Profile(position, speed, work, braked, resistance / JOULES_PER_KWH, float(net) / JOULES_PER_KWH)
