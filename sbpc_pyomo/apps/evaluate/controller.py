"""The controller in the hands of a user who has a simulator of their own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

from ...control.estimation.estimate import Measurement
from ...control.train.advice import Advice
from ...control.train.updates import News
from ...errors import InputError
from ...formats.options import File
from ...formats.reading import updated_line
from ...journey.controller import JourneyController
from ...rail.battery import measured_charge
from ...setup.instance import load_instance
from ...setup.request import Request
from ...setup.timetables import sections_of
from .options import LoopOptions
from .scenario import Scenario


class OnlineController:
    """Call `step` once a sample, and `close` (or use `with`) at the end."""

    def __init__(self, request: Request[LoopOptions]) -> None:
        self._instance = load_instance(request)
        self._driver = Scenario(self._instance, request).driver(is_simulated=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._driver.close()

    @property
    def estimates(self) -> dict[str, float] | None:
        """What has been learnt of the train, with each figure's standard deviation. None if it learns nothing."""
        return self._driver.estimates

    @property
    def notes(self) -> list[str]:
        return self._driver.notes

    def step(
        self,
        position: float | None,
        speed: float | None,
        time_s: float | None = None,
        *,
        applied: float | None = None,
        overridden: bool = False,
        position_sd: float | None = None,
        charge_pct: float | None = None,
        states: Mapping[str, float] | None = None,
    ) -> Advice:
        """The input for a measured state: metres from the first departure stop, and m/s. None or NaN is a missing one.

        `time_s` is the time since the timetabled departure; by default one sample after the last call. For the
        estimate, `applied` is the last sample's real input if it was not the advised one, and `overridden` says
        that something else, such as speed protection, acted then. `position_sd` is the position's standard deviation,
        as its sensor reports it. `charge_pct` is a battery's measured charge, and `states` has measured values of
        your model's own states, by name. One that is left out follows its equation.
        """
        if time_s is not None and not time_s > -self._driver.timetable.ts / 2:
            raise InputError(f"A step needs a finite time that does not go back: got {time_s}.")
        parts = (math.nan if part is None else float(part) for part in (time_s, position, speed, position_sd))
        measured = Measurement(*parts)._replace(charge=measured_charge(self._instance.train.battery, charge_pct))
        return self._driver.step(measured, applied, overridden, states)

    def update(
        self,
        time: float | None = None,
        limit: Sequence[float] | None = None,
        *,
        lift: Sequence[float] | None = None,
        signal: Sequence[float | None] | None = None,
        journey: File | None = None,
    ) -> None:
        """News, with places and times counted as `step` counts them.

        `time` is a new due time at the last stop. `limit` is a temporary limit, as (from_m, to_m, km_h), and `lift`
        ends one, as (from_m, to_m). `signal` is one at danger, as (at_m, clears_s), with the time at which it is
        expected to clear or None. It stays at danger until (at_m, 0) clears it.

        `journey` is a later version of the journey's file, such as an updated SFERA journey profile. Its stops, windows
        and temporary limits replace those ahead of the train.
        """
        if journey is not None:
            self._take(journey)
        self._driver.update(News(time, limit, lift, signal))

    def _take(self, journey: File) -> None:
        old = self._instance
        if old.line.journey is None or not isinstance(self._driver, JourneyController):
            raise InputError("Only a controller that was given a journey can take an updated one. Use time= or limit=.")
        new = replace(old, line=updated_line(old.line, journey, old.options.path_id))
        self._driver.follow(sections_of(new))
        self._instance = new
