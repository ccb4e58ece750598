"""Studies: the same rows however they are run, and none lost when something is killed."""

import json
import logging
import os
import signal
import subprocess
import sys

import pandas
import pytest
from support import RAILCAR, ROOT, both_ways, forked, line, wait_until

import sbpc_pyomo as sbpc
from sbpc_pyomo.apps.evaluate import sweep
from sbpc_pyomo.studies import runners

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")
TRACK = "position [m],speed limit [km/h]\n0,60\n400,60\n"
STUDY = f"""track = "line.csv"
train = "metro"
time = 56
disturbance = 0.1
[grid]
strategy = ["two-step", "weighted"]
seed = {list(range(12))}
"""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    return rows_of(sbpc.study(write_study(folder), out=folder / "out", workers=1).folder)


def write_study(folder, text=STUDY):
    (folder / "line.csv").write_text(TRACK)
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def rows_of(folder):
    rows = pandas.read_csv(folder / "results.csv", dtype=str)
    return rows.drop(columns=[name for name in rows if name.startswith("step_seconds")])


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


@pytest.mark.thorough
def test_a_row_is_the_single_run(expected, tmp_path):
    write_study(tmp_path)
    row = expected.iloc[15]
    alone = sbpc.simulate(
        track=tmp_path / "line.csv", train="metro", time=56, disturbance=0.1, strategy="weighted", seed=3
    )
    assert (row.run, row.strategy, row.seed, len(expected)) == ("15", "weighted", "3", 24)
    assert float(row.energy_kwh) == alone.summary["energy_kwh"]


@both_ways
@pytest.mark.thorough
def test_a_killed_study_resumes(expected, tmp_path):
    file, results = write_study(tmp_path), tmp_path / "out/results.csv"
    command = [sys.executable, "-m", "sbpc_pyomo", "study", file, "--out", results.parent, "--workers", "2"]
    with subprocess.Popen(command) as study:
        wait_until(lambda: lines_in(results) > 4)
        study.kill()
    kept = results.read_bytes()
    results.write_bytes(kept + b"23,weighted,1")  # as if the kill had torn a line
    resumed = sbpc.study(file, out=results.parent, workers=2)
    assert 0 < resumed.summary["resumed"] == kept.count(b"\n") - 1 < 24
    assert set(kept.splitlines()) <= set(results.read_bytes().splitlines())
    assert rows_of(results.parent).equals(expected)


@both_ways
def test_solvers_work_inside_a_studys_workers(tmp_path):
    options = {"track": line(60), "train": RAILCAR, "time": 22, "disturbance": 0.03, "inputs": "continuous"}
    rows = sbpc.study(out=tmp_path, grid={"seed": [0, 1]}, workers=1, **options).results
    assert rows.status.tolist() == ["arrived"] * 2
    assert (rows.solver_used.tolist(), rows.fallback_steps.tolist()) == (["ipopt"] * 2, [0, 0])


