"""Whatever a user adds to the Pyomo model is honoured, or refused by name. Plans are judged here from their tables."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from support import RAILCAR, ROOT, both_ways, further, line

import sbpc_pyomo as sbpc

LEG = {"track": line(400), "train": RAILCAR, "time": 58, "dynamics": "accurate"}
SMOOTH = LEG | {"inputs": "continuous"}
ROOM = 1e-3  # m/s


def model_with(**parts):
    abstract = sbpc.abstract_model()
    for name, part in parts.items():
        abstract.add_component(name, part)
    return abstract


def doing(action):
    return model_with(mine=pyo.BuildAction(rule=action))


def speeds(abstract, **options):
    return sbpc.solve(**SMOOTH | options, abstract=abstract).trajectory.speed_m_s


def either():
    return Disjunction(rule=lambda m: [[m.speed[8] <= 4], [m.speed[20] <= 6.5]])


def energy_with(rule, **options):
    return sbpc.solve(**SMOOTH | options, abstract=model_with(one=pyo.Constraint(rule=rule))).summary["energy_kwh"]


@pytest.fixture(scope="module")
def better_branch():
    energies = [energy_with(lambda m: m.speed[8] <= 4), energy_with(lambda m: m.speed[20] <= 6.5)]
    assert abs(energies[0] - energies[1]) > 0.01 * energies[0]
    return min(energies)


EITHER_OR = {
    "disjunction": lambda: model_with(mine=either()),
    "logic": lambda: model_with(
        mine=pyo.LogicalConstraint(rule=lambda m: pyo.lor(m.speed[8] <= 4, m.speed[20] <= 6.5))
    ),
    "implication": lambda: model_with(
        mine=pyo.LogicalConstraint(rule=lambda m: pyo.implies(m.speed[8] > 4, m.speed[20] <= 6.5))
    ),
    "binary": lambda: model_with(
        which=pyo.Var(within=pyo.Binary),
        early=pyo.Constraint(rule=lambda m: m.speed[8] <= 4 + 1000 * m.which),
        late=pyo.Constraint(rule=lambda m: m.speed[20] <= 6.5 + 1000 * (1 - m.which)),
    ),
}


@pytest.mark.parametrize(("kind", "solver"), [*((kind, None) for kind in EITHER_OR), further("disjunction", "scip")])
def test_an_either_or_takes_its_better_branch(kind, solver, better_branch):
    plan = sbpc.solve(**SMOOTH, abstract=EITHER_OR[kind](), solver=solver)
    speed = plan.trajectory.speed_m_s
    assert speed[8] <= 4 + ROOM or speed[20] <= 6.5 + ROOM
    assert plan.summary["energy_kwh"] == pytest.approx(better_branch, rel=2e-3)
    assert plan.summary["solver"] == (solver or "bonmin")
    assert any("chose the values of the model's integer variables" in note for note in plan.summary["notes"])


@both_ways
def test_advice_keeps_an_either_or(better_branch):
    plan = sbpc.solve(**LEG, abstract=model_with(mine=either()))
    speed = plan.trajectory.speed_m_s
    assert speed[8] <= 4 + ROOM or speed[20] <= 6.5 + ROOM
    assert plan.summary["energy_kwh"] < 1.15 * better_branch


@pytest.mark.parametrize("inputs", ["continuous", "modes"])
def test_a_loop_keeps_an_either_or(inputs):
    run = sbpc.simulate(**LEG, inputs=inputs, abstract=model_with(mine=either()))
    speed = run.trajectory.speed_m_s
    assert speed[8] <= 4 + ROOM or speed[20] <= 6.5 + ROOM
    assert (run.summary["status"], run.summary["fallback_steps"]) == ("arrived", 0)


def test_a_loop_takes_the_other_branch_once_the_first_is_lost():
    options = SMOOTH | {"abstract": model_with(mine=either()), "reserve": 0, "estimate": False}
    assert sbpc.solve(**SMOOTH, abstract=options["abstract"]).trajectory.speed_m_s[20] > 6.6
    run = sbpc.simulate(**options, disturbance_sequence=[0] * 7 + [0.8])
    assert run.trajectory.speed_m_s[8] > 4.1
    assert run.trajectory.speed_m_s[20] <= 6.5 + ROOM
    assert not any("broke" in note for note in run.summary["notes"])


@pytest.mark.parametrize("inputs", ["continuous", further("modes")])
def test_the_quiet_zone_is_passed_slowly_or_coasting(inputs):
    def in_zone(**more):
        run = sbpc.solve("metro", time=105, inputs=inputs, **more).trajectory
        inside = 1 / (1 + ((run.position_m - 120) / 60) ** 8)
        return (inside * run.speed_m_s).max() <= 30.01 / 3.6 or (inside * run.traction_n).max() <= 0.0201 * 240e3 * 1.08

    assert in_zone(abstract=ROOT / "models/quiet_zone.py")
    assert not in_zone(method="search")


@pytest.mark.parametrize(
    ("encoding", "inputs"), [("SOS2", "continuous"), ("DCC", "continuous"), further("SOS2", "modes")]
)
def test_a_piecewise_cost_that_is_not_convex_finds_its_far_valley(encoding, inputs):
    places, tolls = [0, 5, 6.5, 8, 40], [0, 0, 3, 2, 2]

    def toll(block):
        m = block.model()
        block.toll = pyo.Var()
        block.curve = pyo.Piecewise(
            block.toll, m.speed[10], pw_pts=places, f_rule=tolls, pw_constr_type="EQ", pw_repn=encoding
        )

    abstract = model_with(mine=pyo.Block(rule=toll), pay=pyo.Objective(rule=lambda m: m.mine.toll))
    plan = sbpc.solve(**LEG, inputs=inputs, abstract=abstract)
    speed = plan.trajectory.speed_m_s[10]
    assert speed < 5.1
    assert plan.summary["objective_kwh"] == pytest.approx(plan.summary["energy_kwh"] + np.interp(speed, places, tolls))


def test_an_integer_is_whole_and_a_fixed_value_is_kept():
    whole = model_with(n=pyo.Var(domain=pyo.Integers), mine=pyo.Constraint(rule=lambda m: m.speed[10] == 3.5 * m.n))
    assert speeds(whole)[10] == pytest.approx(7, abs=ROOM)
    assert speeds(doing(lambda m: m.speed[10].fix(6)))[10] == pytest.approx(6, abs=ROOM)


def test_a_gentle_start_has_a_plan():
    def jerk(m, k):
        net = [m.traction[j] - m.braking[j] if j >= 0 else 0 for j in (k - 1, k)]
        return pyo.inequality(-0.15, net[1] - net[0], 0.15)

    abstract = sbpc.abstract_model()
    abstract.jerk = pyo.Constraint(abstract.steps, rule=jerk)
    run = sbpc.solve(**SMOOTH | {"time": 65}, abstract=abstract).trajectory[:-1]
    assert np.abs(np.diff(run.traction_n - run.braking_n, prepend=0)).max() <= 0.1501e5


def replaced(name, part):
    abstract = sbpc.abstract_model()
    abstract.del_component(name)
    abstract.add_component(name, part)
    return abstract


def altered(change):
    abstract = sbpc.abstract_model()
    change(abstract)
    return abstract


REFUSED = {
    r"regenerating\[0\] was given other bounds": lambda: doing(lambda m: m.regenerating.setub(0)),
    "davis_a was given another value": lambda: doing(lambda m: m.davis_a.set_value(0.1)),
    r"resistance\[3\] was given another expression": lambda: doing(lambda m: m.resistance[3].set_value(0.1)),
    r"speed_limit\[3\] was deactivated": lambda: doing(lambda m: m.speed_limit[3].deactivate()),
    r"pull\[0\] was given other bounds, which are wider": lambda: doing(lambda m: m.pull.setub(2)),
    r"pull\[0\] was given another domain": lambda: doing(lambda m: setattr(m.pull[0], "domain", pyo.Binary)),
    "gamma was fixed, but it only serves": lambda: doing(lambda m: m.gamma.fix(3)),
    "level: the model has a component of that name": lambda: replaced("level", pyo.Var()),
    "speed_limit: the model's own components must stay": lambda: altered(lambda a: a.del_component("speed_limit")),
    "x_f: its value comes from": lambda: altered(lambda a: setattr(a, "x_f", 300)),
    "clock: a ContinuousSet": lambda: model_with(clock=ContinuousSet(bounds=(0, 1))),
    "alone: this Disjunct is in no": lambda: model_with(alone=Disjunct(rule=lambda d: None)),
    "mine uses n, whose domain has gaps": lambda: model_with(
        n=pyo.Var(domain=pyo.RangeSet(0, 8, 2)), mine=pyo.Constraint(rule=lambda m: m.speed[3] <= m.n)
    ),
    "mine cannot be restated with binary variables": lambda: model_with(
        y=pyo.Var(), mine=Disjunction(rule=lambda m: [[m.speed[3] <= m.y], [m.y >= 4]])
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(cause):
    with pytest.raises(sbpc.InputError, match=cause):
        sbpc.solve(**SMOOTH, objective="net", abstract=REFUSED[cause]())


def test_a_suffix_is_not_ignored_in_silence():
    with pytest.warns(sbpc.InputWarning, match="the Suffix dual is used only by build_model"):
        speeds(model_with(dual=pyo.Suffix(direction=pyo.Suffix.IMPORT)))


def test_a_minlp_solver_needs_integers_to_work_on():
    with pytest.raises(sbpc.InputError, match="--solver scip does not go with --method nlp"):
        sbpc.solve(**SMOOTH, solver="scip")


# The instance of `build_model`.


def test_an_instance_solves_its_disjunction(better_branch):
    leg = sbpc.build_model(**SMOOTH)
    leg.pyomo.mine = either()
    with pytest.raises(sbpc.NoPlanError, match="The replay breaks mine"):
        leg.replay()
    assert leg.solve() == pytest.approx(better_branch, rel=0.01)
    assert [disjunct.indicator_var.value for disjunct in leg.pyomo.mine.disjuncts] == [True, False]
    assert leg.replay().trajectory.speed_m_s[8] <= 4 + ROOM


def test_an_instance_keeps_bounds_fixings_and_a_second_objective():
    leg = sbpc.build_model(**SMOOTH)
    m = leg.pyomo
    m.position[20].setub(100)
    m.speed[5].fix(3)
    m.mine = pyo.Objective(expr=0.01 * m.speed[40], sense=pyo.maximize)
    assert leg.solve() == pytest.approx(pyo.value(m.energy - 0.01 * m.speed[40]))
    run = leg.replay().trajectory
    assert (run.position_m[20], run.speed_m_s[5]) == pytest.approx((100, 3), abs=0.01)
    m.position[20].setub(70)
    with pytest.raises(sbpc.NoPlanError, match=r"breaks the bounds of position\[20\] by 30"):
        leg.replay()


def test_an_instance_refuses_a_change_that_it_would_lose():
    leg = sbpc.build_model(**SMOOTH)
    leg.pyomo.davis_a = 0.1
    with pytest.raises(sbpc.InputError, match="davis_a was given another value, but a replay"):
        leg.replay()
    leg = sbpc.build_model(**SMOOTH)
    leg.pyomo.level["limit", 5] = 4
    with pytest.raises(sbpc.InputError, match=r"level\[limit,5\] was given another value"):
        leg.replay()


def test_a_dual_is_the_slope_of_the_optimum():
    leg = sbpc.build_model(**SMOOTH)
    m = leg.pyomo
    m.most, m.dual = pyo.Param(initialize=4, mutable=True), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.slow = pyo.Constraint(expr=m.speed[8] <= m.most)
    before, dual = leg.solve(), m.dual[m.slow]
    m.most = 4.02
    assert dual == pytest.approx((leg.solve() - before) / 0.02, rel=0.05)
    assert dual < 0


# Random components. Each maker adds to a block, and returns what sets its variables once the speeds are a plan's.


def listed(block, speed, top, size):
    block.rows = pyo.ConstraintList()
    block.rows.add(size * speed[0] <= size * top)
    block.rows.add(1e6 * speed[1] <= 1e9)


def offset(block, speed, top, size):
    block.row = pyo.Constraint(expr=speed[0] + size <= top + size)


def spare(block, speed, top, size):
    block.spare = pyo.Var(bounds=(0, 1e3 * size))
    block.row = pyo.Constraint(expr=block.spare == size * (top - speed[0]))
    return lambda: block.spare.set_value(size * (top - speed[0].value), skip_validation=True)


def whole(block, speed, top, size):
    block.n = pyo.Var(domain=pyo.Integers)
    block.row = pyo.Constraint(expr=size * speed[0] == size * top / 2 * block.n)
    return lambda: block.n.set_value(round(2 * speed[0].value / top))


def disjunction(block, speed, top, size):
    block.cases = Disjunction(expr=[[size * v <= size * top] for v in speed])


def logic(block, speed, top, size):
    block.logic = pyo.LogicalConstraint(expr=pyo.lor(*(size * v <= size * top for v in speed)))


def complementarity(block, speed, top, size):
    block.pair = Complementarity(expr=complements(size * speed[0] <= size * top, speed[1] <= top + 2))


def piecewise(block, speed, top, size):
    places, values = [0, top, top + 1, 40], [0, size, 4 * size, 5 * size]
    block.y = pyo.Var(bounds=(0, size))
    block.curve = pyo.Piecewise(block.y, speed[0], pw_pts=places, f_rule=values, pw_constr_type="EQ")
    return lambda: block.y.set_value(np.interp(speed[0].value, places, values), skip_validation=True)


def bound(block, speed, top, size):
    speed[0].setub(top)


def fixing(block, speed, top, size):
    speed[0].fix(top)


def holds(block, speed, top, size, maker):
    """By Pyomo's own evaluation, with speeds known to within `ROOM`."""

    def kept(row):
        return min(row.lslack(), row.uslack()) >= -ROOM * (1 if maker is offset else size)

    if maker in (bound, fixing):
        return speed[0].value <= top + ROOM and (maker is bound or speed[0].value >= top - ROOM)
    if maker is disjunction:
        return any(kept(disjunct.constraint[1]) for disjunct in block.cases.disjuncts)
    if maker is logic:
        return any(pyo.value(atom.args[0] - atom.args[1]) <= ROOM * size for atom in block.logic.expr.args)
    if maker is complementarity:
        gaps = top - speed[0].value, top + 2 - speed[1].value
        return -ROOM <= min(gaps) <= ROOM
    if maker is piecewise:
        return block.curve(speed[0].value) <= size * (1 + 3 * ROOM)
    in_bounds = maker is not spare or block.spare.value >= -ROOM * size
    return in_bounds and all(map(kept, block.component_data_objects(pyo.Constraint)))


