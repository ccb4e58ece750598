"""About a second more of searching, for a plan that is not needed at once."""

from dataclasses import replace

import numpy as np

from ...problem.plan import Plan, block_modes
from ...problem.refining import make_blocking
from ...problem.replay import replay_blocks, without_waiting
from ...problem.statement import CALM_DWELL, Problem, sample_count, samples_covering
from ...rail.compiled import Ints
from ..base import best_of
from ..pacing.pacer import first_guess
from .beam import beam_search
from .cost_to_go import tables_for, time_price
from .local_search import local_search

# One wide beam has the same blind spots as a narrow one, so several differ in their haste and their price of a change.
_BEAMS = ((0.0, 1.0), (0.004, 0.4), (0.008, 1.0), (0.002, 2.0))
_BEAM, _WALK = 5e6, 2e6  # Euler steps
_BLOCK_WORK = 3e4  # on a short horizon, more than this for each block finds nothing new
_THRESHOLDS = (1e-3, 4e-3, 5e-4)  # of the energy scale
_USUAL_TS = 1.0
_NEAR = 0.004


def improved(problem: Problem, plan: Plan) -> Plan:
    share = min(problem.step_share, _BLOCK_WORK * len(problem.edges) / _BEAM)
    found = [plan, _walked(problem, block_modes(problem, plan), share * _WALK, _THRESHOLDS[-1], len(_BEAMS))]
    enough = _near_the_best(problem)

    def is_done() -> bool:
        best = best_of(problem, found)
        return best.arrives(problem) and not best.restarts and best.cost <= enough

    for seed, (haste, markup) in enumerate(_BEAMS):
        if is_done():
            break
        posed = replace(problem, change_price=markup * problem.change_price)
        modes = beam_search(posed, tables_for(problem), share * _BEAM, haste=haste)
        if modes is not None:
            found.append(_walked(problem, modes, share * _WALK, _THRESHOLDS[0], seed))
    for seed, threshold in enumerate(_THRESHOLDS):
        if is_done():
            break
        found.append(_walked(problem, block_modes(problem, best_of(problem, found)), share * _WALK, threshold, seed))
    return best_of(problem, found)


def _near_the_best(problem: Problem) -> float:
    """A cost so near that of a continuous plan that little could be gained."""
    if problem.additions or problem.has_loss_table:
        return -np.inf  # the search's continuous plan is no measure of these
    continuous = first_guess(problem)
    return continuous.cost + _NEAR * abs(continuous.cost) if continuous.admissible else -np.inf


def stricter(problem: Problem) -> Problem | None:
    """The problem with the usual dwell and sampling, if its own are looser. Its plans then serve this one too."""
    posed = problem
    if problem.ts < _USUAL_TS and problem.k == 0 and not problem.additions:
        k_f = sample_count(problem.k_f * problem.ts, _USUAL_TS)
        scheme, length = problem.blocking.scheme, max(round(problem.blocking.length * problem.ts / _USUAL_TS), 1)
        blocking = make_blocking(scheme, length, problem.leg, problem.fastest, _USUAL_TS, k_f)
        dwell = samples_covering(problem.min_dwell * problem.ts, _USUAL_TS)
        posed = replace(problem, ts=_USUAL_TS, k_f=k_f, blocking=blocking, min_dwell=dwell) if k_f > 1 else problem
    posed = replace(posed, min_dwell=max(posed.min_dwell, samples_covering(CALM_DWELL, posed.ts)))
    return None if posed == problem else posed


def carried_over(problem: Problem, plan: Plan) -> Plan:
    """A plan for the stricter problem, in this one's blocks."""
    middles = (problem.edges[:-1] + problem.edges[1:]) / 2 * problem.ts
    modes = plan.modes[np.clip((middles / plan.ts).astype(int) - plan.k, 0, len(plan.modes) - 1)]
    polished = replay_blocks(problem, local_search(problem, modes, _WALK, _THRESHOLDS[-1] * problem.energy_scale))
    return best_of(
        problem, [replay_blocks(problem, modes), polished, _walked(problem, modes, _WALK, _THRESHOLDS[0], 0)]
    )


def _walked(problem: Problem, modes: Ints, work: float, threshold: float, seed: int) -> Plan:
    walked = local_search(
        problem, modes, work, threshold * problem.energy_scale, time_price=time_price(problem), seed=seed
    )
    return without_waiting(problem, replay_blocks(problem, walked))
