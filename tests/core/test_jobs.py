import os
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pytest

import lfcdesign as lfc
from lfcdesign.core.errors import InfeasibleError, located
from lfcdesign.core.jobs import Jobs, helper_count, keep_helpers
from lfcdesign.core.parallel import side_by_side, spread
from lfcdesign.core.progress import listening

HERE = os.getpid()


@pytest.fixture
def jobs():
    keep_helpers(1)
    with Jobs(lambda task: task, most_bytes=1_000_000) as group:
        yield group


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def helped(job):
    wait_until(lambda: job.is_done)
    return job.result()


def test_a_helper_takes_jobs_and_returns_arrays_that_can_be_written(jobs):
    matrix = np.asfortranarray(np.arange(6.0).reshape(2, 3))
    # Printing must not disturb the pipe that carries the result.
    started = jobs.add_each(lambda k: print("noise") or (os.getpid(), k * matrix), range(3))
    for k, (process, product) in enumerate(map(helped, started)):
        assert process != HERE
        assert (product == k * matrix).all() and product.flags.writeable and product.flags.f_contiguous


def test_a_refusal_and_a_warning_come_from_the_result(jobs):
    def refuse():
        warnings.warn("look", RuntimeWarning, stacklevel=1)
        with located("tune"):
            raise InfeasibleError(f"in {os.getpid()}", "max_sensitivity")

    job = jobs.add(refuse)
    with pytest.warns(RuntimeWarning, match="look"), pytest.raises(InfeasibleError) as refusal, located("pi"):
        helped(job)
    assert refusal.value.key == ("pi", "tune", "max_sensitivity")
    assert refusal.value.problem != f"in {HERE}"


def test_what_cannot_be_sent_or_is_kept_here_runs_here(jobs):
    lock, large = threading.Lock(), np.ones(200_000)
    staying = [jobs.add(lambda: lock and os.getpid()), jobs.add(lambda: large.all() and os.getpid())]
    staying.append(jobs.add(os.getpid, here=True))
    assert helped(jobs.add(os.getpid)) != HERE
    assert [job.result() for job in staying] == [HERE] * 3


@pytest.mark.parametrize("mishap", ["fault", "death", "result that cannot be sent"])
def test_a_job_that_fails_in_a_helper_runs_here(jobs, tmp_path, mishap):
    def task():
        if os.getpid() == HERE:
            return "here"
        (tmp_path / "tried").touch()
        return {"fault": lambda: 1 / 0, "death": lambda: os._exit(1)}.get(mishap, threading.Lock)()

    job = jobs.add(task)
    wait_until((tmp_path / "tried").exists)
    assert job.result() == "here"


def test_the_caller_works_while_it_waits_and_keeps_each_refusal_for_its_job(jobs, tmp_path):
    def wait_for_caller():
        (tmp_path / "begun").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return "done"

    away = jobs.add(wait_for_caller, "away")
    wait_until((tmp_path / "begun").exists)
    faulty = jobs.add(lambda: (tmp_path / "go").touch() or lfc.PI(ki="high"), "faulty", here=True)
    steps = []
    with listening(steps.append):
        assert away.result() == "done"
    assert steps == ["faulty", "away"]
    with pytest.raises(lfc.InputError):
        faulty.result()


def test_an_interrupt_ends_the_helper_within_its_job(tmp_path):
    keep_helpers(1)
    with pytest.raises(KeyboardInterrupt), Jobs(lambda task: task) as group:
        group.add(lambda: (tmp_path / str(os.getpid())).touch() or time.sleep(600))
        wait_until(lambda: any(tmp_path.iterdir()))
        raise KeyboardInterrupt
    assert helper_count() == 0
    assert not psutil.pid_exists(int(next(tmp_path.iterdir()).name))


def test_a_script_needs_no_main_guard_and_its_helper_ends_when_it_is_killed(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, time\n"
        "from lfcdesign.core.jobs import Jobs, keep_helpers\n"
        "print('script', flush=True)\n"
        "keep_helpers(1)\n"
        "Jobs(lambda task: task).add(lambda: print('helper', flush=True) or time.sleep(600))\n"
        "time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, "script.py"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as script:
        assert [script.stdout.readline().strip() for _ in range(2)] == [b"script", b"helper"]
        script.kill()
        # The pipe closes only once the helper has ended too.
        assert script.communicate(timeout=60)[0] == b""


def test_a_call_from_python_shares_no_job_unless_it_gives_a_count():
    order = []
    with side_by_side() as group:
        first, second = (group.add(lambda k=k: order.append(k)) for k in range(2))
        second.result()
        first.result()
    assert (order, helper_count()) == ([1, 0], 0)


def test_a_long_spread_keeps_the_order_of_its_items():
    keep_helpers(1)
    with lfc.use_workers(2):
        assert spread(lambda k: time.sleep(0.02) or k * k, range(30), "") == [k * k for k in range(30)]


@pytest.mark.slow
def test_a_design_gives_the_same_files_with_and_without_a_helper(tmp_path):
    (tmp_path / "d.toml").write_text(
        'format = 1\nplant = "two-area"\nsweep.inertia = [1, 0.5]\nrequirements.max_sensitivity = 1.6\n'
        'controllers.pi = { type = "pi", tune = { max_sensitivity = 1.5 } }\n'
        'controllers.matched = { type = "lqr", match_effort = "pi" }\ncontrollers.lqg.type = "lqg"\n'
    )
    folders = []
    for workers in "12":
        command = [sys.executable, "-m", "lfcdesign", "run", "d.toml", "--workers", workers, "--out", workers]
        subprocess.run(command, check=True, capture_output=True)
        paths = [path for path in (tmp_path / workers).rglob("[!.]*") if path.suffix in (".json", ".csv", ".svg")]
        folders.append({path.relative_to(tmp_path / workers): path.read_bytes() for path in paths})
    assert len(folders[0]) > 20
    assert folders[0] == folders[1]
