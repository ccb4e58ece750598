"""The figures and the table of a run, whether it was planned or driven."""

from typing import Any

import numpy as np

from ..jit.decorators import Floats
from ..problem.accounts import battery_accounts, energy_split, net_energy
from ..problem.plan import Trajectory
from ..rail.leg import Leg
from ..rail.modes import NO_MODE
from ..rail.train import JOULES_PER_KWH
from ..setup.request import Record
from .summary import Columns

RUN_FILES = ("trajectory.csv", "advice.csv")


def title_of(record: Record, leg: Leg) -> str:
    return record.settings.get("name") or f"{leg.train.name} on {leg.track.name}"


def trajectory_columns(run: Trajectory, leg: Leg, states: dict[str, Floats]) -> Columns:
    """`leg` is the whole way, and `states` are the user's own."""
    names = ["" if mode == NO_MODE else leg.train.notches.names[mode] for mode in run.modes]
    if leg.train.battery:
        charge, from_wire = battery_accounts(run, leg)
        wired = leg.has_wire(np.append(run.position[:-1] + run.position[1:], 2 * run.position[-1]) / 2)
        power = np.append(from_wire, 0.0) * JOULES_PER_KWH / 1e3 / run.ts
        percent = 100 * charge / leg.train.battery.capacity
        states = {"charge_pct": percent, "wired": wired.astype(int), "wire_kw": power} | states
    return {
        "time_s": np.round(run.time, 9).tolist(),
        "position_m": run.position.tolist(),
        "speed_m_s": run.speed.tolist(),
        "mode": names + names[-1:],
        "input": run.delivered_inputs.tolist(),
        "traction_n": run.traction.tolist(),
        "braking_n": run.braking.tolist(),
    } | {name: values.tolist() for name, values in states.items()}


def net_figures(run: Trajectory, leg: Leg) -> dict[str, Any]:
    net, split, battery = net_energy(run, leg.train), energy_split(run, leg), leg.train.battery
    figures = {"net_energy_kwh": net, "energy_source": leg.train.energy_source, "energy_split_kwh": split}
    if battery is None:
        return figures
    charge, from_wire = battery_accounts(run, leg)
    cost = float(from_wire.sum() + (charge[0] - charge[-1]) / battery.efficiency)
    return figures | {
        "net_energy_kwh": cost,
        "energy_split_kwh": split | {"battery": cost - net},
        "wire_kwh": float(from_wire.sum()),
        "lowest_charge_pct": 100 * float(charge.min()) / battery.capacity,
        "lowest_charge_at_m": float(run.position[charge.argmin()]),
        "end_charge_pct": 100 * float(charge[-1]) / battery.capacity,
    }


def leg_figures(leg: Leg, plan: Trajectory, departure: float) -> dict[str, Any]:
    """`departure` is the time of the journey from which the run counts its own."""
    passed = [
        {
            "point": point.name,
            "time_s": departure + float(np.interp(point.position, plan.position, plan.time)),
            "speed_m_s": float(np.interp(point.position, plan.position, plan.speed)),
        }
        for point in leg.passing
        if point.name
    ]
    return {
        "to_km": leg.track.mileage(leg.destination) / 1000,
        "departure_s": round(departure + plan.time[plan.wait], 9),
        "arrival_s": round(departure + plan.time[-1], 9),
        "energy_kwh": plan.energy_kwh,
        "stop_error_m": plan.position[-1] - leg.length,
        "mode_changes": plan.mode_changes,
        "passing": passed,
    }
