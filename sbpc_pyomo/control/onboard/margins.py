"""The margins with which a disturbed train is planned. A reserve of zero turns them all off.

A plan that ends on full braking has nothing left if the brake proves weak, so plans leave a reserve. Reserve that
is not needed leaves the train short of its stop. With modes it must then ease the brake for a moment, which takes
time, so plans also aim a little early, and give that time back as the train lands.
"""

from dataclasses import replace

import numpy as np

from ...problem.goal import Goal
from ...problem.plan import Plan, extended
from ...problem.statement import Problem, samples_covering
from ...rail.modes import BRAKE, CRUISE
from .arrival import State
from .deadline import Deadline
from .estimate import Estimator

_SPARE_SECONDS = 3.0
_LAST_SPARE_SECONDS = 1.0  # kept during the final braking,
_ENDING_SECONDS = 8.0  # until this long before the end
_LANDING_DWELL = 2.0  # seconds; the default dwell gives way to this for the final braking,
LAST_DWELL = 1.0  # and to this if,
_LAST_SECONDS, _LAST_MISS = 12.0, 0.3  # this near the end, a plan still misses by this much
_LONGEST_BRAKING = 150.0  # seconds
# In per cent: the least, and for each unit of the disturbance bound. A continuous controller spends its reserve
# on each step's noise; with modes only what the noise adds up to matters, and unused reserve is a nuisance.
_RESERVES = {"modes": (5.0, 50.0), "continuous": (8.0, 120.0)}
_MOST_RESERVE = 80.0
_RESERVE_SHARES = (1.0, 0.5, 0.25, 0.0)  # tried in turn, until the timetable has room
_AIM_BEYOND = 0.2  # of the tolerance: unused reserve will leave the train a little short
_AIM_WITHIN = 0.5  # of the tolerance: the rest is for the disturbance
_CHANGE_MARKUP = 2.0  # each step may find a new reason for a change
_CHANGES_A_METRE, _LANDING_CHANGES_A_METRE = 1.0, 3.0  # what a metre of terminal distance is worth


def usual_reserve(inputs: str, disturbance: float, brake_loss: float) -> float:
    """In per cent of the braking, sized for the disturbance and the loss that the user declares."""
    least, per_disturbance = _RESERVES[inputs]
    return min(max(least, per_disturbance * disturbance) + brake_loss, _MOST_RESERVE)


class Margins:
    """The reserve, the spare time and the dwell, as they give way during a run."""

    def __init__(self, reserve: float, dwell: int, dwell_is_fixed: bool) -> None:
        self.reserve = reserve  # a share of the braking
        self.spare = 0  # samples by which plans aim early
        self.dwell = dwell  # samples
        self._dwell_is_fixed = dwell_is_fixed

    def applied_to(self, problem: Problem) -> Problem:
        return replace(problem, k_f=problem.k_f - self.spare, spare=self.spare, min_dwell=self.dwell)

    def fit(self, deadline: Deadline, state: State, estimator: Estimator) -> None:
        """Keep less if the timetable leaves no room for it all."""
        if not self.reserve:
            return
        for share in _RESERVE_SHARES:
            slack = deadline.k_f - deadline.soonest(state, estimator.response(share * self.reserve))
            if slack > 0:
                self.reserve *= share
                self.spare = _spare_samples(deadline.problem, state.k, _SPARE_SECONDS, slack - 1) if share else 0
                return

    def give_way(self, problem: Problem, k: int, plan: Plan) -> Plan:
        """Hand back the spare time as the train lands. Returns the last plan, lasting until the new aim."""
        if not (self.spare and _is_landing(plan, k)):
            return plan
        ending = (problem.k_f - k) * problem.ts <= _ENDING_SECONDS
        most = min(self.spare, problem.k_f - k - 1)
        self.spare = 0 if ending else _spare_samples(problem, k, _LAST_SPARE_SECONDS, most)
        self.shorten_dwell(_LANDING_DWELL, problem.ts)
        return extended(plan, problem.k_f - self.spare)

    def review(self, problem: Problem, k: int, plan: Plan) -> None:
        if self.reserve and (problem.k_f - k) * problem.ts <= _LAST_SECONDS and plan.distance > _LAST_MISS:
            self.shorten_dwell(LAST_DWELL, problem.ts)

    def shorten_dwell(self, seconds: float, ts: float) -> None:
        """The default dwell gives way where the train must be placed exactly; the user's own never does."""
        if not self._dwell_is_fixed:
            self.dwell = min(samples_covering(seconds, ts), self.dwell)


def _spare_samples(problem: Problem, k: int, seconds: float, most: int) -> int:
    """How early to aim, in whole blocks so that the blocks still nest."""
    if not problem.discrete or problem.terminal.speed:
        return 0
    choices = problem.k_f - problem.blocking.edges(k, problem.k_f)
    return int(choices[choices <= min(samples_covering(seconds, problem.ts), most)].max(initial=0))


def _is_landing(plan: Plan, k: int) -> bool:
    """Whether the final braking is about to begin: from then on the plan mostly brakes, and never pulls."""
    left = plan.modes[k - plan.k :]
    if len(left) * plan.ts <= _ENDING_SECONDS or len(left) <= 1:
        return True
    soon = BRAKE in left[:2] and len(left) * plan.ts < _LONGEST_BRAKING
    return bool(soon and (left >= CRUISE).all() and np.count_nonzero(left == BRAKE) > len(left) / 2)


def aim_at_middle(problem: Problem, time_price: float) -> Problem:
    """The problem with a steep price on the distance from the middle of the box, in place of distance first.

    A disturbance will undo any exact landing, so one is not worth any amount of energy and changes.
    """
    box, landing = problem.terminal, problem.spare * problem.ts <= _LAST_SPARE_SECONDS
    middle = box._replace(
        position=box.position + _AIM_BEYOND * box.position_tolerance,
        position_tolerance=_AIM_WITHIN * box.position_tolerance,
        speed_tolerance=box.speed_tolerance if box.speed else 0.0,
    )
    change_price = _CHANGE_MARKUP * problem.change_price
    metre_price = change_price * (_LANDING_CHANGES_A_METRE if landing else _CHANGES_A_METRE)
    goal = Goal(max(time_price / 2, metre_price), hard=False, growth=1.0)
    return replace(problem, terminal=middle, change_price=change_price, goal=goal)
