"""Teaches Pyomo's SCIP interface the node that `abs` builds, which is the only one that the .nl writer takes."""

from pyomo.core.expr.numeric_expr import AbsExpression, NPV_AbsExpression


def teach_scip_abs() -> None:
    import pyomo.environ  # noqa: F401 (its readers and writers, which our other solves do without)
    from pyomo.contrib.solver.solvers.scip import base

    for node in (AbsExpression, NPV_AbsExpression):
        base._operator_map.setdefault(node, lambda _, values, *__: abs(values[0]))  # noqa: SLF001
