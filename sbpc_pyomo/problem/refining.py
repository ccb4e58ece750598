"""The blocking of a leg. `refined` gets its short blocks where timing matters."""

from dataclasses import replace

import numpy as np

from ..rail.envelope import FlatOut
from ..rail.leg import Leg
from .blocking import Blocking
from .statement import Problem

SHORT_LEG = 400.0  # seconds: up to here a second matters everywhere, and is cheap enough to search everywhere
_MOST_BLOCKS = 800
# Where `refined` has short blocks on a longer leg. Wider spans save a little energy, and take longer to search.
_START_SECONDS = 60.0
_APPROACH_SECONDS = 45.0  # before the last braking
_SLACK_SECONDS, _SLACK_SHARE = 10.0, 1 / 8  # on each side of a change of limit: so much, and this share of the slack
_BRAKING_PACE, _PULLING_PACE = 2.0, 3.0  # seconds for each m/s by which a limit falls, or rises


def make_blocking(scheme: str, length: int, leg: Leg, fastest: FlatOut, ts: float, k_f: int) -> Blocking:
    if scheme != "refined":
        return Blocking(scheme, length)
    short, duration = min(max(round(1 / ts), 1), length), k_f * ts
    if duration <= SHORT_LEG or leg.passing:
        # Finer samples give finer decisions too, as far as a search can take them.
        short = next((part for part in range(1, short) if short % part == 0 and k_f <= _MOST_BLOCKS * part), short)
        return Blocking(scheme, length, short, ((0, k_f),))
    stretch, slack = duration / fastest.duration, max(duration - fastest.duration, 0.0)
    rises = np.flatnonzero(np.diff(fastest.speed) >= 0)
    last_braking = fastest.duration - fastest.time[rises.max(initial=0)]
    spans = [(0.0, _START_SECONDS), (duration - last_braking - _APPROACH_SECONDS, duration)]
    for place, before, after in zip(*leg.limit_changes(), strict=True):
        # The plan passes somewhere between flat-out timing and an even stretch of it.
        passed, leeway = fastest.time_at(place), _SLACK_SECONDS + _SLACK_SHARE * slack
        lead, lag = _BRAKING_PACE * max(before - after, 0.0), _PULLING_PACE * max(after - before, 0.0)
        spans.append((passed * (1 + stretch) / 2 - lead - leeway, passed * stretch + lag + leeway))
    return Blocking(scheme, length, short, tuple((int(first / ts), int(last / ts)) for first, last in spans))


def with_deadline(problem: Problem, k_f: int) -> Problem:
    if k_f == problem.k_f:
        return problem
    scheme, length = problem.blocking.scheme, problem.blocking.length
    return replace(
        problem, k_f=k_f, blocking=make_blocking(scheme, length, problem.leg, problem.fastest, problem.ts, k_f)
    )
