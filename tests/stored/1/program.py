"""A user's program, written against release 0.1.0. It uses every public name and flag of that release.

It must run unchanged with every later one, so never edit it. Run it in an empty folder:

    python program.py [functions] [models] [controllers] [commands]
"""

import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pyomo.environ as pyo

import sbpc_pyomo as sbpc

HERE = Path(__file__).resolve().parent
TRACK = {"name": "Short line", "stops_m": [0, 300, 650], "limits_kmh": [[0, 60]], "gradients_permil": [[0, 3]]}
LEG = {"track": TRACK, "train": "metro", "from_stop": 0, "to_stop": 1, "time": 50}
TRAJECTORY = "time_s position_m speed_m_s mode input traction_n braking_n"
ADVICE = "from_km at_time_s action to_speed_km_h for_s"
LOG = "k time_s status advised_mode advised_input disturbance protected gamma_m cost_to_go_kwh step_seconds note"
SOLVE_KEYS = (
    "format_version settings status method solver notes energy_kwh net_energy_kwh objective_kwh relaxation_kwh "
    "bound_kwh relaxation_gap_pct proved_gap_pct stop_error_m final_speed_m_s mode_changes solve_seconds start_kwh "
    "improved_start distance_m running_time_s blocks min_time_s flat_out_kwh saving_pct"
)
SIMULATE_KEYS = (
    "status energy_kwh net_energy_kwh objective_kwh mode_changes energy_at_due_time_kwh first_plan_kwh stop_error_m "
    "final_speed_m_s terminal_distance_m rest_error_m delay_s max_overspeed_m_s protection_steps fallback_steps "
    "too_fast_steps lost_feasibility_step step_seconds beta_m beta_is_useful lipschitz_x lipschitz_u"
)
COMPONENTS = "steps samples blocks modes position speed choice pull brake traction braking resistance energy changes"

LINE = "track train path-id train-id from to point-mass no-point-mass start-speed end-speed"
TIMING = "time supplement"
JOURNEY = "journey all-stops no-all-stops dwell"
MODEL = "inputs objective ts block blocking min-dwell max-changes change-price stop-tolerance speed-tolerance"
METHOD = "method solver time-limit warm-start no-warm-start rounding"
LOOP = (
    "strategy omega start-time start-position reserve estimate no-estimate anticipate no-anticipate quantise "
    "no-quantise lipschitz-x lipschitz-u disturbance disturbance-kind disturbance-sequence seed mass-error "
    "brake-loss reaction-time"
)
FLAGS = {
    "solve": f"json out verbose {LINE} {TIMING} {JOURNEY} {MODEL} {METHOD}",
    "mintime": f"json out {LINE} {TIMING} {JOURNEY} {MODEL}",
    "curve": f"json out supplements {LINE} {MODEL} {METHOD}",
    "compare": f"json out verbose blocks {LINE} {TIMING} {MODEL} {METHOD}",
    "simulate": f"json out verbose {LINE} {TIMING} {MODEL} {METHOD} {LOOP}",
    "study": f"json out workers scheduler {LINE} {TIMING} {MODEL} {METHOD} {LOOP}",
    "export": f"json out relaxed exact {LINE} {TIMING} {MODEL}",
    "check": "json",
    "solvers": "json",
}


def has(names, thing):
    missing = set(names.split()) - set(thing)
    assert not missing, missing


def raises(kind, call, *arguments, **options):
    try:
        call(*arguments, **options)
    except kind as error:
        assert isinstance(error, sbpc.SbpcError)
    else:
        raise AssertionError(f"no {kind.__name__}")


