"""The flags that commands share. Each is an instance key; `formats.settings` checks the values."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# Key, type, placeholder, help. A bool without a placeholder is a switch.
Flags = tuple[tuple[str, type, str, str], ...]

LINE: Flags = (
    ("track", str, "FILE", "The track, in any supported format."),
    ("train", str, "FILE", "The train, in any supported format."),
    ("path_id", str, "ID", "Which path, in a file with several."),
    ("train_id", str, "ID", "Which train, in a file with several."),
    ("from", int, "I", "The departure stop, from 0. Default: the first."),
    ("to", int, "J", "The destination; below --from runs backwards. Default: the last."),
    ("point_mass", bool, "", "Ignore the train's length."),
    ("start_speed", float, "M/S", "Speed at the start."),
    ("end_speed", float, "M/S", "Speed at the destination."),
)
TIMING: Flags = (
    ("time", float, "S", "The running time."),
    ("supplement", float, "PCT", "The running time, as per cent over the minimum."),
)
JOURNEY: Flags = (
    ("journey", str, "FILE", "Stops and timing windows, in place of --from, --to and --time."),
    ("all_stops", bool, "", "Call at every stop, and share the total time among the legs."),
    ("dwell", float, "S", "The least time standing at each stop on the way."),
)
MODEL: Flags = (
    ("inputs", str, "KIND", "modes (driver advice, the default) or continuous."),
    ("objective", str, "NAME", "traction (the default), paper or net."),
    ("ts", float, "S", "The sampling period. Default: 1."),
    ("block", int, "L", "The block length, in samples. Default: 4 s."),
    ("blocking", str, "NAME", "refined (the default), fixed or constant."),
    ("min_dwell", float, "S", "The shortest time in one mode. Default: 3."),
    ("max_changes", int, "N", "The most mode changes on a leg."),
    ("change_price", float, "KWH", "What a mode change must save. Default: 0.1 % of the flat-out energy."),
    ("stop_tolerance", float, "M", "Of the terminal set. Default: 1 for modes, else 0."),
    ("speed_tolerance", float, "M/S", "Of the terminal set. Default: 0.3 for modes, else 0."),
)
METHOD: Flags = (
    ("method", str, "NAME", "auto (the default), nlp, round, minlp or search."),
    ("solver", str, "NAME", "ipopt, bonmin, couenne or scip."),
    ("time_limit", float, "S", "A hard deadline; in a closed loop, for each step."),
    ("warm_start", bool, "", "Give the MINLP solver the search's plan. Default: on."),
    ("rounding", str, "NAME", "best (the default), sum-up or cia."),
)
LOOP: Flags = (
    ("strategy", str, "NAME", "nominal, two-step (the default) or weighted."),
    ("omega", float, "W", "kWh for each metre of terminal distance, if weighted. Default: 100."),
    ("start_time", float, "S", "Start this long after the timetabled departure."),
    ("start_position", float, "M", "Start this far from the departure stop."),
    ("reserve", float, "PCT", "Braking left unused in plans; 0 turns it off. Default: 5 or more if disturbed."),
    ("estimate", bool, "", "Estimate a steady disturbance. Default: on."),
    ("anticipate", bool, "", "Advise ahead of a late driver. Default: on."),
    ("quantise", bool, "", "Round a continuous controller's output to the modes."),
    ("lipschitz_x", float, "C", "For Theorem 1. Default: estimated."),
    ("lipschitz_u", float, "C", "For Theorem 1. Default: estimated."),
)
PLANT: Flags = (
    ("disturbance", float, "D", "The bound on d(k), which adds to the input."),
    ("disturbance_kind", str, "KIND", "uniform (the default), high or low."),
    ("disturbance_sequence", str, "FILE", "Your own d(k), one number a line."),
    ("seed", int, "N", "For a uniform disturbance. Default: 0."),
    ("mass_error", float, "PCT", "The plant is this much heavier than the model."),
    ("brake_loss", float, "PCT", "The plant's brakes are this much weaker."),
    ("reaction_time", float, "S", "The driver acts this much later."),
)
_PANELS = {
    LINE: "Line",
    TIMING: "Line",
    JOURNEY: "Line",
    MODEL: "Model",
    METHOD: "Method",
    LOOP: "Controller",
    PLANT: "Plant",
}

Instance = Annotated[
    str | None, typer.Argument(help="A TOML file, or a bundled name such as metro. Options win.", show_default=False)
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="Write the tables, summary, plot and report here.", show_default=False)
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show what the solvers print.")]


def with_flags(*groups: Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags, which reach it as `**options`; one that was not given is None."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        added = [_parameter(*flag, panel=_PANELS[group]) for group in groups for flag in group]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            command(**arguments)

        wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return wrapper

    return decorate


def _parameter(key: str, kind: type, placeholder: str, text: str, panel: str) -> inspect.Parameter:
    name = key.replace("_", "-")
    flag = f"--{name}/--no-{name}" if kind is bool else f"--{name}"
    option = typer.Option(flag, metavar=placeholder or None, help=text, rich_help_panel=panel, show_default=False)
    argument = f"{key}_stop" if key in ("from", "to") else key
    return inspect.Parameter(
        argument, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )
