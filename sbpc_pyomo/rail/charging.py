"""What a battery gains in a step, and what that step costs, compiled.

Under the wire it charges as fast as it may. Elsewhere it feeds the train, and takes what it can of the braking.
"""

from ..jit.decorators import helper, inlined
from .physics import Dynamics, cell_at, section_at
from .powertrain import CREEP, wire_energy
from .train import JOULES_PER_KWH

WIRE_PRICE, CHARGE_PRICE, TIME_PRICE = range(3)  # the columns of `Dynamics.prices`


@inlined
def is_wired(d: Dynamics, position: float) -> bool:
    return position < d.sections[section_at(d, position)].next_cut


@inlined
def charge_flow(d: Dynamics, drawn: float, middle: float, speed: float, seconds: float) -> tuple[float, float]:
    """What the wire gives, and what a battery with room gains, while the drive and the auxiliaries draw so much."""
    battery, wired = d.battery[0], is_wired(d, middle)
    offered = wired * wire_energy(battery.standstill, battery.pantograph, min(speed / CREEP, 1.0), seconds)
    taken = min(offered - drawn, battery.charging * seconds / JOULES_PER_KWH)
    return wired * (drawn + taken), min(taken * battery.efficiency, taken / battery.efficiency)


@helper
def priced_cost(d: Dynamics, cost: float, middle: float, speed: float, seconds: float) -> float:
    """From the drive's net energy to its cost, with the charge at its price. Both leave the auxiliaries out."""
    idle, prices = d.idle_cost * seconds / d.ts, d.prices[cell_at(d, middle)]
    from_wire, gained = charge_flow(d, cost + idle, middle, speed, seconds)
    return prices[WIRE_PRICE] * (from_wire - idle) - prices[CHARGE_PRICE] * gained + prices[TIME_PRICE] * seconds
