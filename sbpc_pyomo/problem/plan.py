"""A plan, which is always the exact replay of its inputs and never a solver's own figures."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..jit.decorators import Floats, Ints
from ..rail.dynamics import Sampling
from ..rail.modes import BRAKE, NO_MODE
from ..rail.train import JOULES_PER_KWH
from .statement import LOW_RELEASE_CHANGES, LOW_RELEASE_SPEED, History, Problem, State, terminal_distance
from .user_model.additions import Verdict

_OVERSPEED_WEIGHT = 100.0  # 1 m/s over a limit is as bad as this many broken rules, or seconds outside a window


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples from step k on. The inputs and forces of the last sample are zero."""

    k: int
    sampling: Sampling
    table: Floats  # a row for each field of `Step`
    modes: Ints  # one for each step; NO_MODE for continuous input

    @property
    def ts(self) -> float:
        return self.sampling.ts

    @property
    def position(self) -> Floats:
        return self.table[0]

    @property
    def speed(self) -> Floats:
        return self.table[1]

    @property
    def inputs(self) -> Floats:
        return self.table[2]

    @property
    def traction(self) -> Floats:
        return self.table[3]

    @property
    def braking(self) -> Floats:
        return self.table[4]

    @property
    def regenerating(self) -> Floats:
        return self.table[5]

    def state(self, sample: int) -> State:
        """At a sample that is counted from its first."""
        return State(float(self.position[sample]), float(self.speed[sample]), self.k + sample)

    @property
    def cost(self) -> float:
        """The objective, in kWh."""
        return float(self.table[6].sum())

    @property
    def time(self) -> Floats:
        return np.arange(self.k, self.k + self.table.shape[1], dtype=float) * self.ts

    @property
    def mode_changes(self) -> int:
        return int(np.count_nonzero(np.diff(self.modes)))

    @property
    def energy_kwh(self) -> float:
        """Traction work at the wheel."""
        return self._work(self.traction)

    @property
    def delivered_inputs(self) -> Floats:
        """With no traction asked for where there is none to have, as in a neutral section."""
        return np.where((self.inputs > 0) & (self.traction == 0), 0.0, self.inputs)

    @property
    def wait(self) -> int:
        """The samples for which it stands before it first moves."""
        return max(int(np.argmax(self.speed > 0)) - 1, 0)

    @property
    def halt_time(self) -> float:
        """The time of the first sample after its last move."""
        return float(self.time[np.flatnonzero(self.speed > 0).max(initial=0)]) + self.ts

    def halts(self) -> list[tuple[float, float]]:
        """The place and the seconds of each halt between its first move and its last."""
        moving = np.flatnonzero(self.speed > 0)
        before = moving[:-1][np.diff(moving) > 1]
        after = moving[1:][np.diff(moving) > 1]
        return [(float(self.position[a + 1]), float(b - a - 1) * self.ts) for a, b in zip(before, after, strict=True)]

    @property
    def travel(self) -> Floats:
        """The distance over which each step's forces do their work."""
        if self.sampling.accurate:
            return np.diff(self.position)
        return (self.speed[:-1] + self.speed[1:]) * self.ts / 2

    def _work(self, force: Floats) -> float:
        return float((force[:-1] * self.travel).sum()) / JOULES_PER_KWH


@dataclass(frozen=True)
class Origin:
    """How a plan was made, and what was proved on the way."""

    method: str = ""
    solver: str | None = None
    notes: tuple[str, ...] = ()
    relaxation: float | None = None  # a local optimum
    bound: float | None = None  # proved
    optimal: bool = False  # proved
    start_cost: float | None = None  # of the plan that the solver was given
    unanswered: str = ""  # why the solver gave no answer at all, so that the plan is its start
    found_by: str = ""  # where that was not the method itself
    proved_by: str = ""  # the bound, or the optimum
    step_bound: float | None = None  # proved in a closed loop, on the cost with all its prices


