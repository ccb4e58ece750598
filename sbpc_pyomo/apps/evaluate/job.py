"""`simulate`: one closed-loop run."""

from contextlib import closing
from dataclasses import replace
from typing import cast

from ...control.simulation.loop import drive
from ...control.simulation.plant import Plant
from ...journey.controller import JourneyController
from ...results.runs import RUN_FILES
from ...setup.instance import load_instance
from ...setup.request import Request
from .options import SimulateOptions
from .result import Simulation
from .scenario import Scenario


def simulate(request: Request[SimulateOptions]) -> Simulation:
    instance = load_instance(request)
    scenario = Scenario(instance, request)
    request.check_output(*RUN_FILES, "log.csv")
    return simulated(scenario, request)


def simulated(scenario: Scenario, request: Request) -> Simulation:
    instance, options = scenario.instance, cast(SimulateOptions, scenario.options)
    with closing(scenario.driver(is_simulated=True)) as driver:
        leg = scenario.problem.leg
        stops = [*((stop - leg.origin) * leg.direction for stop in instance.track.stops), leg.length]
        plant = Plant(driver.timetable, scenario.plant, stops)
        run = drive(driver, plant, scenario.script, options.progress, options.replay)
    if isinstance(driver, JourneyController):
        # The windows are judged by the true run, so what the controller saw of them is left out.
        notes = tuple(note for note in run.notes if note not in [miss.note for miss in driver.misses])
        run = replace(run, first_plan=None, calls=driver.calls, notes=notes)
    return Simulation(instance.record._replace(files=request.files.paths), scenario, run)
