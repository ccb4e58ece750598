"""Trains that leave together share a substation, so each may draw only 6 kWh in its first half minute.

sbpc solve metro --time 105 --model models/early_energy_cap.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

MOST_KWH, SECONDS = 6.0, 30


def early_energy(m):
    return sum(m.stage_cost[k] for k in m.steps if k * m.ts.value < SECONDS) <= MOST_KWH


abstract = sbpc.abstract_model()
abstract.early_energy = pyo.Constraint(rule=early_energy)
