"""Each scheduler and worker here is started by the test, on loopback."""

import subprocess
import sys
import time

import pytest

import lfcdesign as lfc
from lfcdesign.core import cluster
from lfcdesign.core.parallel import spread
from tests.clusters import dask_processes

pytestmark = pytest.mark.slow


def test_a_cluster_gets_time_to_start_but_nobody_waits_for_ever(tmp_path, monkeypatch):
    with dask_processes(tmp_path) as (address, _, start_worker):
        steps, workers = [], []

        def follow(step):
            steps.append(step)
            if not workers:
                workers.append(start_worker())
            if step.startswith("Working"):
                workers[0].kill()

        with monkeypatch.context() as patch, pytest.raises(lfc.InputError, match="has had no worker for 1 s"):
            patch.setattr(cluster, "_WAIT_FOR_WORKER_S", 1)
            lfc.use_workers(scheduler=address).__enter__()

        with lfc.on_progress(follow), lfc.use_workers(scheduler=address):
            assert steps[0].startswith("The cluster has no worker yet")
            monkeypatch.setattr(cluster, "_WAIT_FOR_WORKER_S", 1)
            with pytest.raises(lfc.InputError, match=r"^scheduler: .* has had no worker"):
                spread(time.sleep, [0.1] * 80, "Working")


def test_a_lost_scheduler_is_one_clear_error(tmp_path):
    (tmp_path / "d.toml").write_text(
        'format = 1\nplant = "two-area"\ncontrollers.a.type = "none"\nensembles.e.runs = 100000'
    )
    with dask_processes(tmp_path) as (address, scheduler, start_worker):
        from distributed import Client

        start_worker()
        command = [sys.executable, "-m", "lfcdesign", "run", "d.toml", "--scheduler", address]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        try:
            with Client(address, timeout=60) as client:
                while sum(map(len, client.processing().values())) < 2:
                    assert process.poll() is None
                    time.sleep(0.1)
            scheduler.kill()
            errors = process.communicate(timeout=200)[1]
        finally:
            process.kill()
    assert process.returncode == 2
    assert [line for line in errors.splitlines() if not line.endswith(" ...")] == [
        f'Error: scheduler: the scheduler at "{address}" was lost. Start it again, or run with no scheduler.'
    ]
