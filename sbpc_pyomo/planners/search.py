"""How much searching a first plan and a closed-loop step each get. Work is counted, so answers repeat."""

import math
import time
from dataclasses import replace

import numpy as np

from ..problem.plan import Origin, Plan, block_modes
from ..problem.refining import SHORT_LEG
from ..problem.replay import replay_blocks, without_waiting
from ..problem.statement import FEW_BLOCKS, Problem
from ..rail.compiled import Ints
from ..rail.modes import FULL_POWER
from .base import Countdown, PlannerOptions, best_of
from .mode_search.beam import beam_search
from .mode_search.cost_to_go import tables_for, time_price
from .mode_search.improving import carried_over, improved, stricter
from .mode_search.local_search import local_search
from .mode_search.tracking import guide_from
from .pacing.pacer import Pacer, first_guess, steady_run

# In Euler steps, of which a million take about 25 ms.
_BEAM, _LOCAL_SEARCH = 1.2e6, 4e5
_STEP_BEAM, _STEP_LOCAL_SEARCH = 2.5e4, 1.5e4
_EFFORTS = (1, 6, 40)
_THRESHOLDS = (2e-3, 4e-3, 1.2e-2)  # of the energy scale
_LANDING = 45.0  # seconds before the clock from which a step may add a phase, to land the train
_FAR = 300.0  # seconds left, with Euler's step
_REVIEW_SHARE = 0.6  # of a step's walk, beside a fresh search
_REVIEW = 5.0  # seconds between fresh searches, while the last plan still serves
# A step's work cannot keep a long plan at its best while the train is being learnt, so a rare step does far more.
_OVERHAUL, _FIRST_OVERHAUL = 300, 45  # steps apart, and the first
_SPOILT = 0.02  # of the energy to go: a step that adds so much calls for one too
_EARLY_OVERHAULS, _RATION = 3, 200  # and one more for so many steps, so that at most about one in a hundred is slow
_FAR_MISS = 1.0  # metres of distance that do not call for a fresh search before the landing
_SECOND_LATE = 6.0  # metres of distance, about; a robust run may well prefer that
# How strict a guide is, and whether it leads alone. Beside the tables it gives cheap plans; alone, it meets any window.
_GUIDANCE = ((0.1, False), (1.0, False), (3.0, True))
_WALKING, _CRAWLING_SECONDS = 1.0, 60.0  # m/s, and the time under it that is as bad as a change of mode
_LEAST_PRICE = 0.1  # energy scales over the flat-out time: even where time is free, a walk must end on time
_BLOCK_WORK = 6e3  # on a short horizon, more work than this for each block finds nothing new
_POLISHING = (1, 0, 1, 0, 1, 0)  # shares of the price on time, in further walks from the best plan between windows
_BEST_SECONDS = 3.0  # with less of a time limit left, no better plan is looked for
_GUIDED_EFFORT = 2  # for a better plan between windows
_CLEARLY_NEARER = 0.5  # of a distance
_GROWTH = 8  # the next effort takes about this many times as long
_SPARING = 1e-3  # energy scales a change, for each unit of effort: where changes are rationed, the beam grows sparing
_WALK_STEPS = 1600  # on a longer leg the walk's work grows with the steps
_HANDICAP, _SUDDEN_HANDICAP = 1, 3  # changes that a fresh plan must save; the second if it changes the mode at once
_BLIND = "for continuous input the search minimises the energy, not the model's own objective. Use --method nlp"
_ORIGIN = Origin("search")


