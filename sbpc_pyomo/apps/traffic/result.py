"""What `traffic` and `retime` return."""

import io
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...formats.output import as_csv
from ...results.summary import summary_of
from ...setup.request import Record
from .day import Balance, Day, kwh
from .legs import Key
from .options import TrafficOptions
from .timetable import Trip, stop_times_txt, trip_rows

if TYPE_CHECKING:
    import pandas

FILES, STOP_TIMES = ("trips.csv", "runs.csv", "load.csv"), "stop_times.txt"


@dataclass(frozen=True, eq=False)
class Traffic:
    """A timetable on its supply. Public: `summary`, `trips`, `runs` and `load`."""

    record: Record
    options: TrafficOptions
    balance: Balance
    notes: list[str]

    @property
    def trips(self) -> "pandas.DataFrame":
        return _frame(as_csv(trip_rows(self.balance.day.trips)))

    @property
    def runs(self) -> "pandas.DataFrame":
        return _frame(self._runs_csv())

    @property
    def load(self) -> "pandas.DataFrame":
        return _frame(self._load_csv())

    @property
    def files(self) -> dict[str, str]:
        tables = as_csv(trip_rows(self.balance.day.trips)), self._runs_csv(), self._load_csv()
        return dict(zip(FILES, tables, strict=True))

    @property
    def basis(self) -> str:
        """The key of the energy that is compared."""
        return "substation_kwh" if self.balance.supply else "full_reuse_kwh"

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of(self.record, self._figures())

    def _figures(self) -> dict[str, Any]:
        day, options, figures = self.balance.day, self.options, self.balance.figures
        keys, track = [key for trip in day.trips for key in trip.legs], day.legs.track
        at_wheel = sum(day.legs.steady(key).energy_kwh for key in keys)
        steady = Day(day.trips, day.legs, day.legs.steady)
        bought, rates = kwh(steady.bought(self.balance.supply)), {"cost": options.price, "co2_kg": options.co2}
        notes = [*figures["findings"], *self.notes]
        notes += ["at a steady speed the supply's voltage would collapse"] * bool(np.isnan(bought))
        return {
            "name": options.name or f"{day.legs.train.name} on {track.name}",
            "trips": len(day.trips),
            "distance_m": sum(abs(track.stops[last] - track.stops[first]) for first, last, _ in keys),
            "distinct_legs": len(set(keys)),
            "method": "search",
            **figures,
            **{
                key: None if None in (rate, figures["substation_kwh"]) else rate * figures["substation_kwh"]
                for key, rate in rates.items()
            },
            "steady_kwh": at_wheel,
            "steady_saving_pct": 100 * (1 - figures["energy_kwh"] / at_wheel) if at_wheel else None,
            f"steady_{self.basis}": bought,
            "notes": notes,
        }

    def _load_csv(self) -> str:
        day, to_kw = self.balance.day, 1e-3
        columns = {
            "time_s": day.start + np.arange(len(day.power)),
            "trains_kw": to_kw * np.maximum(day.power, 0).sum(axis=1),
            "offered_kw": to_kw * np.maximum(-day.power, 0).sum(axis=1),
        }
        if self.balance.flow:
            columns |= {
                "substation_kw": to_kw * self.balance.bought,
                "burnt_kw": to_kw * self.balance.burnt.sum(axis=1),
            }
        text, rows = io.StringIO(), np.column_stack(list(columns.values())).round(2) + 0.0  # no negative zero
        np.savetxt(text, rows, "%.10g", ",", header=",".join(columns), comments="")
        return text.getvalue()

    def _runs_csv(self) -> str:
        """A day has over a million rows, and few distinct legs. So each of those is put in words only once."""
        legs, parts = self.balance.day.legs, ["trip,time_s,line_position_m,speed_m_s,traction_n,braking_n\n"]

        @cache
        def moving(key: Key) -> list[str]:
            run = legs.run(key)
            assert run
            return [
                f"{legs.track.mileage(x):.4f},{v:.5f},{pull:.1f},{brake:.1f}"
                for x, v, pull, brake in run.samples.T.tolist()
            ]

        for trip in self.balance.day.trips:
            rows, name, dwells = [], as_csv([[trip.name]]).rstrip("\n"), trip.departures - trip.arrivals
            dwells[-1] = 1  # for the row of its last arrival
            for key, dwell in zip(trip.legs, dwells[1:].tolist(), strict=True):
                rows += moving(key) + [f"{legs.track.mileage(legs.track.stops[key[1]]):.4f},0,0,0"] * dwell
            parts.append("".join(f"{name},{time},{row}\n" for time, row in enumerate(rows, trip.departures[0])))
        return "".join(parts)


@dataclass(frozen=True, eq=False)
class Retimed(Traffic):
    """The new timetable on its supply. Public: as for `Traffic`; and `before`, which is that of the given one."""

    before: Traffic
    most_delay: int
    saving_with_delays: float

    @property
    def pairs(self) -> list[tuple[Trip, Trip]]:
        return list(zip(self.before.balance.day.trips, self.balance.day.trips, strict=True))

    @property
    def files(self) -> dict[str, str]:
        trips = self.balance.day.trips
        return super().files | ({STOP_TIMES: stop_times_txt(trips)} if all(trip.in_feed for trip in trips) else {})

    def _figures(self) -> dict[str, Any]:
        figures, before = super()._figures(), self.before.summary | {"command": "traffic"}
        moves = np.concatenate(
            [[*(new.arrivals - old.arrivals)[1:], *(new.departures - old.departures)[:-1]] for old, new in self.pairs]
        )
        return figures | {
            "saving_pct": 100 * (1 - figures[self.basis] / before[self.basis]) if before[self.basis] else 0.0,
            "saving_with_delays_pct": self.saving_with_delays,
            "saving_basis": self.basis,
            "times_moved": np.count_nonzero(moves),
            "greatest_move_s": np.abs(moves).max(),
            "before": {key: value for key, value in before.items() if key != "settings"},
        }


def _frame(text: str) -> "pandas.DataFrame":
    import pandas

    return pandas.read_csv(
        io.StringIO(text), dtype={"trip": str, "stop_id": str}, keep_default_na=False, na_values=[""]
    )
