import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import lfcdesign as lfc
from lfcdesign.core.parallel import spread
from tests.clusters import dask_processes

STEP = lfc.Scenario(events=lfc.LoadStep("north", "0.1 pu"), duration=30)
TABLES = {
    "ensembles": {"e": {"runs": 400, "uncertain": {"inertia": [0.4, 1], "disturbance": [0, 2]}}},
    "maps": {
        "m": {
            "x": {"parameter": "inertia", "range": [0.2, 1], "points": 4},
            "y": {"parameter": "ki", "values": [0.3, 3]},
        }
    },
}


def study():
    found = lfc.compare(
        "two-area", {"a": lfc.PI(ki=0.3)}, STEP, requirements={"max_deviation": "0.3 Hz"}, **TABLES
    ).to_dict()
    return {key: found[key] for key in ("controllers", *TABLES)}


@pytest.fixture
def cluster(tmp_path):
    with dask_processes(tmp_path) as (address, _, start_worker):
        yield address, [start_worker(), start_worker()]


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_though_a_worker_dies(cluster):
    from lfcdesign.core.progress import listening

    (address, workers), killed = cluster, []
    with lfc.use_workers(1):
        local = study()

    def kill_one(step):
        if step.startswith("Running the ensemble") and not killed:
            killed.append(step)
            workers[0].kill()

    with lfc.use_workers(scheduler=address):
        for _ in range(60):
            if (seen := set(spread(lambda _: time.sleep(0.02) or os.getpid(), range(16), ""))) == {
                w.pid for w in workers
            }:
                break
        assert seen == {worker.pid for worker in workers}
        assert study() == local
        with listening(kill_one):
            assert study() == local
        with pytest.raises(lfc.InputError, match=r"vary\.v\.areas\.north\.damping"):
            lfc.compare("two-area", {"a": None}, STEP, vary={"v": {"parameter": "damping", "values": [1, 2]}})
    assert "400 of 400" not in killed[0]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one group alone")
def test_ctrl_c_leaves_no_worker_and_no_file(tmp_path):
    (tmp_path / "d.toml").write_text(
        'format = 1\nplant = "two-area"\ncontrollers.a.type = "none"\nensembles.e.runs = 100000'
    )
    process = psutil.Popen(
        [sys.executable, "-m", "lfcdesign", "run", "d.toml", "--workers", "3"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    assert any(b"of 100000" in line for line in process.stderr)
    children = process.children(recursive=True)
    assert len(children) >= 2
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=60)[1].decode()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=10)[1])
    assert [path.name for path in tmp_path.iterdir()] == ["d.toml"]
