import control
import numpy as np
import pytest

import lfcdesign as lfc
from benchmarks.grids import meshed
from lfcdesign.linear import resolvent
from lfcdesign.simulation import linear
from tests.grids import grid, one_area, random_plant, ring, steam

OMEGA = np.geomspace(0.01, 30, 40)
# Equal lags in series, in areas that nothing couples, give poles that repeat with too few eigenvectors.
DEFECTIVE = grid(
    dict.fromkeys("ab", one_area().areas["grid"].replace(units={k: steam("10 %", 0.3, 0.3) for k in "xyz"}))
)


@pytest.mark.parametrize("plant", [ring(4), DEFECTIVE], ids=["identical areas", "defective"])
@pytest.mark.parametrize("worst_condition", [1e6, 0], ids=["as chosen", "the safe twin"])
def test_both_routes_on_repeated_poles(plant, worst_condition, monkeypatch):
    monkeypatch.setattr(resolvent, "_WORST_CONDITION", worst_condition)
    loops = lfc.sensitivities(plant, lfc.PI(kp=0.1, ki=0.2))
    area = next(iter(plant.areas))
    S = loops.system("S", area)
    assert loops.response("S", area, omega=OMEGA).complex == pytest.approx(S(1j * OMEGA), rel=1e-7)
    assert loops.margins(area).ms == pytest.approx(control.linfnorm(S)[0], rel=1e-7)


@pytest.mark.slow
def test_lqr_on_a_hundred_areas_and_the_limit_of_lmi():
    plant = meshed(100)
    closed = lfc.closed_loop(plant, lfc.design_lqr(plant))
    assert closed.poles().real.max() < 0
    assert closed["command_a7", "load_a7"].dcgain() == pytest.approx(1)
    with pytest.raises(lfc.InputError, match="30"):
        lfc.design_robust(plant)


def test_a_plant_edited_in_place_is_assembled_anew():
    plant = one_area()
    before = lfc.simulate(plant, None, lfc.LoadStep("grid", "0.1 pu")).metrics.worst("rocof_initial_hz_per_s")
    plant.areas["grid"] = plant.areas["grid"].replace(inertia="10 s")
    assert lfc.simulate(plant, None, lfc.LoadStep("grid", "0.1 pu")).metrics.worst(
        "rocof_initial_hz_per_s"
    ) == pytest.approx(before / 2)


def test_a_run_by_modes_equals_one_by_matrix_exponentials(monkeypatch):
    plant = random_plant(3, count=16)
    pi = lfc.PI(kp=0.05, ki=0.05)
    events = [lfc.LoadStep("z2", "30 MW", at=1), lfc.LoadRamp("z5", "-20 MW", duration=7.3, at=4)]
    taken = []
    modal_run = linear.modal_run
    monkeypatch.setattr(linear, "modal_run", lambda *given: taken.append(1) or modal_run(*given))
    fast = lfc.simulate(plant, pi, events, duration=40)
    monkeypatch.setattr(linear, "suits_modes", lambda *given: False)
    monkeypatch.setattr(linear, "_SPARSE_FROM", np.inf)
    safe = lfc.simulate(plant, pi, events, duration=40)
    assert taken == [1]
    assert fast.response.outputs == pytest.approx(safe.response.outputs, abs=1e-10)


def test_the_responses_of_a_large_grid_equal_those_of_python_control():
    loops = lfc.sensitivities(meshed(20), lfc.PI(kp=0.1, ki=0.1))
    S = loops.system("S", "a7")
    assert S.nstates > resolvent._MANY_STATES
    assert loops.response("S", "a7", omega=OMEGA).complex == pytest.approx(S(1j * OMEGA), rel=1e-7)
    assert loops.margins("a7").ms == pytest.approx(control.linfnorm(S)[0], rel=1e-7)
