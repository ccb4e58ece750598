"""One run of a study as one row. This is what a worker, local or remote, is asked to do."""

import threading
import warnings
from typing import Any

from ..errors import InfeasibleError, InputWarning, SbpcError
from ..version import __version__
from .definition import Definition

Row = dict[str, Any]

_one_at_a_time = threading.Lock()  # neither Pyomo nor CasADi may be used from two threads
_kept: list[Definition] = []  # the study in hand, with its parsed files


def failed_row(study: Definition, run: int, reason: str, status: str = "failed") -> Row:
    values = {key: study.labels[key][index] for key, index in study.choices(run).items()}
    seed = study.layer(run).values.get("seed", 0)
    return {"run": run, "seed": seed, **values, "status": status, "reason": reason, "version": __version__}


def run_row(study: Definition, run: int) -> Row:
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # given once already, when the study was read
        if not _kept or (_kept[0] is not study and not _is_same(_kept[0], study)):
            _kept[:] = [study]
        row = failed_row(study, run, "")
        try:
            request = _kept[0].request(run)
            row |= study.sweep.names(request)
            return row | study.sweep.figures(request)
        except InfeasibleError as error:
            return row | {"status": "infeasible", "reason": str(error)}
        except Exception as error:  # one run must not end the study
            return row | {"reason": str(error) if isinstance(error, SbpcError) else f"{type(error).__name__}: {error}"}


def _is_same(one: Definition, other: Definition) -> bool:
    return one.identity == other.identity and one.files.contents.keys() == other.files.contents.keys()
