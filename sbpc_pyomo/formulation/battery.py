"""A battery's charge as a state of the model, in kWh. Only the model of a battery train has the variable `charge`."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from ..errors import InputError
from ..jit.decorators import Floats
from ..problem.statement import Problem
from ..rail.battery import CREEP, wire_energy
from ..rail.train import JOULES_PER_KWH
from .encoding import least, look_up, ramp
from .windows import FAR

_ROOM = 0.003  # of the capacity: what a smoothed model may get wrong at the ends of the wire
_SIZES = ("capacity", "efficiency", "charging", "pantograph", "standstill")
LAWS = ("drawn_law", "taken_law")  # each gives its variable from those before it


def wired(m: Any, k: int) -> Any:
    """1 if the middle of step k is under the wire."""
    return look_up(m, "wired", k, 0)


def offered(m: Any, k: int) -> Any:
    moving = least(m, (m.position[k + 1] - m.position[k]) / m.ts / CREEP, 1)
    return wired(m, k) * wire_energy(m.battery_data["standstill"], m.battery_data["pantograph"], moving, m.ts)


def taken_law(m: Any, k: int) -> Any:
    """At its terminals, a battery with room takes what the drive leaves over, up to its own limit."""
    most = m.battery_data["charging"] * m.ts / JOULES_PER_KWH
    return m.battery_taken[k] == least(m, offered(m, k) - m.battery_drawn[k], most)


def gained(m: Any, k: int) -> Any:
    """The efficiency counts once each way."""
    efficiency, taken = m.battery_data["efficiency"], m.battery_taken[k]
    return efficiency * taken - (1 / efficiency - efficiency) * ramp(m, -taken)


def charge_step(m: Any, k: int) -> Any:
    """A full battery takes no more."""
    return m.charge[k + 1] == least(m, m.charge[k] + gained(m, k), m.battery_data["capacity"])


def charge_floor(m: Any, k: int) -> Any:
    """The charge stays above min_pct, and ends with what later legs need."""
    return m.charge[k + 1] >= m.battery_data["end_charge" if k + 1 == m.k_f else "floor"]


def battery_cost(m: Any, k: int) -> Any:
    """The energy from the wire, with what it takes to restore the charge; or with the charge at a guide's prices."""
    drawn, under_wire = m.battery_drawn[k], wired(m, k)
    if k in m.priced_steps:
        from_wire = under_wire * (drawn + m.battery_taken[k])
        return m.battery_price[k, 0] * from_wire - m.battery_price[k, 1] * gained(m, k) + m.battery_price[k, 2] * m.ts
    return under_wire * drawn + (1 - under_wire) * (m.charge[k] - m.charge[k + 1]) / m.battery_data["efficiency"]


def declare_battery(m: Any) -> None:
    m.battery_steps, m.priced_steps = (pyo.Set(dimen=1, initialize=()) for _ in range(2))
    m.battery_data, m.battery_price = (pyo.Param(pyo.Any, within=pyo.Any) for _ in range(2))
    m.battery_drawn, m.battery_taken = (pyo.Var(m.battery_steps, bounds=(-FAR, FAR), initialize=0) for _ in range(2))
    m.battery_built = pyo.BuildAction(rule=_add_charge)


def _add_charge(m: Any) -> None:
    """Not declared beforehand, since the model of any other train leaves that name to its user."""
    if not m.battery_steps:
        return
    if m.component("charge") is not None:
        raise InputError("charge: the model of a battery train has a variable of that name. Rename yours.")
    first, most = m.battery_data["first"], m.battery_data["capacity"]
    m.charge = pyo.Var(m.samples, bounds=lambda m, k: (first, first) if k == m.k else (-FAR, most), initialize=first)
    m.charge.construct()
    getattr(m, "sbpc_declared", {})["charge"] = m.charge


def battery_data(problem: Problem, exact: bool, position: Floats) -> dict[str, Any]:
    """`position` is the reference run's, along which a guide's prices are read."""
    battery, steps, first = problem.leg.train.battery, range(problem.k, problem.k_f), problem.start.charge
    if battery is None:
        return {}
    room = 0.0 if exact else _ROOM * battery.capacity
    floor = min(battery.floor + room, max(first, battery.floor))
    end = max(floor, min(problem.end_charge + room, battery.capacity - room))
    sizes = {name: getattr(battery, name) for name in _SIZES} | {"first": first, "floor": floor, "end_charge": end}
    if not (problem.prices_charge and problem.guide):
        return {"battery_steps": list(steps), "battery_data": sizes}
    prices = problem.guide.prices_at(problem.leg.length - position[:-1])
    return {
        "battery_steps": list(steps),
        "priced_steps": list(steps),
        "battery_data": sizes | {"floor": -FAR, "end_charge": -FAR},
        "battery_price": {(problem.k + row, column): float(price) for (row, column), price in np.ndenumerate(prices)},
    }
