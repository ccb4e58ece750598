"""Every option, declared once. Instance keys, Python arguments and command-line flags all come from here.

An option that is absent or None takes its default. A default of None leaves the choice to the program.
"""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar, get_args, get_type_hints

File = str | os.PathLike[str]
Source = File | dict[str, Any]  # a path, a bundled name, or an inline table
Rows = str | Sequence[float] | Sequence[Sequence[float]]  # one or several; as text, `1,2;3,4`
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class About:
    """What an option's type does not say."""

    default: Any
    placeholder: str  # for the value, in the help
    help: str
    range: dict[str, float] = field(default_factory=dict, hash=False)
    key: str = ""  # where Python cannot use the instance key as a name
    has_flag: bool = True


def between(least: float, most: float) -> dict[str, float]:
    return {"ge": least, "le": most}


def positive(most: float) -> dict[str, float]:
    return {"gt": 0, "le": most}


class FilesGroup(TypedDict, total=False):
    name: Annotated[str | None, About(None, "TEXT", "A title for plots and reports.", has_flag=False)]
    track: Annotated[
        Source | None, About(None, "FILE", "The track: a file in any supported format, or a bundled name.")
    ]
    train: Annotated[
        Source | None, About(None, "FILE", "The train: a file in any supported format, or a bundled name.")
    ]
    path_id: Annotated[str | None, About(None, "ID", "The path to use, if the track's file has several.")]
    train_id: Annotated[str | None, About(None, "ID", "The train to use, if its file has several.")]
    from_stop: Annotated[
        int | None, About(None, "I", "The departure stop, counted from 0. Default: the first.", {"ge": 0}, key="from")
    ]
    to_stop: Annotated[
        int | None,
        About(
            None, "J", "The destination stop. One below --from runs backwards. Default: the last.", {"ge": 0}, key="to"
        ),
    ]
    point_mass: Annotated[bool, About(False, "", "Ignore the train's length.")]
    mass: Annotated[
        float | None,
        About(None, "T", "The train's mass in tonnes. A bundled train is scaled to it as a whole.", between(0.1, 1e6)),
    ]


class LineGroup(FilesGroup, total=False):
    start_speed: Annotated[float, About(0.0, "M/S", "The speed at the start.", between(0, 300))]
    end_speed: Annotated[float, About(0.0, "M/S", "The speed at the destination.", between(0, 300))]
    etcs: Annotated[bool, About(False, "", "Keep under the ETCS permitted curve.")]
    release_speed: Annotated[
        float, About(40.0, "KM/H", "The speed at which ETCS lets a train approach its stop.", between(1, 400))
    ]
    overlap: Annotated[
        float, About(100.0, "M", "The distance from the stop to its ETCS supervised location.", between(0, 1000))
    ]
    notches: Annotated[
        str | Sequence[float] | None, About(None, "LIST", "The handle positions, in per cent. Default: 100,75,50,-100.")
    ]


class DriveGroup(TypedDict, total=False):
    dead_time: Annotated[
        float | None,
        About(None, "S", "The time from a command to its first effect. Default: the train's.", between(0, 10)),
    ]
    jerk_limit: Annotated[
        float | None,
        About(None, "M/S3", "How fast traction and braking may change. Default: the train's.", between(0.05, 100)),
    ]
    brake_lag: Annotated[
        float | None, About(None, "S", "The time constant of the brake. Default: the train's.", between(0, 30))
    ]


class TimingGroup(TypedDict, total=False):
    time: Annotated[float | None, About(None, "S", "The running time.", positive(1e7))]
    supplement: Annotated[
        float | None, About(None, "PCT", "The running time, as per cent over the minimum.", between(0, 1e4))
    ]


class JourneyGroup(TypedDict, total=False):
    journey: Annotated[
        File | None, About(None, "FILE", "A file of stops and timing windows, in place of --from, --to and --time.")
    ]
    all_stops: Annotated[bool, About(False, "", "Call at every stop, and share the total time among the legs.")]
    dwell: Annotated[float, About(0.0, "S", "The least time standing at each stop on the way.", between(0, 1e6))]


