"""The paper's closed loop on the bare Pyomo model: measure, move the model, solve it, and apply the first input.

python models/paper_loop.py
"""

import numpy as np
import pyomo.environ as pyo

import sbpc_pyomo as sbpc

TRACK = {"stops_m": [0, 500], "limits_kmh": [[0, 60]]}
TRAIN = {"mass_t": 100, "max_speed_kmh": 80, "davis_kn": [2, 0, 0], "traction_kn": 100, "braking_kn": 100}


def run(disturbance=0.02, seed=0):
    """The position and the speed at the deadline."""
    leg = sbpc.build_model(track=TRACK, train=TRAIN, time=60, ts=2, inputs="continuous", blocking="fixed", block=2)
    m, solver, random = leg.pyomo, pyo.SolverFactory("sbpc.ipopt"), np.random.default_rng(seed)
    m.omega, m.gamma_max = 1.0, 1000.0  # problem (28): a miss costs 1 kWh a metre, so no step is infeasible
    position = speed = 0.0
    for k in m.steps:
        leg.move(k, position, speed)
        pyo.assert_optimal_termination(solver.solve(m))
        u = m.pull[m.block_of[k]].value - m.brake[m.block_of[k]].value
        # Your own simulator goes here. This train gains 1 m/s² at u = 1, and loses 0.02 m/s² to its resistance.
        after = max(speed + 2 * (np.clip(u + random.uniform(-disturbance, disturbance), -1, 1) - 0.02), 0)
        position, speed = position + speed + after, after
    return position, speed


if __name__ == "__main__":
    print("At the deadline the train is at {:.2f} m, at {:.2f} m/s.".format(*run()))
