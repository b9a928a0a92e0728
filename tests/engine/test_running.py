"""The same seed gives the same result, however the work is spread or interrupted."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import geocoloc as gcl
from geocoloc.cli import main
from geocoloc.engine import checkpoint, progress, runner, simulation, workers
from geocoloc.inference import max_t
from tests.helpers import noted, planar, points, refused, small_study

METHODS = [
    {"method": "calibrated", "simulations": 999, "placebos": 19},
    {"method": "paper", "simulations": 399},
]
LONG = {"simulations": 9999}


def run(study, changes, **options):
    return gcl.run_study(study, changes=changes, progress=False, **options)


def assert_identical(first, second):
    pd.testing.assert_frame_equal(first.rules, second.rules, check_exact=True)
    if first.settings["method"] == "calibrated":
        pd.testing.assert_frame_equal(first.findings, second.findings, check_exact=True)
    assert first.rules["significant"].any()
    assert first.simulated().tolist() == second.simulated().tolist()


def interrupt_after(monkeypatch, batches):
    """Ctrl-C in the main thread. Returns the list of batches that finish."""
    real, finished = runner.Runner._answers, []

    def interrupted(self, stage, *arguments):
        for answer in real(self, stage, *arguments):
            if len(finished) == batches:
                raise KeyboardInterrupt
            finished.append(stage)
            yield answer

    monkeypatch.setattr(runner.Runner, "_answers", interrupted)
    return finished


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("changes", METHODS)
def test_threads_and_a_cluster_agree(study, cluster, changes):
    alone = run(study, changes, jobs=1)
    assert_identical(alone, run(study, changes, jobs=2))
    assert_identical(alone, run(study, changes, client=cluster))


def test_the_command_line_reaches_a_scheduler(study, cluster, tmp_path):
    arguments = [
        "run",
        str(study),
        "--out",
        str(tmp_path / "out"),
        "--no-maps",
        "--scheduler",
        cluster.scheduler.address,
    ]
    before = cluster.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert cluster.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before
    assert_identical(run(study, {}), gcl.load_result(tmp_path / "out"))


def test_a_worker_killed_midway_changes_nothing(study, cluster, monkeypatch):
    expected = run(study, METHODS[0])
    victim, real, merged = min(cluster.run(os.getpid).values()), max_t._add_tally, []

    def kill_a_worker(*arguments):
        merged.append(True)
        if len(merged) == 10:
            os.kill(victim, signal.SIGKILL)
        return real(*arguments)

    monkeypatch.setattr(max_t, "_add_tally", kill_a_worker)
    assert_identical(expected, run(study, METHODS[0], client=cluster))
    assert victim not in cluster.run(os.getpid).values()


def test_values_that_do_not_fit_in_memory_are_made_again(study, monkeypatch):
    remembered = run(study, METHODS[0])
    monkeypatch.setattr(
        simulation.Engine,
        "__init__",
        lambda self, *a, real=simulation.Engine.__init__: real(self, *a, memory=0),
    )
    assert_identical(remembered, run(study, METHODS[0]))


@pytest.mark.parametrize("changes", METHODS)
@pytest.mark.parametrize("share", [0.05, 0.3, 0.99])
def test_an_interrupted_run_resumes_where_it_stopped(study, tmp_path, monkeypatch, changes, share):
    file = tmp_path / "run.checkpoint"
    with monkeypatch.context() as patch:
        whole = interrupt_after(patch, -1)
        expected = run(study, changes)
    batches, threads = int(share * len(whole)), threading.active_count()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(patch, batches)
        run(study, changes, checkpoint=file)
    assert threading.active_count() <= threads
    rest = interrupt_after(monkeypatch, -1)
    assert_identical(expected, run(study, changes, checkpoint=file))
    assert len(rest) == len(whole) - batches
    assert not file.exists()


def test_a_checkpoint_keeps_its_seed_and_refuses_changes(study, tmp_path, monkeypatch):
    file, changes = tmp_path / "run.checkpoint", METHODS[0] | {"seed": None}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(patch, 3)
        run(study, changes, checkpoint=file)
    seed = checkpoint.saved_seed(file, None)
    with refused("alpha changed"):
        run(study, changes | {"alpha": 0.01}, checkpoint=file)
    with refused("the data changed"):
        run(study, changes | {"cases.radius": "1.1 km"}, checkpoint=file)
    towns = gpd.read_file(study.parent / "towns.gpkg")
    towns.assign(children=[501] + [500] * 15).to_file(study.parent / "others.gpkg")
    with refused("the data changed"):
        run(study, changes | {"municipalities.path": "others.gpkg"}, checkpoint=file)
    assert run(study, changes, checkpoint=file).settings["seed"] == seed
    file.write_text("my notes")
    with refused("not a checkpoint"):
        run(study, changes, checkpoint=file)


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)]
)
def test_a_process_that_is_stopped_resumes(tmp_path, stop, status):
    study, out = small_study(tmp_path / "study"), tmp_path / "out"
    study.write_text(
        study.read_text().replace("simulations = 99", f"simulations = {LONG['simulations']}")
    )
    arguments = ["run", str(study), "--out", str(out), "--no-maps", "--quiet"]
    eager = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from geocoloc.engine import checkpoint; checkpoint._SECONDS_BETWEEN_SAVES = 0;"
        "from geocoloc.cli import main; main()"
    )
    with subprocess.Popen([sys.executable, "-c", eager, *arguments]) as process:
        while not (tmp_path / "out.checkpoint").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
    assert process.returncode == status
    assert not out.exists()
    assert "Resuming" in CliRunner().invoke(main, arguments).output
    assert_identical(run(study, {}), gcl.load_result(out))


def mine_with(null, **options):
    homes = np.random.default_rng(3).uniform(2, 18, (30, 2))
    sources = planar(points([[10, 10]]), name="A", radius=3)
    cases = planar(points(homes), name="ill", radius=1)
    return gcl.mine_rules(sources, cases, null=null, spacing=1, seed=1, progress=False, **options)


@pytest.mark.usefixtures("rules_only")
def test_a_cluster_draws_each_simulation_once(cluster, tmp_path):
    def draws(name, **options):
        def null(rng, cases):
            with (tmp_path / name).open("a") as tally:
                tally.write(".")
            return rng.uniform(0, 20, (len(cases), 2))

        mine_with(null, **options)
        return len((tmp_path / name).read_text())

    cluster.wait_for_workers(2)
    assert draws("cluster", client=cluster) == draws("threads")


def test_a_run_on_a_cluster_resumes_on_one(study, cluster, tmp_path, monkeypatch):
    options = {"client": cluster, "checkpoint": tmp_path / "run.checkpoint"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(patch, 12)
        run(study, METHODS[0], **options)
    assert_identical(run(study, METHODS[0]), run(study, METHODS[0], **options))


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_cluster_that_goes_leaves_no_one_waiting(study, monkeypatch, lost):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_SECONDS_WITHOUT_WORKERS", 0)
    expected, real = run(study, METHODS[0]), max_t._add_tally
    places = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **places) as local,
        distributed.Client(local, set_as_default=False, timeout=2) as client,
    ):

        def lose(state, batch, answer):
            if batch.start == 0:
                local.scale(0) if lost == "workers" else local.close()
            return real(state, batch, answer)

        monkeypatch.setattr(max_t, "_add_tally", lose)
        if lost == "workers":
            with noted("had no workers"):
                assert_identical(expected, run(study, METHODS[0], client=client))
        else:
            with pytest.raises(gcl.GeocolocError, match="workers can no longer be reached"):
                run(study, METHODS[0], client=client)


def test_each_stage_has_its_own_bar(study, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    gcl.run_study(study, changes={"simulations": 199, "placebos": 39})
    bars = capsys.readouterr().err.split("\r")
    for stage, total in [("Simulating:", 199), ("Correcting:", 199), ("Moved placebos:", 39)]:
        assert f" 0/{total} " in next(bar for bar in bars if bar.startswith(stage))


def test_no_bar_is_drawn_into_a_log_file(study, monkeypatch, tmp_path):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with (tmp_path / "log").open("w") as log, contextlib.redirect_stderr(log):
        gcl.run_study(study)
    assert (tmp_path / "log").read_text() == ""
