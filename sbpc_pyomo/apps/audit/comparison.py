"""Plans a recorded movement in its own running time, and sets the plan beside what was driven."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InfeasibleError
from ...jit.decorators import Floats
from ...planners.switching_curve.price_search import Guess
from ...planners.switching_curve.sensitivity import sensitivity_of
from ...problem.blocking import Blocking
from ...problem.statement import Problem, Terminal
from ...rail.dynamics import ModelParameters
from ...rail.leg import Leg
from ...rail.powertrain import running_resistance
from ...rail.train import JOULES_PER_KWH, Drive, Train
from .recorded.driven_limits import allowing, with_driven_limits
from .recorded.metering import metered_work
from .recorded.plausibility import effort_of
from .recording import Part
from .uncertainty import Uncertainty, energies_in_doubt

_LEAST_DECELERATION = 0.05  # m/s², for a train that rolled to its halt
_LAST_TRACTION = 0.98  # of a run's traction work: where this is done, its final coasting begins


class Profile(NamedTuple):
    """A run as it was driven or advised."""

    position: Floats
    speed: Floats
    work: Floats  # the traction work up to each sample, in kWh
    resistance: float  # the work against the running resistance

    @property
    def energy(self) -> float:
        return float(self.work[-1])

    @property
    def coasts_from(self) -> float:
        return float(self.position[np.searchsorted(self.work, _LAST_TRACTION * self.energy)])


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every energy is the model's, in kWh, but for `metered`."""

    driven: Profile
    advised: Profile  # the driven one, where no plan is better
    least: float
    metered: float | None
    track_work: float  # against slopes and curves
    traction: float  # the greatest share of the train's that the driver used
    deceleration: float
    overspeed: float  # m/s by which the driver was over a limit
    in_doubt: Floats  # as `energies_in_doubt`
    no_plan: str  # why, if there is none

    @property
    def scale(self) -> float:
        """A meter calibrates the model, so that an error in the mass does not pass for a saving."""
        return self.metered / self.driven.energy if self.metered is not None and self.driven.energy else 1.0


def compared(part: Part, train: Train, point_mass: bool, uncertainty: Uncertainty, has_limits: bool) -> Comparison:
    """Unless the track `has_limits` of its own, the plan slows wherever this driver did, as for works or a signal."""
    placed, motion = part
    # The motion's start and end are those of a train with no delays.
    stated = placed.leg(replace(train, drive=Drive()), point_mass, motion.distance)
    stated = (
        stated
        if has_limits
        else replace(stated, track=with_driven_limits(stated.track, [part], placed.span(motion.distance)))
    )
    leg, effort, to_kwh = (
        allowing(stated, motion),
        effort_of(motion, stated, placed.movement.by_wheel),
        train.inertia / JOULES_PER_KWH,
    )
    work = np.append(0.0, np.cumsum(np.maximum(motion.force, 0.0) * motion.travel)) * to_kwh
    driven = Profile(motion.position, motion.speed, work, float(motion.running_resistance @ motion.travel) * to_kwh)
    deceleration = min(max(effort.deceleration, _LEAST_DECELERATION), train.max_deceleration)
    gentle = replace(leg, train=replace(leg.train, max_deceleration=deceleration))
    problem = _problem(gentle, motion.end - motion.start)
    advised, least, found, no_plan = driven, driven.energy, None, ""
    try:
        found = sensitivity_of(problem, Guess())
        if not found.plan.is_valid(problem) and effort.traction > 1:  # the real train is stronger than its file
            problem = replace(problem, parameters=ModelParameters(traction_gain=effort.traction))
            found = sensitivity_of(problem, Guess())
        hardest = sensitivity_of(full := replace(problem, leg=leg), found.guess).plan
        least = min(least, hardest.energy_kwh) if hardest.is_valid(full) else least
    except InfeasibleError as error:
        no_plan = str(error)
    if found and found.plan.is_valid(problem) and found.plan.energy_kwh < driven.energy:
        plan = found.plan
        mean, work = (plan.speed[1:] + plan.speed[:-1]) / 2, np.cumsum(plan.traction[:-1] * plan.travel)
        running = running_resistance(train.davis, mean, leg.section_at(plan.position[:-1])["drag"]) @ plan.travel
        advised = Profile(plan.position, plan.speed, np.append(0.0, work) / JOULES_PER_KWH, running / JOULES_PER_KWH)
    elif found and not found.plan.is_valid(problem):
        found, no_plan = None, "the model train cannot keep this running time"
    metered = metered_work(placed.movement.ride, motion, train)
    return Comparison(
        driven=driven,
        advised=advised,
        least=min(least, advised.energy),
        metered=None if metered is None else metered / JOULES_PER_KWH,
        track_work=float(leg.track_work(np.array(leg.length))) / JOULES_PER_KWH,
        traction=effort.traction,
        deceleration=effort.deceleration,
        overspeed=float((motion.speed - stated.top_speed_at(motion.position)).max()),
        in_doubt=energies_in_doubt(part, train, found, effort.traction, uncertainty),
        no_plan=no_plan,
    )


def _problem(leg: Leg, seconds: float) -> Problem:
    """The samples fit the running time exactly."""
    steps = math.ceil(seconds)
    return Problem(
        *(leg, seconds / steps, steps, Terminal(leg.length, 0.0, 0.0, 0.0), Blocking("fixed", 1)),
        discrete=False,
        accurate=True,
    )
