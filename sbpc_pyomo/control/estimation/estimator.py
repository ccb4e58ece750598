"""Learns the train while it runs: its state, its gains, its delays, and how sure all that is."""

import math

import numpy as np

from ...jit.decorators import Floats
from ...rail import drive
from ...rail.drive import OFFSET, POSITION, SCALE, SPEED
from ...rail.modes import CRUISE, NO_MODE
from ...rail.physics import Dynamics, is_accurate
from ...rail.probes import advance, input_of_mode
from ...rail.train import Train
from . import commands
from .estimate import DataSheet, Estimate, Measurement
from .kalman import UNIT, Gaussian, Transition, linearised
from .noise import SensorNoise
from .position_error import with_position_error
from .priors import far_covariance, first_covariance, first_state
from .screening import Innovation, Screen
from .step_check import StepCheck
from .tuning import TUNING, USUAL

_AS_FORESEEN = 1e-5  # m and m/s
_SETTLED = 0.5  # standard deviations: a correction within this needs no new linearisation
_SMALL = 0.01  # nor does one within this, in any unit
_OVERRIDE_SD = 1.0  # of the input, when something else has acted
_PLACE = UNIT[POSITION] + UNIT[OFFSET]  # what the position sensor reads
_PARAMETERS = slice(drive.DISTURBANCE, drive.SIZE)


