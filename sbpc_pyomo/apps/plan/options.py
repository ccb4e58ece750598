"""The options of `solve`, `mintime`, `curve` and `export`."""

from collections.abc import Callable, Sequence
from typing import Any

from ...formats.options import File, option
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

    preview: Callable[[Any], None] | None = option(None, "", "", is_key=False, has_flag=False)


class MinTimeOptions(PosingOptions, JourneyOptions, ExtensionOptions, OutputOptions):
    """Find the minimum running time."""


class CurveOptions(ModellingOptions, MethodOptions, ExtensionOptions, OutputOptions):
    """Tabulate a leg's energy against its running time."""

    supplements: str | Sequence[float] | None = option(None, "LIST", "In per cent, such as 5,10,20.", is_common=True)


class BuildOptions(PosingOptions, ExtensionOptions):
    relaxed: bool = option(False, "", "Let the binaries lie between 0 and 1.", is_key=False, is_common=True)
    exact: bool = option(False, "", "Tables with sharp corners, for a global solver.", is_key=False, is_common=True)


class ExportOptions(BuildOptions, OutputOptions):
    """Write the Pyomo model, or its data, for another tool."""

    out: File | None = option(
        None, "PATH", "A .nl file, a .dat file, or a folder for both.", is_key=False, is_common=True
    )
