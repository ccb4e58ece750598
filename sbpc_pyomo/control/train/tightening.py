"""Constraint tightening for a robust run, sized by what is still uncertain.

A plan that ends on full braking has nothing left if the brakes prove weak, so plans leave a reserve, which shrinks
as the brakes are learnt. They aim early by the force's lag and by what a disturbance may cost. And since no exact
stop survives the run up to it, they plan a graded one, and leave the real one to `station_stop`.
"""

import math
from dataclasses import dataclass, replace

from ...problem.goal import Goal
from ...problem.statement import SPEED_WEIGHT, UNLIMITED, Problem, final_deceleration, samples_covering
from ...rail.dynamics import ModelParameters
from ..estimation.estimator import Estimate, State
from ..estimation.filter_bank import USUAL
from .deadline import Deadline
from .safety_filter import with_reserve
from .station_stop import RELEASE

_DEVIATIONS = 2.3  # standard deviations of the brake gain that the reserve covers
_LEAST_RESERVE, _MOST_RESERVE = 0.015, 0.8
# For each unit of the spread of a disturbance. An effort spends its reserve on each step's noise; under full
# braking only what the noise adds up to matters.
_EFFORT_SPREADS, _MODE_SPREADS = 0.9, 0.6
_SENSOR_RESERVE, _MOST_SENSOR_RESERVE = 0.4, 0.04  # for each metre of the position's standard deviation, and in all
_RESERVE_STEP = 0.005
_RESERVE_SHARES = (1.0, 0.5, 0.25, 0.0)  # tried in turn, until the timetable has room
_CONTINUOUS_SHARE = 0.4  # of the reserve: what it costs a controller that spends it as soon as the brakes are seen
# Standard deviations by which plans take the resistance to be lower. Speed that proves lacking can be added, but
# speed to spare is lost.
_HEDGE, _COASTING_HEDGE, _HEDGE_STEP = 0.45, 1.0, 0.03
_CALM = 0.02  # of spread
_COASTING = 0.05  # m/s² of force
_BLINDING = 0.2  # the spread at which the brakes are seen too slowly for that
# What a disturbance with a spread of 1 may cost after the last traction: with an effort to adjust, and with brake
# releases.
_NOISE_SECONDS, _RELEASE_NOISE_SECONDS = 2.0, 20.0
_LEAST_NOISE_SECONDS = 0.2  # what it may cost in the last steps of the braking, however small
_RELEASE_SHARE = 0.45  # of a brake release: the time that it loses
_APPROACH_SHARE = 0.7  # of the top speed: about where the final braking begins
_TIME_STEP = 0.1  # seconds
_LATE_PRICE, _LATE_GROWTH = 1.1, 0.15  # in prices of time; and its growth with each metre of Δ,
_NOISE_GROWTH = 100.0  # and more for each unit of spread, as less can then be made up later
_RELEASE_GROWTH = 0.4  # a brake release may add to a delay
_STRICT_PRICE = 10.0  # a continuous input can make up any small delay, so need not accept one
_LEAST_PRICE = 0.1  # energy scales over the flat-out time: lateness has a price even where time is free
_SECOND_CHANGES = 4.0  # and a second is worth at least so many changes of mode
_WAY_ROOM = 1.3
_AIM_WITHIN = 0.3  # of the tolerance: the rest is for the disturbance
_CHANGE_MARKUP = 30.0  # for each unit of spread: under a disturbance, each step may find a new reason for a change
_RELEASE_CHANGES = 2
_LAST_SECONDS = 12.0  # before the final braking, from which a change that was kept back may be spent


@dataclass(frozen=True)
class TighteningOptions:
    """What the user has said."""

    reserve: float | None = None  # a share of the braking, in place of the one by what is uncertain
    spread: float = 0.0  # of the disturbance
    brake_loss: float = 0.0  # a share of the braking
    own_dwell: float | None = None  # seconds


