"""Settings to a leg and a problem, with the defaults that depend on the leg."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InfeasibleError, InputError, InputWarning
from ..formats import limits
from ..formats.instance import Instance
from ..formats.lists import notches_of
from ..formats.options import DriveGroup, Settings
from ..problem.refining import make_blocking
from ..problem.statement import CALM_DWELL, FEW_BLOCKS, UNLIMITED, Problem, Terminal, sample_count, samples_covering
from ..rail.envelope import flat_out
from ..rail.etcs import Supervision
from ..rail.leg import Leg
from ..rail.train import Drive

MODE_BOX = (1.0, 0.3)  # m, m/s
BLOCK_SECONDS = 4.0
CALM_PRICE = 1e-3  # of the energy scale, for each change
_ROUNDING = 0.05  # m/s: what giving a speed to one decimal may add
_SHORTEST_LEG = 0.01


def stop_range(instance: Instance) -> list[float]:
    """The positions of the stops from the departure to the destination."""
    settings, stops = instance.settings, instance.track.stops
    first = settings["from_stop"] or 0
    last = len(stops) - 1 if settings["to_stop"] is None else settings["to_stop"]
    for option, index in (("--from", first), ("--to", last)):
        if index >= len(stops):
            raise InputError(f"{option} {index}: the track '{instance.track.name}' has stops 0 to {len(stops) - 1}.")
    if first == last:
        raise InputError(f"--from and --to are both stop {first}. Choose two different stops.")
    step = 1 if last > first else -1
    return [stops[index] for index in range(first, last + step, step)]


def make_leg(instance: Instance, origin: float, destination: float, is_last: bool = True) -> Leg:
    if abs(destination - origin) < _SHORTEST_LEG:
        raise InputError(f"The stops at {origin:g} m and {destination:g} m are in the same place. Choose others.")
    settings = instance.settings
    train = instance.train.with_fine_tables() if settings["dynamics"] == "accurate" else instance.train
    train = replace(train, notches=notches_of(settings), drive=drive_of(instance))
    supervision = _supervision(instance, stops=not (is_last and settings["end_speed"]))
    return Leg(instance.track, train, origin, destination, settings["point_mass"], supervision=supervision)


def drive_of(instance: Instance) -> Drive:
    """The train's own, unless the options say otherwise."""
    given: dict[str, Any] = {name: dict(instance.settings)[name] for name in DriveGroup.__annotations__}
    return replace(instance.train.drive, **{name: value for name, value in given.items() if value is not None})


def _supervision(instance: Instance, stops: bool) -> Supervision | None:
    settings = instance.settings
    if not settings["etcs"]:
        return None
    if instance.train.etcs is None:
        raise InputError(
            f"--etcs: the train '{instance.train.name}' has no ETCS braking data. Give it 'ETCS braking data' "
            "(TTOBench), ETCS brake parameters (RailJSON) or a [train.etcs] table."
        )
    if instance.track.etcs is None:
        message = f"the track '{instance.track.name}' has no ETCS data, so M_NVAVADH = 0 and Kt_int = 1.1 are assumed."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Supervision(settings["release_speed"] / 3.6, settings["overlap"], stops)


def whole_leg(instance: Instance) -> Leg:
    stops = stop_range(instance)
    return make_leg(instance, stops[0], stops[-1])


def as_meant(leg: Leg, distance: float, speed: float) -> float:
    """A speed that is the limit there but for rounding, such as 27.78 m/s for 100 km/h, stands for that limit."""
    limit = float(leg.section_at(np.array([distance - 1e-6, distance]))["limit"].min())
    return limit if limit < speed <= limit + _ROUNDING else speed


def end_speeds(leg: Leg, settings: Settings) -> tuple[float, float]:
    return as_meant(leg, 0.0, settings["start_speed"]), as_meant(leg, leg.length, settings["end_speed"])