class SearchPlanner:
    def __init__(self, options: PlannerOptions) -> None:
        self.options, self._pacer = options, Pacer()
        self._overhauls, self._owes_overhaul = 0, False

    def prepare(self, problem: Problem) -> None:
        if problem.k > _FIRST_OVERHAUL:
            # A planner that is remade in mid-run has no new ration, and remaking it was a slow step too.
            self._overhauls = _ration(problem) + 1
        if problem.discrete:
            tables_for(problem)
            tables_for(problem, fine=False)

    def plan(self, problem: Problem, start: Plan | None = None) -> Plan:
        if not problem.discrete:
            plan = self._pacer.plan(problem, start)
            return plan.noting(_BLIND) if problem.additions and problem.additions.has_objective else plan
        plan = self._first_plan(problem) if start is None else self._next_plan(problem, start)
        return plan.made_by(_ORIGIN)

    def _first_plan(self, problem: Problem) -> Plan:
        clock = Countdown(self.options.seconds)
        found: list[Plan] = []
        efforts = _EFFORTS if self.options.thorough else _EFFORTS[:2]
        # A wider beam cannot see a user's constraints either, and a moving train cannot wait for one.
        is_brief = problem.additions is not None or (
            self.options.loop and problem.speed > 0 and not problem.leg.passing
        )
        guides_help = not is_brief
        for effort in efforts[:1] if is_brief else efforts:
            began = time.monotonic()
            found += _attempt(problem, effort)
            if guides_help and effort < _EFFORTS[-1] and not _is_smooth(problem, unguided := best_of(problem, found)):
                found += _guided_attempt(problem, effort)
                guides_help = not _is_only_late(problem, unguided) or _is_nearer(best_of(problem, found), unguided)
            best = min(found, key=lambda plan: _rank_with_crawling(problem, plan))
            # A handful of blocks has been searched all but exhaustively already.
            exhausted = _never_departs(best) or len(problem.edges) - 1 <= FEW_BLOCKS
            if _will_do(problem, best, effort) or exhausted or clock.left() < _GROWTH * (time.monotonic() - began):
                break
        # A closed loop can wait only before it departs, and gains only on a long leg: re-planning repairs a short one.
        has_time = not self.options.loop or (problem.speed == 0 and problem.steps * problem.ts > SHORT_LEG)
        if (
            not (self.options.best and has_time)
            or exhausted
            or not (best.admissible or best.breach)
            or (problem.goal.hard and _is_only_late(problem, best))
            or clock.left() < _BEST_SECONDS
        ):
            return best
        found = [
            best,
            *(_guided_attempt(problem, _GUIDED_EFFORT) if problem.leg.passing else [improved(problem, best)]),
        ]
        if usual := stricter(problem):
            found.append(carried_over(problem, self._first_plan(usual)))
        return min(found, key=lambda plan: _rank_with_crawling(problem, plan))

    def _next_plan(self, problem: Problem, start: Plan) -> Plan:
        """Re-plan only what changed: move the last plan's switches, and search afresh if that is not enough."""
        problem = start.posed_in(problem)
        due = problem.k % max(round(_REVIEW / problem.ts), 1) == 0
        # Far out even the narrowest beam is too much for a step, so it is kept for a plan that has gone wrong.
        far = problem.steps * problem.ts > _FAR * problem.step_share
        work = _STEP_LOCAL_SEARCH * problem.step_share / min(problem.ts, 1.0)
        if due and not far:
            work *= _REVIEW_SHARE
        landing = int(np.searchsorted(problem.edges, problem.k_f - _LANDING / problem.ts))
        places = start.position[problem.edges - start.k] if landing else None
        plan = replay_blocks(
            problem, local_search(problem, block_modes(problem, start), work, places=places, first_new=landing)
        )
        near = plan.distance <= problem.goal.allowed + (_FAR_MISS if landing else problem.tolerance)
        serves = (plan.distance < _SECOND_LATE or not due) if far else (near and not due)
        if not (plan.admissible and serves) and (modes := _step_beam(problem)) is not None:
            plan = _steadier(
                problem, plan, replay_blocks(problem, local_search(problem, modes, work / 2, first_new=landing))
            )
        if far and self._needs_overhaul(problem, start, plan):
            self._overhauls, self._owes_overhaul = self._overhauls + 1, False
            plan = _steadier(problem, plan, best_of(problem, _attempt(problem, effort=1)))
        return plan

    def _needs_overhaul(self, problem: Problem, start: Plan, plan: Plan) -> bool:
        """By the clock, or since a step's hasty repair has made a long leg's plan much costlier."""
        is_spoilt = problem.k_f * problem.ts > SHORT_LEG and plan.cost - start.cost > _SPOILT * abs(start.cost)
        self._owes_overhaul |= is_spoilt or problem.k % _OVERHAUL == _FIRST_OVERHAUL
        return self._owes_overhaul and self._overhauls < _ration(problem)


def _ration(problem: Problem) -> int:
    """How many overhauls a run may have had by this step."""
    return _EARLY_OVERHAULS + problem.k // _RATION


def _steadier(problem: Problem, plan: Plan, fresh: Plan) -> Plan:
    """Advice that is already given has a value of its own, so a fresh plan must be clearly better."""
    sudden = fresh.modes[0] not in (plan.modes[0], problem.history.mode)
    handicap = problem.change_price * (_SUDDEN_HANDICAP if sudden else _HANDICAP)
    *faults, merit = fresh.rank(problem)
    return fresh if (*faults, merit + handicap) < plan.rank(problem) else plan


def _step_beam(problem: Problem) -> Ints | None:
    return beam_search(problem, tables_for(problem, fine=False), _STEP_BEAM * problem.step_share)


def _will_do(problem: Problem, plan: Plan, effort: int) -> bool:
    """A relaxed goal is content with a miss, so only a hard one is worth the greatest effort."""
    if plan.arrives(problem):
        return effort > 1 or not (plan.restarts or (problem.leg.passing and _crawling(plan) > _CRAWLING_SECONDS))
    if problem.goal.hard or not plan.admissible:
        return False
    near = _SECOND_LATE if problem.goal.growth else _FAR_MISS
    return effort > 1 or (math.isfinite(problem.goal.omega) and plan.distance <= near)


