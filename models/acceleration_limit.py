"""For standing passengers, or a fragile load, the train gains no more than 0.8 m/s in a second.

sbpc solve metro --time 105 --model models/acceleration_limit.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

MOST_M_S2 = 0.8


def gentle(m, k):
    return m.speed[k + 1] - m.speed[k] <= MOST_M_S2 * m.ts


abstract = sbpc.abstract_model()
abstract.gentle = pyo.Constraint(abstract.steps, rule=gentle)
