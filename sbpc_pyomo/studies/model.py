"""The Pyomo model in users' hands: `build_model` and `export`."""

import io
import os
from pathlib import Path
from typing import Any

from ..errors import InputError, NoPlanError
from ..formats.instance import InstanceName, load_instance
from ..formats.output import write_whole
from ..formulation.data import Form
from ..formulation.instance import ModelInstance
from ..formulation.plan import Origin, replay_blocks
from ..formulation.setup import single_problem
from ..planners.base import Options
from ..planners.follow import first_guess, follow
from ..planners.search.planner import SearchPlanner
from ..solvers.discovery import require
from .results import Solution, Stage


class TrainModel:
    """One leg's model. `pyomo` is the instance, loaded with a first plan; add to it, and solve it with anything."""

    def __init__(
        self, instance: InstanceName, relaxed: bool, exact: bool, abstract: Any, options: dict[str, Any]
    ) -> None:
        loaded = load_instance(instance, options)
        self._settings, problem = loaded.settings, single_problem(loaded)
        if relaxed and not problem.discrete:
            raise InputError("Only the model for modes has a relaxation. Drop --relaxed, or use --inputs modes.")
        reference = SearchPlanner(Options()).plan(problem) if problem.discrete else first_guess(problem)
        fit = "value" if problem.discrete and not relaxed else "mean"
        self._instance = ModelInstance(
            problem, Form(relaxed=relaxed, exact=exact, fit=fit), reference, abstract=abstract
        )
        self.pyomo = self._instance.model
        self.recentre()

    def load(self, solution: Solution) -> None:
        """Set every variable to its value in a solution of the same problem."""
        problem, plan = self._instance.problem, solution.stages[0].plan
        if len(solution.stages) > 1 or len(plan.modes) != problem.steps or plan.ts != problem.ts:
            raise InputError("This solution has other steps than the model. Solve the same instance.")
        if not self._instance.form.exact:
            self._instance.centre(plan.position, plan.speed, "value")
        self._instance.load(plan)

    def recentre(self) -> None:
        """Move a rounded model's look-up windows to the present values of its variables."""
        if not self._instance.form.exact:
            self._instance.centre(*self._instance.states(), self._instance.form.fit)

    def solve(self, solver: str = "ipopt", *, time_limit: float | None = None, passes: int = 3) -> float:
        """Solve in this process, re-centring between passes. Returns the objective, in kWh."""
        for _ in range(1 if self._instance.form.exact else passes):
            self.recentre()
            result = require(solver).attach(self.pyomo).solve(time_limit, warm=True)
            if not result.loaded:
                raise NoPlanError(f"No plan found: {solver} {result.stop}.")
        return self._instance.objective()

    def replay(self) -> Solution:
        """The variables' inputs, run through the exact dynamics. Raises `NoPlanError` if that run is not valid."""
        instance, problem = self._instance, self._instance.problem
        if problem.discrete:
            plan = replay_blocks(problem, instance.modes())
        else:
            plan = follow(problem, *instance.states(), instance.inputs())
        if not plan.is_valid(problem):
            raise NoPlanError(
                f"The replay is not valid: it ends {plan.distance:.2f} m from the terminal set, and is up to "
                f"{plan.overspeed:.2f} m/s over a limit. Re-centre and solve again, or widen --stop-tolerance."
            )
        return Solution(self._settings, [Stage(problem, plan.made_by(Origin("pyomo")))], 0.0)


def build_model(
    instance: InstanceName = None, *, relaxed: bool = False, exact: bool = False, abstract: Any = None, **options: Any
) -> TrainModel:
    """The NLP for continuous input; for modes the MINLP or, if `relaxed`, its relaxation.

    `exact` keeps every table truly piecewise linear, for a global solver. `abstract` is an extended `abstract_model()`.
    """
    return TrainModel(instance, relaxed, exact, abstract, options)


def export(
    instance: InstanceName = None,
    *,
    out: str | os.PathLike[str],
    relaxed: bool = False,
    exact: bool = False,
    **options: Any,
) -> list[Path]:
    """Write the model as `.nl` with its names, or its data as `.dat`; a folder gets both. Returns the files."""
    from ..solvers.executable import write_nl

    target = Path(out)
    if target.suffix.lower() not in (".nl", ".dat", "") and not target.is_dir():
        raise InputError(f"--out {target}: name a .nl file, a .dat file or a folder.")
    model, files = build_model(instance, relaxed=relaxed, exact=exact, **options), {}
    kinds = [target] if target.suffix.lower() in (".nl", ".dat") else [target / "model.nl", target / "model.dat"]
    for path in kinds:
        if path.suffix.lower() == ".dat":
            files[path] = _as_dat(model._instance.data)
        else:
            streams = {name: io.StringIO() for name in (path, path.with_suffix(".row"), path.with_suffix(".col"))}
            write_nl(model.pyomo, *streams.values())
            files |= {name: stream.getvalue() for name, stream in streams.items()}
    write_whole(files)
    return list(files)


def _as_dat(data: dict[str, Any]) -> str:
    def words(item: Any) -> str:
        return " ".join(map(str, item)) if isinstance(item, tuple) else str(item)

    lines = ["# Data for sbpc_pyomo.abstract_model(), format 1"]
    for name, value in data.items():
        if isinstance(value, list):
            lines.append(f"set {name} := {' '.join(map(words, value))};")
        elif not isinstance(value, dict):
            lines.append(f"param {name} := {value};")
        elif value:
            lines += [f"param {name} :=", *(f"{words(key)} {item}" for key, item in value.items()), ";"]
    return "\n".join(lines) + "\n"
