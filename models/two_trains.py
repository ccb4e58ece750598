"""Two trains leave one station together, in opposite directions, and share 3 MW at the wheel.

python models/two_trains.py
"""

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

MOST_MW = 3.0


def power_mw(train, k):
    return train.inertia * train.traction[k] * train.step_speed[k] / 1e6 if k in train.steps else 0


def plan():
    """The run of each train."""
    m = pyo.ConcreteModel()
    m.back, m.onward = pyo.Block(), pyo.Block()
    legs = [
        sbpc.add_train(block, "metro", from_stop=1, to_stop=stop, supplement=20, inputs="continuous")
        for block, stop in ((m.back, 0), (m.onward, 2))
    ]
    steps = range(max(len(m.back.steps), len(m.onward.steps)))
    m.supply = pyo.Constraint(steps, rule=lambda m, k: power_mw(m.back, k) + power_mw(m.onward, k) <= MOST_MW)
    m.energy = pyo.Objective(expr=m.back.energy + m.onward.energy)
    pyo.assert_optimal_termination(pyo.SolverFactory("sbpc.ipopt").solve(m))
    return [leg.replay() for leg in legs]


if __name__ == "__main__":
    for run in plan():
        print(f"{run.summary['distance_m']:.0f} m take {run.summary['energy_kwh']:.2f} kWh")
