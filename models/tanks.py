"""SBPC for a system that is no train: two leaking tanks in series, solved by HiGHS.

A pump with four settings fills the upper tank, and a valve may drain it. The levels must reach a window by
step 24, with the least pumping, while the pump delivers a little more or less than it is told to.
"""

import numpy as np

import sbpc_pyomo as sbpc

STEPS = 24
# In the maximum norm: the greatest row sums of the two matrices in `dynamics`.
LIPSCHITZ_X, LIPSCHITZ_U = 0.98, 1.0


def dynamics(x, u):
    return [0.8 * x[0] + 0.5 * u[0] - 0.5 * u[1], 0.12 * x[0] + 0.86 * x[1]]


TANKS = sbpc.System(
    states=2,
    inputs=2,
    dynamics=dynamics,
    stage_cost=lambda x, u: u[0] + 0.1 * u[1],
    input_set=lambda u: [u[0] >= 0, u[0] <= 3, u[1] >= 0, u[1] <= 0.5],
    state_set=lambda x: [x[0] <= 7],
    terminal_set=lambda x: [x[0] == 3, x[1] >= 3, x[1] <= 3.2],
    integer_inputs=(0,),
)


def run(disturbance=0.0, seed=0, **options):
    """The terminal distance, the cost, and each step's answer."""
    controller = sbpc.SystemController(TANKS, STEPS, **{"block": 3} | options)
    random, x, cost, steps = np.random.default_rng(seed), [0.0, 0.0], 0.0, []
    for _ in range(STEPS):
        steps.append(controller.step(x))
        pump, valve = steps[-1].input
        cost += TANKS.stage_cost(x, (pump, valve))
        x = dynamics(x, (pump + random.uniform(-disturbance, disturbance), valve))
    return max(abs(x[0] - 3), 3 - x[1], x[1] - 3.2), cost, steps


if __name__ == "__main__":
    for bound in (0.0, 0.02, 0.2):
        distance, cost, _ = run(bound)
        beta = sbpc.terminal_bound(LIPSCHITZ_X, LIPSCHITZ_U, bound, STEPS)
        print(f"disturbance {bound:4}: terminal distance {distance:.4f}, β {beta:6.2f}, cost {cost:.2f}")
