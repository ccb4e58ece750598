"""The groups of options that several commands take."""

from collections.abc import Sequence
from typing import Any, Literal

from ..formats.options import File, Options, Progress, Source, between, option, positive


class FilesOptions(Options):
    heading = "The track and the train"
    name: str | None = option(None, "TEXT", "A title for plots and reports.", has_flag=False)
    track: Source | None = option(
        None, "FILE", "The track: a file in any supported format, or a bundled name.", is_common=True
    )
    train: Source | None = option(
        None, "FILE", "The train: a file in any supported format, or a bundled name.", is_common=True
    )
    path_id: str | None = option(None, "ID", "The path to use, if the track's file has several.")
    train_id: str | None = option(None, "ID", "The train to use, if its file has several.")
    from_stop: int | None = option(
        None, "I", "The departure stop, counted from 0. Default: the first.", {"ge": 0}, key="from", is_common=True
    )
    to_stop: int | None = option(
        None,
        "J",
        "The destination stop. One below --from runs backwards. Default: the last.",
        {"ge": 0},
        key="to",
        is_common=True,
    )
    point_mass: bool = option(False, "", "Ignore the train's length.")
    mass: float | None = option(
        None,
        "T",
        "The train's mass in tonnes. A bundled train is scaled to it as a whole.",
        between(0.1, 1e6),
        is_common=True,
    )


class LegOptions(Options):
    heading = "The track and the train"
    start_speed: float = option(0.0, "M/S", "The speed at the start.", between(0, 300))
    end_speed: float = option(0.0, "M/S", "The speed at the destination.", between(0, 300))
    start_charge: float | None = option(
        None, "PCT", "The battery's charge at the start. Default: 100.", between(0, 100)
    )
    etcs: bool = option(False, "", "Keep under the ETCS permitted curve.")
    release_speed: float = option(
        40.0, "KM/H", "The speed at which ETCS lets a train approach its stop.", between(1, 400)
    )
    overlap: float = option(100.0, "M", "The distance from the stop to its ETCS supervised location.", between(0, 1000))
    notches: str | Sequence[float] | None = option(
        None, "LIST", "The handle positions, in per cent. Default: 100,75,50,-100."
    )
    dead_time: float | None = option(
        None, "S", "The time from a command to its first effect. Default: the train's.", between(0, 10)
    )
    jerk_limit: float | None = option(
        None, "M/S3", "How fast traction and braking may change. Default: the train's.", between(0.05, 100)
    )
    brake_lag: float | None = option(None, "S", "The time constant of the brake. Default: the train's.", between(0, 30))


class StepOptions(Options):
    heading = "The model"
    dynamics: Literal["euler", "accurate"] = option(
        "accurate", "NAME", "The time step: a real train follows `accurate`, and `euler` is the paper's."
    )


class LineOptions(FilesOptions, LegOptions, StepOptions):
    """All that makes a leg."""


class TimingOptions(Options):
    heading = "The timetable"
    time: float | None = option(None, "S", "The running time.", positive(1e7), is_common=True)
    supplement: float | None = option(
        None, "PCT", "The running time, as per cent over the minimum.", between(0, 1e4), is_common=True
    )


class JourneyOptions(Options):
    heading = "The timetable"
    journey: File | None = option(
        None, "FILE", "A file of stops and timing windows, in place of --from, --to and --time.", is_common=True
    )
    all_stops: bool = option(False, "", "Call at every stop, and share the total time among the legs.", is_common=True)
    nearest: bool = option(False, "", "If the journey's timetable cannot be kept, take the nearest that can.")
    dwell: float = option(0.0, "S", "The least time standing at each stop on the way.", between(0, 1e6), is_common=True)


class ModelOptions(Options):
    heading = "The model"
    inputs: Literal["modes", "continuous"] = option(
        "modes", "KIND", "`modes` advises a driver, and `continuous` is automatic operation.", is_common=True
    )
    landing: Literal["modes", "graded"] = option(
        "modes",
        "KIND",
        "How the train stops: `modes` uses full braking only, and `graded` advises a braking percentage.",
        is_common=True,
    )
    objective: Literal["traction", "paper", "net"] = option(
        "traction",
        "NAME",
        "What to minimise: `traction` work, the `paper`'s cost, or the `net` energy drawn, as for any battery train.",
        is_common=True,
    )
    ts: float = option(1.0, "S", "The sampling period.", between(1e-3, 60), is_common=True)
    block: int | None = option(
        None, "L", "The samples for which each input is held. Default: those in 4 s.", between(1, 10**6)
    )
    blocking: Literal["refined", "fixed", "constant"] = option(
        "refined",
        "NAME",
        "The blocks: `refined` has short ones where timing matters, `fixed` has one length, "
        "and `constant` keeps their number.",
    )
    min_dwell: float | None = option(None, "S", "The shortest time in one mode. Default: 3.", between(0, 1e6))
    max_changes: int | None = option(None, "N", "The most mode changes on a leg.", between(0, 10**6))
    change_price: float | None = option(
        None, "KWH", "The energy that a mode change must save. Default: 0.1 % of the flat-out energy.", between(0, 1e6)
    )
    stop_tolerance: float | None = option(
        None, "M", "How far from its mark the train may stop. Default: 1 for modes, else 0.", between(0, 50)
    )
    speed_tolerance: float | None = option(
        None, "M/S", "How far the final speed may be off. Default: 0.3 for modes, else 0.", between(0, 10)
    )


class SolverOptions(Options):
    heading = "The method"
    solver: str | None = option(None, "NAME", "The solver to use: ipopt, bonmin, couenne or scip.")
    time_limit: float | None = option(
        None, "S", "A hard limit on solving. In a closed loop it holds for each step.", positive(1e6), is_common=True
    )
    warm_start: bool = option(True, "", "Start the MINLP solver from the search's plan.")
    rounding: Literal["best", "sum-up", "cia"] = option(
        "best", "NAME", "How `round` rounds: by `sum-up`, by the integral approximation (`cia`), or the `best` of both."
    )
    transcription: Literal["auto", "time", "distance", "blocked"] = option(
        "auto",
        "NAME",
        "Ipopt's variables: each sample (`time`), stages of track (`distance`), each block (`blocked`), or `auto`.",
    )
    verbose: bool = option(False, "", "Show what the solvers print.", is_key=False)


class MethodOptions(SolverOptions):
    heading = "The method"
    method: Literal["auto", "nlp", "round", "minlp", "search"] = option(
        "auto",
        "NAME",
        "How to plan: `auto` chooses, `search` needs no solver, `nlp` uses Ipopt, `round` relaxes and rounds, "
        "and `minlp` seeks a proof.",
        is_common=True,
    )


class ExtensionOptions(Options):
    heading = "The model"
    abstract: Any = option(
        None,
        "FILE.py",
        "Python code that defines `abstract`, an extended model.",
        key="model",
        is_key=False,
        is_common=True,
    )


class OutputOptions(Options):
    out: File | None = option(
        None, "DIR", "Write the tables, summary, plot and report here.", is_key=False, is_common=True
    )
    force: bool = option(
        False, "", "Replace files in --out that are not this command's own, or that were edited.", is_common=True
    )


class ProgressOptions(Options):
    progress: Progress | None = option(None, "", "", is_key=False, has_flag=False)


class ModellingOptions(LineOptions, ModelOptions):
    """All that makes a leg's problem, but for its time."""


class PosingOptions(ModellingOptions, TimingOptions):
    """All that makes a leg's problem."""


class PlanningOptions(PosingOptions, JourneyOptions, MethodOptions, ExtensionOptions):
    """All that plans a leg or a journey."""
