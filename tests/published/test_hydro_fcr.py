"""The PID hydro unit in the Nordic prequalification tests for FCR, against values that were computed apart from it."""

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.studies.fcr.rig import Rig, find_device
from lfcdesign.studies.fcr.rules import FCR_N
from lfcdesign.studies.fcr.sequences import Injection
from tests.fcr_units import U1, U2, U3, U4, alone, prequalified, values


@pytest.mark.parametrize(
    ("unit", "sines", "ramps", "factors", "binding"),
    [
        (U1, (0.7187, 0.8844, 0.8212, 0.5252), (0.476, 1.704, 0.084), (1, 0), ("performance", "energy")),
        (U2, (0.7407, 1.6586, 0.8337, 0.4964), (0.412, 1.571, 0.046), (0, 0), ("performance", "power")),
        (U3, (0.4739, 0.5218, 0.6275, 0.2238), (1.039, 3.417, 0.385), (1, 1), ("distance", "energy")),
        (U4, (0.2535, 0.5221, 0.4698, 0.2278), (0.975, 2.659, 0.807), (0, 0.831), ("distance", "energy")),
    ],
    ids=["U1", "U2", "U3", "U4"],
)
def test_the_linear_units(unit, sines, ramps, factors, binding):
    found = prequalified(unit)
    n, d = found["n"], found["d"]
    assert found["model"] == "linear"
    assert (n["distance"], n["performance"], d["distance"], d["performance"]) == pytest.approx(sines, abs=1e-4)
    for direction in ("d_up", "d_down"):
        assert values(found[direction], "power", "energy", "deactivation") == pytest.approx(ramps, abs=1e-3)
        assert found[direction]["checks"]["poles"]["passed"]
    assert (n["passed"], d["passed"]) == tuple(factor > 0 for factor in factors)
    assert (n["capacity_mw"] / 5, d["capacity_mw"] / 20) == pytest.approx(factors, abs=1e-3)
    assert (n["binding"], d["binding"]) == binding


def test_a_slow_frequency_meter_costs_stability():
    in_the_unit = prequalified(U3.replace(meter_time=1), products="n")["n"]
    in_the_study = prequalified(U3, products="n", meter_time="1 s")["n"]
    foreseen = prequalified(U3, products="n", meter_time=0.3)["n"]["default_meter"]
    assert [found["distance"] for found in (in_the_unit, in_the_study, foreseen)] == pytest.approx(
        [0.2339] * 3, abs=1e-4
    )
    assert values(in_the_study, "poles") == pytest.approx(values(in_the_unit, "poles"))


def test_a_governor_that_clips_at_full_activation_misses_the_fast_ramp():
    turbine = lfc.PidUnit(
        droop="4 %", kp=10, ki=2.5, servo_time=0.2, numerator=[-0.96, 1], denominator=[0.48, 1], reserve="20 %"
    )
    found = prequalified(turbine, products="d_up")["d_up"]
    assert values(found, "power") + values(found["linear"], "power") == pytest.approx([0.502, 1.039], abs=1e-3)
    assert not found["passed"]


def test_the_test_periods_miss_the_margin_of_a_fast_unit():
    found = prequalified(lfc.TransferFunctionUnit(droop="4 %", numerator=[1], denominator=[1, 1]), products="n")["n"]
    assert (found["distance"], found["sweep"]["distance"]) == pytest.approx((1.502, 0.664), abs=1e-3)
    assert found["sweep"]["distance_period_s"] == pytest.approx(4.8, abs=0.05)


@pytest.mark.parametrize(
    ("backlash", "sines", "at_60_s", "steps", "factor"),
    [
        (0, (0.719, 0.884), (0.212, -40.8), (0.992, 0.969), 1),
        (0.005, (0.658, 0.931), (0.180, -56.5), (0.942, 0.919), 0.919 / 0.95),
        (0.01, (0.561, 1.251), (0.132, -71.5), (0.892, 0.869), 0),
    ],
)
def test_backlash(backlash, sines, at_60_s, steps, factor):
    found = prequalified(U1.replace(backlash=backlash), products="n")["n"]
    assert (found["distance"], found["performance"]) == pytest.approx(sines, abs=1e-3)
    simulated = found["nonlinear"]
    k = simulated["periods_s"].index(60)
    assert simulated["gain"][k] == pytest.approx(at_60_s[0], abs=1e-3)
    assert simulated["phase_deg"][k] == pytest.approx(at_60_s[1], abs=0.1)
    assert values(simulated, "steady_up", "steady_down") == pytest.approx(steps, abs=1e-3)
    assert found["factor"] == pytest.approx(factor, abs=1e-3)


@pytest.mark.parametrize(("rate", "power", "energy"), [(0.1, 1.005, 3.19), (0.03, 0.837, 2.41)])
def test_the_fast_ramp_with_the_water_column_and_a_rate_limit(rate, power, energy):
    found = prequalified(U3.replace(max_opening=100, rate_limit=f"{rate} pu/s"), products="d_up")["d_up"]
    assert values(found, "power") == pytest.approx([power], abs=1e-3)
    assert values(found, "energy") == pytest.approx([energy], abs=5e-3)
    assert found["factor"] < found["linear"]["factor"] == 1


def test_the_integrator_is_held_while_the_gate_is_fully_open():
    test = Injection(np.array([0.0, 0, 200, 200, 230]), np.array([0.0, -1, -1, 0, 0]), ())
    recording = Rig(find_device(alone(U3), None)).run(FCR_N, test, "nonlinear")
    saturated, later = recording.power_mw(np.array([199, 228])) / 100
    assert saturated == pytest.approx(0.2, abs=1e-4)
    # K_p alone asks for 0.2/1.4 pu. So the integrator is held at 0.2 − 10·(0.02 − 0.04·0.2) = 0.08 pu, and then decays
    # with the time constant 1.4/(2.5·0.04) = 14 s. The servo and the water lag behind that by 1.64 s.
    assert later == pytest.approx(0.08 / 1.4 * np.exp(-(28 - 1.64) / 14), rel=0.02)