def functions():
    assert sbpc.__version__
    plan = sbpc.solve("metro", name="Mine", supplement=12, point_mass=True, ts=None, verbose=False)
    has(SOLVE_KEYS, plan.summary)
    has(TRAJECTORY, plan.trajectory)
    has(ADVICE, plan.advice)
    assert plan.summary["name"] == "Mine" and abs(plan.summary["stop_error_m"]) <= 1
    has("summary.json plot.png report.html trajectory.csv advice.csv", [path.name for path in sbpc.save(plan, "plan")])
    assert sbpc.solve(Path("plan/summary.json")).trajectory.equals(plan.trajectory)

    journey = sbpc.solve(track=TRACK, train="metro", all_stops=True, dwell=10, time=120, method="search").summary
    has("legs even_share_kwh sharing_saving_pct", journey)
    fastest = sbpc.min_time(**LEG)
    has("min_time_s energy_kwh", fastest.summary)
    has("time_s position_m speed_m_s", fastest.trajectory)
    curve = sbpc.energy_curve(**LEG, supplements=[10, 30], method="search")
    assert len(curve.table) == len(curve.summary["points"]) == 2
    comparison = sbpc.compare(**LEG, blocks=[2], time_limit=2, verbose=False)
    has("relaxation round search minlp", comparison.table["method"])
    assert len(comparison.summary["results"]) == len(comparison.table)

    seen = []
    run = sbpc.simulate(**LEG, disturbance_sequence=[0.02] * 9, progress=lambda *count: seen.append(count))
    has(SIMULATE_KEYS, run.summary)
    has("first median p99 max", run.summary["step_seconds"])
    has(TRAJECTORY, run.trajectory)
    has(ADVICE, run.advice)
    has(LOG, run.log)
    assert run.summary["status"] == "arrived" and seen[0] == (1, 50)
    study = sbpc.study(out="runs", grid={"seed": [0, 1]}, workers=1, scheduler=None, progress=print, **LEG)
    has("run seed status reason energy_kwh step_seconds_p99 track_name train_name version", study.results)
    assert study.summary["statuses"] == {"arrived": 2}

    assert sbpc.check("mountain")["tracks"][0]["tunnels"] == 1
    has("ipopt bonmin couenne scip highs", [solver["name"] for solver in sbpc.list_solvers()])
    raises(sbpc.InputError, sbpc.solve, "metro", ts=-1)
    raises(sbpc.InfeasibleError, sbpc.solve, "metro", time=60)
    raises(sbpc.NoPlanError, sbpc.solve, "metro", method="search", max_changes=0)
    assert issubclass(sbpc.SolverMissingError, sbpc.SbpcError)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sbpc.min_time(track=TRACK | {"stops_m": [0, 30]}, train="metro")
    assert any(warning.category is sbpc.InputWarning for warning in caught)


def models():
    abstract = sbpc.abstract_model()
    abstract.gentle = pyo.Constraint(abstract.steps, rule=lambda m, k: m.traction[k] <= 0.8)
    leg = sbpc.build_model(**LEG, inputs="continuous", relaxed=False, exact=False, abstract=abstract)
    has(f"{COMPONENTS} objective gentle", leg.pyomo.component_map())
    leg.load(sbpc.solve(**LEG, inputs="continuous"))
    leg.recentre()
    objective = leg.solve("ipopt", time_limit=60, passes=3)
    replayed = leg.replay()
    assert abs(replayed.summary["energy_kwh"] / objective - 1) < 0.01
    assert replayed.trajectory["traction_n"].max() <= 0.81 * 240e3 * 1.08
    assert len(sbpc.build_model(**LEG, exact=True).pyomo.choice) == 50 * 6
    has(".nl .row .col .dat", [path.suffix for path in sbpc.export(**LEG, out="model", relaxed=True, exact=False)])
    assert len(sbpc.abstract_model().create_instance("model/model.dat").steps) == 50


