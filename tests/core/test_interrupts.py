"""Ctrl-C is sent as a notebook sends it on Windows, by `interrupt_main`, so that no library gets a real signal."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

import lfcdesign as lfc
from lfcdesign.core import interrupts
from lfcdesign.core.interrupts import decomposed, stoppable
from lfcdesign.core.jobs import keep_helpers
from lfcdesign.core.silence import silenced
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.studies.planning.commitment import milp
from lfcdesign.synthesis import mixed_sensitivity
from lfcdesign.synthesis.mpc import program

UNITS = [
    {
        "name": f"u{k}",
        "capacity_mw": 50 + 7 * k,
        "min_power_mw": 20 + 3 * k,
        "cost_per_mwh": 30 - k,
        "inertia_s": 6,
        "droop_percent": 4,
    }
    for k in range(8)
]


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A test run in the background inherits an order to ignore it."""
    keep_helpers(0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
    interrupts._end_idle()


def solver_processes(parent=None):
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            found += [child] * any("helper import serve" in word for word in child.cmdline())
    return found


def busy_solver(parent=None, after_s=1.0):
    for _ in range(2400):
        for process in solver_processes(parent):
            if process.cpu_times().user > after_s:
                return process
        time.sleep(0.05)
    raise AssertionError("no solver has started")


@contextmanager
def interrupted_in_the_solver(after_s=1.0):
    solvers = []
    threading.Thread(target=lambda: (solvers.append(busy_solver(None, after_s)), _thread.interrupt_main())).start()
    with pytest.raises(KeyboardInterrupt):
        yield
    assert not solvers[0].is_running()


def test_a_short_call_stays_here_and_a_long_one_gives_the_same_answer_or_error():
    assert stoppable(os.getpid, is_long=False)() == os.getpid()
    assert not solver_processes()
    assert stoppable(os.getpid, is_long=True)() == stoppable(os.getpid, is_long=True)() != os.getpid()
    assert stoppable(os.write, is_long=True)(1, b"a solver's log") == 14
    matrix = np.random.default_rng(0).normal(size=(30, 30))
    assert np.array_equal(stoppable(np.linalg.eigvals, is_long=True)(matrix), np.linalg.eigvals(matrix))
    with pytest.raises(np.linalg.LinAlgError):
        stoppable(np.linalg.inv, is_long=True)(0 * matrix)


def test_with_no_second_process_the_call_is_made_here(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    assert stoppable(os.getpid, is_long=True)() == os.getpid()
    monkeypatch.undo()
    here = os.getpid()
    assert stoppable(lambda: os.getpid() == here or os._exit(1), is_long=True)()


def test_a_large_eigenproblem_is_stopped_and_the_next_call_works():
    with interrupted_in_the_solver():
        decomposed(np.linalg.eig, np.random.default_rng(0).normal(size=(2500, 2500)))
    assert stoppable(abs, is_long=True)(-1) == 1


def test_a_solver_does_not_outlive_a_killed_program():
    script = (
        "import signal; from lfcdesign.core.interrupts import stoppable\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "stoppable(exec, True)('while True: pass')"
    )
    process = subprocess.Popen([sys.executable, "-c", script])
    solver = busy_solver(process.pid, 0.3)
    process.kill()
    process.wait()
    for _ in range(1200):
        if not solver.is_running() or solver.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.05)
    solver.kill()
    raise AssertionError("the solver is an orphan")


@pytest.mark.parametrize("block", [one_blas_thread, lambda: silenced("andes")])
@pytest.mark.parametrize("disguise", [None, SystemError])
def test_a_library_can_neither_swallow_nor_disguise_an_interrupt(block, disguise):
    with pytest.raises(KeyboardInterrupt), block():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if disguise:
                raise disguise from None
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with pytest.raises(ZeroDivisionError), block():
        divmod(1, 0)


@pytest.mark.slow
def test_highs_gives_the_same_schedule_in_the_second_process_and_is_stopped_there(monkeypatch):
    security = {"nominal_frequency": "50 Hz", "max_rocof": "1.5 Hz/s", "delivery_time": 8, "max_deviation": "2 Hz"}
    table = {"units": UNITS, "load": {"values": [250, 400, 300], "unit": "MW"}, "security": security}

    def schedule():
        case = lfc.plan(commitment=table).to_dict()["commitment"]["cases"]["base"]
        return {key: value for key, value in case.items() if "second" not in key}

    here = schedule()
    assert not solver_processes()
    monkeypatch.setattr(milp, "_QUICK_S", 1e-9)
    assert schedule() == here
    started_s = solver_processes()[0].cpu_times().user
    with interrupted_in_the_solver(started_s + 1.5):
        lfc.run("rts79-commitment")


@pytest.mark.slow
def test_slycot_gives_the_same_controller_in_the_second_process(monkeypatch):
    here = lfc.design_mixed_sensitivity("one-area", bandwidth="0.01 Hz")
    monkeypatch.setattr(mixed_sensitivity, "_LONG_FROM_STATES", 0)
    there = lfc.design_mixed_sensitivity("one-area", bandwidth="0.01 Hz")
    assert solver_processes()
    np.testing.assert_allclose(there.matrices.A, here.matrices.A, rtol=1e-9, atol=1e-12)


def test_daqp_gives_the_same_commands_in_many_short_calls(monkeypatch):
    def commands():
        mpc = lfc.design_mpc("two-area", sample_time=2, effort_weight=1, command_limit_up="0.05 pu")
        run = lfc.simulate("two-area", mpc, lfc.Scenario(events=lfc.LoadStep("north", "0.1 pu"), duration=30))
        return run["command_north"]

    whole = commands()
    monkeypatch.setattr(program, "_PRODUCTS_A_CALL", 1)
    assert max(whole) == pytest.approx(0.05)
    np.testing.assert_allclose(commands(), whole, atol=1e-9)