MAKERS = (listed, offset, spare, whole, disjunction, logic, complementarity, piecewise, bound, fixing)
COMPONENT = st.tuples(st.sampled_from(MAKERS), st.integers(7, 30), st.floats(4.5, 7.5), st.integers(-3, 9))


@pytest.mark.parametrize("examples", [3, further(12)])
def test_random_components_are_kept_or_refused_by_name(examples):
    outcomes = []

    @settings(max_examples=examples)
    @given(st.lists(COMPONENT, min_size=1, max_size=2, unique_by=lambda part: part[1] // 8), st.integers(0, 3))
    def check(parts, draw):
        def arguments(block, index):
            _, k, top, power = parts[index]
            return block, [block.model().speed[k], block.model().speed[k + 3]], top, 10.0**power

        def build(block, index):
            parts[index][0](*arguments(block, index))

        abstract = model_with(mine=pyo.Block(range(len(parts)), rule=build))
        try:
            run = sbpc.solve(
                **LEG | {"time": 66}, inputs="continuous" if draw else "modes", abstract=abstract
            ).trajectory
        except (sbpc.InputError, sbpc.NoPlanError) as error:
            assert "mine" in str(error) or "of speed" in str(error)
            outcomes.append("refused")
            return
        for index, (maker, *_) in enumerate(parts):
            m = pyo.ConcreteModel()
            m.speed, m.mine = pyo.Var(run.index, bounds=(0, 40)), pyo.Block()
            settle = maker(*arguments(m.mine, index))
            for k, speed in run.speed_m_s.items():
                m.speed[k].set_value(speed, skip_validation=True)
            if settle:
                settle()
            assert holds(*arguments(m.mine, index), maker)
        outcomes.append("kept")

    check()
    assert outcomes.count("kept") >= 0.7 * len(outcomes)
