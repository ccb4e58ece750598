"""The flags of a command, made from the options that its job takes."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from typer.core import TyperCommand

from ..formats.options import Option, SourceOptions, declared

Command = Callable[..., None]
InstanceArgument = Annotated[
    str | None,
    typer.Argument(help="A TOML file, or a bundled name such as metro. Options override it.", show_default=False),
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="Write the tables, summary, plot and report here.", show_default=False)
]
Model = Annotated[
    str | None,
    typer.Option(metavar="FILE.py", help="Python code that defines `abstract`, an extended model.", show_default=False),
]
Logs = Annotated[list[str], typer.Argument(help="GPX, CSV or xlsx files, or the bundled one, sample.")]
Column = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROLE=HEADER",
        help="Name a log's column or its unit, as in 'speed=Vel [mph]'. May be repeated.",
        show_default=False,
    ),
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show what the solvers print.")]


class GroupedHelp(TyperCommand):
    """Lists the options under their headings. Typer does that only with Rich, which is slow to import."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def with_flags(taken: type) -> Callable[[Command], Command]:
    """Give a command a flag for each option. They reach it as `**options`; one that was not given is None."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        added = [_parameter(option, taken is not SourceOptions) for option in declared(taken) if option.about.has_flag]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            command(**arguments)

        wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
        return wrapper

    return decorate


def _parameter(option: Option, is_grouped: bool) -> inspect.Parameter:
    # Anything but a number or a switch is passed on as text, for the settings to check.
    kind = next((kind for kind in (bool, int, float) if kind in (option.type, *get_args(option.type))), str)
    name = option.key.replace("_", "-")
    flag = f"--{name}/--no-{name}" if kind is bool else f"--{name}"
    placeholder = option.about.placeholder or None
    described = typer.Option(
        flag,
        metavar=placeholder,
        help=_help(option),
        show_default=False,
        rich_help_panel=option.heading if is_grouped else None,
    )
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, described]
    )


def _help(option: Option) -> str:
    text, default = option.about.help, option.about.default
    if get_origin(option.type) is Literal:
        return f"{text} Default: {default}."
    if default is True:
        return f"{text} Default: on."
    if default:
        return f"{text} Default: {default:g}."
    return text
