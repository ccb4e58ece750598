"""A state of your own: a motor warms with the square of its force, cools towards the air, and must stay under 70 °C.

sbpc solve metro --time 110 --inputs continuous --model models/motor_temperature.py --out out

trajectory.csv then has a column `heat`. In closed loop, measure it: `controller.step(x, v, states={"heat": 61.5})`.
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

AIR_C, FIRST_C, MOST_C = 20.0, 40.0, 70.0
WARMING_K_S = 4.0  # at 1 m/s² of traction
COOLING_S = 60.0  # the time constant


def warming(m, k):
    rate = WARMING_K_S * m.traction[k] ** 2 - (m.heat[k] - AIR_C) / COOLING_S
    return m.heat[k + 1] == m.heat[k] + m.ts * rate


abstract = sbpc.abstract_model()
abstract.heat = pyo.Var(abstract.samples, bounds=(None, MOST_C), initialize=FIRST_C)
abstract.first_heat = pyo.Constraint(rule=lambda m: m.heat[0] == FIRST_C)  # on a journey, for the first leg only
abstract.warming = pyo.Constraint(abstract.steps, rule=warming)
