"""The range of a saving, over everything that is not known.

Each source of doubt is moved to its ends. The driven energy is worked out again for the same speeds. The plan's follows
from its sensitivities where the doubt is small, and from a new plan where it is not. The sources are independent, so
their effects add in quadrature.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...jit.decorators import Floats
from ...planners.switching_curve.price_search import Guess
from ...planners.switching_curve.sensitivity import Sensitivity
from ...rail.dynamics import NOMINAL
from ...rail.leg import Leg
from ...rail.powertrain import running_resistance
from ...rail.train import GRAVITY, JOULES_PER_KWH, ForceTable, Train
from .recorded.driven_limits import with_ordered_slowings
from .recorded.plausibility import greatest_traction
from .recorded.reconstruction import Motion
from .recorded.tuning import RANGE as TUNING
from .recording import Part
from .replanning import planned_energy

# With what would remove each doubt.
SOURCES = {
    "resistance": "a train that `sbpc fit` has fitted, and a lower --resistance-uncertainty",
    "mass": "the train's load, and a lower --mass-uncertainty",
    "gradients": "heights, by --elevation or --track",
    "log": "a log with a measured speed",
    "train": "the real train, by --train",
    "limits": "the limits that held, temporary ones too, by --osm or --track",
    "gaps": "a log of whole legs, with no gap",
}
_ENDS, _CASES = np.array([-1.0, 1.0]), 4  # the most that a source has


class Uncertainty(NamedTuple):
    """As shares."""

    mass: float  # which here stands for the traction for each tonne
    resistance: float  # for each tonne
    is_stand_in: bool = False  # the train is only of about the right kind


def end_speeds(part: Part) -> Floats:
    return np.where(np.array(part.placed.movement.standing) > 0, 0.0, part.motion.speed[[0, -1]])


def as_shown(train: Train, motion: Motion, added: Floats | float = 0.0) -> Train:
    """With no more force, power and speed than a run shows, if the resistance were greater by so much."""
    force, power = (train.inertia * (1 + TUNING.seen_traction) * most for most in greatest_traction(motion, added))
    top = min(train.max_speed, (1 + TUNING.seen_traction) * float(motion.speed.max()))
    return replace(train, traction=ForceTable.from_limits(force, power, top), handles=(), max_speed=top)


def energies_in_doubt(part: Part, leg: Leg, found: Sensitivity | None, traction: float, doubt: Uncertainty) -> Floats:
    """By source and case, the driven and the advised energy. The first row has nothing moved."""
    cases = _Cases(part, found.problem.leg if found else leg, found)
    by_source = {
        "resistance": [] if doubt.is_stand_in else [cases.nearby(end * doubt.resistance) for end in _ENDS],
        "mass": [] if doubt.is_stand_in else cases.of_mass(doubt.mass, traction),
        "gradients": cases.of_gradients(),
        "log": cases.of_log(),
        "train": [cases.of_train(leg.train, factor) for factor in TUNING.stand_in] if doubt.is_stand_in else [],
        "limits": cases.of_limits(),
        "gaps": cases.of_gaps(),
    }
    rows = [[], *(by_source[source] for source in SOURCES)]
    return np.array([[*row, *[cases.nominal] * (_CASES - len(row))] for row in rows])


class _Cases:
    def __init__(self, part: Part, leg: Leg, found: Sensitivity | None) -> None:
        self._part, self._leg, self._found = part, leg, found
        self._to_kwh, self._time_price = leg.train.inertia / JOULES_PER_KWH, found.time_price if found else 0.0
        self.nominal = self.nearby()

    def nearby(self, resistance: float = 0.0, hills: float = 0.0) -> Floats:
        """With a share more resistance, and so many standard deviations of hills."""
        (placed, motion), found = self._part, self._found
        wave = 2 * np.pi / min(motion.distance, TUNING.hill_length)
        slope = np.sqrt(2) * GRAVITY * placed.line.gradient_sd

        def added(position: Floats, speed: Floats) -> Floats:
            return resistance * self._running(speed) + hills * slope * np.sin(wave * position[1:])

        driven = motion.traction_work(added(motion.position, motion.speed)) * self._to_kwh
        if found is None:
            return np.array([driven, driven])
        more = (found.costate * added(*found.plan.table[:2])) @ found.plan.travel
        return np.array([driven, found.plan.energy_kwh + self._to_kwh * more])

    def of_mass(self, doubt: float, traction: float) -> list[Floats]:
        """A heavier train has less traction for each tonne, but not much less than it was seen to have."""
        share, cost, nominal = min(max(1 / (1 + doubt), traction - TUNING.seen_traction), 1.0), 0.0, self.nominal
        if self._found and share < 1:
            usual = self._found.problem.parameters
            weaker = replace(usual, traction_gain=share * usual.traction_gain)
            if self._found.problem.terminal.speed:  # a rough plan would miss it
                energy = planned_energy(self._part, self._leg, weaker, self._found.guess)
            else:
                energy = self._found.energy_with(weaker)
            cost = float(np.clip(energy, nominal[1], nominal.max()) - nominal[1])
        return [nominal + np.array([0.0, more]) for more in (-cost, cost)]

    def of_gradients(self) -> list[Floats]:
        (placed, motion), leg = self._part, self._leg
        # Some unknown hill makes any driving the best there is.
        explained = self.nominal + np.array([0.0, placed.without_heights * np.ptp(self.nominal)])
        cases = [*(self.nearby(hills=end) for end in _ENDS), explained]
        if placed.line.close_gradients:
            other = replace(leg, track=replace(leg.track, gradients=placed.line.close_gradients))
            added = np.diff(other.track_work(motion.position) - leg.track_work(motion.position))
            cases.append(self._planned(other, added / np.maximum(motion.travel, 1e-6) / leg.train.inertia))
        return cases

    def of_log(self) -> list[Floats]:
        noise, seconds = TUNING.with_speed if self._part.placed.movement.ride.has_speed else TUNING.without_speed
        return [self.nominal + end * np.array([noise * self.nominal[0], -seconds * self._time_price]) for end in _ENDS]

    def of_train(self, train: Train, factor: float) -> Floats:
        """With so many times the resistance. Unless that is less, it is longer, and can do only what the log shows."""
        motion = self._part.motion
        (a, b, c), added = (factor * part for part in train.davis), (factor - 1) * self._running(motion.speed)
        other = replace(train if factor < 1 else as_shown(train, motion, added), davis=(a, b, c))
        other = replace(other, length=train.length * (1.0 if factor < 1 else TUNING.longer))
        return self._planned(replace(self._leg, train=other), added)

    def of_limits(self) -> list[Floats]:
        """Known limits may lack a slowing that was ordered. Where none are known, the driver may have had none."""
        (placed, motion), leg = self._part, self._leg
        if placed.has_limits:
            ordered = with_ordered_slowings(leg, motion)
            return [] if ordered is leg else [self._planned(ordered)]
        highest = ((leg.track.limits[0][0], TUNING.higher_limit * float(motion.speed.max())),)
        return [self._planned(replace(leg, track=replace(leg.track, limits=highest)))]

    def of_gaps(self) -> list[Floats]:
        """What the dropouts may hide, and the parts of the leg before and after the log."""
        (placed, motion), (gained, lost) = self._part, self._to_kwh * end_speeds(self._part) ** 2 / 2
        dropouts = placed.movement.dropouts
        ways = np.diff(np.interp(dropouts, motion.time, motion.position))
        hides_an_end = np.interp(dropouts, motion.time, motion.speed).min(axis=1) < TUNING.near_rest
        hidden = TUNING.gap_traction * self._to_kwh * float(np.linalg.norm(ways))
        seconds = TUNING.gap_time * float(np.diff(dropouts)[hides_an_end].sum())
        doubt, unseen = np.array([hidden, -seconds * self._time_price]), TUNING.unseen_end * max(gained, lost)
        return [self.nominal + gained - doubt, self.nominal + gained + doubt - np.array([0.0, unseen])]

    def _running(self, speed: Floats) -> Floats:
        train = self._leg.train
        return running_resistance(train.davis, (speed[1:] + speed[:-1]) / 2, 0.0) / train.inertia

    def _planned(self, leg: Leg, added: Floats | float = 0.0) -> Floats:
        """On another leg, whose resistance along the driven run is greater by so much."""
        driven, found = self._part.motion.traction_work(added) * self._to_kwh, self._found
        start = (found.problem.parameters, found.guess) if found else (NOMINAL, Guess())
        return np.array([driven, min(planned_energy(self._part, leg, *start), driven)])


def with_unseen(energies: Floats, share: float) -> Floats:
    """With stretches that were left out, whose energy is about this share of the rest."""
    found, unseen = energies.copy(), share * energies[0, 0, 0]
    loss = max(TUNING.unseen_loss, 1.5 * (1 - energies[0, 0, 1] / max(energies[0, 0, 0], 1e-9)))
    found[1 + list(SOURCES).index("gaps"), :2] += unseen * np.array([[1, 1], [1, 1 - min(loss, 1)]])
    return found


def effects(energies: Floats) -> Floats:
    """By how many points each source can lower the saving, and raise it."""
    savings = 100 * (1 - energies[..., 1] / np.maximum(energies[..., 0], 1e-9)).clip(-1, 1)
    moves = savings[1:] - savings[0]
    found = np.column_stack([-moves.min(axis=1), moves.max(axis=1)]).clip(min=0)
    # Any error in a gradient reads as traction, so the true saving may be lower by what a further one adds.
    hills = list(SOURCES).index("gradients")
    found[hills] = np.maximum(found[hills], np.abs(moves[hills, :2]).max())
    found[list(SOURCES).index("train")] *= TUNING.beyond_cases
    return found


def saving_range(saving: float, energies: Floats) -> list[float] | None:
    """None if it is too wide to say anything."""
    down, up = np.linalg.norm(effects(energies), axis=0).tolist()
    low, high = max(saving - down, 0.0), min(saving + up, 100.0)
    return [low, high] if high - low <= TUNING.widest else None
