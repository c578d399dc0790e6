"""The compiled stepper: its indices, its coefficients, its reuse, and its compiling ahead of a run."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.extending import is_jitted
from scipy.integrate import RK45

import lfcdesign as lfc
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.simulation.nonlinear import loop, run, stepper
from tests.grids import farm, grid, pid_units, steam
from tests.simulation.test_nonlinear import TABLE


class Checked:
    """Allows what a view allows, and refuses an index that is negative, too large or not whole."""

    def __init__(self, array):
        self._entries = memoryview(array)

    def __len__(self):
        return len(self._entries)

    def __getitem__(self, index):
        assert (min(index) if isinstance(index, tuple) else index) >= 0
        return self._entries[index]

    def __setitem__(self, index, value):
        assert (min(index) if isinstance(index, tuple) else index) >= 0
        self._entries[index] = value


def checked(value):
    if isinstance(value, tuple):
        return type(value)(*map(checked, value))
    return Checked(value) if isinstance(value, np.ndarray) else value


def rich_plant():
    units = {"hydro": pid_units()["hydro_pid"].replace(backlash="0.1 %", rate_limit="0.02 pu/s", dead_band="20 mHz")}
    north = lfc.Area(
        inertia="5 s",
        damping="0.8 pu",
        units=units,
        wind={"table": farm(power_coefficient=TABLE, wind_speed="13 m/s"), "formula": farm()},
        command_limit="0.01 pu",
    )
    south = lfc.Area(
        inertia="5 s",
        damping="0.8 pu",
        units={"steam": steam().replace(rate_limit="0.01 pu/s")},
        inverters={"machine": lfc.VirtualMachine(rating="100 MW", inertia="5 s", droop="5 %", current_limit=1.1)},
        devices={"fast": lfc.FastReserve(rating="20 MW", trigger="59.9 Hz", support_time=1)},
    )
    tie = lfc.load_plant("two-area").ties[0]
    return grid({"north": north, "south": south}, [tie]).replace(netting=[{"areas": ["north", "south"]}])


@pytest.mark.slow
def test_no_index_of_the_stepper_leaves_its_array(monkeypatch):
    """The views check nothing, so the same code runs here as plain Python, and must give the compiled answer."""
    cases = [
        (rich_plant(), lfc.PI(ki=0.1, delay=0.3, sample_time=0), lfc.LoadStep("south", "0.1 pu", 0.2)),
        ("island", lfc.PI(ki=0.1, delay=0.3, sample_time=0.5), lfc.LoadStep("island", "0.3 pu")),
        ("agc-day", lfc.PI(ki=0.1, delay=0.3, sample_time=0.5), lfc.LoadStep("west", "0.02 pu")),
    ]
    compiled = [lfc.simulate(*case, duration=3, model="nonlinear") for case in cases]
    kinds = set()

    def advance(program, *arguments):
        kinds.update(program.nodes.kinds.tolist())
        return stepper.advance(checked(program), *map(checked, arguments))

    for name, value in list(vars(stepper).items()):
        if is_jitted(value):
            monkeypatch.setattr(stepper, name, value.py_func)
    monkeypatch.setattr(run, "advance", advance)
    for case, expected in zip(cases, compiled, strict=True):
        found = lfc.simulate(*case, duration=3, model="nonlinear")
        for name in expected.signals:
            size = np.abs(expected[name]).max()
            assert found.at(expected.time, name) == pytest.approx(expected[name], abs=1e-4 * size + 1e-9), name
    assert {kind for kind in ElementKind if kind not in kinds} == set()


def test_the_coefficients_are_those_of_dormand_and_prince():
    np.testing.assert_array_equal(stepper._STAGES, [*np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
    np.testing.assert_array_equal(stepper._STAGE_TIMES, [*RK45.C, 1])
    np.testing.assert_array_equal(stepper._ERROR_WEIGHTS, RK45.E)


def test_a_kept_loop_gives_what_a_new_one_gives():
    plant = lfc.load_plant("hydro")

    def frequency(ki, size):
        step = lfc.LoadStep("coast", size)
        return lfc.simulate(plant, lfc.PI(ki=ki), step, duration=20, model="nonlinear")["frequency_coast"]

    cases = [(0.02, "0.3 pu"), (0.02, "0.01 pu"), (0.03, "0.01 pu")]
    loop.nonlinear_loop.cache_clear()
    in_a_row = [frequency(*case) for case in cases]
    assert loop.nonlinear_loop.cache_info().hits == 1
    for case, found in zip(cases, in_a_row, strict=True):
        loop.nonlinear_loop.cache_clear()
        np.testing.assert_array_equal(found, frequency(*case))


def test_compiling_ahead_is_for_the_types_of_a_real_run():
    lfc.simulate("two-area", lfc.PI(ki=0.3), duration=1, model="nonlinear")
    stepper.compile_ahead()
    assert len(stepper.advance.signatures) == 1


def test_the_stepper_imports_no_slow_library():
    script = f"import sys, {stepper.__name__}; print({{'control', 'scipy.linalg'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.slow
def test_the_first_command_takes_the_stepper_from_its_helper(tmp_path):
    script = (
        "import atexit, sys; from lfcdesign.core import parallel; parallel._core_count = lambda: 2;"
        f"misses = lambda: sys.modules['{stepper.__name__}'].advance.stats.cache_misses;"
        "atexit.register(lambda: print('compiled here:', len(misses())));"
        "from lfcdesign.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "simulate", "two-area", "--nonlinear", "--ki", "0.3", "--no-report"]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True, check=True)
    assert "compiled here: 0" in done.stdout
    assert done.stderr.count("is compiling") <= 1
