"""From an instance to its legs and its problem."""

import warnings
from dataclasses import replace

from ..errors import InfeasibleError, InputError, InputWarning
from ..formats.lists import notches_of
from ..problem.posing import ProblemOptions, as_meant, make_problem
from ..problem.statement import Problem
from ..rail.envelope import flat_out
from ..rail.etcs import Supervision
from ..rail.leg import Leg
from ..rail.train import Drive
from .instance import Instance
from .options import LineOptions, ModellingOptions, PosingOptions, TimingOptions

_SHORTEST_LEG = 0.01


def stop_range(instance: Instance) -> list[float]:
    """The positions of the stops from the departure to the destination."""
    options, stops = instance.options, instance.track.stops
    first = options.from_stop or 0
    last = len(stops) - 1 if options.to_stop is None else options.to_stop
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
    options = instance.options
    train = instance.train.with_fine_tables() if options.dynamics == "accurate" else instance.train
    train = replace(train, notches=notches_of(options.notches), drive=_drive(instance))
    supervision = _supervision(instance, stops=not (is_last and options.end_speed))
    return Leg(instance.track, train, origin, destination, options.point_mass, supervision=supervision)


def _supervision(instance: Instance, stops: bool) -> Supervision | None:
    options = instance.options
    if not options.etcs:
        return None
    if instance.train.etcs is None:
        raise InputError(
            f"--etcs: the train '{instance.train.name}' has no ETCS braking data. Give it 'ETCS braking data' "
            "(TTOBench), ETCS brake parameters (RailJSON) or a [train.etcs] table."
        )
    if instance.track.etcs is None:
        message = f"the track '{instance.track.name}' has no ETCS data, so M_NVAVADH = 0 and Kt_int = 1.1 are assumed."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Supervision(options.release_speed / 3.6, options.overlap, stops)


def whole_leg(instance: Instance) -> Leg:
    stops = stop_range(instance)
    return make_leg(instance, stops[0], stops[-1])


def running_time(options: TimingOptions, minimum: float, standing: float = 0.0) -> float:
    """The time allowed, given the minimum running time and the time spent standing at stops."""
    if options.time is not None and options.supplement is not None:
        raise InputError("Both --time and --supplement were given. Keep one.")
    if options.supplement is not None:
        return minimum * (1 + options.supplement / 100) + standing
    if options.time is None:
        raise InputError(
            f"No running time was given. Use --time S (the minimum is {minimum:.1f} s) or --supplement PCT."
        )
    if options.time < minimum + standing:
        raise InfeasibleError(
            f"{options.time:g} s is too little: the minimum running time is {minimum + standing:.1f} s. "
            "Allow more time."
        )
    return options.time


def _drive(instance: Instance) -> Drive:
    """The train's own, unless the options say otherwise."""
    options = instance.options
    given = {"dead_time": options.dead_time, "jerk_limit": options.jerk_limit, "brake_lag": options.brake_lag}
    return replace(instance.train.drive, **{name: value for name, value in given.items() if value is not None})


def end_speeds(leg: Leg, options: LineOptions) -> tuple[float, float]:
    return as_meant(leg, 0.0, options.start_speed), as_meant(leg, leg.length, options.end_speed)


def problem_options(options: ModellingOptions) -> ProblemOptions:
    return ProblemOptions(
        ts=options.ts,
        discrete=options.inputs == "modes",
        accurate=options.dynamics == "accurate",
        graded=options.landing == "graded",
        objective=options.objective,
        blocking=options.blocking,
        block=options.block,
        min_dwell=options.min_dwell,
        max_changes=options.max_changes,
        change_price=options.change_price,
        stop_tolerance=options.stop_tolerance,
        speed_tolerance=options.speed_tolerance,
        supplement=options.supplement if isinstance(options, TimingOptions) else None,
    )


def single_problem(instance: Instance[PosingOptions], in_loop: bool = False) -> Problem:
    """The problem of an instance that is one leg."""
    options, leg = instance.options, whole_leg(instance)
    speeds = end_speeds(leg, options)
    seconds = running_time(options, flat_out(leg, *speeds).duration + leg.train.start_delay)
    return make_problem(leg, seconds, speeds, problem_options(options), in_loop)
