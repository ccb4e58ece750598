"""Poses a leg's problem, with the defaults that depend on the leg."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..rail.envelope import flat_out
from ..rail.leg import Leg
from .refining import make_blocking
from .statement import CALM_DWELL, FEW_BLOCKS, UNLIMITED, Problem, State, Terminal, sample_count, samples_covering

MODE_BOX = (1.0, 0.3)  # m, m/s
BLOCK_SECONDS = 4.0
CALM_PRICE = 1e-3  # of the energy scale, for each change
MOST_STEPS = 200_000
_ROUNDING = 0.05  # m/s: what giving a speed to one decimal may add


@dataclass(frozen=True)
class ProblemOptions:
    """What the problems of all legs share. None leaves a value to its default."""

    ts: float = 1.0
    discrete: bool = True
    accurate: bool = True
    graded: bool = False
    objective: str = "traction"
    blocking: str = "refined"
    block: int | None = None
    min_dwell: float | None = None  # seconds
    max_changes: int | None = None
    change_price: float | None = None
    stop_tolerance: float | None = None
    speed_tolerance: float | None = None
    supplement: float | None = None  # per cent, if the time is one over the minimum

    @property
    def terminal_box(self) -> tuple[float, float]:
        metres, speed = MODE_BOX if self.discrete else (0.0, 0.0)
        return (
            metres if self.stop_tolerance is None else self.stop_tolerance,
            speed if self.speed_tolerance is None else self.speed_tolerance,
        )


def as_meant(leg: Leg, distance: float, speed: float) -> float:
    """A speed that is the limit there but for rounding, such as 27.78 m/s for 100 km/h, stands for that limit."""
    limit = float(leg.section_at(np.array([distance - 1e-6, distance]))["limit"].min())
    return limit if limit < speed <= limit + _ROUNDING else speed


def make_problem(
    leg: Leg, seconds: float, speeds: tuple[float, float], options: ProblemOptions, in_loop: bool = False
) -> Problem:
    """A plan must end sooner by the delay of the train's drive. A closed loop allows for that itself."""
    ts, speeds = options.ts, (as_meant(leg, 0.0, speeds[0]), as_meant(leg, leg.length, speeds[1]))
    k_f = sample_count(seconds - (0.0 if in_loop else leg.train.start_delay), ts)
    if options.supplement is not None:
        k_f = max(k_f, 2)  # which may grow further, to the first time that has a plan
    if k_f > MOST_STEPS:
        raise InputError(
            f"{seconds:g} s at --ts {ts:g} is {k_f:,} steps, and the limit is {MOST_STEPS:,}. Use a longer --ts."
        )
    if k_f < 2:
        raise InputError(f"{seconds:g} s at --ts {ts:g} is fewer than two steps. Use a shorter --ts.")
    length = options.block or max(round(BLOCK_SECONDS / ts), 1)
    problem = Problem(
        leg=leg,
        ts=ts,
        k_f=k_f,
        terminal=Terminal(leg.length, speeds[1], *options.terminal_box),
        blocking=make_blocking(options.blocking, length, leg, flat_out(leg, *speeds), ts, k_f),
        discrete=options.discrete,
        accurate=options.accurate,
        graded=options.discrete and options.graded and not speeds[1],
        objective=options.objective,
        start=State(speed=speeds[0], charge=leg.train.battery.first_charge if leg.train.battery else 0.0),
        end_speeds=speeds,
        supplement=options.supplement,
        own_dwell=options.min_dwell,
    )
    return with_mode_rules(problem, options, calm=len(problem.edges) - 1 > FEW_BLOCKS)


def with_mode_rules(problem: Problem, options: ProblemOptions, calm: bool) -> Problem:
    """`calm` turns on the default dwell and price."""
    if not problem.discrete:
        return problem
    dwell, price = (CALM_DWELL, CALM_PRICE * problem.energy_scale) if calm else (0.0, 0.0)
    if options.min_dwell is not None:
        dwell = options.min_dwell
    if options.change_price is not None:
        price = options.change_price
    return replace(
        problem,
        min_dwell=max(samples_covering(dwell, problem.ts), 1),
        max_changes=UNLIMITED if options.max_changes is None else options.max_changes,
        change_price=price,
    )
