"""Users' own constraints, variables and objectives, in every job. Each plan is judged here from its table alone."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import ROOT, both_ways, further, run_sbpc

import sbpc_pyomo as sbpc

MODELS = ROOT / "models"
METRO = {"instance": "metro", "time": 105}
INERTIA = 240e3 * 1.08
SLACK = 1 + 2e-4


def work(run):
    """The kWh of each step."""
    speed = run.speed_m_s.to_numpy()
    return run.traction_n.to_numpy()[:-1] * (speed[:-1] + speed[1:]) / 2 / 3.6e6


def power(run):
    return (run.traction_n * run.speed_m_s).max()


def heat(run):
    levels = [0.0]
    for force in run.traction_n[:-1] / INERTIA:
        levels.append(0.93 * levels[-1] + force**2)
    return max(levels)


def extended(**parts):
    abstract = sbpc.abstract_model()
    for name, make in parts.items():
        abstract.add_component(name, make(abstract))
    return abstract


def a_constraint(rule):
    return lambda _: pyo.Constraint(rule=rule)


def each_step(rule):
    return lambda a: pyo.Constraint(a.steps, rule=rule)


def heating(m, k):
    return m.heat[k] == (0.93 * m.heat[k - 1] + m.traction[k - 1] ** 2 if k else 0)


def smooth(m, k):
    return pyo.inequality(-0.42, m.traction[k] - m.traction[k - 1], 0.42) if k else pyo.Constraint.Skip


# The model; whether a run keeps its constraints; and its objective.
CASES = {
    "power cap": (MODELS / "power_cap.py", lambda run: power(run) <= 1.5e6 * SLACK, None),
    "acceleration": (MODELS / "acceleration_limit.py", lambda run: np.diff(run.speed_m_s).max() <= 0.8 * SLACK, None),
    "early energy": (MODELS / "early_energy_cap.py", lambda run: work(run)[:30].sum() <= 6 * SLACK, None),
    "tariff": (MODELS / "tariff.py", None, lambda run: work(run).sum() + 0.5 * work(run)[10:20].sum()),
    "a state of its own": (
        extended(
            heat=lambda a: pyo.Var(a.samples, bounds=(0, 6.5)),
            heating=lambda a: pyo.Constraint(a.samples, rule=heating),
        ),
        lambda run: heat(run) <= 6.5 * SLACK,
        None,
    ),
    "a peak charge": (
        extended(
            peak=lambda _: pyo.Var(bounds=(0, None)),
            under=each_step(lambda m, k: m.inertia * m.traction[k] * m.speed[k] / 1e6 <= m.peak),
            charge=lambda _: pyo.Objective(rule=lambda m: 0.5 * m.peak),
        ),
        None,
        lambda run: work(run).sum() + 0.5 * power(run) / 1e6,
    ),
    "jerk": (
        extended(smooth=each_step(smooth)),
        lambda run: abs(np.diff(run.traction_n)).max() <= 0.4201 * INERTIA,
        None,
    ),
}


# The loop's tests below also plan with these two.
@pytest.mark.parametrize(
    "case", [further(case) if case in ("power cap", "early energy", "tariff", "jerk") else case for case in CASES]
)
def test_both_inputs_keep_the_constraints_and_pay_the_objective(case):
    abstract, keeps, objective = CASES[case]
    found = {}
    for inputs in ("continuous", "modes"):
        plan = sbpc.solve(**METRO, abstract=abstract, inputs=inputs)
        found[inputs] = plan.summary["objective_kwh"]
        assert keeps is None or keeps(plan.trajectory)
        assert found[inputs] == pytest.approx(objective(plan.trajectory) if objective else work(plan.trajectory).sum())
        assert (plan.summary["bound_kwh"] is None) == (objective is not None)
    assert found["modes"] <= 1.08 * found["continuous"]
    # The plain plan is no answer.
    plain = sbpc.solve(**METRO, inputs="continuous", method="search").trajectory
    assert not keeps(plain) if keeps else objective(plain) > 1.002 * found["continuous"]


@pytest.mark.parametrize(("case", "inputs"), [("power cap", "continuous"), ("early energy", "modes")])
def test_an_undisturbed_loop_keeps_the_constraints(case, inputs):
    run = sbpc.simulate(**METRO, abstract=CASES[case][0], inputs=inputs)
    assert (run.summary["status"], run.summary["fallback_steps"]) == ("arrived", 0)
    assert CASES[case][1](run.trajectory)


@pytest.mark.parametrize("inputs", ["modes", "continuous"])
def test_a_constraint_remembers_what_the_loop_has_already_spent(inputs):
    options = METRO | {"abstract": MODELS / "early_energy_cap.py", "inputs": inputs, "reserve": 0, "estimate": False}
    run = sbpc.simulate(**options, disturbance_sequence=[0.0] * 6 + [-0.05] * 3)
    assert "solved" in set(run.log.status[7:12])
    assert work(run.trajectory)[:30].sum() <= 6 * SLACK


def test_a_run_that_broke_a_constraint_says_so():
    options = METRO | {"abstract": MODELS / "acceleration_limit.py", "method": "search"}
    notes = sbpc.simulate(**options, disturbance_sequence=[0, 0, 0.6]).summary["notes"]
    assert any(note.startswith("the run broke gentle[2] by") for note in notes)


def test_a_method_that_cannot_honour_the_model_says_so():
    with pytest.raises(sbpc.NoPlanError, match=r"by search: the best attempt broke early_energy by.*--method nlp"):
        sbpc.solve(**METRO, abstract=MODELS / "early_energy_cap.py", inputs="continuous", method="search")
    notes = sbpc.solve(**METRO, abstract=MODELS / "tariff.py", inputs="continuous", method="search").summary["notes"]
    assert "not the model's own objective" in notes[0]


@pytest.mark.parametrize("inputs", [further("modes"), "continuous"])
def test_constraints_that_contradict_each_other_are_named(inputs):
    abstract = extended(
        fast=a_constraint(lambda m: m.speed[30] >= 12),
        slow=a_constraint(lambda m: m.speed[30] <= 8),
        harmless=a_constraint(lambda m: m.speed[50] <= 30),
    )
    with pytest.raises(sbpc.NoPlanError, match="keeps fast and slow together"):
        sbpc.solve(**METRO, abstract=abstract, inputs=inputs)


def test_a_bound_set_on_one_of_our_variables_is_a_constraint():
    abstract = extended(quiet=lambda _: pyo.BuildAction(rule=lambda m: m.speed[10].setub(7)))
    speed = sbpc.solve(**METRO, abstract=abstract, inputs="continuous").trajectory.speed_m_s[10]
    assert speed == pytest.approx(7, abs=1e-3)


def test_an_objective_may_replace_ours_in_any_unit():
    def bill(m):
        return sum(30 * (1 + 0.4 * math.sin(k / 10)) * m.stage_cost[k] for k in m.steps)

    abstract = extended(bill=lambda _: pyo.Objective(rule=bill))
    abstract.objective.deactivate()
    plan = sbpc.solve(**METRO, abstract=abstract, inputs="continuous")
    prices = 30 * (1 + 0.4 * np.sin(np.arange(105) / 10))
    assert plan.summary["objective_kwh"] == pytest.approx(prices @ work(plan.trajectory))


HEAD = "import pyomo.environ as pyo\nimport sbpc_pyomo as sbpc\nabstract = sbpc.abstract_model()\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "abstract.row = (", r"line 4: failed to load \(SyntaxError"),
        (HEAD + "1 / 0", r"line 4: failed to load \(ZeroDivisionError"),
        ("model = 1", "needs an extended abstract model"),
        (HEAD + "abstract.row = pyo.Constraint(rule=lambda m: m.speed[999] <= 1)", "line 4: failed to build.*999"),
        (HEAD + "abstract.row = pyo.Constraint(rule=lambda m: m.full_traction[3] <= 1)", "row uses `full_traction`"),
        (HEAD + "del abstract.speed_limit", "speed_limit: the model's own components must stay"),
    ],
)
def test_a_bad_model_file_is_named(text, cause, tmp_path):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(sbpc.InputError, match=rf"mine\.py.*{cause}"):
        sbpc.solve("metro", abstract=tmp_path / "mine.py")


def test_a_data_file_cannot_make_code_run(tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\n{HEAD}")
    for key in ("model", "abstract"):
        (tmp_path / "leg.toml").write_text(f'track = "metro"\ntrain = "metro"\nto = 1\ntime = 100\n{key} = "mine.py"')
        with pytest.raises(sbpc.InputError, match=f"leg.toml: {key}: unknown key"):
            sbpc.solve(tmp_path / "leg.toml")
    assert not (tmp_path / "ran").exists()


def test_the_command_takes_a_model_file(tmp_path):
    flags = "metro", "--time", 105, "--inputs", "continuous", "--model", MODELS / "power_cap.py"
    summary = json.loads(run_sbpc("solve", *flags, "--json").stdout)
    assert summary["energy_kwh"] > 1.02 * sbpc.solve(**METRO, inputs="continuous").summary["energy_kwh"]
    assert "model" not in summary["settings"]
    assert run_sbpc("export", *flags, "--out", tmp_path / "leg.nl").returncode == 0
    assert "power_cap[20]" in (tmp_path / "leg.row").read_text()


@both_ways
@pytest.mark.thorough
def test_a_study_takes_a_model_and_knows_it_again(tmp_path):
    options = {"grid": {"seed": [0]}, "out": tmp_path, "time": 105, "inputs": "continuous", "workers": 1}
    rows = sbpc.study("metro", abstract=CASES["jerk"][0], **options).results
    assert rows.status.tolist() == ["arrived"]
    with pytest.raises(sbpc.InputError, match="changed: model"):
        sbpc.study("metro", abstract=MODELS / "power_cap.py", **options)


def test_every_method_of_a_comparison_keeps_the_constraints(node_limit):
    comparison = sbpc.compare(**METRO, abstract=MODELS / "power_cap.py")
    assert set(comparison.table.status) == {"feasible"}
    assert all((run.traction * run.speed).max() <= 1.5e6 * SLACK for run in comparison.runs[1:])


def test_a_replay_that_breaks_a_constraint_is_refused():
    leg = sbpc.build_model(**METRO)
    leg.pyomo.cap = pyo.Constraint(leg.pyomo.steps, rule=lambda m, k: m.inertia * m.traction[k] * m.speed[k] <= 1.5e6)
    with pytest.raises(sbpc.NoPlanError, match=r"The replay breaks cap\[\d+\]"):
        leg.replay()
    assert power(sbpc.build_model(**METRO, abstract=MODELS / "power_cap.py").replay().trajectory) <= 1.5e6 * SLACK
