"""Shares a journey's slack among its legs, for the least energy."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import NoPlanError
from ..planners.base import Countdown
from ..planners.switching_curve.planner import energy_curve
from ..problem.statement import samples_covering
from ..rail.dynamics import NOMINAL, ModelParameters
from ..solvers.discovery import require
from ..solvers.result import Stop
from .timetable import Section, Timetable, advice_on_windows, sampling_margin

Times = list[tuple[int, int]]  # each leg's departure and arrival, in samples
_MARGINS = (1.0, 0.5, 0.0)  # of the usual margin over flat-out timing, tried in turn
# Of a second, in times the most that it can save: after an aim, short of a usual dwell, and beyond a window.
_AIM_PRICE, _DWELL_PRICE, _LATE_PRICE = 2.0, 5.0, 10.0
_HORIZON_LEGS = 5  # that a train under way shares its time among exactly, so that this takes no longer on a long line
_ANY_SUPPLEMENT = 1.1  # a leg's energy curve needs a problem, but does not depend on its time


def shared_times(
    sections: list[Section],
    timetable: Timetable,
    ready: int | None = None,
    parameters: ModelParameters = NOMINAL,
    clock: Countdown | None = None,
) -> Times:
    """Whole-sample times within the windows, with the least estimated energy: a small MILP.

    A train that is under way is `ready` to leave at that step, and is as little late as it can be.
    Raises TimeoutError if the `clock` runs out before there is an answer.
    """
    clock, curves = clock or Countdown(None), []
    for section in sections:
        if clock.left() <= 0:
            raise TimeoutError
        any_time = _ANY_SUPPLEMENT * section.least_time + 2 * timetable.posing.ts
        problem = timetable.leg_problem(section, section.leg, any_time, is_last=True)
        curves.append(energy_curve(replace(problem, parameters=parameters)))
    tries = [(margin, False) for margin in _MARGINS] + ([] if ready is None else [(_MARGINS[1], True)])
    for margin, may_be_late in tries:
        model = _sharing_model(sections, curves, timetable, margin)
        model.departure[0].setlb(ready or 0)
        model.late.setub(None if may_be_late else 0)
        result = require("highs").attach(model).solve(clock.limit())
        if result.stop == Stop.FAILED:
            raise NoPlanError(f"The slack could not be shared: {result.told('highs')}.")
        if result.loaded:
            return [
                (round(model.departure[leg].value), round(model.arrival[leg].value)) for leg in range(len(sections))
            ]
        if result.stop == Stop.LIMIT:
            raise TimeoutError
    raise NoPlanError(
        f"No plan found: the windows leave no room once times are whole samples of {timetable.posing.ts:g} s. "
        + advice_on_windows(timetable, sections)
    )


def notes_on_aims(timetable: Timetable, times: Times) -> list[str]:
    """Where the times use their windows, or cut a dwell."""
    ts, sections = timetable.posing.ts, timetable.sections
    late = [
        (ts * time - point.aim, point.name)
        for section, pair in zip(sections, times, strict=True)
        for point, time in zip((section.departure, section.arrival), pair, strict=True)
        if point.aim is not None and ts * time >= point.aim + ts
    ]
    cut = [
        (ts * (departure - arrival), section.departure.name)
        for section, ((_, arrival), (departure, _)) in zip(sections[1:], pairwise(times), strict=True)
        if ts * (departure - arrival) <= section.departure.usual_dwell - ts
    ]
    notes = ["{} times are later than published, by at most {:g} s at {}".format(len(late), *max(late))] if late else []
    return notes + (
        ["{} dwells are cut to keep the timetable, to {:g} s at {}".format(len(cut), *min(cut))] if cut else []
    )


def with_receding_horizon(
    sections: list[Section], times: Times, timetable: Timetable, ready: int
) -> tuple[list[Section], Times]:
    """The next few legs, with a time by which they must end; and the times of the later ones.

    For those, the slack that `times` gave to each leg is scaled by one factor, as far as the latest arrivals allow.
    """
    if len(sections) <= _HORIZON_LEGS:
        return sections, []
    ts, dwell = timetable.posing.ts, timetable.dwell_steps
    least = np.array([dwell + samples_covering(section.least_time, ts) for section in sections])
    slack = np.cumsum(np.maximum(np.diff([times[0][0] - dwell, *(due for _, due in times)]) - least, 1))
    soonest, latest = ready - dwell + np.cumsum(least), np.array([section.arrival.latest for section in sections]) / ts
    factors = np.minimum.accumulate((np.maximum(latest - soonest, 0) / slack)[::-1])[::-1]
    arrivals = np.floor(soonest + factors * slack + 1e-6).astype(int).tolist()[_HORIZON_LEGS - 1 :]
    *near, last = sections[:_HORIZON_LEGS]
    due = min(max(arrivals[0] * ts, last.arrival.earliest + ts), last.arrival.latest)
    later = [(before + dwell, arrival) for before, arrival in pairwise(arrivals)]
    return [*near, replace(last, arrival=replace(last.arrival, latest=due))], later


def _sharing_model(sections: list[Section], curves: list, timetable: Timetable, margin: float) -> Any:
    import pyomo.environ as pyo

    m, legs, ts = pyo.ConcreteModel("share_slack"), range(len(sections)), timetable.posing.ts
    m.departure, m.arrival = (pyo.Var(legs, domain=pyo.NonNegativeIntegers) for _ in range(2))
    m.energy, m.rules = pyo.Var(legs), pyo.ConstraintList()
    m.passed = pyo.Var([(leg, at) for leg in legs for at in range(len(sections[leg].passing))])
    m.late = pyo.Var([(leg, at) for leg in legs for at in range(len(sections[leg].passing) + 2)], bounds=(0, None))
    m.after_aim, m.dwell_cut = (pyo.Var(index, bounds=(0, None)) for index in (m.late.index_set(), legs))
    for leg, (section, (prices, values)) in enumerate(zip(sections, curves, strict=True)):
        points = (section.departure, *section.passing, section.arrival)
        times = [ts * m.departure[leg], *(m.passed[leg, at] for at in range(len(section.passing))), ts * m.arrival[leg]]
        flat = [section.fastest.time_at(section.distance_to(point)) for point in points]
        for at, (point, time) in enumerate(zip(points, times, strict=True)):
            m.rules.add(time >= max(point.earliest, 0.0) - 1e-7)
            if math.isfinite(point.latest):
                m.rules.add(time <= point.latest + 1e-7 + m.late[leg, at])
            if point.aim is not None:
                m.rules.add(time <= point.aim + 1e-7 + m.after_aim[leg, at])
            if at:
                extra = sampling_margin(flat[at] - flat[at - 1], timetable.posing)
                delay = section.leg.train.start_delay * (at == 1)
                m.rules.add(time - times[at - 1] >= flat[at] - flat[at - 1] + delay + margin * extra)
        m.rules.add(m.arrival[leg] >= m.departure[leg] + 2)
        if leg:
            m.rules.add(m.departure[leg] >= m.arrival[leg - 1] + timetable.dwell_steps)
            m.rules.add(
                ts * (m.departure[leg] - m.arrival[leg - 1]) + m.dwell_cut[leg] >= section.departure.usual_dwell
            )
        for price, value in zip(prices.tolist(), values.tolist(), strict=True):
            m.rules.add(m.energy[leg] >= value - price * (times[-1] - times[0]))
    missed = _AIM_PRICE * sum(m.after_aim.values()) + _DWELL_PRICE * sum(m.dwell_cut.values())
    missed += _LATE_PRICE * sum(m.late.values())
    m.objective = pyo.Objective(expr=sum(m.energy.values()) + max(prices.max() for prices, _ in curves) * missed)
    return m
