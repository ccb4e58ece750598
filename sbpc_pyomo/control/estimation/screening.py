"""Decides which readings to believe. A wild one is ignored, and believed if it lasts and the other sensor agrees."""

import math
from typing import NamedTuple

from .tuning import TUNING

_LEAST_SHARE = 0.25  # of the way that an error in speed would add over a whole interval


class Innovation(NamedTuple):
    """How a reading differs from its prediction. NaN if it is missing."""

    error: float
    sd: float

    def is_wild(self, least: float) -> bool:
        return abs(self.error) > max(TUNING.gate * self.sd, least)


class Screen:
    def __init__(self) -> None:
        self._was_wild = False, False
        self.ignored = 0

    def believed(
        self, speed: Innovation, position: Innovation, travel: Innovation, seconds: float
    ) -> tuple[bool, bool]:
        """Whether to use the speed and the position. `travel` is the error of the way run since the last reading."""
        wild = speed.is_wild(TUNING.wild_speed), position.is_wild(TUNING.wild_position)
        was_wild, self._was_wild = self._was_wild, wild
        # A sliding wheel shows a speed that the way run does not bear out.
        shortfall = _LEAST_SHARE * abs(speed.error) * seconds - math.copysign(1, speed.error) * travel.error
        is_refuted = shortfall > travel.sd
        takes_speed = math.isfinite(speed.error) and not (wild[0] and (is_refuted or not was_wild[0]))
        # A frozen position shows a way that the speed does not bear out. One that has jumped moves on as it should.
        allowed = (
            TUNING.gate * travel.sd + TUNING.wild_speed * seconds + (abs(speed.error) * seconds if takes_speed else 0)
        )
        is_frozen = abs(travel.error) > allowed
        takes_position = math.isfinite(position.error) and not (wild[1] and (is_frozen or not was_wild[1]))
        self.ignored += (not takes_speed) + (not takes_position)
        return takes_speed, takes_position
