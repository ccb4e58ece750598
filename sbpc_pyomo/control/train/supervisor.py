"""The supervisor, which says what the train is doing. Only a running train needs a plan."""

from enum import Enum, auto

from ...problem.statement import Problem
from .arrival import NEAR, has_arrived, is_stranded
from .forecast import Forecast
from .tuning import FILTER


class Phase(Enum):
    RUNNING = auto()
    STOPPING = auto()  # in the final braking for the stop, or for a signal at danger
    STANDING = auto()  # there
    TOO_FAST = auto()  # even full braking will not keep the next limit, the stop or a signal
    STRANDED = auto()  # at rest in a neutral section


def next_phase(phase: Phase, problem: Problem, forecast: Forecast, signal: float | None) -> Phase:
    """`signal` is the place of a signal at danger before the stop. The safety filter begins `STOPPING` itself."""
    estimate, terminal, soonest = forecast.estimate, problem.terminal, forecast.soonest_stop
    is_stopping = phase in (Phase.STOPPING, Phase.STANDING, Phase.TOO_FAST)
    if estimate.is_at_rest:
        if is_stranded(problem, estimate.position, 0.0):
            return Phase.STRANDED
        is_there = signal is not None or has_arrived(problem, estimate.position, 0.0)
        return Phase.STANDING if is_stopping and is_there else Phase.RUNNING
    furthest = terminal.position + terminal.position_tolerance + NEAR if signal is None else signal
    overruns = soonest.place > furthest and not (terminal.speed and signal is None)
    if overruns or soonest.overspeed > FILTER.too_fast:
        return Phase.TOO_FAST
    if phase in (Phase.STOPPING, Phase.STANDING) and signal is None:
        # On a rise, a train may fall short even without its brake.
        nearest = terminal.position - terminal.position_tolerance - NEAR
        return (
            Phase.RUNNING
            if forecast.ending([(0.0, forecast.coasting)], beyond=nearest).place < nearest
            else Phase.STOPPING
        )
    return Phase.STOPPING if phase in (Phase.STOPPING, Phase.STANDING) else Phase.RUNNING