def controllers():
    position = speed = 0.0
    with sbpc.Controller("metro", verbose=False, reserve=6) as controller:
        for second in range(10):
            advice = controller.step(position, speed, second, applied=None, overridden=False)
            position, speed = position + speed, speed + 0.97 * advice.input
    has("input mode status gamma cost_to_go delay next_mode next_in seconds note", dir(advice))
    assert advice.status in ("solved", "kept") and advice.mode == "accelerate_100"
    controller = sbpc.Controller(**LEG)
    assert controller.step(position=0, speed=0, time_s=0).input > 0
    controller.close()

    store = sbpc.System(
        states=1,
        inputs=1,
        dynamics=lambda x, u: [0.9 * x[0] + u[0]],
        stage_cost=lambda x, u: u[0],
        input_set=lambda u: [u[0] >= 0, u[0] <= 1],
        terminal_set=lambda x: [x[0] >= 4],
        state_set=lambda x: [x[0] <= 9],
        integer_inputs=(0,),
    )
    options = {"block": 3, "blocking": "constant", "strategy": "weighted", "omega": 1e3, "solver": "highs"}
    controller, level = sbpc.SystemController(store, horizon=12, time_limit=30, **options), 0.0
    for _ in range(12):
        step = controller.step([level])
        level = 0.9 * level + step.input[0]
    has("input status gamma cost_to_go", dir(step))
    assert level >= 4
    in_x, in_u = sbpc.estimate_lipschitz(store.dynamics, [([1.0], [0.5])], weights=[1.0], step=1e-3)
    assert abs(sbpc.terminal_bound(lipschitz_x=in_x, lipschitz_u=in_u, disturbance=0.1, steps=2) - 0.29) < 1e-6


def command(line, status=0):
    run = subprocess.run([sys.executable, "-m", "sbpc_pyomo", *line.split()], capture_output=True, text=True)
    assert run.returncode == status, (line, run.stderr)
    return json.loads(run.stdout) if "--json" in line else run.stdout


def commands():
    assert "sbpc-pyomo" in command("--version")
    for name, flags in FLAGS.items():
        has(flags, re.findall(r"--([\w-]+)", command(f"{name} --help")))
    for name in ("instance.toml", "journey.json", "study.toml"):
        Path(name).write_bytes((HERE / name).read_bytes())
    Path("bumps.txt").write_text("0.02\n-0.02\n")

    line = "--track instance.toml --train instance.toml --path-id Halts --train-id Railcar"
    leg = f"{line} --from 0 --to 1 --point-mass --start-speed 0 --end-speed 0"
    model = (
        "--inputs modes --objective net --ts 1 --block 2 --blocking fixed --min-dwell 2 --max-changes 9 "
        "--change-price 0.001 --stop-tolerance 2 --speed-tolerance 0.5"
    )
    found = command(f"solve {leg} --time 56 {model} --method round --solver ipopt --rounding sum-up --json --out a")
    assert (found["method"], found["settings"]["max_changes"]) == ("round", 9)
    assert len(command(f"solve {line} --journey journey.json --no-all-stops --method search --json")["legs"]) == 2
    command("solve instance.toml --inputs continuous --no-warm-start", status=2)
    assert command(f"mintime {line} --all-stops --dwell 20 --no-point-mass --json --out b")["min_time_s"] > 80
    assert len(command(f"curve {leg} --supplements 10,20 --method search --json --out c")["points"]) == 2
    found = command(f"compare {leg} --supplement 20 --blocks 2 --time-limit 2 --warm-start --verbose --json --out d")
    assert len(found["results"]) == 4
    found = command(
        f"simulate {leg} --time 56 --strategy weighted --omega 50 --start-time 1 --start-position 1 --reserve 12 "
        "--estimate --anticipate --no-quantise --lipschitz-x 1.1 --lipschitz-u 5 --disturbance 0.02 "
        "--disturbance-kind uniform --seed 3 --mass-error 2 --brake-loss 2 --reaction-time 1 --json --out e"
    )
    assert abs(found["rest_error_m"]) <= 2
    command(
        f"simulate {leg} --time 56 --inputs continuous --quantise --no-estimate --no-anticipate "
        "--disturbance-sequence bumps.txt --verbose"
    )
    assert command("study study.toml --out f --workers 1 --json")["runs"] == 2
    command("study study.toml --out g --workers 1 --scheduler tcp://127.0.0.1:1", status=2)
    assert len(command(f"export {leg} --time 56 --relaxed --out model.nl --json")["files"]) == 3
    assert len(command(f"export {leg} --time 56 --exact --out model.dat --json")["files"]) == 1
    assert len(command("check instance.toml journey.json study.toml --json")["files"]) == 3
    assert len(command("solvers --json")["solvers"]) >= 5


if __name__ == "__main__":
    parts = {part.__name__: part for part in (functions, models, controllers, commands)}
    for name in sys.argv[1:] or parts:
        parts[name]()