def running_time(settings: Settings, minimum: float, standing: float = 0.0) -> float:
    """The time allowed, given the minimum running time and the time spent standing at stops."""
    if settings["time"] is not None and settings["supplement"] is not None:
        raise InputError("Both --time and --supplement were given. Keep one.")
    if settings["supplement"] is not None:
        return minimum * (1 + settings["supplement"] / 100) + standing
    if settings["time"] is None:
        raise InputError(
            f"No running time was given. Use --time S (the minimum is {minimum:.1f} s) or --supplement PCT."
        )
    if settings["time"] < minimum + standing:
        raise InfeasibleError(
            f"{settings['time']:g} s is too little: the minimum running time is {minimum + standing:.1f} s. "
            "Allow more time."
        )
    return settings["time"]


def single_problem(instance: Instance, in_loop: bool = False) -> Problem:
    """The problem of an instance that is one leg."""
    settings = instance.settings
    if instance.journey or settings["all_stops"]:
        raise InputError("This command takes one leg. Use --from and --to in place of --journey or --all-stops.")
    leg = whole_leg(instance)
    minimum = flat_out(leg, *end_speeds(leg, settings)).duration + leg.train.start_delay
    return make_problem(leg, running_time(settings, minimum), settings, in_loop)


def terminal_box(settings: Settings) -> tuple[float, float]:
    metres, speed = MODE_BOX if settings["inputs"] == "modes" else (0.0, 0.0)
    return (
        metres if settings["stop_tolerance"] is None else settings["stop_tolerance"],
        speed if settings["speed_tolerance"] is None else settings["speed_tolerance"],
    )


def make_problem(leg: Leg, seconds: float, settings: Settings, in_loop: bool = False) -> Problem:
    """A plan must end sooner by the delay of the train's drive. A closed loop allows for that itself."""
    ts, discrete = settings["ts"], settings["inputs"] == "modes"
    k_f = sample_count(seconds - (0.0 if in_loop else leg.train.start_delay), ts)
    if settings["supplement"] is not None:
        k_f = max(k_f, 2)  # which may grow further, to the first time that has a plan
    if k_f > limits.STEPS:
        raise InputError(
            f"{seconds:g} s at --ts {ts:g} is {k_f:,} steps, and the limit is {limits.STEPS:,}. Use a longer --ts."
        )
    if k_f < 2:
        raise InputError(f"{seconds:g} s at --ts {ts:g} is fewer than two steps. Use a shorter --ts.")
    speeds = end_speeds(leg, settings)
    terminal = Terminal(leg.length, speeds[1], *terminal_box(settings))
    length = settings["block"] or max(round(BLOCK_SECONDS / ts), 1)
    problem = Problem(
        leg=leg,
        ts=ts,
        k_f=k_f,
        terminal=terminal,
        blocking=make_blocking(settings["blocking"], length, leg, flat_out(leg, *speeds), ts, k_f),
        discrete=discrete,
        accurate=settings["dynamics"] == "accurate",
        graded=discrete and settings["landing"] == "graded" and not speeds[1],
        objective=settings["objective"],
        speed=speeds[0],
        end_speeds=speeds,
    )
    return with_mode_rules(problem, settings, calm=len(problem.edges) - 1 > FEW_BLOCKS)


def with_mode_rules(problem: Problem, settings: Settings, calm: bool) -> Problem:
    """`calm` turns on the default dwell and price."""
    if not problem.discrete:
        return problem
    dwell, price = (CALM_DWELL, CALM_PRICE * problem.energy_scale) if calm else (0.0, 0.0)
    if settings["min_dwell"] is not None:
        dwell = settings["min_dwell"]
    if settings["change_price"] is not None:
        price = settings["change_price"]
    return replace(
        problem,
        min_dwell=max(samples_covering(dwell, problem.ts), 1),
        max_changes=UNLIMITED if settings["max_changes"] is None else settings["max_changes"],
        change_price=price,
    )
