"""The bundled solvers through Pyomo's `SolverFactory`, on models with closed-form answers."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from support import both_ways

import sbpc_pyomo as sbpc

Condition = pyo.TerminationCondition


def nearest_point():
    """To (3, 2), with x + y <= 3 and y >= 1.5. It is (1.5, 1.5)."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=9), pyo.Var(bounds=(1.5, 10), initialize=9)
    m.budget = pyo.Constraint(expr=m.x + m.y <= 3)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y - 2) ** 2)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def disc():
    """The most of 3 n + x, with n whole and n² + x² <= 13, is 11."""
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.disc = pyo.Constraint(expr=m.n**2 + m.x**2 <= 13)
    m.gain = pyo.Objective(expr=3 * m.n + m.x, sense=pyo.maximize)
    return m


def solve(name, model, **options):
    return pyo.SolverFactory(f"sbpc.{name}").solve(model, **options)


def test_the_import_registers_them_without_loading_pyomo():
    code = (
        "import sys, sbpc_pyomo; assert 'pyomo' not in sys.modules; import pyomo.environ as pyo;"
        "assert all(pyo.SolverFactory('sbpc.' + name).available() for name in ('ipopt', 'bonmin', 'scip'))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@both_ways
def test_ipopt_gives_values_and_duals_and_claims_only_a_local_optimum():
    m = nearest_point()
    assert solve("ipopt", m).solver.termination_condition == Condition.locallyOptimal
    assert (m.x.value, m.y.value, m.dual[m.budget], m.rc[m.y]) == pytest.approx((1.5, 1.5, -3, 2), abs=1e-5)


def test_a_solution_can_be_loaded_later():
    m = nearest_point()
    results = solve("ipopt", m, load_solutions=False)
    assert m.x.value == 9
    m.solutions.load_from(results)
    assert (m.x.value, m.dual[m.budget]) == pytest.approx((1.5, -3), abs=1e-5)


@pytest.mark.parametrize(("name", "condition", "bound"), [("bonmin", "locallyOptimal", "inf"), ("scip", "optimal", 11)])
def test_only_a_global_solver_states_a_bound(name, condition, bound):
    m = disc()
    results = solve(name, m, timelimit=60)
    assert results.solver.termination_condition == condition
    assert (m.n.value, m.x.value) == pytest.approx((3, 2), abs=1e-4)
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((11, float(bound)), abs=1e-4)


@pytest.mark.parametrize("name", ["ipopt", "bonmin", "scip"])
def test_an_infeasible_model_keeps_its_values_and_a_deactivated_block_is_off(name):
    m = nearest_point()
    m.more = pyo.Block()
    m.more.far = pyo.Constraint(expr=m.x * m.y >= 50)
    assert solve(name, m).solver.termination_condition == Condition.infeasible
    assert m.x.value == 9
    m.more.deactivate()
    assert pyo.check_optimal_termination(solve(name, m))


def test_each_limit_is_told_apart():
    solver = pyo.SolverFactory("sbpc.ipopt")
    solver.options["max_iter"] = 1
    assert solver.solve(nearest_point()).solver.termination_condition == Condition.maxIterations
    assert solve("scip", disc(), timelimit=1e-9).solver.termination_condition == Condition.maxTimeLimit
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=m.x)
    assert solve("ipopt", m).solver.termination_condition == Condition.unbounded


def test_it_prints_only_if_asked(capfd):
    solve("bonmin", disc())
    assert capfd.readouterr() == ("", "")
    solve("ipopt", nearest_point(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out


def test_a_model_needs_no_objective_and_may_have_a_condition():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.root = pyo.Constraint(expr=pyo.Expr_if(IF=m.x >= 0, THEN=m.x**2, ELSE=0) == 2)
    assert pyo.check_optimal_termination(solve("ipopt", m))
    assert m.x.value == pytest.approx(2**0.5)


def test_what_a_solver_would_drop_is_refused():
    with pytest.raises(sbpc.InputError, match="integer variables, which ipopt cannot take"):
        solve("ipopt", disc())
    with pytest.raises(sbpc.InputError, match="no_such_option"):
        solve("ipopt", nearest_point(), options={"no_such_option": 1})
    m = disc()
    m.either = Disjunction(expr=[[m.x <= 1], [m.n <= 1]])
    with pytest.raises(sbpc.InputError, match="either: a solver cannot take a Disjunction"):
        solve("scip", m)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    solve("scip", m)
    assert pyo.value(m.gain) == pytest.approx(10, abs=1e-4)
