"""The planner for continuous input, and what the other methods take from it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...jit.decorators import Floats
from ...problem.blocking import Blocking
from ...problem.plan import Plan
from ...problem.statement import Problem, samples_covering
from ...rail.dynamics import NOMINAL
from ..tracking import follow_other_train
from .price_search import Guess, meet_deadline, meet_timetable
from .runs import Controls

_PRICES = 5e-3, 50.0  # the range that matters, in flat-out energies over the flat-out time
_CURVE_POINTS = 48
_LONGEST = 6  # flat-out times: the slowest run of an energy curve


class SwitchingCurvePlanner:
    """Each plan is made afresh. Only the price is kept, as the next step's first guess."""

    def __init__(self) -> None:
        self._guess = Guess()

    def plan(self, problem: Problem) -> Plan:
        """With the problem's input made continuous. Of a user's constraints it knows the caps on the forces."""
        derated = problem.derated()
        controls = Controls(derated.with_continuous_input())
        run, self._guess = meet_timetable(controls, self._guess)
        plan = controls.plan(run)
        return plan if derated is problem else follow_other_train(problem.with_continuous_input(), derated, plan)


def continuous_plan(problem: Problem) -> Plan:
    """The plan for a problem with its input made continuous: the start for every other method."""
    return SwitchingCurvePlanner().plan(problem)


def time_price(problem: Problem) -> float:
    """The energy, in kWh, that one more second for the whole leg would save, if it had no timing windows."""
    if problem.guide:
        return problem.weight * problem.guide.time_price
    return problem.weight * _time_price(replace(problem.whole(), parameters=NOMINAL))


@lru_cache(maxsize=64)
def _time_price(problem: Problem) -> float:
    controls = Controls(problem.with_continuous_input())
    price = controls.price(meet_deadline(controls, Guess()).guess.urgency)
    return float(np.clip(price, *(controls.usual_price * np.array(_PRICES))))


@lru_cache(maxsize=256)
def energy_curve(problem: Problem) -> tuple[Floats, Floats]:
    """Prices and values such that the greatest `value − price × t` estimates the energy of a run of t seconds."""
    k_f = samples_covering(_LONGEST * problem.fastest.duration, problem.ts)
    controls = Controls(replace(problem.with_continuous_input(), k_f=k_f, blocking=Blocking("fixed", 1)))
    ratios, tangents = np.cbrt(np.geomspace(*_PRICES, _CURVE_POINTS)), []
    for urgency in (ratios / (1 + ratios)).tolist():
        controls.set(0, controls.nodes[-1], urgency)
        outcome, price = controls.run().outcome, controls.price(urgency)
        tangents.append((price, outcome.arrival_cost + price * outcome.arrival))
    prices, values = np.array([tangent for tangent in tangents if np.isfinite(tangent[1])]).reshape(-1, 2).T
    return prices, values
