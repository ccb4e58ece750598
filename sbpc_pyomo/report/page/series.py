"""Runs along the line, for the page's main chart. Units are those shown: km, s, km/h, kN, kWh and m."""

from typing import Any

import numpy as np

from ...jit.decorators import Floats
from ...problem.accounts import net_energies
from ...problem.plan import Trajectory
from ...rail.train import JOULES_PER_KWH
from ...results.advice import actions_of, row_starts
from ..runs import SOURCES, instruction
from ..scenery import NEUTRAL, Legs, gap_name, limit_lines, mode_colours, stations_along, stretches_apart

_MOST_SAMPLES = 10_000  # of a run; a longer one is thinned
_DIGITS = {"time": 3, "distance": 6, "speed": 3, "limit": 3, "altitude": 3, "force": 3, "energy": 5, "charge": 2}


def along_chart(legs: Legs, is_net: bool, runs: list[dict[str, Any]]) -> dict[str, Any]:
    train, (places, limits, permitted) = legs[0][1].train, limit_lines(legs)
    source = "Drawn by the train" if train.battery else SOURCES[train.energy_source].capitalize()
    return {
        "limits": _rounded({"distance": places / 1000, "limit": limits * 3.6, "speed": permitted * 3.6}),
        "hasEtcs": any(leg.supervision for _, leg in legs),
        "neutral": {
            "name": gap_name(legs),
            "colour": NEUTRAL,
            "spans": (np.array(stretches_apart(legs)) / 1000).tolist(),
        },
        "colours": mode_colours(train.notches),
        "energyLabel": source if is_net else "At the wheel",
        "runs": runs,
    }


def run_chart(result: Any, run: Trajectory) -> dict[str, Any]:
    """For a result that is one run, with its advice."""
    is_net, rows = result.problem.objective == "net", row_starts(run, result.problem.notches, result.stations)
    battery = result.problem.leg.train.battery
    charge = {"charge": np.array(result.trajectory_columns["charge_pct"])} if battery else {}
    chart = along_chart(result.legs, is_net, [run_series(run, result.legs, is_net, True, rows, **charge)])
    chart["floor"] = battery and 100 * battery.least_share
    return chart | {
        "stations": [[name, metres / 1000] for name, metres in stations_along(result.legs, result.stations)]
    }


def motion_series(legs: Legs, time: Floats, position: Floats, speed: Floats) -> dict[str, Any]:
    return _rounded(_motion(legs, time, position, speed), _kept(len(time)))


def run_series(
    run: Trajectory, legs: Legs, is_net: bool, with_actions: bool, rows: Any = (0,), **more: Floats
) -> dict[str, Any]:
    """`rows` has the first sample of each row of the advice."""
    work = run.traction[:-1] * run.travel / JOULES_PER_KWH
    spent = net_energies(run, legs[0][1].train) if is_net else work
    columns = _motion(legs, run.time, run.position, run.speed)
    columns |= {"force": (run.traction - run.braking) / 1000, "energy": np.append(0.0, np.cumsum(spent))} | more
    if not with_actions:
        return _rounded(columns, _kept(len(run.time)))
    labels, names = actions_of(run, legs[0][1].train.notches)
    kept = np.union1d(_kept(len(run.time)), np.append(rows, np.flatnonzero(np.diff(labels)) + 1))
    actions = {"action": np.append(labels, labels[-1])[kept].tolist(), "actions": list(map(instruction, names))}
    return _rounded(columns, kept) | actions | {"rows": np.searchsorted(kept, rows).tolist()}


def _motion(legs: Legs, time: Floats, position: Floats, speed: Floats) -> dict[str, Floats]:
    limit, altitude = np.empty(len(time)), np.empty(len(time))
    for offset, leg in legs:
        on = position >= offset
        limit[on], altitude[on] = leg.top_speed_at(position[on] - offset), leg.altitude(position[on] - offset)
    return {"time": time, "distance": position / 1000, "speed": speed * 3.6, "limit": limit * 3.6, "altitude": altitude}


def _kept(count: int) -> np.ndarray:
    return np.union1d(np.arange(0, count, count // _MOST_SAMPLES + 1), count - 1)


def _rounded(columns: dict[str, Floats], kept: Any = slice(None)) -> dict[str, Any]:
    return {name: np.round(values[kept], _DIGITS[name]).tolist() for name, values in columns.items()}