class ModelGroup(TypedDict, total=False):
    inputs: Annotated[
        Literal["modes", "continuous"],
        About("modes", "KIND", "`modes` advises a driver, and `continuous` is automatic operation."),
    ]
    dynamics: Annotated[
        Literal["euler", "accurate"],
        About("accurate", "NAME", "The time step: a real train follows `accurate`, and `euler` is the paper's."),
    ]
    landing: Annotated[
        Literal["modes", "graded"],
        About(
            "modes",
            "KIND",
            "How the train stops: `modes` uses full braking only, and `graded` advises a braking percentage.",
        ),
    ]
    objective: Annotated[
        Literal["traction", "paper", "net"],
        About("traction", "NAME", "What to minimise: `traction` work, the `paper`'s cost, or the `net` energy drawn."),
    ]
    ts: Annotated[float, About(1.0, "S", "The sampling period.", between(1e-3, 60))]
    block: Annotated[
        int | None,
        About(None, "L", "The samples for which each input is held. Default: those in 4 s.", between(1, 10**6)),
    ]
    blocking: Annotated[
        Literal["refined", "fixed", "constant"],
        About(
            "refined",
            "NAME",
            "The blocks: `refined` has short ones where timing matters, `fixed` has one length, "
            "and `constant` keeps their number.",
        ),
    ]
    min_dwell: Annotated[float | None, About(None, "S", "The shortest time in one mode. Default: 3.", between(0, 1e6))]
    max_changes: Annotated[int | None, About(None, "N", "The most mode changes on a leg.", between(0, 10**6))]
    change_price: Annotated[
        float | None,
        About(
            None,
            "KWH",
            "The energy that a mode change must save. Default: 0.1 % of the flat-out energy.",
            between(0, 1e6),
        ),
    ]
    stop_tolerance: Annotated[
        float | None,
        About(None, "M", "How far from its mark the train may stop. Default: 1 for modes, else 0.", between(0, 50)),
    ]
    speed_tolerance: Annotated[
        float | None,
        About(None, "M/S", "How far the final speed may be off. Default: 0.3 for modes, else 0.", between(0, 10)),
    ]


class MethodGroup(TypedDict, total=False):
    method: Annotated[
        Literal["auto", "nlp", "round", "minlp", "search"],
        About(
            "auto",
            "NAME",
            "How to plan: `auto` chooses, `search` needs no solver, `nlp` uses Ipopt, `round` relaxes and rounds, "
            "and `minlp` seeks a proof.",
        ),
    ]
    solver: Annotated[str | None, About(None, "NAME", "The solver to use: ipopt, bonmin, couenne or scip.")]
    time_limit: Annotated[
        float | None,
        About(None, "S", "A hard limit on solving. In a closed loop it holds for each step.", positive(1e6)),
    ]
    warm_start: Annotated[bool, About(True, "", "Start the MINLP solver from the search's plan.")]
    rounding: Annotated[
        Literal["best", "sum-up", "cia"],
        About(
            "best",
            "NAME",
            "How `round` rounds: by `sum-up`, by the integral approximation (`cia`), or the `best` of both.",
        ),
    ]
    transcription: Annotated[
        Literal["auto", "time", "distance", "blocked"],
        About(
            "auto",
            "NAME",
            "Ipopt's variables: each sample (`time`), stages of track (`distance`), each block (`blocked`), or `auto`.",
        ),
    ]


class ControllerGroup(TypedDict, total=False):
    strategy: Annotated[
        Literal["nominal", "two-step", "weighted"],
        About(
            "two-step",
            "NAME",
            "`nominal` must reach the stop on time, `two-step` gets as near as it can, and `weighted` prices the miss.",
        ),
    ]
    omega: Annotated[float, About(100.0, "W", "The price of a miss for `weighted`, in kWh a metre.", positive(1e12))]
    start_time: Annotated[float, About(0.0, "S", "Start this long after the timetabled departure.", between(0, 1e7))]
    start_position: Annotated[float, About(0.0, "M", "Start this far from the departure stop.", {"ge": 0})]
    reserve: Annotated[
        float | None,
        About(
            None,
            "PCT",
            "The braking that plans leave unused. 0 turns off all constraint tightening. Default: automatic.",
            between(0, 80),
        ),
    ]
    estimate: Annotated[bool, About(True, "", "Estimate the train's state, gains and delays from the measurements.")]
    anticipate: Annotated[bool, About(True, "", "Tell the controller the driver's reaction time.")]
    quantise: Annotated[bool, About(False, "", "Round a continuous controller's output to the modes.")]
    lipschitz_x: Annotated[
        float | None, About(None, "C", "Theorem 1's constant for the state. Default: estimated.", {"gt": 0})
    ]
    lipschitz_u: Annotated[
        float | None, About(None, "C", "Theorem 1's constant for the input. Default: estimated.", {"gt": 0})
    ]


