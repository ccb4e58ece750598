"""One planned leg of a journey, or a single one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..jit.decorators import Floats
from ..problem.plan import Plan, Trajectory
from ..problem.statement import Problem
from ..rail.envelope import steady_run
from ..rail.leg import Leg
from ..rail.packing import leg_tables
from ..rail.running import obey


@dataclass(frozen=True, eq=False)
class Stage:
    """One leg of a solution."""

    problem: Problem
    plan: Plan
    departure: int = 0  # samples since the start of the journey
    offset: float = 0.0  # metres run before it
    station: str = ""  # at its end, on a journey
    waiting: dict[str, Floats] = field(default_factory=dict)  # the user's states, from the last leg's end to its start

    @property
    def stop_error(self) -> float:
        return float(self.plan.position[-1]) - self.problem.leg.length

    @property
    def steady_kwh(self) -> float:
        """The traction work of holding one speed, in the same running time."""
        problem = self.problem
        return steady_run(problem.leg, problem.end_speeds, problem.k_f * problem.ts).energy_kwh

    @property
    def real_stop_error(self) -> float:
        """That of a train that moves in continuous time, and obeys the plan to the second."""
        leg, plan = self.problem.leg, self.plan
        d = leg_tables(replace(leg, train=leg.train.with_fine_tables()))._replace(ts=float(plan.ts))
        return obey(d, float(plan.position[0]), float(plan.speed[0]), plan.modes, plan.delivered_inputs) - leg.length

    @property
    def notes(self) -> list[str]:
        reason = "no plan was found that keeps the timetable and the rules without"
        return [*self.plan.origin.notes, *(f"{note}: {reason}" for note in standing_notes(self.plan, self.problem.leg))]


def cost_of(stages: list[Stage]) -> float:
    """With what the train draws while it stands between them."""
    first, last = stages[0], stages[-1]
    standing = last.departure - first.departure - sum(len(stage.plan.modes) for stage in stages[:-1])
    return sum(stage.plan.cost for stage in stages) + standing * first.problem.dynamics.idle_cost


def standing_notes(run: Trajectory, leg: Leg, stops: Sequence[float] = ()) -> list[str]:
    halts = [(place, seconds) for place, seconds in run.halts() if place not in stops]
    notes = [f"the train halts for {seconds:g} s at {leg.place(place)}" for place, seconds in halts]
    if run.wait:
        notes.insert(0, f"the train waits {run.wait * run.ts:g} s before it departs")
    return notes
