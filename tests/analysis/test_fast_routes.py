"""Each way in which a sweep saves work, against a plain way to the same numbers."""

import gc
import weakref

import control
import numpy as np
import pytest
from scipy.linalg import expm

import lfcdesign as lfc
from benchmarks.grids import meshed
from lfcdesign.analysis.margins.search import Scan
from lfcdesign.api.arguments import as_model
from lfcdesign.api.loops import closed_at
from lfcdesign.controllers import closed_loop
from lfcdesign.linear.exponential import matrix_exponential
from lfcdesign.simulation import stepping

OMEGA = np.geomspace(0.01, 30, 12)
PI = lfc.PI(kp=0.1, ki=0.1)


@pytest.mark.parametrize("seconds", [0, 1e-4, 0.05, 1, 6, 200])
@pytest.mark.parametrize("decades", [0, 6], ids=["even units", "mixed units"])
def test_the_series_equals_the_matrix_exponential(seconds, decades):
    matrix = seconds * (np.random.default_rng(1).normal(size=(7, 7)) / 3 - np.eye(7))
    units = np.logspace(0, decades, 7)
    found = matrix_exponential(units[:, None] * matrix / units) * units / units[:, None]
    assert found == pytest.approx(expm(matrix), abs=1e-13)


def test_like_stretches_filled_together_equal_those_filled_in_turn(monkeypatch):
    pi = PI.replace(sample_time=2, delay=0.7)
    events = [lfc.LoadStep("north", "0.01 pu", at=1.3), lfc.LoadRamp("south", "-0.01 pu", duration=7.3, at=20)]
    together = lfc.simulate("two-area", pi, events, duration=61)
    monkeypatch.setattr(stepping, "_FEWEST_ALIKE", np.inf)
    in_turn = lfc.simulate("two-area", pi, events, duration=61)
    assert together.response.outputs == pytest.approx(in_turn.response.outputs, abs=1e-13)


class _Curve:
    def __init__(self, function):
        self._function = function

    def on_grid(self, omega):
        return self._function(omega)[None]

    def at(self, channels, omega):
        return self._function(omega)


@pytest.mark.parametrize("width", [1, 0.03], ids=["smooth", "too sharp for one polynomial"])
def test_a_peak_and_a_zero_are_found_between_the_points_of_the_grid(width):
    scan = Scan(_Curve(lambda omega: 1 / (width + 1j * (omega - 2.137))), np.arange(0, 5, 0.25))
    height, omega = scan.highest(np.abs)
    assert (height[0], omega[0]) == pytest.approx((1 / width, 2.137), rel=1e-6)
    _, zeros = scan.zeros(np.imag, np.ones(scan.values.shape, bool))
    assert zeros == pytest.approx([2.137], rel=1e-8)


@pytest.mark.parametrize("loop", ["secondary", "total"])
def test_curves_that_are_found_for_all_areas_at_once_are_each_areas_own(loop):
    loops = lfc.sensitivities("wscc9-wind", PI)
    for omega in (OMEGA, 2 * OMEGA):
        for area in ("area3", "area1"):
            for function in ("T", "GS", "S", "CS", "load_to_frequency"):
                expected = loops.system(function, area, loop)(1j * omega)
                assert loops.response(function, area, loop, omega=omega).complex == pytest.approx(expected, rel=1e-7)


def test_a_large_loop_that_stays_sparse_equals_the_dense_one(monkeypatch):
    model = as_model(meshed(31))
    controller = lfc.PID(kp=0.1, ki=0.1, kd=0.05)
    dense = closed_at(model, controller, 0.7, None, True).flow
    monkeypatch.setattr(closed_loop, "_MANY_PATHS", 0)
    closed = closed_at(model, controller, 0.7, None, True)
    lfc.sensitivities(model.plant, controller, inertia=0.7, displace_governors=True).margins("a1")
    lfc.simulate(model.plant, controller, inertia=0.7, displace_governors=True)
    assert "resolvent" in vars(closed)
    assert "flow" not in vars(closed)
    assert "system" not in vars(closed.model)
    for name in ("inputs", "outputs", "states"):
        assert getattr(closed.flow, name) == getattr(dense, name)
    for name in "ABCD":
        np.testing.assert_allclose(getattr(closed.flow, name), getattr(dense, name), rtol=1e-12, atol=1e-14)


def test_a_loop_is_shared_only_while_it_is_held_and_only_with_the_same_law():
    model = as_model(lfc.load_plant("two-area"))
    held = closed_at(model, PI, 0.5, None, False)
    assert closed_at(model, PI.replace(), 0.5, None, False) is held
    others = [PI.replace(ki=0.2), PI.replace(kp=0.2), PI.replace(delay=1), PI.replace(sample_time=1)]
    assert all(closed_at(model, other, 0.5, None, False) is not held for other in others)
    assert closed_at(model, PI, 0.5, ["north"], False) is not held
    assert closed_at(model, PI, 0.5, None, True) is not held
    references = [weakref.ref(held), weakref.ref(held.model)]
    del held
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_loops_that_are_decomposed_side_by_side_keep_their_own_poles(monkeypatch):
    monkeypatch.setattr(closed_loop, "_STATES_WORTH_A_THREAD", 0)
    inertias = [1.0, 0.7, 0.4]
    with lfc.use_workers(2):
        loops = lfc.sensitivities("two-area", PI, inertia=inertias)
        for inertia in (0.4, 1.0, 0.7):
            S = loops.system("S", "north", inertia=inertia)
            assert loops.margins("north", inertia=inertia).ms == pytest.approx(control.linfnorm(S)[0], rel=1e-7)
