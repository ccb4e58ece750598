"""What a run draws at the pantograph or from the tank, and where that goes."""

from dataclasses import replace

import numpy as np

from ..jit.decorators import Floats
from ..rail.dynamics import build_dynamics
from ..rail.leg import OVERRUN, Leg
from ..rail.physics import Dynamics
from ..rail.powertrain import drawn, running_resistance
from ..rail.running import charge_run
from ..rail.stepping import Step
from ..rail.train import JOULES_PER_KWH, Train
from .plan import Trajectory


def net_energies(run: Trajectory, train: Train) -> Floats:
    """Of each step, in kWh."""
    traction, regenerating, mean = run.traction[:-1], run.regenerating[:-1], (run.speed[:-1] + run.speed[1:]) / 2
    work = drawn(train, traction, regenerating) * run.travel
    if train.losses:
        moving = run.travel / np.maximum(mean, 1e-12)
        work += moving * train.losses.at(mean, traction - regenerating)
    return (work + run.ts * train.idle_power) / JOULES_PER_KWH


def net_energy(run: Trajectory, train: Train) -> float:
    return float(net_energies(run, train).sum())


def charge_along(d: Dynamics, table: Floats, first: float) -> tuple[Floats, Floats]:
    """A battery's charge at each sample of a run's table, and what the wire gives in each step."""
    charge, from_wire = np.full(table.shape[1], float(first)), np.empty(table.shape[1] - 1)
    charge_run(d, np.ascontiguousarray(table), charge, from_wire)
    return charge, from_wire


def charge_after_standing(d: Dynamics, position: float, charge: float, samples: int) -> float:
    table = np.zeros((len(Step._fields), max(samples, 0) + 1))
    table[0] = position
    return float(charge_along(d, table, charge)[0][-1])


def battery_accounts(run: Trajectory, leg: Leg) -> tuple[Floats, Floats]:
    """`charge_along`, for a run from the departure."""
    assert leg.train.battery
    d = build_dynamics(leg, run.sampling, "net", leg.length + OVERRUN / 2, np.inf)
    return charge_along(d, run.table, leg.train.battery.first_charge)


def energy_split(run: Trajectory, leg: Leg) -> dict[str, float]:
    """The parts of the net energy, in kWh. `brakes` is the work of braking that was not fed back."""
    train = leg.train
    speed = (run.speed[:-1] + run.speed[1:]) / 2 if run.sampling.accurate else run.speed[:-1]
    place = (run.position[:-1] + run.position[1:]) / 2 if run.sampling.accurate else run.position[:-1]
    running = running_resistance(train.davis, speed, leg.section_at(place)["drag"]) @ run.travel
    height = _track_work(run, replace(leg, track=replace(leg.track, curvatures=()), supervision=None))
    parts = {
        "resistance": running + _track_work(run, leg) - height,
        "height": height,
        "motion": train.inertia * (run.speed[-1] ** 2 - run.speed[0] ** 2) / 2,
    }
    fed_back = run.regenerating[:-1] @ run.travel if train.regeneration_efficiency else 0.0
    at_wheel, auxiliaries = run.traction[:-1] @ run.travel - fed_back, train.auxiliary * len(run.modes) * run.ts
    parts["brakes"] = at_wheel - sum(parts.values())
    parts["losses"] = net_energy(run, train) * JOULES_PER_KWH - at_wheel - auxiliaries
    return {name: float(work) / JOULES_PER_KWH for name, work in (parts | {"auxiliaries": auxiliaries}).items()}


def _track_work(run: Trajectory, leg: Leg) -> float:
    """As the step felt it."""
    if run.sampling.accurate:
        return float(np.diff(leg.track_work(run.position[[0, -1]]))[0])
    return float(leg.track_force(run.position[:-1]) @ run.travel)
