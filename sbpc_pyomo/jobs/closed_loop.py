"""Settings to a controller, a plant and a run."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Self, Unpack

from ..control.estimation.estimate import Measurement
from ..control.simulation.loop import Driver, Progress, Run, Script, drive
from ..control.simulation.plant import Plant, PlantOptions
from ..control.simulation.sensors import SensorOptions
from ..control.train.advice import Advice
from ..control.train.updates import Line, News
from ..errors import InputError
from ..formats.instance import Instance, InstanceName, load_extended
from ..formats.lists import number_rows
from ..formats.options import File, LoopOptions, shows_options
from ..formats.reading import TimedLine, updated_line
from ..problem.statement import Problem, sample_count, samples_covering
from .choice import chosen_method
from .controlling import leg_controller
from .journey.driving import JourneyController, whole_problem
from .journey.timetable import is_journey, timetabled_sections
from .setup import as_meant, single_problem

_LONGEST_HOLD = 36_000.0  # seconds


class Controller:
    """Takes the arguments of `simulate`. Call `step` once a sample, and `close` (or use `with`) at the end."""

    @shows_options
    def __init__(
        self,
        instance: InstanceName = None,
        *,
        abstract: Any = None,
        verbose: bool = False,
        **options: Unpack[LoopOptions],
    ) -> None:
        self._instance = load_extended(instance, options, abstract)
        self._driver = _driver(self._instance, verbose)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._driver.close()

    @property
    def estimates(self) -> dict[str, float] | None:
        """What has been learnt of the train, with each figure's standard deviation. None if it learns nothing."""
        return self._driver.estimates

    @property
    def notes(self) -> list[str]:
        return self._driver.notes

    def step(
        self,
        position: float | None,
        speed: float | None,
        time_s: float | None = None,
        *,
        applied: float | None = None,
        overridden: bool = False,
        position_sd: float | None = None,
    ) -> Advice:
        """The input for a measured state: metres from the first departure stop, and m/s. None or NaN is a missing one.

        `time_s` is the time since the timetabled departure; by default one sample after the last call. For the
        estimate, `applied` is the last sample's real input if it was not the advised one, and `overridden` says
        that something else, such as speed protection, acted then. `position_sd` is the position's standard deviation,
        as its sensor reports it.
        """
        if time_s is not None and not time_s > -self._driver.timetable.ts / 2:
            raise InputError(f"A step needs a finite time that does not go back: got {time_s}.")
        parts = (math.nan if part is None else float(part) for part in (time_s, position, speed, position_sd))
        return self._driver.step(Measurement(*parts), applied, overridden)

    def update(
        self,
        time: float | None = None,
        limit: Sequence[float] | None = None,
        *,
        lift: Sequence[float] | None = None,
        signal: Sequence[float | None] | None = None,
        journey: File | None = None,
    ) -> None:
        """News, with places and times counted as `step` counts them.

        `time` is a new due time at the last stop. `limit` is a temporary limit, as (from_m, to_m, km_h), and `lift`
        ends one, as (from_m, to_m). `signal` is one at danger, as (at_m, clears_s), with the time at which it is
        expected to clear or None. It stays at danger until (at_m, 0) clears it.

        `journey` is a later version of the journey's file, such as an updated SFERA journey profile. Its stops, windows
        and temporary limits replace those ahead of the train.
        """
        if journey is not None:
            self._take(journey)
        self._driver.update(News(time, limit, lift, signal))

    def _take(self, journey: File) -> None:
        old = self._instance
        if old.journey is None or not isinstance(self._driver, JourneyController):
            raise InputError("Only a controller that was given a journey can take an updated one. Use time= or limit=.")
        line = updated_line(TimedLine(old.track, old.journey, old.profile), journey, old.settings["path_id"])
        new = replace(old, track=line.track, journey=line.journey, profile=line.message)
        self._driver.follow(new)
        self._instance = new


def run_loop(
    instance: Instance, verbose: bool = False, progress: Progress | None = None, keeps_plans: bool = False
) -> Run:
    settings, problem = instance.settings, timetabled_problem(instance)
    plant, script = plant_options(instance, problem), script_of(instance, problem)
    if settings["reserve"] is None and not (plant.differs or settings["quantise"]):
        instance = instance.with_settings(reserve=0.0)
    with closing(_driver(instance, verbose)) as driver:
        first = sample_count(settings["start_time"], problem.ts)
        stops = [(stop - problem.leg.origin) * problem.leg.direction for stop in instance.track.stops] + [
            problem.leg.length
        ]
        run = drive(driver, Plant(driver.timetable, plant, stops), script, first, progress, keeps_plans)
    if isinstance(driver, JourneyController):
        # The windows are judged by the true run, so what the controller saw of them is left out.
        notes = tuple(note for note in run.notes if note not in [miss.note for miss in driver.misses])
        return replace(run, first_plan=None, own=None, calls=driver.calls, notes=notes)
    return run


