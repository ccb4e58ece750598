"""A tariff that varies with time: energy costs half as much again in two peaks.

sbpc solve metro --time 105 --model models/tariff.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

SURCHARGE = 0.5
PEAKS_S = ((10, 20), (240, 480))  # after the departure


def surcharge(m):
    peak = [k for k in m.steps if any(first <= k * m.ts.value < last for first, last in PEAKS_S)]
    return SURCHARGE * sum(m.stage_cost[k] for k in peak)


abstract = sbpc.abstract_model()
abstract.surcharge = pyo.Objective(rule=surcharge)  # a further objective is added to the model's own
