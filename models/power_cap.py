"""A weak substation gives a metro no more than 1.5 MW at the wheel, and a main-line train 4 MW.

sbpc solve metro --time 105 --model models/power_cap.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

METRO_W, MAIN_LINE_W = 1.5e6, 4e6
METRO_M = 5000  # a leg up to this long is taken for a metro's


def power_cap(m, k):
    cap = METRO_W if m.x_f.value <= METRO_M else MAIN_LINE_W
    return m.inertia * m.traction[k] * m.speed[k] <= cap  # the model's forces are divided by the inertia


abstract = sbpc.abstract_model()
abstract.power_cap = pyo.Constraint(abstract.steps, rule=power_cap)

if __name__ == "__main__":
    for name, model in (("without", None), ("with", abstract)):
        leg = sbpc.build_model("metro", inputs="continuous", abstract=model)
        leg.solve("ipopt")
        solution = leg.replay()
        peak = (solution.trajectory.traction_n * solution.trajectory.speed_m_s).max()
        print(f"{name} the cap: {solution.summary['energy_kwh']:.2f} kWh, at most {peak / 1e6:.2f} MW")
