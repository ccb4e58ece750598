"""How much searching a first plan and a closed-loop step each get. Work is counted, so answers repeat."""

import math

import numpy as np

from ...formulation.plan import Origin, Plan, block_modes, replay_blocks
from ...formulation.problem import Problem
from ...formulation.setup import FEW_BLOCKS
from ...rail.modes import FULL_POWER
from ..base import Deadline, Options, best_of
from ..retime import retime
from .beam import beam_search
from .tables import tables_for, time_price

# In Euler steps, of which a million take about 25 ms.
_BEAM, _RETIME = 1.3e6, 5e5
_STEP_BEAM, _STEP_RETIME = 1e5, 4e4
_EFFORTS = (1, 6, 40)
_LANDING = 45.0  # seconds before the deadline from which a step may add a phase, to land the train
_ORIGIN = Origin("search")
import os
_STEP_BEAM, _STEP_RETIME, _LANDING = (float(os.environ.get(n,d)) for n,d in (("SB",1e5),("SR",4e4),("LD",45)))


class SearchPlanner:
    def __init__(self, options: Options) -> None:
        self.options = options

    def prepare(self, problem: Problem) -> None:
        tables_for(problem)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        plan = self._first_plan(problem) if start is None else self._next_plan(problem, start)
        return plan.made_by(_ORIGIN)

    def _first_plan(self, problem: Problem) -> Plan:
        deadline, blocks = Deadline(self.options.seconds), len(problem.edges) - 1
        found: list[Plan] = []
        for effort in _EFFORTS:
            began = deadline.left()
            # A handful of blocks can be searched all but exhaustively.
            modes = beam_search(problem, tables_for(problem), _BEAM * max(effort, 40 * (blocks <= FEW_BLOCKS)))
            wish = np.full(blocks, FULL_POWER) if modes is None else modes
            work, warmth = _RETIME * effort * max(problem.steps / 1600, 1), 2e-3 * problem.energy_scale
            found.append(replay_blocks(problem, wish))
            found.append(replay_blocks(problem, retime(problem, wish, work, warmth, time_price=time_price(problem))))
            if not (found[-1].arrives(problem) and math.isinf(problem.goal.omega)):
                found.append(replay_blocks(problem, retime(problem, block_modes(problem, found[-1]), work, warmth)))
            best = best_of(problem, found)
            # A relaxed goal is content with a near miss, so only a hard one is worth the greatest effort.
            done = best.arrives(problem) or (best.admissible and not problem.goal.hard and effort > 1)
            if done or deadline.left() < 8 * (began - deadline.left()):
                break
        return best

    def _next_plan(self, problem: Problem, start: Plan) -> Plan:
        """Re-plan only what changed: move the last plan's switches, and search afresh if that is not enough."""
        wish, scale = block_modes(problem, start), 1 / min(problem.ts, 1.0)
        landing = int(np.searchsorted(problem.edges, problem.k_f - _LANDING / problem.ts))
        plan = _retimed(problem, wish, _STEP_RETIME * scale, 0.0, landing)
        if plan.arrives(problem):
            return plan
        modes = beam_search(problem, tables_for(problem, fine=False), _STEP_BEAM)
        if modes is None:
            return plan
        return best_of(problem, [plan, _retimed(problem, modes, _STEP_RETIME * scale / 2, 0.0, landing)])


def _retimed(problem: Problem, wish: np.ndarray, work: float, warmth: float, first_new: int = 0) -> Plan:
    return replay_blocks(problem, retime(problem, wish, work, warmth, first_new=first_new))
