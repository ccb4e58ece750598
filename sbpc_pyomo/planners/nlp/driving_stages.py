"""From the stages' solution to a plan: its speeds become switching curves, which are then timed as any others."""

import numpy as np

from ...formulation.staged.stage_instance import Stages
from ...jit.decorators import Floats
from ...problem.plan import Plan
from ...problem.statement import Problem
from ..switching_curve.price_search import meet_between, time_within
from ..switching_curve.runs import Controls
from .tuning import TUNING


def driven(problem: Problem, stages: Stages, forces: Floats) -> Plan:
    controls = Controls(problem)
    nodes, shares = controls.mesh.cells.nodes, controls.mesh.shares
    energy = np.interp(nodes, stages.position, stages.speed**2 / 2)
    stage = np.clip(np.searchsorted(stages.position, nodes) - 1, 0, len(forces) - 1)
    # Traction follows the solution's speed. The electric brake does so only where the solution brakes.
    brakes = forces[stage] < -TUNING.idle_force * problem.leg.train.inertia
    curves = np.where(
        (shares[:-1] < 0) & ~brakes[:, None], 2 * controls.mesh.cells.ceiling[:, None] ** 2, energy[:, None]
    )
    slow, fast = (np.maximum(curves * (1 + side), controls.mesh.floor[:, None]) for side in (-TUNING.play, TUNING.play))
    controls.policy.curves[:] = curves
    passed = np.interp([point.position for point in controls.points], stages.position, stages.time).tolist()
    targets = [time_within(point, time) for point, time in zip(controls.points, passed, strict=True)]
    for point, target in enumerate([*targets, controls.due]):
        part = slice(controls.nodes[point], controls.nodes[point + 1])
        run = meet_between(controls, part.start, point, target, slow[part], fast[part])
    return controls.plan(run)
