"""The flags and the help of a command, made from its options."""

import inspect
import textwrap
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from ..formats.options import Option
from ..setup.command import Command

Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
_SUBJECTS = {
    "instance": Annotated[
        str | None,
        typer.Argument(help="A TOML file, or a bundled name such as metro. Options override it.", show_default=False),
    ],
    "logs": Annotated[list[str], typer.Argument(help="GPX, CSV or xlsx files, or the bundled one, sample.")],
}
_ALL = "sbpc.help_all"


class GroupedHelp(TyperCommand):
    """Lists the options under their headings, and explains only the common ones unless it is asked for all."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(parameter)
        for heading, parameters in sections.items():
            rare = [one for one in parameters if getattr(one, "hidden", False) and not ctx.meta.get(_ALL)]
            if parameters:
                with formatter.section(heading):
                    _write_explained(ctx, formatter, [one for one in parameters if one not in rare])
                    _write_named(formatter, ["/".join(one.opts + one.secondary_opts) for one in rare])


def _write_explained(ctx: Any, formatter: Any, parameters: list[Any]) -> None:
    for parameter in parameters:
        parameter.hidden = False
    if parameters:
        formatter.write_dl([parameter.get_help_record(ctx) for parameter in parameters])


def _write_named(formatter: Any, names: list[str]) -> None:
    lines = textwrap.wrap(" ".join(names), formatter.width - 4, break_on_hyphens=False)
    formatter.write("".join(f"  {line}\n" for line in lines))


def _help_all(ctx: typer.Context, asked: bool) -> None:
    if asked:
        ctx.meta[_ALL] = True
        print(ctx.get_help())
        raise typer.Exit


def signature_of(command: Command) -> inspect.Signature:
    """For Typer. An option that was not given arrives as None."""
    own: dict[str, tuple[Any, Any]] = {"json": (Json, False)}
    if not all(option.about.is_common for option in command.taken if option.about.has_flag):
        everything = typer.Option("--help-all", callback=_help_all, is_eager=True, help="Explain every option.")
        own["help_all"] = Annotated[bool, everything], False
    if command.subject:
        own[command.subject] = _SUBJECTS[command.subject], None if command.subject == "instance" else ...
    own |= {option.name: (flag_of(option), None) for option in command.taken if option.about.has_flag}
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Signature(
        [inspect.Parameter(name, kind, default=default, annotation=hint) for name, (hint, default) in own.items()]
    )


def flag_of(option: Option) -> Any:
    # Anything but a number or a switch is passed on as text, for the request to check.
    about, name = option.about, option.key.replace("_", "-")
    kind: Any = next((kind for kind in (bool, int, float) if kind in (option.type, *get_args(option.type))), str)
    can_be_undone = kind is bool and about.is_key  # an instance may have set it
    described = typer.Option(
        f"--{name}/--no-{name}" if can_be_undone else f"--{name}",
        metavar=about.placeholder or None,
        help=_help(option),
        show_default=False,
        hidden=not about.is_common,
        rich_help_panel=option.heading,
    )
    return Annotated[(list[str] if about.is_repeated else kind) | None, described]


def _help(option: Option) -> str:
    text, default = option.about.help, option.default
    if not default:
        return text
    return f"{text} Default: {'on' if default is True else default if isinstance(default, str) else f'{default:g}'}."
