"""A battery's charge as a state of the model, in kWh. Only the model of a battery train has the variable `charge`."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from ..errors import InputError
from ..jit.decorators import Floats
from ..problem.statement import Problem
from ..rail.powertrain import CREEP, wire_energy
from ..rail.train import JOULES_PER_KWH
from .encoding import least, look_up, ramp, smooth_step
from .windows import FAR

# Shares of what the battery can take in a step: the width of its corners, and the room for the error of smoothing.
_ROUNDING, _ROOM = 0.03, 0.25
_SIZES = ("capacity", "efficiency", "charging", "pantograph", "standstill")
LAWS = ("drawn_law", "taken_law")  # each gives its variable from those before it


def wired(m: Any, k: int) -> Any:
    """1 if the middle of step k is under the wire. Smoothed, it errs towards less wire, which is the safe side."""
    share = smooth_step(m, look_up(m, "wired", k, 0))
    return share if m.exact else share**2


def taken_law(m: Any, k: int) -> Any:
    """Under the wire, a battery with room takes what the drive leaves over, up to its own limit."""
    data, moving = m.battery_data, least(m, (m.position[k + 1] - m.position[k]) / m.ts / CREEP, 1)
    spare = wire_energy(data["standstill"], data["pantograph"], moving, m.ts) - m.battery_drawn[k]
    return m.battery_taken[k] == spare - _ramp(m, spare - data["charging"] * m.ts / JOULES_PER_KWH)


def _ramp(m: Any, kwh: Any) -> Any:
    return ramp(m, kwh, _ROUNDING * m.battery_data["charging"] * m.ts / JOULES_PER_KWH)


def gained(m: Any, taken: Any) -> Any:
    """The efficiency counts once each way."""
    efficiency = m.battery_data["efficiency"]
    return efficiency * taken - (1 / efficiency - efficiency) * _ramp(m, -taken)


def charge_after(m: Any, k: int, taken: Any) -> Any:
    """A full battery takes no more."""
    charge = m.charge[k] + gained(m, taken)
    return charge - _ramp(m, charge - m.battery_data["capacity"])


def _by_wire(m: Any, k: int, under: Any, without: Any) -> Any:
    """The outcomes are mixed, not the supplies, so that a smoothed end of the wire gives nothing for free."""
    return without + wired(m, k) * (under - without)


def charge_step(m: Any, k: int) -> Any:
    under, without = (charge_after(m, k, taken) for taken in (m.battery_taken[k], -m.battery_drawn[k]))
    return m.charge[k + 1] == _by_wire(m, k, under, without)


def charge_floor(m: Any, k: int) -> Any:
    """The charge stays above min_pct, and ends with what later legs need."""
    return m.charge[k + 1] >= m.battery_data["end_charge" if k + 1 == m.k_f else "floor"]


def battery_cost(m: Any, k: int) -> Any:
    """The energy from the wire, with what it takes to restore the charge; or with the charge at a guide's prices."""
    drawn, taken, price = m.battery_drawn[k], m.battery_taken[k], m.battery_price
    if k in m.priced_steps:
        under = price[k, 0] * (drawn + taken) - price[k, 1] * gained(m, taken)
        return _by_wire(m, k, under, -price[k, 1] * gained(m, -drawn)) + price[k, 2] * m.ts
    return _by_wire(m, k, drawn, (m.charge[k] - charge_after(m, k, -drawn)) / m.battery_data["efficiency"])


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
    room = 0.0 if exact else _ROOM * battery.charging * problem.ts / JOULES_PER_KWH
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
