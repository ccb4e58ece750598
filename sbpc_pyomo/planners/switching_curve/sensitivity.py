"""A continuous plan, and how its energy would change with its data. For a small change, the envelope theorem says."""

from dataclasses import dataclass, replace

import numpy as np

from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...problem.statement import Problem
from ...rail.dynamics import ModelParameters
from ...rail.modes import IDLE
from .price_search import Guess, meet_timetable
from .runs import Controls
from .tuning import TUNING


@dataclass(frozen=True, eq=False)
class Sensitivity:
    problem: Problem
    plan: Plan
    guess: Guess  # a good start for a similar problem
    time_price: float  # the kWh that one more second saves

    @property
    def costate(self) -> Floats:
        """For each step, the share of the work against an added resistance that traction would have to supply.

        It is 1 in traction and 0 in braking, and close to linear along the coasting between them.
        """
        inputs, places = self.plan.inputs[:-1], self.plan.position[:-1]
        acts = np.abs(inputs) > IDLE
        return np.interp(places, places[acts], inputs[acts] > 0) if acts.any() else np.zeros(len(inputs))

    def energy_with(self, parameters: ModelParameters) -> float:
        """Near the minimum running time this is far from linear, so it is planned. Infinite if the train is late."""
        controls = Controls(replace(self.problem, parameters=parameters), TUNING.rough_tolerance)
        run, guess = meet_timetable(controls, self.guess)
        late = run.outcome.arrival - controls.due
        return run.outcome.arrival_cost + controls.price(guess.urgency) * late if late <= 0 else np.inf


def sensitivity_of(problem: Problem, guess: Guess) -> Sensitivity:
    controls = Controls(problem, TUNING.survey_tolerance)
    run, guess = meet_timetable(controls, guess)
    return Sensitivity(problem, controls.plan(run), guess, controls.price(guess.urgency))