def timetabled_problem(instance: Instance) -> Problem:
    """The problem of the leg, or of a journey's whole line, by its timetable, whatever state the run starts from."""
    settings = instance.settings
    if settings["quantise"] and settings["inputs"] == "modes":
        raise InputError("--quantise rounds a continuous controller's output. Add --inputs continuous.")
    if settings["disturbance"] and instance.disturbances is not None:
        raise InputError("Both --disturbance and --disturbance-sequence were given. Keep one.")
    if is_journey(instance):
        return whole_problem(instance)
    under_way = settings["start_position"] > 0 or settings["start_time"] > 0
    problem = single_problem(instance.with_settings(start_speed=0.0) if under_way else instance, in_loop=True)
    if settings["start_position"] >= problem.leg.length:
        raise InputError(
            f"--start-position {settings['start_position']:g} is not before the stop, at {problem.leg.length:g} m."
        )
    return problem


def plant_options(instance: Instance, problem: Problem) -> PlantOptions:
    settings = instance.settings
    return PlantOptions(
        disturbance=settings["disturbance"],
        disturbance_kind=settings["disturbance_kind"],
        sequence=instance.disturbances,
        seed=settings["seed"],
        heavier=settings["mass_error"] / 100,
        brake_loss=settings["brake_loss"] / 100,
        rougher=settings["resistance_error"] / 100,
        force_lag=settings["force_lag"],
        drive=problem.leg.train.drive,
        wind=settings["wind"],
        gradient_error=settings["gradient_error"] / 1000,
        sensors=SensorOptions(
            position_noise=settings["position_noise"],
            speed_noise=settings["speed_noise"] or settings["speed_sd"] or 0.0,
            latency=settings["latency"],
            wheel_error=settings["odometer_drift"] / 100,
        ),
        continuous=settings["plant"] == "continuous",
        reaction_time=settings["reaction_time"],
        position=settings["start_position"],
        speed=as_meant(problem.leg, settings["start_position"], settings["start_speed"]),
    )


def _driver(instance: Instance, verbose: bool) -> Driver:
    chosen_method(instance.settings)
    problem = timetabled_problem(instance)
    if is_journey(instance):
        return JourneyController(problem, instance, verbose)
    return leg_controller(problem, instance, verbose)


def script_of(instance: Instance, problem: Problem) -> Script:
    """Checked whole, so that no mistake waits for its moment."""
    settings, ts = instance.settings, problem.ts
    events = [(at, "new-time", News(time=time)) for at, time in number_rows(settings, "new_time", 2)]
    events += [(at, "new-limit", News(limit=limit)) for at, *limit in number_rows(settings, "new_limit", 4)]
    events += [(at, "lift-limit", News(lift=span)) for at, *span in number_rows(settings, "lift_limit", 3)]
    for at, place, clears in number_rows(settings, "signal", 3):
        if not (0 <= at < clears <= at + _LONGEST_HOLD and place > 0):
            raise InputError(
                f"option --signal {at:g},{place:g},{clears:g}: needs a place beyond the departure, and a clearing "
                f"time that is later than its first time, by up to {_LONGEST_HOLD:g} s."
            )
        events.append((at, "signal", News(signal=(place, clears if settings["tell_clearing"] else None))))
        events.append((clears, "signal", News(signal=(place, 0.0))))
    line, updates = Line(problem), []
    for at, option, news in sorted(events, key=lambda event: event[0]):
        updates.append((samples_covering(at, ts), news))
        try:
            line = line.updated(news, updates[-1][0] * ts, 0.0)
        except InputError as error:
            raise InputError(f"option --{option}: {error}") from None
    places = (
        {section.leg.origin for section in timetabled_sections(instance)}
        if is_journey(instance)
        else {problem.leg.origin}
    )
    left = {index: place for index, place in enumerate(instance.track.stops) if place in places}
    holds = {}
    for stop, seconds in number_rows(settings, "stop_delay", 2):
        if stop not in left or not 0 <= seconds <= _LONGEST_HOLD:
            raise InputError(
                f"option --stop-delay {stop:g},{seconds:g}: needs a stop that the train leaves "
                f"({', '.join(map(str, left))}), and up to {_LONGEST_HOLD:g} s."
            )
        holds[abs(left[int(stop)] - problem.leg.origin)] = samples_covering(seconds, ts)
    return Script(tuple(updates), holds)
