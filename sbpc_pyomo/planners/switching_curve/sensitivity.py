"""A continuous plan, and how its energy would change with its data. By the envelope theorem that needs no new plan."""

from dataclasses import dataclass, replace

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...problem.statement import Problem
from .price_search import Guess, meet_timetable
from .runs import Controls

_WEAKER = 0.1  # of the traction: the step of the finite difference
_IDLE = 0.01  # an input within this coasts


@dataclass(frozen=True, eq=False)
class Sensitivity:
    plan: Plan
    guess: Guess  # a good start for a similar problem
    time_price: float  # the kWh that one more second saves
    traction_price: float  # the kWh that it costs to have less traction, for each share of it

    @property
    def costate(self) -> Floats:
        """For each step, the share of the work against an added resistance that traction would have to supply.

        It is 1 in traction and 0 in braking, and close to linear along the coasting between them.
        """
        inputs, places = self.plan.inputs[:-1], self.plan.position[:-1]
        acts = np.abs(inputs) > _IDLE
        return np.interp(places, places[acts], inputs[acts] > 0) if acts.any() else np.zeros(len(inputs))


def sensitivity_of(problem: Problem) -> Sensitivity:
    controls = Controls(problem)
    run, guess = meet_timetable(controls, Guess())
    gain, price = problem.parameters.traction_gain * (1 - _WEAKER), controls.price(guess.urgency)
    weaker = Controls(replace(problem, parameters=replace(problem.parameters, traction_gain=gain)))
    weaker.set(0, weaker.nodes[-1], guess.urgency)
    before, after = (one.arrival_cost + price * one.arrival for one in (run.outcome, weaker.run().outcome))
    # A weaker train that does not arrive at all can save nothing.
    change = after - before if np.isfinite(after - before) else problem.energy_scale
    return Sensitivity(controls.plan(run), guess, price, max(change, 0.0) / _WEAKER)
