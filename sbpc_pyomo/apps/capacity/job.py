"""Sizes a battery: the capacity grows by what the most careful plan lacks, until that lacks nothing."""

import math
import time
from dataclasses import replace
from typing import Any

from ...errors import InfeasibleError, InputError, NoPlanError
from ...formats.lists import numbers
from ...journey.charging import searched
from ...journey.sharing import Times
from ...journey.stage import Stage
from ...planners.base import Countdown, PlannerOptions
from ...planners.charge.floor import Outcome
from ...planners.warmup import warm_up
from ...results.runs import RUN_FILES
from ...results.solution import Solution
from ...setup.instance import Instance, load_instance
from ...setup.methods import check_rules
from ...setup.request import Request
from ...setup.timetables import timetable_of
from .options import CapacityOptions
from .result import CURVE, Sizing

_STEP = 0.1  # kWh, to which a capacity is rounded up
_ROUNDS = 20
_OVERSHOOT, _RESOLUTION = 0.04, 0.002  # of the capacity: the most by which the secant method errs, and what is left


def min_capacity(request: Request[CapacityOptions]) -> Sizing:
    instance = load_instance(request)
    if (given := instance.train.battery) is None:
        raise InputError(f"The train '{instance.train.name}' has no battery to size. Give it a [train.battery].")
    if "inputs" not in request.layer.values and request.options.notches is None:
        instance = instance.with_options(inputs="continuous")  # the smallest battery is that for the best driving
    options = instance.options
    check_rules(options)
    supplements = [] if options.supplements is None else sorted(numbers(options.supplements, "--supplements", 0, 1e4))
    request.check_output(*RUN_FILES, *[CURVE] * bool(supplements))
    warm_up(options.dynamics == "accurate", options.inputs == "modes", solves=False)
    solution, points = _smallest(instance), []
    for done, supplement in enumerate(supplements, 1):
        points.append(_point(instance.with_options(time=None, supplement=supplement)))
        if options.progress:
            options.progress(done, len(supplements))
    return Sizing(instance.record, solution, given.capacity, points)


def _point(instance: Instance[CapacityOptions]) -> dict[str, Any]:
    solution = _smallest(instance)
    summary, battery = solution.summary, solution.problem.leg.train.battery
    assert battery
    return {
        "supplement_pct": 100 * ((summary["running_time_s"] - summary["dwell_time_s"]) / summary["min_time_s"] - 1),
        "time_s": summary["running_time_s"],
        "min_capacity_kwh": battery.capacity,
        "net_energy_kwh": summary["net_energy_kwh"],
    }


def _smallest(instance: Instance[CapacityOptions]) -> Solution:
    """By the secant method, from below, and then by bisection. For its answer, `solve` makes this very plan."""
    battery, began = instance.train.battery, time.perf_counter()
    assert battery

    def tried(steps: int) -> Outcome[tuple[list[Stage], Times]]:
        sized = instance.with_battery(replace(battery, capacity=round(steps * _STEP, 6)))
        return searched(timetable_of(sized), PlannerOptions(), Countdown(None))

    small, large, usable, found = 0, 1, 1 - battery.least_share, tried(1)
    for _ in range(_ROUNDS):
        if not found.shortfall:
            break
        small, large, before = large, large + math.ceil(found.shortfall / usable / _STEP), found
        if (found := tried(large)).shortage:  # a battery that does not start full gains less from each kWh
            gain = (before.shortfall - found.shortfall) / (large - small) / _STEP
            usable = min(max(gain, battery.first_share - battery.least_share), usable)
        if usable < _STEP / 100:
            raise InfeasibleError("No battery is large enough, since it starts at min_pct. Raise --start-charge.")
    if found.shortfall:
        raise NoPlanError(f"No plan was found with up to {large * _STEP:g} kWh. Try --inputs continuous, or more time.")
    small = max(small, int((1 - _OVERSHOOT) * large))
    while large - small > max(_RESOLUTION * large, 1):
        if (smaller := tried(middle := (small + large) // 2)).shortfall:
            small = middle
        else:
            large, found = middle, smaller
    return Solution(instance.record, found.plans[0], time.perf_counter() - began)
