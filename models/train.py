"""The train model, for the `pyomo` command. With an Ipopt executable on PATH:

    pyomo solve --solver=ipopt models/train.py

With nothing but this package, run the file itself. Change the arguments below for your own leg.
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc


def pyomo_create_model(options=None, model_options=None):
    return sbpc.build_model("metro", inputs="continuous").pyomo


if __name__ == "__main__":
    leg = sbpc.build_model("metro", inputs="continuous")
    print(leg.pyomo.speed_step.doc)
    pyo.SolverFactory("sbpc.ipopt").solve(leg.pyomo)
    print(f"Ipopt's objective: {pyo.value(leg.pyomo.objective):.3f} kWh")
    print(f"The replay's energy: {leg.replay().summary['energy_kwh']:.3f} kWh")
