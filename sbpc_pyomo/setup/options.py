"""The groups of options that several commands take."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from ..formats.options import About, File, Options, Progress, Source, between, positive


class FilesOptions(Options):
    heading = "The track and the train"
    name: Annotated[str | None, About("TEXT", "A title for plots and reports.", has_flag=False)] = None
    track: Annotated[
        Source | None, About("FILE", "The track: a file in any supported format, or a bundled name.", is_common=True)
    ] = None
    train: Annotated[
        Source | None, About("FILE", "The train: a file in any supported format, or a bundled name.", is_common=True)
    ] = None
    path_id: Annotated[str | None, About("ID", "The path to use, if the track's file has several.")] = None
    train_id: Annotated[str | None, About("ID", "The train to use, if its file has several.")] = None
    from_stop: Annotated[
        int | None,
        About("I", "The departure stop, counted from 0. Default: the first.", {"ge": 0}, key="from", is_common=True),
    ] = None
    to_stop: Annotated[
        int | None,
        About(
            "J",
            "The destination stop. One below --from runs backwards. Default: the last.",
            {"ge": 0},
            key="to",
            is_common=True,
        ),
    ] = None
    point_mass: Annotated[bool, About("", "Ignore the train's length.")] = False
    mass: Annotated[
        float | None,
        About(
            "T",
            "The train's mass in tonnes. A bundled train is scaled to it as a whole.",
            between(0.1, 1e6),
            is_common=True,
        ),
    ] = None


class LegOptions(Options):
    heading = "The track and the train"
    start_speed: Annotated[float, About("M/S", "The speed at the start.", between(0, 300))] = 0.0
    end_speed: Annotated[float, About("M/S", "The speed at the destination.", between(0, 300))] = 0.0
    etcs: Annotated[bool, About("", "Keep under the ETCS permitted curve.")] = False
    release_speed: Annotated[
        float, About("KM/H", "The speed at which ETCS lets a train approach its stop.", between(1, 400))
    ] = 40.0
    overlap: Annotated[
        float, About("M", "The distance from the stop to its ETCS supervised location.", between(0, 1000))
    ] = 100.0
    notches: Annotated[
        str | Sequence[float] | None, About("LIST", "The handle positions, in per cent. Default: 100,75,50,-100.")
    ] = None
    dead_time: Annotated[
        float | None, About("S", "The time from a command to its first effect. Default: the train's.", between(0, 10))
    ] = None
    jerk_limit: Annotated[
        float | None,
        About("M/S3", "How fast traction and braking may change. Default: the train's.", between(0.05, 100)),
    ] = None
    brake_lag: Annotated[
        float | None, About("S", "The time constant of the brake. Default: the train's.", between(0, 30))
    ] = None


class StepOptions(Options):
    heading = "The model"
    dynamics: Annotated[
        Literal["euler", "accurate"],
        About("NAME", "The time step: a real train follows `accurate`, and `euler` is the paper's."),
    ] = "accurate"


class LineOptions(FilesOptions, LegOptions, StepOptions):
    """All that makes a leg."""


class TimingOptions(Options):
    heading = "The timetable"
    time: Annotated[float | None, About("S", "The running time.", positive(1e7), is_common=True)] = None
    supplement: Annotated[
        float | None, About("PCT", "The running time, as per cent over the minimum.", between(0, 1e4), is_common=True)
    ] = None


class JourneyOptions(Options):
    heading = "The timetable"
    journey: Annotated[
        File | None,
        About("FILE", "A file of stops and timing windows, in place of --from, --to and --time.", is_common=True),
    ] = None
    all_stops: Annotated[
        bool, About("", "Call at every stop, and share the total time among the legs.", is_common=True)
    ] = False
    dwell: Annotated[
        float, About("S", "The least time standing at each stop on the way.", between(0, 1e6), is_common=True)
    ] = 0.0


class ModelOptions(Options):
    heading = "The model"
    inputs: Annotated[
        Literal["modes", "continuous"],
        About("KIND", "`modes` advises a driver, and `continuous` is automatic operation.", is_common=True),
    ] = "modes"
    landing: Annotated[
        Literal["modes", "graded"],
        About(
            "KIND",
            "How the train stops: `modes` uses full braking only, and `graded` advises a braking percentage.",
            is_common=True,
        ),
    ] = "modes"
    objective: Annotated[
        Literal["traction", "paper", "net"],
        About(
            "NAME", "What to minimise: `traction` work, the `paper`'s cost, or the `net` energy drawn.", is_common=True
        ),
    ] = "traction"
    ts: Annotated[float, About("S", "The sampling period.", between(1e-3, 60), is_common=True)] = 1.0
    block: Annotated[
        int | None, About("L", "The samples for which each input is held. Default: those in 4 s.", between(1, 10**6))
    ] = None
    blocking: Annotated[
        Literal["refined", "fixed", "constant"],
        About(
            "NAME",
            "The blocks: `refined` has short ones where timing matters, `fixed` has one length, "
            "and `constant` keeps their number.",
        ),
    ] = "refined"
    min_dwell: Annotated[float | None, About("S", "The shortest time in one mode. Default: 3.", between(0, 1e6))] = None
    max_changes: Annotated[int | None, About("N", "The most mode changes on a leg.", between(0, 10**6))] = None
    change_price: Annotated[
        float | None,
        About(
            "KWH", "The energy that a mode change must save. Default: 0.1 % of the flat-out energy.", between(0, 1e6)
        ),
    ] = None
    stop_tolerance: Annotated[
        float | None,
        About("M", "How far from its mark the train may stop. Default: 1 for modes, else 0.", between(0, 50)),
    ] = None
    speed_tolerance: Annotated[
        float | None,
        About("M/S", "How far the final speed may be off. Default: 0.3 for modes, else 0.", between(0, 10)),
    ] = None


class SolverOptions(Options):
    heading = "The method"
    solver: Annotated[str | None, About("NAME", "The solver to use: ipopt, bonmin, couenne or scip.")] = None
    time_limit: Annotated[
        float | None,
        About("S", "A hard limit on solving. In a closed loop it holds for each step.", positive(1e6), is_common=True),
    ] = None
    warm_start: Annotated[bool, About("", "Start the MINLP solver from the search's plan.")] = True
    rounding: Annotated[
        Literal["best", "sum-up", "cia"],
        About("NAME", "How `round` rounds: by `sum-up`, by the integral approximation (`cia`), or the `best` of both."),
    ] = "best"
    transcription: Annotated[
        Literal["auto", "time", "distance", "blocked"],
        About(
            "NAME",
            "Ipopt's variables: each sample (`time`), stages of track (`distance`), each block (`blocked`), or `auto`.",
        ),
    ] = "auto"
    verbose: Annotated[bool, About("", "Show what the solvers print.", is_key=False)] = False


class MethodOptions(SolverOptions):
    heading = "The method"
    method: Annotated[
        Literal["auto", "nlp", "round", "minlp", "search"],
        About(
            "NAME",
            "How to plan: `auto` chooses, `search` needs no solver, `nlp` uses Ipopt, `round` relaxes and rounds, "
            "and `minlp` seeks a proof.",
            is_common=True,
        ),
    ] = "auto"


class ExtensionOptions(Options):
    heading = "The model"
    abstract: Annotated[
        Any,
        About(
            "FILE.py",
            "Python code that defines `abstract`, an extended model.",
            key="model",
            is_key=False,
            is_common=True,
        ),
    ] = None


class OutputOptions(Options):
    out: Annotated[
        File | None, About("DIR", "Write the tables, summary, plot and report here.", is_key=False, is_common=True)
    ] = None
    force: Annotated[
        bool, About("", "Replace files in --out that are not this command's own, or that were edited.", is_common=True)
    ] = False


class ProgressOptions(Options):
    progress: Annotated[Progress | None, About("", "", is_key=False, has_flag=False)] = None


class ModellingOptions(LineOptions, ModelOptions):
    """All that makes a leg's problem, but for its time."""


class PosingOptions(ModellingOptions, TimingOptions):
    """All that makes a leg's problem."""


class PlanningOptions(PosingOptions, JourneyOptions, MethodOptions, ExtensionOptions):
    """All that plans a leg or a journey."""
