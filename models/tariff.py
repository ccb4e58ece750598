"""A tariff that varies with time: energy costs half as much again in the first 10 s of every half minute.

sbpc solve metro --time 105 --model models/tariff.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

SURCHARGE, PERIOD_S, PEAK_S = 0.5, 30, 10


def surcharge(m):
    return SURCHARGE * sum(m.stage_cost[k] for k in m.steps if (k * m.ts.value) % PERIOD_S < PEAK_S)


abstract = sbpc.abstract_model()
abstract.surcharge = pyo.Objective(rule=surcharge)  # a further objective is added to the model's own