class SensorGroup(TypedDict, total=False):
    latency: Annotated[float, About(0.0, "S", "The age of each measurement.", between(0, 10))]
    speed_sd: Annotated[
        float | None,
        About(None, "M/S", "The standard deviation of the measured speed. Default: learnt.", between(0, 5)),
    ]
    reaction_time: Annotated[float, About(0.0, "S", "The driver's mean reaction time.", between(0, 60))]


class PlantGroup(TypedDict, total=False):
    plant: Annotated[
        Literal["model", "continuous"],
        About("model", "KIND", "The simulated train moves by the `model`'s own step, or in `continuous` time."),
    ]
    disturbance: Annotated[float, About(0.0, "D", "The bound on d(k), which adds to the input.", between(0, 0.9))]
    disturbance_kind: Annotated[
        Literal["uniform", "high", "low"],
        About("uniform", "KIND", "d(k) is `uniform` within its bound, or held `high` or `low`."),
    ]
    disturbance_sequence: Annotated[
        File | Sequence[float] | None, About(None, "FILE", "A file with your own d(k), one number a line.")
    ]
    seed: Annotated[int, About(0, "N", "The seed of the disturbance and the noise.", {"ge": 0, "lt": 2**63})]
    mass_error: Annotated[
        float, About(0.0, "PCT", "The train is this much heavier than its file says.", between(-90, 900))
    ]
    brake_loss: Annotated[float, About(0.0, "PCT", "The train's brakes are this much weaker.", between(0, 90))]
    resistance_error: Annotated[
        float, About(0.0, "PCT", "The train's running resistance is this much greater.", between(-100, 900))
    ]
    force_lag: Annotated[float, About(0.0, "S", "The train's force follows with this time constant.", between(0, 10))]
    wind: Annotated[
        float, About(0.0, "M/S", "A gusty wind against the train. A negative one follows it.", between(-40, 40))
    ]
    gradient_error: Annotated[
        float, About(0.0, "PERMIL", "The standard deviation of each 200 m of gradient from the file.", between(0, 20))
    ]
    odometer_drift: Annotated[
        float,
        About(0.0, "PCT", "The odometer and the speedometer read this much high between balises.", between(-10, 10)),
    ]
    speed_noise: Annotated[
        float, About(0.0, "M/S", "Noise on the measured speed, of which the controller is not told.", between(0, 5))
    ]
    position_noise: Annotated[
        float, About(0.0, "M", "The standard deviation of the measured position.", between(0, 50))
    ]


class ScriptGroup(TypedDict, total=False):
    new_time: Annotated[Rows | None, About(None, "AT,S", "At time AT, make the train due at time S.")]
    new_limit: Annotated[
        Rows | None, About(None, "AT,FROM,TO,KM/H", "At time AT, set a speed limit between two distances.")
    ]
    lift_limit: Annotated[
        Rows | None, About(None, "AT,FROM,TO", "At time AT, end the temporary limit between two distances.")
    ]
    signal: Annotated[
        Rows | None, About(None, "AT,M,CLEARS", "From time AT to time CLEARS, a signal at this distance is at danger.")
    ]
    tell_clearing: Annotated[bool, About(True, "", "Tell the controller when each signal will clear.")]
    stop_delay: Annotated[Rows | None, About(None, "I,S", "Hold the train S seconds longer at stop I.")]


class LogGroup(TypedDict, total=False):
    max_gap: Annotated[
        float, About(30.0, "S", "The longest gap in a moving train's log that is bridged.", between(1, 1800))
    ]


class UncertaintyGroup(TypedDict, total=False):
    mass_uncertainty: Annotated[
        float, About(15.0, "PCT", "How far the real mass may be from the file's.", between(0, 50))
    ]
    resistance_uncertainty: Annotated[
        float, About(40.0, "PCT", "How far the real running resistance may be from the file's.", between(0, 100))
    ]


