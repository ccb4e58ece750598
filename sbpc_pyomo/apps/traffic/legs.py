"""The plan of each distinct leg and running time, made once; and the times that those legs can keep."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...errors import InfeasibleError, NoPlanError, SbpcError
from ...formats.clock import clock_text
from ...formats.options import Progress
from ...jit.decorators import Floats
from ...planners.base import PlannerOptions
from ...planners.search import SearchPlanner
from ...planners.warmup import warm_up
from ...problem.accounts import net_energies
from ...problem.plan import Trajectory
from ...problem.posing import ProblemOptions, make_problem
from ...rail.envelope import flat_out, steady_run, work_along
from ...rail.leg import Leg
from ...rail.powertrain import drawn
from ...rail.track import metres_within
from ...rail.train import JOULES_PER_KWH
from ...setup.instance import Instance
from ...setup.problems import make_leg
from ...solvers.pool import each
from .options import TrafficOptions
from .timetable import Trip
from .tuning import TUNING

Key = tuple[int, int, int]  # the two stops, and the running time


class Run(NamedTuple):
    """A leg, second by second."""

    samples: Floats  # from the departure to the last second before the arrival: rows of position, speed and both forces
    place: Floats  # in the middle of each second, on the track
    power: Floats  # drawn from the line, in W
    energy_kwh: float  # at the wheel


class Legs:
    def __init__(self, instance: Instance[TrafficOptions]) -> None:
        options, self.track, self.train = instance.options, instance.track, instance.train
        self._posing = ProblemOptions(
            discrete=False, accurate=options.dynamics == "accurate", objective=options.objective
        )
        self._runs: dict[Key, Run | None] = {}
        self.leg = cache(lambda first, last: make_leg(instance, self.track.stops[first], self.track.stops[last]))
        self.least_time = cache(self._least_time)
        self.steady = cache(self._steady)

    def _least_time(self, first: int, last: int) -> float:
        return flat_out(self.leg(first, last)).duration + self.leg(first, last).train.start_delay

    def plan(self, keys: Iterable[Key], progress: Progress | None = None) -> None:
        wanted = sorted({key for key in keys if key not in self._runs})
        warm_up(self._posing.accurate, discrete=False, solves=False)
        for done, (key, run) in enumerate(zip(wanted, each(self._planned, wanted), strict=True), 1):
            self._runs[key] = run
            if progress:
                progress(done, len(wanted))

    def run(self, key: Key) -> Run | None:
        """None if no plan takes so little time."""
        if key not in self._runs:
            self._runs[key] = self._planned(key)
        return self._runs[key]

    def known(self, key: Key) -> Run | None:
        """None also if it has not been planned."""
        return self._runs.get(key)

    def _planned(self, key: Key) -> Run | None:
        leg, seconds = self.leg(*key[:2]), key[2]
        if seconds < max(self.least_time(*key[:2]), 2 + leg.train.start_delay):
            return None
        problem = make_problem(leg, seconds, (0.0, 0.0), self._posing)
        plan = SearchPlanner(PlannerOptions()).plan(problem)
        return _sampled(leg, plan, seconds) if plan.is_valid(problem) else None

    def _steady(self, key: Key) -> Run:
        """Holding one speed. It has no samples."""
        leg, seconds = self.leg(*key[:2]), np.arange(key[2] + 1)
        run, train = steady_run(leg, (0.0, 0.0), key[2] - leg.train.start_delay), leg.train
        work, mean = work_along(leg, run.position, run.speed), (run.speed[1:] + run.speed[:-1]) / 2
        traction, ways = np.maximum(work, 0.0), np.diff(run.position)
        regenerating = np.minimum(traction - work, train.electric_braking.at(mean) * ways)
        net = drawn(train, traction, regenerating)
        if train.losses:
            net += np.diff(run.time) * train.losses.at(mean, (traction - regenerating) / ways)
        power = np.diff(np.interp(seconds, run.time, np.append(0.0, np.cumsum(net)))) + train.idle_power
        place = leg.origin + leg.direction * np.interp(seconds[:-1] + 0.5, run.time, run.position)
        return Run(np.empty((4, 0)), place, power, run.energy_kwh)

    def named(self, trip: Trip, at: int) -> str:
        """One leg of a trip, for messages."""
        first, last = (self.track.stop_name(self.track.stops[stop]) for stop in trip.stops[at : at + 2])
        return f"The trip '{trip.name}', from {first} at {clock_text(trip.departures[at])} to {last}"


def _sampled(leg: Leg, plan: Trajectory, seconds: int) -> Run:
    """A train with a slow drive stands for the first of its seconds."""
    waits = seconds - len(plan.modes)
    position = leg.origin + leg.direction * np.pad(plan.position, (waits, 0))
    rest = np.pad([plan.speed[:-1], plan.traction[:-1], plan.braking[:-1]], ((0, 0), (waits, 0)))
    power = np.pad(net_energies(plan, leg.train) * JOULES_PER_KWH, (waits, 0), constant_values=leg.train.idle_power)
    return Run(np.vstack([position[:-1], rest]), (position[1:] + position[:-1]) / 2, power, plan.energy_kwh)


def as_runnable(trip: Trip, legs: Legs, window: float, takes_nearest: bool) -> Trip:
    """With each time as it is written if it can be kept, and else as little later as its window allows."""
    least = []
    for at, (first, last, seconds) in enumerate(trip.legs):
        try:
            soonest = legs.least_time(first, last)
        except SbpcError as error:
            raise type(error)(f"{legs.named(trip, at)}: {error}") from None
        tight = math.ceil(soonest + TUNING.spare)
        least.append(seconds if soonest <= seconds < tight and legs.run((first, last, seconds)) else tight)
    dwells, tries = trip.departures - trip.arrivals, []
    for kept in (dwells, np.minimum(dwells, TUNING.least_dwell)) if window else (dwells,):
        arrivals, departures = [int(trip.arrivals[0])], [int(trip.departures[0])]
        for at, seconds in enumerate(least, 1):
            arrivals.append(max(trip.arrivals[at], departures[-1] + seconds))
            departures.append(max(trip.departures[at], arrivals[-1] + kept[at]))
        tries.append(trip.at(arrivals, departures))
        # With a window, it is the departure that was published, and a dwell may be ours.
        if (late := (departures - trip.departures if window else arrivals - trip.arrivals) - window).max() <= 0:
            return tries[-1]
    if takes_nearest:
        return tries[-1]
    at = int(np.argmax(late > 0)) - 1
    first, last, seconds = trip.legs[at]
    leg = legs.leg(first, last)
    assumed = metres_within(legs.track.assumed_limits, leg.origin, leg.destination)
    raise InfeasibleError(
        f"{legs.named(trip, at)}, has {seconds} s, and needs {least[at]} s. So it is {late[at + 1]:.0f} s too late. "
        + f"The limit is assumed on {assumed / 1000:.1f} km of that leg. " * bool(assumed)
        + f"--nearest moves this trip's times by up to {late.max() + window:.0f} s, and others as they need."
    )


def check_planned(trips: list[Trip], legs: Legs) -> None:
    for trip in trips:
        for at, key in enumerate(trip.legs):
            if legs.run(key) is None:
                least = f"the minimum is {legs.least_time(*key[:2]):.1f} s"
                raise NoPlanError(
                    f"{legs.named(trip, at)}: no plan was found for {key[2]} s, where {least}. Allow more."
                )