class Estimator:
    """While every measurement is just as the file foresees, it reports the file and the measurements as they are."""

    def __init__(self, d: Dynamics, train: Train, sheet: DataSheet, learns: bool, has_driver: bool) -> None:
        self.dynamics, self.sheet, self.learns = d, sheet, learns
        self.first = first_state(train, sheet)
        self.prior = first_covariance(self.first, sheet)
        self.noise, self.screen, self.step_check = SensorNoise(sheet), Screen(), StepCheck()
        self.estimate: Estimate | None = None
        learns_reaction = learns and has_driver and not sheet.reaction_time
        unstated = TUNING.unstated_reaction if learns_reaction else 0.0
        self._belief = Gaussian(self.first, self.prior).widened(drive.DELAY, unstated**2)
        self._far, self._commands = far_covariance(self.first), commands.NONE
        self._last: Measurement | None = None
        self._as_foreseen = learns
        self._stalled = 0.0  # seconds for which the train has stood although it should have moved

    def move_on(self, metres: float, seconds: float) -> None:
        """To the next leg, whose distances and times count from so much further on."""
        self._belief = self._belief._replace(mean=self._belief.mean - metres * UNIT[POSITION])
        self._commands = self._commands - seconds * np.eye(4)[drive.TIME]
        if self._last:
            self._last = self._last._replace(time=self._last.time - seconds, position=self._last.position - metres)

    def expect(self, time: float, mode: int, u: float) -> None:
        """Record a command."""
        is_new = not len(self._commands) or self._commands[-1, drive.MODE] != mode
        self._commands = commands.with_command(self._commands, time, mode, u)
        if is_new and mode != NO_MODE:
            self._commands = commands.in_new_mode(self._commands)
            self._belief = self._belief.reset(drive.REACTION, 0.0, self._reaction_sd)

    def observe(self, measured: Measurement, applied: float | None = None, overridden: bool = False) -> Estimate:
        last = self._last
        self.noise.add_speed_reading(measured.speed)
        if last and applied is not None:
            self._commands = commands.as_applied(self._commands, last.time - self.sheet.reaction_time, applied)
        if last is None or (measured.time - last.time > TUNING.longest_gap and _is_whole(measured)):
            self._belief = self._placed(self._belief, measured)
        elif measured.time > last.time:
            self.step_check.add(last, measured)
            self._as_foreseen = self._as_foreseen and self._foresaw(last, measured)
            self._belief = self._filtered(last, measured, overridden).clipped()
        self._last, self.estimate = measured, self._reported(measured)
        longest = self._belief.mean[drive.DELAY] + TUNING.gate * self.estimate.sd(drive.DELAY, drive.REACTION)
        self._commands = commands.since(self._commands, measured.time - longest - self.sheet.reaction_time - 1)
        return self.estimate

    def _reported(self, measured: Measurement) -> Estimate:
        state, covariance = self._belief
        is_at_rest = self._reads_rest(measured) and (state[SPEED] == 0 or self._stalled > 0)
        if self._as_foreseen or not self.learns:
            state = np.append(state[: drive.DISTURBANCE], self.first[_PARAMETERS])
            state[[POSITION, SPEED]] = max(measured.position, 0.0), max(measured.speed, 0.0)
            is_at_rest = state[SPEED] <= (0.0 if self._as_foreseen else TUNING.rest_speed)
        elif math.isnan(measured.speed):
            is_at_rest = state[SPEED] == 0
        reaction_sd = self._reaction_sd if self._commands[:, drive.IS_PRESENT].any() else 0.0
        return Estimate(measured.time, state, covariance, self._commands, self._spread, reaction_sd, bool(is_at_rest))

    @property
    def _reaction_sd(self) -> float:
        """Unless the driver's reaction was stated, any delay beyond the stated ones is taken to be that."""
        unstated = max(float(self._belief.mean[drive.DELAY] - self.first[drive.DELAY]) - USUAL.delay, 0.0)
        return TUNING.reaction * (self.sheet.reaction_time or unstated)

    @property
    def _spread(self) -> float:
        """Of the noise on the input, as declared."""
        return self.sheet.disturbance / math.sqrt(3)

    def _foresaw(self, last: Measurement, measured: Measurement) -> bool:
        d, position, speed = self.dynamics, max(last.position, 0.0), max(last.speed, 0.0)
        has_delays = self.first[[drive.DELAY, drive.RAMP, drive.BRAKE_LAG]].any()
        if has_delays or not len(self._commands) or not math.isclose(measured.time - last.time, d.ts):
            return False
        mode, u = self._commands[-1, [drive.MODE, drive.INPUT]]
        step = advance(d, position, speed, input_of_mode(d, position, speed, int(CRUISE)) if mode == CRUISE else u)
        return abs(step.position - measured.position) + abs(step.speed - measured.speed) < _AS_FORESEEN

    def _reads_rest(self, measured: Measurement) -> bool:
        return measured.speed <= max(TUNING.rest_speed, self.noise.speed_sd)

    def _position_sd(self, measured: Measurement) -> float:
        """Of the part of its error that is new in each reading."""
        return min(self.noise.position_sd, max(measured.position_sd, TUNING.least_position_sd), key=_nan_last)

    def _placed(self, belief: Gaussian, measured: Measurement) -> Gaussian:
        """With the measurement taken as it is, and nothing learnt from it."""
        if math.isfinite(measured.speed):
            speed, sd = (0.0, 0.0) if self._reads_rest(measured) else (measured.speed, self.noise.speed_sd)
            belief = belief.reset(SPEED, speed, sd)
        if math.isfinite(measured.position):
            sd = measured.position_sd if math.isfinite(measured.position_sd) else self.noise.position_sd
            belief = belief.reset(POSITION, max(measured.position, 0.0), sd).reset(OFFSET, 0.0, 0.0)
        return belief

    def _filtered(self, last: Measurement, measured: Measurement, overridden: bool) -> Gaussian:
        seconds, before = measured.time - last.time, self._belief
        # Noise that was not declared may be the model's own error, so it loosens the filter and does no more.
        seen = self.noise.input_spread
        before = before.reset(drive.NOISE, 0.0, max(seen, self._spread)).reset(
            drive.SPREAD, min(seen, self._spread), 0.0
        )
        if overridden or self._meets_wire_end(before.mean, seconds):
            before = before.widened(drive.NOISE, _OVERRIDE_SD**2)
        transition = linearised(self.dynamics, before, self._commands, last.time, measured.time)
        predicted = with_position_error(transition.applied(before), before.mean, last, measured)
        if not self.learns:
            moved = np.append(predicted.mean[: drive.DISTURBANCE], self.first[_PARAMETERS])
            return self._placed(Gaussian(moved, self._belief.covariance), measured)
        if self._reads_rest(measured) and (before.mean[SPEED] == 0 or self._stalled):
            return self._standing(predicted, measured, seconds)
        was_held, self._stalled = self._stalled > self._longest_start(), 0.0
        if was_held:  # nobody knows when it was let go
            return self._placed(predicted, measured)
        taken = self._screened(before, transition, predicted, last, measured)
        before = self._inflated(before, transition, predicted, taken)
        for _ in range(TUNING.relinearisations):
            predicted = with_position_error(transition.applied(before), before.mean, last, measured)
            belief = self._corrected(predicted, taken).reset(drive.NOISE, 0.0, 0.0).clipped()
            moves, sds = np.abs(belief.mean - transition.point), np.sqrt(np.abs(np.diag(before.covariance)))
            if (moves <= _SETTLED * sds + _SMALL)[_PARAMETERS].all():
                break
            about = Gaussian(np.append(before.mean[: drive.DISTURBANCE], belief.mean[_PARAMETERS]), before.covariance)
            transition = linearised(self.dynamics, about, self._commands, last.time, measured.time)
        return belief

    def _meets_wire_end(self, state: Floats, seconds: float) -> bool:
        """There a battery train's force changes, at a moment that is not known exactly."""
        d, reach = self.dynamics, 2 * seconds * state[SPEED]
        if not len(d.battery):
            return False
        first, last = np.searchsorted(d.sections["start"], state[POSITION] + np.array([-reach, reach]), "right")
        return len(set(d.sections["next_cut"][max(first - 1, 0) : last] > -math.inf)) > 1

    def _longest_start(self) -> float:
        """The seconds after which a train that should be moving, and is not, is being held."""
        delays = [drive.DELAY, drive.REACTION, drive.LAG]
        return self.dynamics.ts + TUNING.gate * math.sqrt(self._belief.variance(UNIT[delays].sum(axis=0)))

    def _standing(self, predicted: Gaussian, measured: Measurement, seconds: float) -> Gaussian:
        """A train that is slow to start goes on in the prediction, so that its first move shows the delay."""
        self._stalled = self._stalled + seconds if predicted.mean[SPEED] > 0 else 0.0
        self.noise.add(math.nan, math.nan, 0.0, 0.0)
        if 0 < self._stalled <= self._longest_start():
            return predicted
        if self._stalled:
            return self._placed(predicted.reset(SPEED, 0.0, 0.0), measured)
        return self._corrected(predicted.reset(SPEED, 0.0, 0.0), measured._replace(speed=math.nan))

    def _screened(
        self, before: Gaussian, transition: Transition, predicted: Gaussian, last: Measurement, measured: Measurement
    ) -> Measurement:
        """Without the readings that are not to be believed. What they show of the noise is taken in too."""
        seconds, noise = measured.time - last.time, self.noise
        speed = _speed_innovation(predicted, measured.speed, noise.speed_sd)
        position_sd = self._position_sd(measured)
        position = Innovation(
            measured.position - _PLACE @ predicted.mean, math.sqrt(predicted.variance(_PLACE) + position_sd**2)
        )
        last_error = last.speed - before.mean[SPEED] * (1 + before.mean[SCALE])
        travel_error = position.error - (last.position - _PLACE @ before.mean)
        travel = Innovation(travel_error, math.sqrt(2) * noise.position_sd)
        takes_speed, takes_position = self.screen.believed(speed, position, travel, seconds)
        run_error = seconds * ((speed.error + last_error) / 2 if is_accurate(self.dynamics) else last_error)
        change = transition.slopes[SPEED] - UNIT[SPEED]
        push, change[drive.NOISE] = change[drive.NOISE], 0.0
        noise.add(
            speed.error - last_error if takes_speed and not self._reads_rest(measured) else math.nan,
            travel_error - run_error if takes_speed and takes_position else math.nan,
            before.variance(change) + transition.noise[SPEED, SPEED],
            push,
        )
        return measured._replace(
            speed=measured.speed if takes_speed else math.nan,
            position=measured.position if takes_position else math.nan,
        )

    def _inflated(self, before: Gaussian, transition: Transition, predicted: Gaussian, taken: Measurement) -> Gaussian:
        """Covariance matching: a speed that surprises the filter shows that it was too sure of the train."""
        speed = _speed_innovation(predicted, taken.speed, self.noise.speed_sd)
        if not speed.is_wild(0.0) or self._reads_rest(taken):
            return before
        lacking, row = speed.error**2 - speed.sd**2, transition.slopes[SPEED]
        # A gust or a wrong gradient is the likeliest cause. The rest goes to whatever could explain it.
        gust = min(lacking / max(row[drive.DISTURBANCE] ** 2, 1e-12), TUNING.gust**2)
        lacking, direction = lacking - gust * row[drive.DISTURBANCE] ** 2, self._far @ row
        explained = max(row @ direction, 1e-12)
        growth = min(lacking / explained, 1.0) * np.outer(direction, direction) / explained
        wider = Gaussian(before.mean, before.covariance + growth).widened(drive.DISTURBANCE, gust)
        return wider.widened(SPEED, max(lacking, 0.0) / 2)

    def _corrected(self, belief: Gaussian, taken: Measurement) -> Gaussian:
        has_halted = self._reads_rest(taken) and belief.mean[SPEED] < TUNING.wild_speed
        if math.isfinite(taken.speed) and not has_halted:
            error = _speed_innovation(belief, taken.speed, 0.0).error
            belief = belief.corrected(_speed_row(belief.mean), error, self.noise.speed_sd**2)
        if math.isfinite(taken.position):
            error, variance = taken.position - _PLACE @ belief.mean, self._position_sd(taken) ** 2
            if error**2 > TUNING.gate**2 * (belief.variance(_PLACE) + variance):
                belief = belief.widened(POSITION, error**2)  # it has jumped, which says nothing of the train
            belief = belief.corrected(_PLACE, error, variance)
        return belief.reset(SPEED, 0.0, 0.0) if has_halted else belief


def _speed_row(state: Floats) -> Floats:
    return (1 + state[SCALE]) * UNIT[SPEED] + state[SPEED] * UNIT[SCALE]


def _speed_innovation(belief: Gaussian, speed: float, sd: float) -> Innovation:
    error = speed - belief.mean[SPEED] * (1 + belief.mean[SCALE])
    return Innovation(float(error), math.sqrt(max(belief.variance(_speed_row(belief.mean)), 0.0) + sd**2))


def _is_whole(measured: Measurement) -> bool:
    return math.isfinite(measured.position + measured.speed)


def _nan_last(value: float) -> float:
    return math.inf if math.isnan(value) else value
