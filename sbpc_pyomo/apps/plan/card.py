"""A journey's plan on one sheet of paper, for the cab."""

from typing import Any

import numpy as np

from ...journey.stage import Stage
from ...rail.modes import IDLE
from ...report.blocks import Table
from ...report.runs import clock

CARD = "card.html"
_LONG_COAST = 20.0  # seconds, from which a coast before more traction is listed
_HEADER = ("To", "Depart", "Up to (km/h)", "Coast from (km)", "Brake from (km)", "Arrive")


def card_of(result: Any) -> str:
    from ...report.page.rendering import one_sheet

    rows = [_row(stage, leg) for stage, leg in zip(result.stages, result.summary["legs"], strict=True)]
    remark = "Times count from the first departure, and km are the line's. Keep every limit and signal."
    return one_sheet(result.summary["name"], Table("Driver's card", _HEADER, rows, (0,)), remark)


def _row(stage: Stage, figures: dict[str, Any]) -> tuple[str, ...]:
    plan, leg = stage.plan, stage.problem.leg
    inputs = plan.delivered_inputs[: min(np.flatnonzero(plan.speed).max(initial=0) + 1, len(plan.modes))]
    coasts, brakes = (int(np.flatnonzero(inputs > least).max(initial=-1)) + 1 for least in (IDLE, -IDLE))

    def km(step: int) -> str:
        return f"{leg.track.mileage(leg.origin + leg.direction * plan.position[step]) / 1000:.2f}"

    spells = np.flatnonzero(np.diff(np.abs(inputs[:coasts]) <= IDLE, prepend=False, append=False)).reshape(-1, 2)
    earlier = [f"{km(first)} to {km(end)}" for first, end in spells if (end - first) * plan.ts >= _LONG_COAST]
    coast = ", ".join([*earlier, *[km(coasts)] * (coasts < brakes)]) or "–"
    times = clock(round(figures["departure_s"])), clock(round(figures["arrival_s"]))
    return stage.station, times[0], f"{3.6 * plan.speed.max():.0f}", coast, km(brakes), times[1]