@pytest.mark.thorough
def test_a_cluster_that_loses_its_last_worker_says_so(tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(runners, "_WORKER_SECONDS", 2)
    quiet = {"dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=1, threads_per_worker=1, **quiet) as cluster:

        def progress(done, _):
            if done == 1:
                cluster.scale(0)

        with pytest.raises(sbpc.SbpcError, match="has had no worker for 2 s"):
            sbpc.study(
                write_study(tmp_path), out=tmp_path / "out", scheduler=cluster.scheduler_address, progress=progress
            )
    assert 1 < lines_in(tmp_path / "out/results.csv") < 25


@pytest.mark.thorough
def test_a_cluster_gives_the_same_rows_and_survives_a_killed_worker(expected, tmp_path):
    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(subprocess.Popen([*command, "--scheduler-file", contact], stderr=subprocess.DEVNULL))

    def progress(done, _):
        if done == 0:
            (tmp_path / "line.csv").unlink()  # the workers must not need our files
        if done == 6:
            processes[-1].send_signal(signal.SIGKILL)

    from distributed import Client

    processes, contact = [], tmp_path / "scheduler.json"
    try:
        start("scheduler", "--port", "0")
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1")
        address = json.loads(contact.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        sbpc.study(write_study(tmp_path), out=tmp_path / "out", scheduler=address, progress=progress)
        assert processes[-1].wait(10) == -signal.SIGKILL
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert rows_of(tmp_path / "out").equals(expected)


def test_an_unreachable_scheduler_is_refused(tmp_path):
    import socket

    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening, so it refuses
        with pytest.raises(sbpc.InputError, match="no Dask scheduler answered"):
            sbpc.study(
                write_study(tmp_path), out=tmp_path / "out", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}"
            )
    assert not (tmp_path / "out").exists()


def test_a_changed_study_or_another_folder_is_refused(tmp_path):
    file, out = write_study(tmp_path), tmp_path / "out"
    sbpc.study(file, out=out, grid={"seed": [1]})
    before = (out / "results.csv").read_bytes()
    with pytest.raises(sbpc.InputError, match=r"changed: grid\.seed"):
        sbpc.study(file, out=out, grid={"seed": [2]})
    (tmp_path / "line.csv").write_text(TRACK.replace("400", "401"))
    with pytest.raises(sbpc.InputError, match="changed: track"):
        sbpc.study(file, out=out, grid={"seed": [1]})
    with pytest.raises(sbpc.InputError, match="holds other files"):
        sbpc.study(file, out=tmp_path)
    with pytest.raises(sbpc.InputError, match="holds a study"):
        sbpc.save(sbpc.min_time("metro"), out)
    assert (out / "results.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ("omega = [1, -1]", "omega"),
        ("seed = [1, 2.5]", "seed"),
        ("sead = [1]", "Did you mean 'seed'"),
        ("block = 3", "must be a list"),
        ("block = []", "needs at least 1"),
        ('track = ["line.csv", "gone.csv"]', "gone.csv: no such file"),
        ('method = ["search", "nlp"]', "method = nlp"),
        ("to = [1, 7]", "stops 0 to 1"),
    ],
)
def test_a_mistake_is_refused_before_any_run(grid, words, tmp_path):
    with pytest.raises(sbpc.InputError, match=words):
        sbpc.study(write_study(tmp_path, STUDY[: STUDY.index("strategy")] + grid), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@forked
def test_a_run_that_fails_is_a_row(tmp_path, monkeypatch):
    usual = sweep.simulate
    troubles = {1: lambda: 1 / 0, 2: lambda: os._exit(1)}
    monkeypatch.setattr(sweep, "simulate", lambda request: troubles.get(request.options.seed, lambda: usual(request))())
    rows = sbpc.study("metro", out=tmp_path, grid={"time": [100, 50], "seed": [0, 1, 2]}, workers=2).results
    assert rows.status.tolist() == ["arrived", "failed", "failed", "infeasible", "failed", "failed"]
    assert [
        words in reason for words, reason in zip(("ZeroDivision", "crashed", "minimum"), rows.reason[1:], strict=False)
    ] == [True] * 3


def test_names_stay_text(tmp_path):
    tracks = [line(300, name=name) for name in ("<script>alert(1)</script>", "=1+1")]
    sbpc.study(out=tmp_path, grid={"track": tracks}, train=RAILCAR, time=50)
    rows, page = pandas.read_csv(tmp_path / "results.csv"), (tmp_path / "report.html").read_text()
    assert rows.track.tolist() == rows.track_name.tolist() == ["<script>alert(1)</script>", "'=1+1"]
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert(1)" in page


@pytest.mark.parametrize("file", sorted((ROOT / "scripts/studies").glob("*.toml")), ids=lambda path: path.stem)
def test_the_ready_studies_are_valid(file):
    assert sbpc.check(file)["format"].startswith("sbpc study of")
