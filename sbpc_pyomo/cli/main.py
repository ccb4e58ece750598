"""The `sbpc` command. Nothing heavy is imported until a command needs it."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer

import sbpc_pyomo as sbpc

from ..commands import COMMANDS
from ..errors import InputError, InputWarning, SbpcError
from ..setup.command import Command
from .flags import GroupedHelp, Json, signature_of
from .session import Session
from .waiting import tell

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(asked: bool) -> None:
    if asked:
        print(f"sbpc-pyomo {sbpc.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Drive a train from stop to stop, on time, with the least energy. Try: sbpc solve metro"""


def _add(command: Command) -> None:
    def call(json: bool, instance: str | None = None, help_all: bool = False, **options: Any) -> None:
        Session(command, json, bool(options.get("verbose"))).run(instance, options)

    call.__signature__ = signature = signature_of(command)  # type: ignore[attr-defined]
    call.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    app.command(command.name, cls=GroupedHelp, help=command.options.__doc__)(call)


for _command in COMMANDS.values():
    _add(_command)


@app.command()
def check(
    files: Annotated[list[str], typer.Argument(help="Files of any format that sbpc reads.")],
    column: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=HEADER", help="Name a log's column, as for `audit`.")
    ] = None,
    json: Json = False,
) -> None:
    """Read files and say what was understood."""
    from ..report.console import show_check

    found, refused = [], []
    for file in files:
        try:
            found.append(sbpc.check(file, columns=column))
        except SbpcError as error:
            refused.append({"file": file, "error": str(error)})
            tell(f"Error: {error}")
        else:
            if not json:
                show_check(found[-1])
    if json:
        _print_json(files=found, refused=refused)
    if refused:
        raise typer.Exit(InputError.exit_status)


@app.command()
def solvers(json: Json = False) -> None:
    """List the solvers that were found, and how to get the others."""
    from ..report.console import show_solvers

    if json:
        _print_json(solvers=sbpc.list_solvers())
    else:
        show_solvers(sbpc.list_solvers())


def _print_json(**parts: Any) -> None:
    from ..formats.output import as_json
    from ..formats.settings import FORMAT_VERSION

    sys.stdout.write(as_json({"format_version": FORMAT_VERSION} | parts))


def main() -> None:
    # The matrices are small and sparse, so BLAS threads only get in each other's way.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(100_000)  # imports and compiling make many objects and free few
    atexit.register(gc.freeze)  # spares the last collection, which has every module to walk
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    said: set[str] = set()

    def warn(message: Any, category: type, *_: Any, **__: Any) -> None:
        if category is InputWarning and str(message) not in said:
            said.add(str(message))
            tell(f"Warning: {message}")

    warnings.showwarning = warn
    try:
        app(prog_name="sbpc")
    except SbpcError as error:
        tell(f"Error: {error}")
        sys.exit(error.exit_status)
