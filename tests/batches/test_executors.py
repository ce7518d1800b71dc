import contextlib
import functools
import json
import os
import socket
import subprocess
import sys
import time

import psutil
import pytest

import pepfix
from pepfix.batches.deadline import Deadline
from pepfix.batches.executors.cluster import Cluster
from pepfix.batches.executors.local_cores import LocalCores
from pepfix.batches.executors.pools import Workers
from pepfix.batches.executors.tasks import InCaller, Staged
from tests.clusters import local_cluster


def on_local_cores(workers, calls, deadline=None):
    with contextlib.closing(Workers(lambda: LocalCores(workers))) as cores:
        yield from cores.run(calls, deadline)


GRID = {"steps": "1:8", "step": "0.2:0.8:0.1"}


@pytest.fixture(scope="module")
def expected():
    return pepfix.sweep("km", **GRID, workers=1)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crash_or_an_error_costs_only_its_own_task(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    before = set(psutil.Process().children())
    calls = [functools.partial(os._exit, 1), functools.partial(int, "x"), functools.partial(dict, answer=42)]
    records = dict(on_local_cores(2, dict(enumerate([*calls, functools.partial(os.getenv, "OPENBLAS_NUM_THREADS")]))))
    assert "died" in records[0]["error"] and "ValueError" in records[1]["error"]
    assert records[2] == {"answer": 42}
    assert records[3] == "1"
    assert set(psutil.Process().children()) <= before


def test_closing_ends_a_task_in_progress():
    before = set(psutil.Process().children())
    outcomes = on_local_cores(2, {0: functools.partial(time.sleep, 1000), 1: dict})
    assert next(outcomes) == (1, {})
    outcomes.close()
    assert set(psutil.Process().children()) <= before


def test_a_worker_gets_the_values_and_errors_of_functions_that_stay_in_the_caller():
    class OwnError(pepfix.InputError):
        pass

    def refuse():
        raise OwnError("no")

    calls = [InCaller(lambda: {"pid": os.getpid()}), Staged(lambda: {"pid": os.getpid()}, dict)]
    calls += [InCaller(refuse), Staged(refuse, dict), InCaller(lambda: 1 / 0)]
    records = [record for _, record in sorted(on_local_cores(2, dict(enumerate(calls))))]
    assert records[:4] == [{"pid": os.getpid()}] * 2 + [{"error": "no"}] * 2
    assert "ZeroDivisionError" in records[4]["error"]


def test_no_thread_of_a_busy_worker_reads_standard_input():
    # Closing a stream waits for a thread that reads it, as loading NumPy does on Windows.
    close = "import sys, time; time.sleep(0.1); sys.stdin.close(); sys.stdin = open(0)"
    assert list(on_local_cores(1, {0: functools.partial(exec, close)}, Deadline.after(120))) == [(0, None)]


def test_a_busy_worker_ends_with_its_parent():
    script = """import functools, time
from pepfix.batches.executors.pools import Workers
from pepfix.batches.executors.local_cores import LocalCores
for _ in Workers(lambda: LocalCores(1)).run({0: dict, 1: functools.partial(time.sleep, 1000)}):
    print(flush=True)"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as run:
        try:
            run.stdout.readline()
            [worker] = psutil.Process(run.pid).children()
        finally:
            run.kill()
        wait_until(lambda: is_gone(worker))


def test_workers_serve_a_script_without_a_main_guard_on_standard_input():
    script = "import pepfix\nprint(round(pepfix.sweep('halpern', steps=[1, 3], workers=2).points[1].upper, 6))"
    run = subprocess.run([sys.executable, "-"], input=script, text=True, capture_output=True, check=True)
    assert (run.stdout, run.stderr) == ("0.25\n", "")


def test_a_killed_sweep_leaves_no_worker_and_resumes_without_loss_or_repeat(tmp_path, cli, expected):
    output, partial = tmp_path / "rates.json", tmp_path / "rates.json.partial"
    # The last points are slow, so the run cannot end before it is killed.
    arguments = ["sweep", "--method", "km", "--step", GRID["step"], "--steps", "1:8,30", "--output", output]
    with subprocess.Popen([sys.executable, "-m", "pepfix", *arguments, "--workers", "2"]) as run:
        try:
            wait_until(lambda: partial.exists() and partial.read_bytes().count(b"\n") > 5)
            workers = psutil.Process(run.pid).children()
        finally:
            run.kill()
    assert len(workers) == 2
    wait_until(lambda: all(map(is_gone, workers)))
    saved = partial.read_bytes().count(b"\n") - 1
    assert 5 <= saved < 63 and not output.exists()

    assert "different settings" in cli(*arguments, "--criterion", "inner").err
    resumed = cli(*arguments, "--checkpoint", partial, "--workers", 1, "--json").json
    assert resumed["resumed"] == saved
    assert resumed["points"][:56] == expected.rows
    assert sorted(json.loads(line)["task"] for line in partial.read_text().splitlines()[1:]) == list(range(63))
    assert cli(*arguments).status == 0 and not partial.exists()


def test_a_dask_cluster_finishes_a_sweep_in_which_a_worker_is_killed(expected):
    with local_cluster() as cluster:
        victim = psutil.Process(cluster.workers[0].pid)

        def kill_a_worker(done, total):
            if done == 3:
                victim.kill()

        result = pepfix.sweep("km", **GRID, scheduler=cluster.scheduler_address, callback=kill_a_worker)
        assert is_gone(victim)
        built = pepfix.sweep(lambda n: pepfix.halpern(n), steps=[1, 3], scheduler=cluster.scheduler_address)
        options = {"family": "banded:1", "starts": 2}
        design = pepfix.design_steps(3, scheduler=cluster.scheduler_address, **options)
    assert result.points == expected.points
    assert [point.upper for point in built.points] == pytest.approx([1, 1 / 4])
    assert design.table == pepfix.design_steps(3, workers=1, **options).table


def test_a_task_on_a_cluster_stops_waiting_for_a_caller_that_has_gone(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr("pepfix.batches.executors.cluster._PATIENCE_SECONDS", 0.05)
    with local_cluster(n_workers=1, processes=False) as cluster:
        workers = Workers(lambda: Cluster(cluster.scheduler_address))
        with pytest.raises(KeyboardInterrupt):
            next(workers.run({0: InCaller(interrupt)}))
        with contextlib.closing(workers):
            assert list(workers.run({1: dict}, Deadline.after(120))) == [(1, {})]


def test_tasks_fail_once_the_scheduler_has_gone():
    dask = pytest.importorskip("dask")
    with local_cluster(n_workers=0) as cluster, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):

        def lose_the_scheduler():
            cluster.close()
            return {}

        with contextlib.closing(Workers(lambda: Cluster(cluster.scheduler_address))) as workers:
            records = dict(workers.run({0: dict, 1: Staged(lose_the_scheduler, dict), 2: dict}, Deadline.after(120)))
    assert len(records) == 3 and all("cluster" in record["error"] for record in records.values())


def test_a_scheduler_that_does_not_answer_is_bad_input(cli):
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        deaf.bind(("127.0.0.1", 0))
        outcome = cli("sweep", "--method", "km", "--steps", 1, "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.status == 2 and "cannot reach a Dask scheduler" in outcome.err


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pepfix.InputError, match=r"pepfix\[cluster\]"):
        pepfix.sweep("km", steps=1, scheduler="unused")


def test_workers_are_not_awaited_past_a_deadline():
    assert list(on_local_cores(2, {0: functools.partial(time.sleep, 1000)}, Deadline.after(0))) == []
