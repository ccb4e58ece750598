"""The train model, for the `pyomo` command. With an Ipopt executable on PATH:

    pyomo solve --solver=ipopt models/train.py

With nothing but this package, run the file itself. Change the arguments below for your own leg.
"""

import sbpc_pyomo as sbpc


def pyomo_create_model(options=None, model_options=None):
    return sbpc.build_model("metro", inputs="continuous").pyomo


if __name__ == "__main__":
    leg = sbpc.build_model("metro", inputs="continuous")
    print(leg.pyomo.speed_step.doc)
    print(f"Ipopt's objective: {leg.solve('ipopt'):.3f} kWh")
    print(f"The replay's energy: {leg.replay().summary['energy_kwh']:.3f} kWh")
