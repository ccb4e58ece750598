"""The errors that users see, each with the exit status that the command gives it."""


class SbpcError(Exception):
    """Base of every error that this package raises on purpose."""

    exit_status = 1


class InputError(SbpcError):
    """A file, an option or a mix of options is wrong."""

    exit_status = 2


class InfeasibleError(SbpcError):
    """No plan exists, for a physical reason or by a solver's proof."""

    exit_status = 3


class NoPlanError(SbpcError):
    """The method found no plan, which does not prove that there is none."""

    exit_status = 3


class SolverMissingError(SbpcError):
    """The solver asked for is not installed."""

    exit_status = 4


class InputWarning(UserWarning):
    """An input is usable but looks wrong, often because of its unit."""
