"""A real Dask scheduler and two workers, on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack

import joblib
import pytest
from distributed import Client, LocalCluster
from oracles import bowl_problem
from processes import PLANTALLOC, outcomes, running, trial_files, wait_until

import deap_plantalloc as pa

OPTIONS = {"trials": 8, "max_generations": 15_000, "progress": False}


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(**settings) as scheduler, ExitStack() as stack:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", 1, "--no-dashboard", "--host", "127.0.0.1"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        workers = [stack.enter_context(running(command, **quiet)) for _ in range(2)]
        wait_until(lambda: len(scheduler.scheduler.workers) == 2)
        yield address, workers


def test_joblibs_dask_backend_runs_a_study(cluster, plants_8):
    here = os.getpid()

    def elsewhere(problem):
        assert os.getpid() != here
        return pa.make_toolbox(problem)

    quick = OPTIONS | {"max_generations": 3}
    with Client(cluster[0]), joblib.parallel_config(backend="dask"):
        shared = pa.compare(plants_8, {"own": elsewhere}, **quick)
    assert outcomes(shared) == outcomes(pa.compare(plants_8, {"own": pa.make_toolbox}, **quick))


def test_a_costly_objective_runs_on_the_cluster(cluster):
    here = os.getpid()
    problem = bowl_problem(
        lambda allocation: float(allocation.std()) + 1000 * (os.getpid() == here)
    )
    shared = pa.solve(problem, seed=1, max_evaluations=40, scheduler=cluster[0])
    assert shared.cost == pytest.approx(pa.solve(problem, seed=1, max_evaluations=40).cost - 1000)


def test_a_study_survives_a_killed_worker(cluster, plants_8, tmp_path):
    address, workers = cluster
    flags = ["--trials", 8, "--max-generations", 15_000, "--out", tmp_path, "--scheduler", address]
    with running([*PLANTALLOC, "compare", "plants-8", *flags]) as process:
        wait_until(lambda: len(trial_files(tmp_path)) >= 2 or process.poll() is not None)
        workers[0].kill()
        assert len(trial_files(tmp_path)) < 16
        _, errors = process.communicate(timeout=180)
    assert process.returncode == 0, errors
    assert outcomes(pa.Study.load(tmp_path)) == outcomes(pa.compare(plants_8, **OPTIONS))
