"""How much searching a first plan and a closed-loop step each get. Work is counted, so answers repeat."""

import math
import time
from dataclasses import replace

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
_BEAM, _RETIME = 1.2e6, 4e5
_STEP_BEAM, _STEP_RETIME = 3.5e4, 1.8e4
_EFFORTS = (1, 6, 40)
_WARMTHS = (2e-3, 4e-3, 1.2e-2)  # of the energy scale
_SHORT_LEG = 400.0  # seconds
_LANDING = 45.0  # seconds before the deadline from which a step may add a phase, to land the train
_REVIEW = 5.0  # seconds between fresh searches, while the last plan still serves
_FAR_MISS = 1.0  # metres of distance that do not call for one before the landing
_ORIGIN = Origin("search")


class SearchPlanner:
    def __init__(self, options: Options) -> None:
        self.options = options

    def prepare(self, problem: Problem) -> None:
        tables_for(problem)
        tables_for(problem, fine=False)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        plan = self._first_plan(problem) if start is None else self._next_plan(problem, start)
        return plan.made_by(_ORIGIN)

    def _first_plan(self, problem: Problem) -> Plan:
        deadline = Deadline(self.options.seconds)
        found: list[Plan] = []
        for effort in _EFFORTS:
            began = time.monotonic()
            found += _attempt(problem, effort)
            best = best_of(problem, found)
            # A relaxed goal is content with a near miss, so only a hard one is worth the greatest effort.
            near = effort > 1 or (math.isfinite(problem.goal.omega) and best.distance <= _FAR_MISS)
            done = best.arrives(problem) or (best.admissible and not problem.goal.hard and near)
            if done or deadline.left() < 8 * (time.monotonic() - began):
                break
        return best

    def _next_plan(self, problem: Problem, start: Plan) -> Plan:
        """Re-plan only what changed: move the last plan's switches, and search afresh if that is not enough."""
        due = problem.k % max(round(_REVIEW / problem.ts), 1) == 0
        # Far out even the narrowest beam fills a step, so the walks give way to it, and a miss waits for its turn.
        far = problem.steps * problem.ts > _SHORT_LEG
        work = _STEP_RETIME / min(problem.ts, 1.0) / (4 if far and due else 1)
        landing = int(np.searchsorted(problem.edges, problem.k_f - _LANDING / problem.ts))
        places = start.position[problem.edges - start.k] if landing else None
        plan = replay_blocks(
            problem, retime(problem, block_modes(problem, start), work, places=places, first_new=landing)
        )
        near = plan.distance <= problem.goal.allowed + (_FAR_MISS if landing else problem.tolerance)
        if plan.admissible and not due and (near or far):
            return plan
        modes = beam_search(problem, tables_for(problem, fine=False), _STEP_BEAM)
        if modes is None:
            return plan
        fresh = replay_blocks(problem, retime(problem, modes, work / 2, first_new=landing))
        # Advice that is already given has a value of its own, so a fresh plan must be clearly better.
        handicap = problem.change_price * (1 + 2 * bool(fresh.modes[0] not in (plan.modes[0], problem.history.mode)))
        *faults, merit = fresh.rank(problem)
        return fresh if (*faults, merit + handicap) < plan.rank(problem) else plan


def _attempt(problem: Problem, effort: int) -> list[Plan]:
    """One beam, and the walks that retime its plan."""
    blocks, scale = len(problem.edges) - 1, problem.energy_scale
    # Where changes are rationed, a greater effort also makes the beam more sparing with them.
    sparing = (effort > 1 and problem.max_changes < blocks) * 1e-3 * effort * scale
    # A handful of blocks can be searched all but exhaustively.
    width = _BEAM * (_EFFORTS[-1] if blocks <= FEW_BLOCKS else effort)
    modes = beam_search(replace(problem, change_price=problem.change_price + sparing), tables_for(problem), width)
    wish = np.full(blocks, FULL_POWER) if modes is None else modes
    work, found = _RETIME * effort * max(problem.steps / 1600, 1), [replay_blocks(problem, wish)]
    # A short leg has few good plans, far apart, so it gets several walks.
    for seed, warmth in enumerate(_WARMTHS if problem.steps * problem.ts <= _SHORT_LEG else _WARMTHS[:1]):
        walked = retime(problem, wish, work, warmth * scale, time_price=time_price(problem), seed=seed)
        found.append(replay_blocks(problem, walked))
    best = best_of(problem, found)
    if not (best.arrives(problem) and math.isinf(problem.goal.omega)):
        found.append(replay_blocks(problem, retime(problem, block_modes(problem, best), work, _WARMTHS[0] * scale)))
    return found
