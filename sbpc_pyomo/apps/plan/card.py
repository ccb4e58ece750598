"""A journey's plan on one sheet of paper, for the cab."""

from typing import Any

import numpy as np

from ...journey.stage import Stage
from ...rail.modes import IDLE
from ...report.blocks import Table
from ...report.runs import clock

CARD = "card.html"
_HEADER = ("To", "Depart", "Up to (km/h)", "Coast from (km)", "Brake from (km)", "Arrive")


def card_of(result: Any) -> str:
    from ...report.page.rendering import one_sheet

    rows = [_row(stage, leg) for stage, leg in zip(result.stages, result.summary["legs"], strict=True)]
    remark = "Times count from the first departure, and km are the line's. Keep every limit and signal."
    return one_sheet(result.summary["name"], Table("Driver's card", _HEADER, rows, (0,)), remark)


def _row(stage: Stage, figures: dict[str, Any]) -> tuple[str, ...]:
    plan, leg = stage.plan, stage.problem.leg
    inputs = plan.delivered_inputs[: np.flatnonzero(plan.speed).max(initial=0) + 1]
    coasts, brakes = (int(np.flatnonzero(inputs > least).max(initial=-1)) + 1 for least in (IDLE, -IDLE))
    places = (
        leg.track.mileage(leg.origin + leg.direction * plan.position[min(at, len(plan.modes))])
        for at in (coasts, brakes)
    )
    coast, brake = (f"{place / 1000:.2f}" for place in places)
    times = clock(round(figures["departure_s"])), clock(round(figures["arrival_s"]))
    return stage.station, times[0], f"{3.6 * plan.speed.max():.0f}", coast if coasts < brakes else "–", brake, times[1]
