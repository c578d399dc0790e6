"""Triggered fast reserve, against the closed form of a grid that is a bare inertia."""

import numpy as np
import pytest

import lfcdesign as lfc
from tests.grids import grid, steam

BLOCK = {"rating": "80 MW", "activation_time": 1.3, "delay": 0.3, "support_time": 5, "release_time": 4}


def with_reserve(units=None, **keys):
    reserve = lfc.FastReserve(**BLOCK | {"trigger": "49.7 Hz"} | keys)
    return grid({"grid": lfc.Area(inertia="5 s", units=units or {}, devices={"ffr": reserve})}, frequency="50 Hz")


@pytest.mark.parametrize(("sign", "trigger"), [(1, "49.7 Hz"), (-1, "50.3 Hz")])
def test_the_closed_form(sign, trigger):
    step = lfc.LoadStep("grid", f"{sign * 50} MW")
    run = lfc.simulate(with_reserve(trigger=trigger), None, step, duration=15, model="nonlinear")
    # The frequency moves by 0.25 Hz/s, and so triggers at 1.2 s. The block is a sum of four ramps.
    times = np.linspace(0, 15, 301)
    since = np.maximum(times[:, None] - np.array([1.5, 2.5, 7.5, 11.5]), 0)
    slopes = 0.08 * np.array([1, -1, -1 / 4, 1 / 4])
    assert sign * run.at(times, "power_ffr") == pytest.approx(since @ slopes, abs=2e-5)
    assert sign * run.at(times, "frequency_grid") == pytest.approx(5 * (since**2 @ slopes / 2 - 0.05 * times), abs=1e-4)
    assert run.metrics.limits["fast reserve of ffr"].first_s == pytest.approx(1.5, abs=2e-4)


def starts(run):
    is_on = run["power_ffr"] > 0.04
    return run.time[1:][is_on[1:] & ~is_on[:-1]]


def test_it_rearms_after_its_time_and_only_once_the_frequency_is_back():
    plant = with_reserve({"unit": steam()}, rearm_time=100)
    pulses = [lfc.LoadPulse("grid", "150 MW", 20, at=at) for at in (0, 60, 120)]
    first, second = starts(lfc.simulate(plant, None, pulses, duration=200, model="nonlinear"))
    assert second - first == pytest.approx(120, abs=0.2)
    assert len(starts(lfc.simulate(plant, None, lfc.LoadStep("grid", "150 MW"), duration=300, model="nonlinear"))) == 1
    assert not lfc.simulate(plant, None, lfc.LoadStep("grid", "20 MW"), model="nonlinear")["power_ffr"].any()


def test_linear_results_leave_it_out_and_say_so():
    plant = with_reserve({"unit": steam()})
    run = lfc.simulate(plant, None, lfc.LoadStep("grid", "150 MW"))
    assert not run["power_ffr"].any()
    assert "leaves out the triggered fast reserve (ffr)" in repr(run)
    assert lfc.closed_form_nadir(plant, "150 MW").caveats == ("The triggered fast reserve is left out.",)


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"trigger": "0.3 Hz"}, "trigger"),
        ({"trigger": "50 Hz"}, "trigger"),
        ({"delay": 1.3}, "activation_time"),
        ({"release_time": 1e-6}, "release_time"),
        ({"rearm_time": 8}, "rearm_time"),
    ],
)
def test_keys_that_cannot_be_used(keys, key):
    with pytest.raises(lfc.InputError, match=f"{key}: found"):
        with_reserve(**keys).linearize()


@pytest.mark.slow
def test_it_raises_the_limit_on_wind():
    plant = with_reserve({"unit": steam(rating="1000 MW", turbine_time=2)}, rating="30 MW", support_time=30)
    without = plant.replace(areas={"grid": plant.areas["grid"].replace(devices={})})
    loss = lfc.Scenario(events=lfc.LoadStep("grid", "50 MW"), duration=40, model="nonlinear")
    limits = {"max_deviation": "0.6 Hz"}
    records = [lfc.wind_limit(each, lfc.PI(ki=0.02), loss, requirements=limits).to_dict() for each in (plant, without)]
    methods = [record["penetration"]["controller"] for record in records]
    full, estimate = (
        [each[key]["without_emulation"]["wind_mw"] for each in methods] for key in ("displacement", "closed_form")
    )
    assert full[0] > full[1] + 50
    assert estimate[0] == pytest.approx(estimate[1])
    assert "may end before the second dip" in records[0]["remarks"][-1]
