"""What a step answers."""

from dataclasses import dataclass

from ...problem.plan import Plan
from ..strategies import Status


@dataclass(frozen=True)
class Advice:
    """One step's answer."""

    input: float  # u, from -1 to 1
    mode: str | None  # None for continuous input
    status: Status
    gamma: float  # the terminal distance of the plan, in metres
    cost_to_go: float  # kWh
    delay: float  # seconds by which the deadline has had to be moved
    next_mode: str | None  # the plan's next change of mode,
    next_in: float | None  # and the seconds until it
    seconds: float  # that this step took
    note: str = ""


def next_change(plan: Plan | None, names: tuple[str, ...]) -> tuple[str, float] | tuple[None, None]:
    """The plan's next mode, and the seconds until it."""
    later = int((plan.modes != plan.modes[0]).argmax()) if plan else 0
    if plan is None or not later:
        return None, None
    return names[plan.modes[later]], later * plan.ts