class Tightening:
    def __init__(self, problem: Problem, options: TighteningOptions, exact: bool) -> None:
        """With `exact`, as for the nominal strategy, the plans themselves must stop a train with six modes."""
        self._options = options
        self._share = 1.0
        self._early, self._insists = 0.0, False
        self._releases = problem.discrete and not problem.graded  # the final braking has no effort to adjust
        self._kept_back = _RELEASE_CHANGES if self._releases and not exact else 0
        self.uses_station_stop = not (
            problem.terminal.speed or (exact and self._releases)
        )  # `station_stop` makes the final braking

    def reserve(self, problem: Problem, estimate: Estimate) -> float:
        """The share of the braking to leave unused."""
        options = self._options
        if not self.uses_station_stop and not problem.terminal.speed:
            return 0.0  # it could not be given back
        if options.reserve is not None:
            return self._share * options.reserve
        spreads = _MODE_SPREADS if self._releases else _EFFORT_SPREADS
        least = _LEAST_RESERVE + min(_SENSOR_RESERVE * estimate.place_sd, _MOST_SENSOR_RESERVE)
        unseen = estimate.brake_sd / USUAL.brakes
        reserve = math.hypot(max(_DEVIATIONS * estimate.brake_sd, least), spreads * self._spread(estimate))
        reserve += options.brake_loss * unseen**2
        return min(math.ceil(self._share * reserve / _RESERVE_STEP) * _RESERVE_STEP, _MOST_RESERVE)

    def fit(self, deadline: Deadline, state: State, estimate: Estimate, parameters: ModelParameters) -> None:
        """Keep less reserve if the timetable leaves no room for it all."""
        self._share = 1.0
        reserve = self.reserve(deadline.problem, estimate)
        for share in _RESERVE_SHARES:
            if deadline.soonest(state, with_reserve(parameters, share * reserve)) < deadline.k_f:
                self._share = share
                return

    @property
    def expects_disturbance(self) -> bool:
        return self._options.spread > 0

    def keeps_changes(self, problem: Problem) -> bool:
        return problem.max_changes != UNLIMITED and self._kept_back > 0

    def spend_a_change(self) -> None:
        self._kept_back -= 1
        self.uses_station_stop = False  # with no brake release, the plans themselves must stop the train

    def insist(self, problem: Problem) -> None:
        """Past its time, no price of energy or of changes is a reason for a train to stay short of its stop."""
        self.uses_station_stop, self._insists = not problem.terminal.speed, True

    def applied_to(self, problem: Problem, estimate: Estimate) -> Problem:
        """`problem` has the present state and the model parameters as it was learnt."""
        reserve = self.reserve(problem, estimate)
        share = 1.0 if problem.discrete else min(_CONTINUOUS_SHARE + self._spread(estimate) / _BLINDING, 1.0)
        parameters = with_reserve(problem.parameters, round(share * reserve, 3))
        hedge = round(self._hedge(problem, estimate) * estimate.resistance_sd / _HEDGE_STEP) * _HEDGE_STEP
        posed = replace(
            problem, parameters=replace(parameters, resistance_gain=max(parameters.resistance_gain - hedge, 0.0))
        )
        slowing = final_deceleration(posed)
        far = problem.steps * problem.ts > problem.speed / slowing + _LAST_SECONDS
        if self.keeps_changes(problem) and (self.uses_station_stop or far):
            # The changes that are kept back will place the train, so until then a graded landing stands for them.
            posed = replace(posed, max_changes=problem.max_changes - self._kept_back, graded=True)
        if not self.uses_station_stop:
            return posed
        noise = (_RELEASE_NOISE_SECONDS if self._releases else _NOISE_SECONDS) * self._spread(estimate)
        early = estimate.lag + (max(noise, _LEAST_NOISE_SECONDS) if noise else 0.0)
        if self._releases:
            lost_anyway = reserve * _APPROACH_SHARE * problem.fastest.top_speed / slowing / 2
            early += max(_RELEASE_SHARE * max(self._options.own_dwell or 0.0, RELEASE) - lost_anyway, 0.0)
        if abs(early - self._early) > _TIME_STEP:
            self._early = round(early / _TIME_STEP) * _TIME_STEP
        return _aimed_early(replace(posed, graded=problem.discrete, ramped=problem.graded), self._early, slowing)

    def goal(self, problem: Problem, time_price: float, estimate: Estimate) -> Problem:
        """The problem with a price on the terminal distance, in place of distance first."""
        markup = 1 + round(_CHANGE_MARKUP * self._spread(estimate))
        problem = replace(problem, change_price=markup * problem.change_price)
        if not self.uses_station_stop:
            return _aimed_at_middle(problem, time_price)
        least = _LEAST_PRICE * problem.energy_scale / problem.fastest.duration
        price = max(time_price, least, _SECOND_CHANGES * problem.change_price)
        # A train that is a second late is still as fast as it slows in a second.
        omega = (_LATE_PRICE if problem.discrete else _STRICT_PRICE) * price
        omega = problem.energy_scale if self._insists else omega / (SPEED_WEIGHT * final_deceleration(problem))
        growth = (_RELEASE_GROWTH if self._releases else _LATE_GROWTH) + _NOISE_GROWTH * self._spread(estimate)
        return replace(problem, goal=Goal(omega, hard=False, growth=growth))

    def _hedge(self, problem: Problem, estimate: Estimate) -> float:
        if self._spread(estimate) > _CALM:
            return 0.0  # under a disturbance the resistance is learnt too late to make up for it cheaply
        # Coasting soon shows the resistance, so a further burst of traction can wait for that.
        coasts = estimate.motion.speed > 0 and abs(estimate.motion.force) < _COASTING
        return _COASTING_HEDGE if problem.discrete and coasts else _HEDGE

    def _spread(self, estimate: Estimate) -> float:
        return max(estimate.spread, self._options.spread)


def _aimed_early(problem: Problem, seconds: float, slowing: float) -> Problem:
    """Whole samples come off the horizon. What is too much of that is given back as speed at its end."""
    spare = min(samples_covering(seconds, problem.ts), problem.steps - 1)
    speed = round(slowing * max(spare * problem.ts - seconds, 0.0), 2)
    way = speed * (speed / slowing + problem.sampling.lag) / 2
    box = problem.terminal._replace(
        position_tolerance=max(problem.terminal.position_tolerance, round(_WAY_ROOM * way, 2)), speed_tolerance=speed
    )
    return replace(problem, k_f=problem.k_f - spare, spare=spare, terminal=box)


def _aimed_at_middle(problem: Problem, time_price: float) -> Problem:
    """A disturbance will undo any exact stop, so one is not worth any amount of energy and changes."""
    box = problem.terminal
    middle = box._replace(
        position_tolerance=_AIM_WITHIN * box.position_tolerance,
        speed_tolerance=box.speed_tolerance if box.speed else 0.0,
    )
    return replace(
        problem, terminal=middle, goal=Goal(max(time_price / 2, problem.change_price), hard=False, growth=1.0)
    )