class OutputGroup(TypedDict, total=False):
    force: Annotated[
        bool, About(False, "", "Replace files in --out that are not this command's own, or that were edited.")
    ]


class SourceOptions(OutputGroup, total=False):
    """What `line` takes."""

    name: Annotated[str | None, About(None, "TEXT", "A title for the line.")]
    gtfs: Annotated[File | None, About(None, "FEED", "A GTFS feed, as a zip or a folder.")]
    trip: Annotated[str | None, About(None, "ID", "The trip to take. Without it, the feed's rail routes are listed.")]
    osm: Annotated[
        File | None, About(None, "FILE", "An .osm or .osm.pbf, for limits and tunnels, and for a path with no shape.")
    ]
    stops: Annotated[
        str | Sequence[str] | None, About(None, "A;B;C", "With --osm alone: the stations' names, or lat,lon for each.")
    ]
    avoid_crossovers: Annotated[bool, About(False, "", "Keep to one track, where the shortest path would change.")]
    elevation: Annotated[File | Sequence[File] | None, About(None, "FILE", "GeoTIFF or SRTM .hgt.", has_flag=False)]
    limit: Annotated[float | None, About(None, "KM/H", "The speed limit where no source gives one.", between(1, 1000))]
    max_gradient: Annotated[
        float | None, About(None, "PERMIL", "The steepest gradient. Default: by the kind of railway.", between(1, 1000))
    ]
    dwell: Annotated[float, About(20.0, "S", "The time at a stop that has none in the timetable.", between(0, 3600))]
    supplement: Annotated[
        float | None, About(None, "PCT", "Per cent over the minimum time, in place of a timetable.", between(0, 1e4))
    ]


_HEADINGS = {
    OutputGroup: "Options",
    LogGroup: "The log",
    UncertaintyGroup: "The range of the saving",
    LineGroup: "The track and the train",
    DriveGroup: "The drive, the sensors and the driver",
    SensorGroup: "The drive, the sensors and the driver",
    TimingGroup: "The timetable",
    JourneyGroup: "The timetable",
    ModelGroup: "The model",
    MethodGroup: "The method",
    ControllerGroup: "The controller",
    PlantGroup: "The simulated train",
    ScriptGroup: "Events during the run",
}


class ModelOptions(LineGroup, DriveGroup, TimingGroup, ModelGroup, OutputGroup):
    """What `build_model` and `export` take."""


class MinTimeOptions(ModelOptions, JourneyGroup):
    """What `min_time` takes."""


class CurveOptions(LineGroup, DriveGroup, ModelGroup, MethodGroup, OutputGroup):
    """What `energy_curve` takes."""


class CompareOptions(ModelOptions, MethodGroup):
    """What `compare` takes."""


class SolveOptions(MinTimeOptions, MethodGroup):
    """What `solve` takes."""


class LoopOptions(CompareOptions, JourneyGroup, ControllerGroup, SensorGroup, PlantGroup, ScriptGroup):
    """What `simulate`, `study` and `Controller` take."""


class Settings(SolveOptions, LoopOptions):
    """Every option. Once checked, each has its value or its default."""


class FitOptions(FilesGroup, LogGroup, OutputGroup):
    """What `fit` takes."""


class AuditOptions(FitOptions, UncertaintyGroup):
    """What `audit` takes."""


class Option(NamedTuple):
    name: str
    type: Any
    about: About

    @property
    def key(self) -> str:
        return self.about.key or self.name

    @property
    def heading(self) -> str:
        """Under which `--help` lists it."""
        return next(heading for group, heading in _HEADINGS.items() if self.name in group.__annotations__)


def declared(options: type) -> list[Option]:
    hints = get_type_hints(options, include_extras=True)
    return [Option(name, *get_args(hint)) for name, hint in hints.items()]


def shows_options(function: Function) -> Function:
    """Spell out `**options: Unpack[...]` in the signature, for `help` and notebooks, which do not read types."""
    signature = inspect.signature(function)
    *own, options = signature.parameters.values()
    spelt = [
        inspect.Parameter(option.name, options.KEYWORD_ONLY, default=option.about.default, annotation=option.type)
        for option in declared(get_args(options.annotation)[0])
    ]
    function.__signature__ = signature.replace(parameters=[*own, *spelt, options])  # type: ignore[attr-defined]
    return function