@dataclass(frozen=True, eq=False)
class Plan(Trajectory):
    distance: float  # Δ at k_f
    overspeed: float
    window_miss: float
    rule_breaks: int  # of the blocks, the dwell and the number of changes; and steps whose mode cannot be followed
    restarts: int  # after waiting at the origin, or halting on the way
    origin: Origin = Origin()
    added: Verdict | None = None  # by the user's constraints and objective
    charge: Floats | None = None  # of a battery, at each sample
    shortfall: float = 0.0  # kWh by which that is under its floor, or under what later legs need

    @property
    def cost(self) -> float:
        return super().cost + (self.added.extra if self.added else 0.0)

    @property
    def breach(self) -> float:
        return self.added.breach if self.added else 0.0

    @property
    def states(self) -> dict[str, Floats]:
        """The user's own, at each sample."""
        return self.added.states if self.added else {}

    @property
    def admissible(self) -> bool:
        """Whether it keeps every constraint but the terminal one."""
        return self.faults == 0 and math.isfinite(self.cost)

    @property
    def faults(self) -> float:
        """How badly it breaks them, for choosing among plans that all do."""
        return _OVERSPEED_WEIGHT * self.overspeed + self.window_miss + self.rule_breaks + self.breach + self.shortfall

    def arrives(self, problem: Problem) -> bool:
        return self.admissible and not problem.goal.excess(self.distance, problem.tolerance)

    def is_valid(self, problem: Problem) -> bool:
        return self.arrives(problem) if problem.goal.hard else self.admissible

    def rank(self, problem: Problem) -> tuple[float, ...]:
        """Lower is better. Mode changes and restarts count at their price."""
        cost = self.priced(problem) + problem.restart_price * self.restarts
        distance = terminal_distance(problem.terminal, self.table[0, -1], self.table[1, -1])
        return self.faults, *problem.goal.rank(cost, distance, problem.tolerance)

    def low_releases(self, history: History) -> int:
        """How often the brake is released at a crawl."""
        releases = (np.append(history.mode, self.modes[:-1]) == BRAKE) & (self.modes != BRAKE)
        return int(np.count_nonzero(releases & (self.speed[:-1] < LOW_RELEASE_SPEED)))

    def posed_in(self, problem: Problem) -> Problem:
        """The problem with this plan's values for the user's variables."""
        return problem.with_values(self.added.own) if self.added else problem

    def priced(self, problem: Problem) -> float:
        """The cost, with the changes of mode at their price."""
        changes = count_changes(problem.history, self.modes) + LOW_RELEASE_CHANGES * self.low_releases(problem.history)
        return self.cost + problem.change_price * changes

    def made_by(self, origin: Origin) -> "Plan":
        return replace(self, origin=origin)

    def noting(self, *notes: str) -> "Plan":
        return self.made_by(replace(self.origin, notes=self.origin.notes + notes))


def lasting_until(plan: Plan, k_f: int) -> Plan:
    """A plan cut short, or standing at its end with the brake on, for a deadline that has moved a little."""
    steps, more = k_f - plan.k, k_f - plan.k - len(plan.modes)
    if more <= 0:
        return replace(plan, table=plan.table[:, : steps + 1], modes=plan.modes[:steps]) if more else plan
    table = np.pad(plan.table, ((0, 0), (0, more)), "edge")
    table[2, -more - 1 : -1] = -1.0
    return replace(
        plan, table=table, modes=np.append(plan.modes, np.full(more, NO_MODE if plan.modes[0] == NO_MODE else BRAKE))
    )


def block_modes(problem: Problem, plan: Trajectory) -> Ints:
    return plan.modes[problem.edges[:-1] - plan.k]


def count_changes(history: History, modes: Ints) -> int:
    later = int(np.count_nonzero(modes[1:] != modes[:-1]))
    return later if history.mode in (NO_MODE, modes[0]) else later + 1
