"""The figures and the table of a run, whether it was planned or driven."""

from typing import Any

import numpy as np

from ..jit.decorators import Floats
from ..problem.accounts import energy_split, net_energy
from ..problem.plan import Trajectory
from ..rail.leg import Leg
from ..rail.modes import NO_MODE, Notches
from ..setup.request import Record
from .summary import Columns

RUN_FILES = ("trajectory.csv", "advice.csv")


def title_of(record: Record, leg: Leg) -> str:
    return record.settings.get("name") or f"{leg.train.name} on {leg.track.name}"


def trajectory_columns(run: Trajectory, notches: Notches, states: dict[str, Floats]) -> Columns:
    """`states` are the user's own."""
    names = ["" if mode == NO_MODE else notches.names[mode] for mode in run.modes]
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
    return {
        "net_energy_kwh": net_energy(run, leg.train),
        "energy_source": leg.train.energy_source,
        "energy_split_kwh": energy_split(run, leg),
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
