"""The options of `solve`, `mintime`, `curve` and `export`."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from ...formats.options import About, File
from ...setup.options import (
    ExtensionOptions,
    JourneyOptions,
    MethodOptions,
    ModellingOptions,
    OutputOptions,
    PlanningOptions,
    PosingOptions,
)


class SolveOptions(PlanningOptions, OutputOptions):
    """Plan one leg, or a journey."""

    preview: Annotated[Callable[[Any], None] | None, About("", "", is_key=False, has_flag=False)] = None


class MinTimeOptions(PosingOptions, JourneyOptions, OutputOptions):
    """Find the minimum running time."""


class CurveOptions(ModellingOptions, MethodOptions, OutputOptions):
    """Tabulate a leg's energy against its running time."""

    supplements: Annotated[
        str | Sequence[float] | None, About("LIST", "In per cent, such as 5,10,20.", is_common=True)
    ] = None


class BuildOptions(PosingOptions, ExtensionOptions):
    relaxed: Annotated[bool, About("", "Let the binaries lie between 0 and 1.", is_key=False, is_common=True)] = False
    exact: Annotated[
        bool, About("", "Whole tables with sharp corners, for a global solver.", is_key=False, is_common=True)
    ] = False


class ExportOptions(BuildOptions, OutputOptions):
    """Write the Pyomo model, or its data, for another tool."""

    out: Annotated[
        File | None, About("PATH", "A .nl file, a .dat file, or a folder for both.", is_key=False, is_common=True)
    ] = None
