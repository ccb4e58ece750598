"""The `sbpc` command. Nothing heavy is imported until a command needs it."""

import atexit
import gc
import os
import sys
import warnings
from functools import partial
from typing import Annotated, Any

import typer

import sbpc_pyomo as sbpc

from ..errors import InputError, InputWarning, SbpcError
from ..formats.options import (
    AuditOptions,
    CompareOptions,
    CurveOptions,
    FitOptions,
    LoopOptions,
    MinTimeOptions,
    ModelOptions,
    SolveOptions,
    SourceOptions,
)
from .flags import Column, GroupedHelp, InstanceArgument, Json, Logs, Model, Out, Verbose, with_flags
from .session import Delivery, numbers, waiting_for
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


@app.command(cls=GroupedHelp)
@with_flags(SolveOptions)
def solve(
    instance: InstanceArgument = None,
    json: Json = False,
    out: Out = None,
    model: Model = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Plan one leg, or a journey."""
    delivery = Delivery("Planning", json, out, verbose)
    job = partial(sbpc.solve, instance, abstract=model, verbose=verbose, preview=delivery.preview, **options)
    delivery.of_instance("solve", job, instance, options, model)


@app.command(cls=GroupedHelp)
@with_flags(MinTimeOptions)
def mintime(instance: InstanceArgument = None, json: Json = False, out: Out = None, **options: Any) -> None:
    """Find the minimum running time."""
    Delivery("Running flat out", json, out).of_instance(
        "mintime", partial(sbpc.min_time, instance, **options), instance, options
    )


@app.command(cls=GroupedHelp)
@with_flags(CurveOptions)
def curve(
    instance: InstanceArgument = None,
    supplements: Annotated[str | None, typer.Option(metavar="LIST", help="In per cent, such as 5,10,20.")] = None,
    json: Json = False,
    out: Out = None,
    **options: Any,
) -> None:
    """Tabulate a leg's energy against its running time."""
    given: dict[str, Any] = {} if supplements is None else {"supplements": numbers(supplements, "--supplements", float)}
    job = partial(sbpc.energy_curve, instance, **given, **options)
    Delivery("Planning", json, out).of_instance("curve", job, instance, options)


@app.command(cls=GroupedHelp)
@with_flags(CompareOptions)
def compare(
    instance: InstanceArgument = None,
    blocks: Annotated[str | None, typer.Option(metavar="LIST", help="Several block lengths, such as 1,5,10.")] = None,
    json: Json = False,
    out: Out = None,
    model: Model = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Compare the relaxation, rounding, the search and the MINLP."""
    lengths = [] if blocks is None else numbers(blocks, "--blocks", int)
    delivery = Delivery("Comparing", json, out, verbose)
    job = partial(sbpc.compare, instance, blocks=lengths, abstract=model, verbose=verbose, **options)
    delivery.of_instance("compare", job, instance, options, model)


@app.command(cls=GroupedHelp)
@with_flags(LoopOptions)
def simulate(
    instance: InstanceArgument = None,
    json: Json = False,
    out: Out = None,
    model: Model = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Drive a leg or a journey in closed loop."""
    delivery = Delivery("Steps", json, out, verbose)
    job = partial(sbpc.simulate, instance, abstract=model, verbose=verbose, replay=out is not None, **options)
    delivery.of_instance("simulate", partial(job, progress=delivery.waiting.count), instance, options, model)


@app.command(cls=GroupedHelp)
@with_flags(LoopOptions)
def study(
    file: Annotated[str, typer.Argument(help="An instance file with a grid table of lists.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="An empty folder, or this study's own to resume it.")],
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler.")] = None,
    model: Model = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Do many closed-loop runs, over a grid of settings."""
    delivery = Delivery("Runs", json)
    options |= {"progress": delivery.waiting.count, "workers": workers, "scheduler": scheduler}

    def job() -> Any:
        result = sbpc.study(file, out=out, abstract=model, **options)
        tell(f"Wrote results.csv and report.html in {out}.")
        return result

    delivery.of(job)


@app.command(cls=GroupedHelp)
@with_flags(ModelOptions)
def export(
    out: Annotated[str, typer.Option(metavar="PATH", help="A .nl file, a .dat file, or a folder for both.")],
    instance: InstanceArgument = None,
    relaxed: Annotated[bool, typer.Option("--relaxed", help="Let the binaries lie between 0 and 1.")] = False,
    exact: Annotated[
        bool, typer.Option("--exact", help="Whole tables with sharp corners, for a global solver.")
    ] = False,
    model: Model = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Write the Pyomo model, or its data, for another tool."""
    with waiting_for("Building the model"):
        files = list(map(str, sbpc.export(instance, out=out, relaxed=relaxed, exact=exact, abstract=model, **options)))
    if json:
        _print_json(files=files)
    else:
        print("\n".join(files))


@app.command(cls=GroupedHelp)
@with_flags(AuditOptions)
def audit(logs: Logs, column: Column = None, json: Json = False, out: Out = None, **options: Any) -> None:
    """Find what recorded runs could have saved. Try: sbpc audit sample"""
    delivery = Delivery("Legs", json, out)
    job = partial(sbpc.audit, logs, out=out, columns=column, progress=delivery.waiting.count, **options)
    delivery.of(lambda: delivery.telling_files(job()))


@app.command(cls=GroupedHelp)
@with_flags(FitOptions)
def fit(
    logs: Logs,
    out: Annotated[str, typer.Option(metavar="FILE.toml", help="The train file to write.")],
    column: Column = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Fit a train to recorded runs on a known track."""
    delivery = Delivery("Legs", json)

    def job() -> Any:
        result = sbpc.fit(logs, out=out, columns=column, progress=delivery.waiting.count, **options)
        tell(f"Wrote {out}.")
        return result

    delivery.of(job)


@app.command(cls=GroupedHelp)
@with_flags(SourceOptions)
def line(
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write line.toml, its journey and its page here.")
    ] = None,
    elevation: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A GeoTIFF or an SRTM .hgt. May be repeated.")
    ] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Make a track and a journey from GTFS, OpenStreetMap and elevation data."""
    only_lists = options["gtfs"] and options["trip"] is None
    if out is None and not only_lists:
        raise InputError("Give --out DIR, the folder in which to write the line.")
    delivery = Delivery("MB read", json, None if only_lists else out)
    job = partial(sbpc.line, out=out, elevation=elevation, progress=delivery.waiting.count, **options)
    delivery.of(lambda: delivery.telling_files(job()))


@app.command()
def check(
    files: Annotated[list[str], typer.Argument(help="Files of any format that sbpc reads.")],
    column: Column = None,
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
