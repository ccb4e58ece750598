"""From the options of a closed loop to its controller, its simulated train and its events."""

import os
from dataclasses import replace

from ...control.estimation.estimate import DataSheet
from ...control.simulation.loop import Driver, Script
from ...control.simulation.plant import PlantOptions
from ...control.simulation.sensors import SensorOptions
from ...control.train.building import leg_controller
from ...control.train.options import ControlOptions
from ...control.train.tightening import TighteningOptions
from ...control.train.updates import Line, News
from ...errors import InputError
from ...formats.lists import number_rows
from ...formats.reading import load_sequence
from ...journey.controller import JourneyController
from ...problem.posing import as_meant
from ...problem.statement import Problem, State, sample_count, samples_covering
from ...setup.instance import Instance
from ...setup.methods import planner_options
from ...setup.problems import problem_options, single_problem
from ...setup.request import Request
from ...setup.timetables import is_journey, timetable_of
from .options import LoopOptions

_LONGEST_HOLD = 36_000.0  # seconds


class Scenario:
    """Checked whole when it is made, so that no mistake waits for its moment."""

    def __init__(self, instance: Instance[LoopOptions], request: Request) -> None:
        self.instance, self.options = instance, (options := instance.options)
        sequence = options.disturbance_sequence
        if isinstance(sequence, str | os.PathLike):
            sequence = load_sequence(sequence, request.files.read)
        self.disturbances = None if sequence is None else tuple(sequence)
        if options.quantise and options.inputs == "modes":
            raise InputError("--quantise rounds a continuous controller's output. Add --inputs continuous.")
        if options.disturbance and sequence is not None:
            raise InputError("Both --disturbance and --disturbance-sequence were given. Keep one.")
        self.planning = planner_options(options, options, options.method, options.quantise, instance.is_guided)
        if instance.train.battery and options.start_position:
            raise InputError("--start-position is not for a battery train. Start at a stop, with --start-charge.")
        if is_journey(options) and options.start_position:
            raise InputError("--start-position is for one leg. Start a journey at a later stop with --from.")
        # The journey's controller is the one that watches a battery.
        self.journey = timetable_of(instance) if is_journey(options) or instance.train.battery else None
        # By its timetable, whatever state the run starts from.
        self.problem = self.journey.whole_problem() if self.journey else self._single_problem()
        self.plant, self.script = self._plant(), self._script()

    def driver(self, is_simulated: bool) -> Driver:
        """A simulated train that is just as the model needs no margins."""
        options, planning = self.options, self.planning
        is_exact = is_simulated and options.reserve is None and not (self.plant.differs or options.quantise)
        reserve = None if options.reserve is None else options.reserve / 100
        # An executable would be started, and sent the whole model, at every step.
        solver = planning.nlp_solver if planning.nlp_solver == planning.named_solver else "ipopt-casadi"
        control = ControlOptions(
            posing=problem_options(options),
            model=self.instance.model,
            planner=replace(planning, nlp_solver=solver, loop=True),
            strategy=options.strategy,
            omega=options.omega,
            tightening=None if is_exact or reserve == 0 else TighteningOptions(reserve),
            estimate=options.estimate,
            quantise=options.quantise,
            sheet=DataSheet(
                latency=options.latency,
                reaction_time=options.reaction_time if options.anticipate else 0.0,
                speed_sd=options.speed_sd,
                disturbance=options.disturbance,
                brake_loss=options.brake_loss / 100,
            ),
            first_step=self.plant.start.k,
        )
        return JourneyController(self.journey, control) if self.journey else leg_controller(self.problem, control)

    def _single_problem(self) -> Problem:
        options, instance = self.options, self.instance
        under_way = options.start_position > 0 or options.start_time > 0
        problem = single_problem(instance.with_options(start_speed=0.0) if under_way else instance, in_loop=True)
        if options.start_position >= problem.leg.length:
            raise InputError(
                f"--start-position {options.start_position:g} is not before the stop, at {problem.leg.length:g} m."
            )
        return problem

    def _plant(self) -> PlantOptions:
        options = self.options
        speed = as_meant(self.problem.leg, options.start_position, options.start_speed)
        return PlantOptions(
            disturbance=options.disturbance,
            disturbance_kind=options.disturbance_kind,
            sequence=self.disturbances,
            seed=options.seed,
            heavier=options.mass_error / 100,
            brake_loss=options.brake_loss / 100,
            rougher=options.resistance_error / 100,
            extra_auxiliary=1e3 * options.extra_auxiliary,
            force_lag=options.force_lag,
            drive=self.problem.leg.train.drive,
            wind=options.wind,
            gradient_error=options.gradient_error / 1000,
            sensors=SensorOptions(
                position_noise=options.position_noise,
                speed_noise=options.speed_noise or options.speed_sd or 0.0,
                latency=options.latency,
                wheel_error=options.odometer_drift / 100,
            ),
            continuous=options.plant == "continuous",
            reaction_time=options.reaction_time,
            start=State(options.start_position, speed, sample_count(options.start_time, options.ts)),
        )

    def _script(self) -> Script:
        options, problem, ts = self.options, self.problem, self.problem.ts
        events = [(at, "new-time", News(time=time)) for at, time in number_rows(options.new_time, "--new-time", 2)]
        events += [
            (at, "new-limit", News(limit=limit)) for at, *limit in number_rows(options.new_limit, "--new-limit", 4)
        ]
        events += [
            (at, "lift-limit", News(lift=span)) for at, *span in number_rows(options.lift_limit, "--lift-limit", 3)
        ]
        for at, place, clears in number_rows(options.signal, "--signal", 3):
            if not (0 <= at < clears <= at + _LONGEST_HOLD and place > 0):
                raise InputError(
                    f"option --signal {at:g},{place:g},{clears:g}: needs a place beyond the departure, and a clearing "
                    f"time that is later than its first time, by up to {_LONGEST_HOLD:g} s."
                )
            events.append((at, "signal", News(signal=(place, clears if options.tell_clearing else None))))
            events.append((clears, "signal", News(signal=(place, 0.0))))
        line, updates = Line(problem), []
        for at, option, news in sorted(events, key=lambda event: event[0]):
            updates.append((samples_covering(at, ts), news))
            try:
                line = line.updated(news, updates[-1][0] * ts, 0.0)
            except InputError as error:
                raise InputError(f"option --{option}: {error}") from None
        places = {section.leg.origin for section in self.journey.sections} if self.journey else {problem.leg.origin}
        left = {index: place for index, place in enumerate(self.instance.track.stops) if place in places}
        holds = {}
        for stop, seconds in number_rows(options.stop_delay, "--stop-delay", 2):
            if stop not in left or not 0 <= seconds <= _LONGEST_HOLD:
                raise InputError(
                    f"option --stop-delay {stop:g},{seconds:g}: needs a stop that the train leaves "
                    f"({', '.join(map(str, left))}), and up to {_LONGEST_HOLD:g} s."
                )
            holds[abs(left[int(stop)] - problem.leg.origin)] = samples_covering(seconds, ts)
        return Script(tuple(updates), holds)
