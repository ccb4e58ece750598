"""The margins with which a disturbed train is planned. A reserve of zero turns them all off.

A plan that ends on full braking has nothing left if the brake proves weak, so plans leave a reserve. Reserve that
is not needed leaves the train short of its stop. With modes it must then ease the brake for a moment, which takes
time, so plans also aim a little early, and give that time back as the train lands.
"""

from dataclasses import replace

from ..formats.settings import Settings
from ..formulation.goal import Goal
from ..formulation.plan import Plan
from ..formulation.problem import Problem, samples_covering
from ..rail.modes import BRAKE, CRUISE

SPARE_SECONDS = 3.0
LANDING_DWELL = 2.0  # seconds; the default dwell gives way to this for the final braking,
LAST_SECONDS, LAST_MISS = 12.0, 0.3  # and to one second if, this near the end, a plan still misses by this much
# In per cent: the least, and for each unit of the disturbance bound. A continuous controller spends its reserve
# on each step's noise; with modes only what the noise adds up to matters, and unused reserve is a nuisance.
_RESERVES = {"modes": (5.0, 50.0), "continuous": (8.0, 120.0)}
_LAST_SPARE = (1.0, 8.0)  # the spare seconds that are kept during the final braking, and until how long before the end
_LONGEST_BRAKING = 150.0  # seconds


def reserve_for(settings: Settings) -> float:
    """A share of the braking. By default it is sized for the disturbance and the loss that the settings declare."""
    least, per_disturbance = _RESERVES[settings.inputs]
    usual = min(max(least, per_disturbance * settings.disturbance) + settings.brake_loss, 80.0)
    return (usual if settings.reserve is None else settings.reserve) / 100


def spare_samples(problem: Problem, k: int, seconds: float, most: int) -> int:
    """How early to aim, in whole blocks so that the blocks still nest."""
    if not problem.discrete or problem.terminal.speed:
        return 0
    choices = problem.k_f - problem.blocking.edges(k, problem.k_f)
    return int(choices[choices <= min(samples_covering(seconds, problem.ts), most)].max(initial=0))


def landing_spare(problem: Problem, k: int, spare: int) -> int:
    seconds, until = _LAST_SPARE
    return spare_samples(
        problem, k, seconds * ((problem.k_f - k) * problem.ts > until), min(spare, problem.k_f - k - 1)
    )


def is_landing(plan: Plan, k: int) -> bool:
    """Whether the final braking is about to begin: from then on the plan mostly brakes, and never pulls."""
    left = plan.modes[k - plan.k :]
    if len(left) * plan.ts <= _LAST_SPARE[1] or len(left) <= 1:
        return True
    soon = BRAKE in left[:2] and len(left) * plan.ts < _LONGEST_BRAKING
    return bool(soon and (left >= CRUISE).all() and (left == BRAKE).mean() > 0.5)


def aim_at_middle(problem: Problem, time_price: float) -> Problem:
    """The problem with a steep price on the distance from the middle of the box, in place of distance first.

    A disturbance will undo any exact landing, so one is not worth any amount of energy and changes.
    """
    box, landing = problem.terminal, problem.spare * problem.ts <= _LAST_SPARE[0]
    middle = box._replace(
        position=box.position + 0.2 * box.position_tolerance,  # unused reserve will leave the train a little short
        position_tolerance=0.5 * box.position_tolerance,
        speed_tolerance=box.speed_tolerance if box.speed else 0.0,
    )
    # Each step may find a new reason for a change, so changes cost double, and a metre is worth 1 to 3 of them.
    change_price = 2 * problem.change_price
    goal = Goal(max(time_price / 2, (3 if landing else 1) * change_price), hard=False, growth=1.0)
    return replace(problem, terminal=middle, change_price=change_price, goal=goal)
