"""A weak substation gives no more than 1.5 MW at the wheel.

sbpc solve metro --time 105 --model models/power_cap.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

CAP_W = 1.5e6


def power_cap(m, k):
    return m.inertia * m.traction[k] * m.speed[k] <= CAP_W  # the model's forces are divided by the inertia


abstract = sbpc.abstract_model()
abstract.power_cap = pyo.Constraint(abstract.steps, rule=power_cap)

if __name__ == "__main__":
    for name, model in (("without", None), ("with", abstract)):
        leg = sbpc.build_model("metro", inputs="continuous", abstract=model)
        leg.solve("ipopt")
        solution = leg.replay()
        peak = (solution.trajectory.traction_n * solution.trajectory.speed_m_s).max()
        print(f"{name} the cap: {solution.summary['energy_kwh']:.2f} kWh, at most {peak / 1e6:.2f} MW")
