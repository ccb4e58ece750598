"""`traffic` and `retime`."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.bundle import table_path
from ...formats.options import Progress
from ...setup.instance import load_instance
from ...setup.request import Request
from .day import Balance, Day, kwh
from .legs import Legs, as_runnable, check_planned
from .options import RetimeOptions, TrafficOptions
from .result import FILES, STOP_TIMES, Retimed, Traffic
from .retiming import Retiming, running_times, with_delays
from .supply import Supply, load_supply
from .timetable import Trip, read_trips
from .tuning import TUNING

_PLANNING = 0.3  # of the work of `retime`
_USUAL_SWEEPS = 6


def read_inputs(request: Request[TrafficOptions]) -> tuple[Legs, list[Trip], Supply | None]:
    for key in ("from", "to", "start_speed", "end_speed"):
        if key in request.given:
            raise InputError(f"{request.layer.places[key]}: the timetable says where each trip runs. Drop it.")
    options, read = request.options, request.files.read
    if options.timetable is None:
        raise InputError("No timetable was given. Use --timetable trips.csv, or name an instance such as metro-line.")
    instance, supply = load_instance(request, is_one_leg=False), None
    if instance.train.battery:
        raise InputError(f"The train '{instance.train.name}' has a battery, which `traffic` does not model. Remove it.")
    if options.supply is not None:
        where = request.layer.places["supply"].removesuffix(": supply")
        supply = load_supply(options.supply, instance.track, read, where)
        if instance.train.energy_source != "pantograph":
            raise InputError(
                f"The train '{instance.train.name}' draws nothing from a wire. Drop --supply, or the train."
            )
    return Legs(instance), read_trips(table_path(Path(options.timetable)), instance.track, read), supply


def traffic(request: Request[TrafficOptions]) -> Traffic:
    inputs = read_inputs(request)
    request.check_output(*FILES)
    return _as_given(request, *inputs, request.options.progress)


def _as_given(
    request: Request[TrafficOptions], legs: Legs, written: list[Trip], supply: Supply | None, progress: Progress | None
) -> Traffic:
    options = request.options
    trips = [as_runnable(trip, legs, options.window or 0.0, options.nearest) for trip in written]
    legs.plan((key for trip in trips for key in trip.legs), progress)
    check_planned(trips, legs)
    late = [int((trip.arrivals - given.arrivals).max()) for trip, given in zip(trips, written, strict=True)]
    note = f"{np.count_nonzero(late):,} trips cannot keep all their times, and run up to {max(late)} s later"
    note += ". Those legs are run all but flat out, which costs much energy"
    day = Day(trips, legs)
    return Traffic(request.record, options, Balance(day, supply, day.flow(supply)), [note] if any(late) else [])


def retime(request: Request[RetimeOptions]) -> Retimed:
    options, (legs, written, supply) = request.options, read_inputs(request)
    request.check_output(*FILES, *[STOP_TIMES] * all(trip.in_feed for trip in written))
    before = _as_given(request, legs, written, supply, None)
    shift, trips = TUNING.shift if options.shift is None else options.shift, before.balance.day.trips
    clearance = TUNING.clearance if options.clearance is None else options.clearance
    search, notes, report = Retiming(Day(trips, legs), supply, shift, clearance), list(before.notes), options.progress
    try:
        planned = report and (lambda done, total: report(int(100 * _PLANNING * done / total), 100))
        legs.plan((key for trip in trips for key in running_times(trip, shift)), planned)
        for done in search.sweeps():
            if report:  # it is not known how many sweeps will pay
                report(min(int(100 * (_PLANNING + (1 - _PLANNING) * done / len(trips) / _USUAL_SWEEPS)), 99), 100)
    except KeyboardInterrupt:
        notes.append("interrupted: this is the best timetable so far")
    most = TUNING.departure_delay if options.departure_delay is None else options.departure_delay
    delayed = [_bought_with_delays(own, legs, supply, most, options.seed) for own in (trips, search.kept)]
    if np.isnan(delayed).any():
        notes.append("with late departures the supply's voltage collapses, so there is no saving to state for those")
    if report:
        report(100, 100)
    day = Day(search.kept, legs)
    after = Balance(day, supply, day.flow(supply))
    return Retimed(request.record, options, after, notes, before, most, 100 * (1 - delayed[1] / max(delayed[0], 1e-9)))


def _bought_with_delays(trips: list[Trip], legs: Legs, supply: Supply | None, most: int, seed: int) -> float:
    random = np.random.default_rng(seed)
    return sum(kwh(Day(with_delays(trips, most, random), legs).bought(supply)) for _ in range(TUNING.delay_draws))