def _rank_with_crawling(problem: Problem, plan: Plan) -> tuple[float, ...]:
    """Of plans that are about as good, a driver would rather not follow one that crawls for minutes."""
    *faults, merit = plan.rank(problem)
    return *faults, merit + problem.change_price * _crawling(plan) / _CRAWLING_SECONDS


def _never_departs(plan: Plan) -> bool:
    """Every way of starting breaks a rule or a limit, which no greater effort will change."""
    return plan.admissible and not plan.speed.any()


def _is_only_late(problem: Problem, plan: Plan) -> bool:
    """Still braking at the deadline, or far short, with nothing else wrong.

    More of the same work seldom repairs that.
    """
    is_plain = plan.admissible and not (plan.restarts or problem.leg.passing or problem.additions)
    is_late = plan.speed[-1] > problem.terminal.speed_tolerance or plan.distance > _SECOND_LATE
    return is_plain and is_late and not plan.arrives(problem)


def _is_nearer(plan: Plan, other: Plan) -> bool:
    return plan.distance < _CLEARLY_NEARER * other.distance


def _crawling(plan: Plan) -> float:
    return np.count_nonzero((plan.speed > 0) & (plan.speed < _WALKING)) * plan.ts


def _is_smooth(problem: Problem, plan: Plan) -> bool:
    """Whether the tables led to a plan that a guide is unlikely to beat."""
    return _will_do(problem, plan, 1) and not plan.restarts and not problem.leg.passing


def _guided_attempt(problem: Problem, effort: int) -> list[Plan]:
    """Beams that stay near a continuous run, each with the walks that retime its plan."""
    found, work, threshold = [], _walk_work(problem, effort), _THRESHOLDS[0] * problem.energy_scale
    price = max(time_price(problem), _LEAST_PRICE * problem.energy_scale / problem.fastest.duration)
    for run in (first_guess(problem), steady_run(problem)):
        for seed, (strictness, alone) in enumerate(_GUIDANCE):
            guide = guide_from(problem, run, strictness)
            modes = beam_search(
                problem, tables_for(problem), min(_BEAM / 2, _BLOCK_WORK * len(guide)) * effort, guide, alone
            )
            if modes is not None:
                paced = local_search(problem, modes, 2 * work, threshold, time_price=price, seed=seed)
                found += [
                    replay_blocks(problem, candidate)
                    for candidate in (modes, local_search(problem, paced, work, threshold))
                ]
    for seed, share in enumerate(_POLISHING if problem.leg.passing and found else ()):
        best = block_modes(problem, min(found, key=lambda plan: _rank_with_crawling(problem, plan)))
        found.append(
            replay_blocks(
                problem, local_search(problem, best, 4 * work, threshold, time_price=share * price, seed=seed)
            )
        )
    return [without_waiting(problem, plan) for plan in found]


def _walk_work(problem: Problem, effort: int) -> float:
    return effort * min(_LOCAL_SEARCH * max(problem.steps / _WALK_STEPS, 1), _BLOCK_WORK * problem.steps)


def _attempt(problem: Problem, effort: int) -> list[Plan]:
    """One beam, and the walks that retime its plan."""
    blocks, scale = len(problem.edges) - 1, problem.energy_scale
    sparing = _SPARING * effort * scale if effort > 1 and problem.max_changes < blocks else 0.0
    # A handful of blocks can be searched all but exhaustively.
    width = _BEAM * _EFFORTS[-1] if blocks <= FEW_BLOCKS else effort * min(_BEAM, 4 * _BLOCK_WORK * blocks)
    modes = beam_search(replace(problem, change_price=problem.change_price + sparing), tables_for(problem), width)
    candidate = np.full(blocks, FULL_POWER) if modes is None else modes
    work, found = _walk_work(problem, effort), [replay_blocks(problem, candidate)]
    # A short leg has few good plans, far apart, so it gets several walks.
    for seed, threshold in enumerate(_THRESHOLDS if problem.steps * problem.ts <= SHORT_LEG else _THRESHOLDS[:1]):
        walked = local_search(problem, candidate, work, threshold * scale, time_price=time_price(problem), seed=seed)
        found.append(replay_blocks(problem, walked))
    best = best_of(problem, found)
    if not (best.arrives(problem) and math.isinf(problem.goal.omega)):
        found.append(
            replay_blocks(problem, local_search(problem, block_modes(problem, best), work, _THRESHOLDS[0] * scale))
        )
    return [without_waiting(problem, plan) for plan in found]
