"""How a study runs `traffic` and `retime`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ...planners.warmup import warm_up
from ...setup.request import Request
from .job import read_inputs, retime, traffic
from .options import TrafficOptions

_FIGURES = (
    *("substation_kwh", "trains_kwh", "reused_kwh", "burnt_kwh", "supply_loss_kwh", "peak_kw", "peak_15_min_kw"),
    *("lowest_voltage_v", "no_reuse_kwh", "full_reuse_kwh", "energy_kwh", "steady_kwh", "cost", "co2_kg"),
)
_SAVINGS, _NAMES = ("saving_pct", "saving_with_delays_pct"), ("seed", "track_name", "train_name", "version")


class TrafficSweep:
    job = staticmethod(traffic)
    keys: tuple[str, ...] = _FIGURES
    success = "solved", "were solved"
    shown: ClassVar = {
        "substation_kwh": ("Bought (kWh)", 1, 0),
        "saving_pct": ("Saving (%)", 1, 1),
        "burnt_kwh": ("Burnt (kWh)", 1, 0),
        "peak_15_min_kw": ("15-minute peak (kW)", 1, 0),
        "lowest_voltage_v": ("Lowest (V)", 1, 0),
        "full_reuse_kwh": ("Lossless (kWh)", 1, 0),
        "no_reuse_kwh": ("No reuse (kWh)", 1, 0),
    }

    def __init__(self) -> None:
        self.columns = ((*self.keys, *_NAMES),)

    def check(self, request: Request[TrafficOptions]) -> None:
        read_inputs(request)

    def get_ready(self, request: Request[TrafficOptions]) -> None:
        warm_up(request.options.dynamics == "accurate", discrete=False, solves=False)

    def names(self, request: Request[TrafficOptions]) -> dict[str, Any]:
        legs = read_inputs(request)[0]
        return {"track_name": legs.track.name, "train_name": legs.train.name}

    def figures(self, request: Request[Any]) -> dict[str, Any]:
        summary = self.job(request).summary
        return {"status": "solved", "reason": "; ".join(summary["findings"])} | {key: summary[key] for key in self.keys}

    def picture(self, request: Request[TrafficOptions], row: Mapping[str, Any]) -> None:
        """A day takes too long to be run again."""


class RetimeSweep(TrafficSweep):
    job = staticmethod(retime)  # type: ignore[assignment]
    keys = (*_SAVINGS, *_FIGURES)
