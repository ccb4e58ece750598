"""The reference legs and the independent referee, which live in a `shared` folder beside the checkout."""

import csv
import importlib.util
import os
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

SHARED = Path(os.environ.get("SBPC_SHARED", Path(__file__).resolve().parents[2] / "shared"))
TTOBENCH = SHARED / "data" / "ttobench"


class ReferenceLeg(NamedTuple):
    name: str
    options: dict[str, Any]
    length: float
    min_time: float
    energy: float


EULER = {"dynamics": "euler"}  # the referee knows only this step


def leg_options(track: str, train: str, first: int, last: int) -> dict[str, Any]:
    files = {"track": str(TTOBENCH / "tracks" / f"{track}.json"), "train": str(TTOBENCH / "trains" / f"{train}.json")}
    return files | {"from_stop": first, "to_stop": last, "point_mass": True}


def reference_legs() -> list[ReferenceLeg]:
    if not SHARED.is_dir():
        sys.exit(f"The reference data is not at {SHARED}. Set SBPC_SHARED to its folder.")
    return [
        ReferenceLeg(
            f"{row['track']} {row['from']}→{row['to']}",
            leg_options(row["track"], row["train"], int(row["from"]), int(row["to"])) | {"time": float(row["time_s"])},
            *(float(row[key]) for key in ("length_m", "min_time_s", "energy_kwh")),
        )
        for row in field_rows()
    ]


def field_rows() -> list[dict[str, str]]:
    with (SHARED / "reference-legs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def field() -> Any:
    """The judge that drives a controller on a train of its own."""
    hindsight()
    return _load("field")


def service() -> Any:
    field()
    return _load("service")


def recordings() -> Any:
    service()
    return _load("recordings")


def supply() -> Any:
    """The judge that draws a day of trains on one supply."""
    _load("referee")
    return _load("supply")


def battery() -> Any:
    """The judge that draws a battery train's journey."""
    return _load("battery")


def hindsight() -> Any:
    _load("referee")
    return _load("hindsight")


@cache
def _load(name: str) -> Any:
    spec = importlib.util.spec_from_file_location(name, SHARED / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    writes, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    spec.loader.exec_module(module)
    sys.dont_write_bytecode = writes
    return module


def referee_leg(options: dict[str, Any]) -> Any:
    files = Path(options["track"]), Path(options["train"])
    return _load("referee").Leg(*files, options["from_stop"], options["to_stop"])


def judge(result: Any, options: dict[str, Any], disturbed: bool = False) -> dict[str, Any]:
    """The referee's verdict on a result's trajectory."""
    leg = referee_leg(options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trajectory.csv")
        result.trajectory.to_csv(path, index=False)
        return _load("referee").judge(leg, path, options.get("time") or result.summary["running_time_s"], disturbed)


def print_table(header: list[str], rows: list[list[Any]]) -> None:
    """In Markdown, as the docs hold it."""
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
