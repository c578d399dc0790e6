"""The Nordic FCR tests on every kind of device, through the function, the design table and the command."""

import json
from pathlib import Path

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lfcdesign as lfc
from lfcdesign.api.results import summary_of
from lfcdesign.studies.fcr.rules import FCR_N
from lfcdesign.studies.fcr.sines import SineResponse, fit_sine
from tests.fcr_units import U1, U3, U4, alone, prequalified, values

BATTERY = lfc.Storage(rating="10 MW", energy="40 MWh", droop="1 %", efficiency=1)
LOW_INERTIA_GRID = control.tf([600 / 0.1 * 50 / 23_000], [2 * 120 / 23, 0.5])


def said(device, nominal="50 Hz", **keys):
    opening = summary_of(lfc.fcr(alone(device, nominal), **keys))[0]
    return " ".join([opening.headline, *(text for _, text in opening.lines)]).replace("\u00a0", " ")


def response(trial):
    return np.array(trial["gain"]) * np.exp(1j * np.radians(trial["phase_deg"]))


class FlexibleLoad(lfc.Device):
    type: str = "fcr_flexible_load"

    def injection(self, block, speed, base):
        return block.lag("relay", -50 * block.dead_band("band", 2 * speed, 2 * 0.1 / 50) / 2, 0.5)


@pytest.mark.parametrize(
    "device",
    [
        BATTERY.replace(inertia_gain=10, participation=1),
        lfc.VirtualMachine(rating="20 MW", inertia="5 s", droop="5 %"),
        lfc.GridFollowingInverter(rating="20 MW", droop="2 %"),
        lfc.WindFarm(rating="100 MW", wind_speed="10 m/s", deloading=0.7, deloading_by="pitch", droop="40 %"),
        lfc.ReheatUnit(droop="5 %", governor_time=0.2, turbine_time=0.3, reheat_time=7, high_pressure_fraction=0.3),
    ],
    ids=lambda device: type(device).__name__,
)
def test_both_models_give_the_response_that_the_device_has_in_its_plant(device):
    found = prequalified(device, products="n")["n"]
    system = alone(device).linearize()
    s = 2j * np.pi / np.array(found["linear"]["periods_s"])
    (power,) = (name for name in system.output_labels if name.endswith(("power_own", "power_grid_own")))
    expected = -100 * system[power, "load_grid"](s) / system["frequency_grid", "load_grid"](s)
    expected *= 0.1 / found["declared_mw"]
    assert response(found["linear"]) == pytest.approx(expected, rel=1e-6)
    assert response(found["nonlinear"]) == pytest.approx(expected, rel=5e-3)
    assert values(found["linear"], "steady_up", "steady_down") == pytest.approx([1, 1], abs=1e-3)


def test_the_sine_of_fcr_d_swings_about_a_wider_gate():
    def rates(time, state):
        integral, gate, flow = state
        fall = (0.2 + 0.1 * np.sin(2 * np.pi * time / 15)) / 50
        error = (fall - 0.04 * integral) / 1.4
        return [2.5 * error, (0.8 + 10 * error + integral - gate) / 0.2, (1 - (flow / gate) ** 2) / 1.2]

    times = np.linspace(150, 225, 1000, endpoint=False)
    _, gate, flow = solve_ivp(rates, (0, 225), [0, 0.8, 0.8], t_eval=times, rtol=1e-7, atol=1e-9).y
    expected = 2j * np.mean(flow**3 / gate**2 * np.exp(-2j * np.pi * times / 15)) / 0.05
    assert response(prequalified(U3, products="d_up")["d_up"]["nonlinear"])[1] == pytest.approx(expected, rel=1e-3)


def test_poles_catch_an_unstable_loop_that_the_test_periods_pass():
    unit = lfc.TransferFunctionUnit(droop="4 %", numerator=[100], denominator=[1, 0.1, 100])
    found = prequalified(unit, products="n")["n"]
    poles = control.feedback(control.tf([100], [1, 0.1, 100]) * LOW_INERTIA_GRID).poles()
    assert values(found, "poles") == pytest.approx([poles.real.max()])
    assert found["distance"] > 1
    assert (found["passed"], found["binding"]) == (False, "poles")


@pytest.mark.parametrize(("lag", "is_stable"), [(0.5, True), (3, False), (6, False)])
def test_a_curve_that_passes_left_of_the_point_fails_at_any_distance(lag, is_stable):
    unit = control.tf([1], np.poly([-1 / lag] * 2) * lag**2)
    periods = np.array(FCR_N.periods_s)
    assert (control.feedback(unit * LOW_INERTIA_GRID).poles().real.max() < 0) == is_stable
    assert SineResponse(FCR_N, periods, unit(2j * np.pi / periods)).passes_right == is_stable


def test_a_square_wave_has_its_known_fundamental_and_misfit():
    times = (np.arange(4000) + 0.5) / 100
    fit = fit_sine(times, 3 + np.sign(np.sin(2 * np.pi * times / 10)), 10)
    assert (fit.phasor, fit.mean, fit.misfit) == pytest.approx((-4j / np.pi, 3, np.sqrt(np.pi**2 / 8 - 1)), abs=1e-4)
    assert fit.residual == pytest.approx(np.sqrt(1 - 8 / np.pi**2), abs=1e-4)


def test_a_drift_is_fitted_together_with_the_sine():
    times = np.arange(0, 23, 0.1)
    fit = fit_sine(times, 0.05 * times + 2 * np.cos(2 * np.pi * times / 10), 10, with_drift=True)
    assert (fit.phasor, fit.drift, fit.residual) == pytest.approx((2, 0.05, 0), abs=1e-9)


def test_derating_for_performance_just_meets_the_bound():
    unit = U1.replace(ki=0.34)
    found = prequalified(unit, products="n", hold="15 min")["n"]
    assert (found["binding"], found["passed"], found["performance"] > 1) == ("performance", True, True)
    derated = prequalified(unit, products="n", n_capacity=f"{found['capacity_mw']} MW")["n"]
    assert derated["performance"] == pytest.approx(1)


def test_over_delivery_cannot_be_derated():
    found = prequalified(BATTERY, products="n", n_capacity="16 %")["n"]
    assert (found["declared_mw"], *values(found, "steady_up")) == pytest.approx((1.6, 1.25), abs=1e-4)
    assert not found["passed"]


def test_the_exemption_is_only_for_fcr_n():
    unit = U3.replace(water_time=1.5)
    assert "would be met with the exemption" in said(unit, products="n")
    found = prequalified(unit, exemption=True)
    assert found["n"]["passed"]
    assert [found[key]["checks"]["distance"]["least"] for key in ("n", "d_up")] == pytest.approx([0.3225, 0.4085])


@pytest.mark.parametrize("band", ["10 mHz", "100 mHz"])
def test_a_dead_band_counts_towards_the_start_of_fcr_d(band):
    found = prequalified(BATTERY.replace(dead_band=band))
    assert values(found["d_up"], "steady_up") + values(found["d_down"], "steady_down") == pytest.approx(
        [1, 1], abs=1e-4
    )
    assert values(found["n"], "steady_up") == pytest.approx([0.9 if band == "10 mHz" else 0], abs=1e-4)


def test_the_dead_band_of_a_users_device_is_found_in_its_equations():
    found = prequalified(FlexibleLoad(rating="10 MW"), products="d")
    assert (found["model"], found["d"]["capacity_mw"]) == ("nonlinear", pytest.approx(4))
    assert values(found["d_down"], "steady_down") == pytest.approx([1], abs=1e-4)


def test_too_little_headroom_is_derated_and_then_fails():
    steam = lfc.SteamUnit(droop="4 %", governor_time=0.2, turbine_time=0.3, dispatch="84 MW")
    found = prequalified(steam, products="d")
    assert (found["d_up"]["capacity_mw"], found["d_down"]["capacity_mw"]) == pytest.approx((16 / 0.95, 20), abs=1e-3)
    assert found["d"]["capacity_mw"] == found["d_up"]["capacity_mw"]
    words = said(U3.replace(opening=0.9), products="d_up")
    assert "nonlinear model, grid.own fails FCR-D up" in words
    assert "holds only 10.0 MW of 20.0 MW, and reaches its valve limit" in words


def test_a_unit_at_full_load_can_still_go_down():
    found = prequalified(U3.replace(opening=1), products="d")
    assert (found["d_up"]["passed"], found["d_down"]["passed"], found["d"]["passed"]) == (False, True, False)


def test_a_store_sells_no_more_than_its_energy_and_power_allow():
    found = prequalified(BATTERY.replace(energy="4 MWh", state_of_charge=0.4))
    sold = [found[key]["capacity_mw"] for key in ("n", "d_up", "d_down")]
    assert sold == pytest.approx([1.6, 1.6 * 3, 2.4 * 3])
    strong = BATTERY.replace(droop="0.2 %")
    sold = [prequalified(strong.replace(energy=f"{mwh} MWh"), products="n")["n"]["capacity_mw"] for mwh in (12, 20, 40)]
    assert sold == pytest.approx([6, 10 / 1.34, 10])


def test_a_store_that_responds_with_too_much_is_told_its_droop():
    store = BATTERY.replace(energy="10 MWh", droop="0.2 %", efficiency=0.9)
    assert "could sell 4.74 MW of FCR-N with a droop of 0.422 %" in said(store, products="n")
    assert prequalified(store, products="n")["n"]["needed_droop_percent"] == pytest.approx(0.2 * 10 / (5 * 0.9**0.5))
    assert "can sell 4.74 MW of FCR-N." in said(store.replace(droop="0.422 %"), products="n")


def test_a_limited_store_keeps_power_for_the_other_direction():
    store = BATTERY.replace(energy="10 MWh", droop="0.8 %")
    assert prequalified(store, products="d")["d_both_ways_mw"] == pytest.approx(10 / 1.2)
    assert "up and down at once is limited to 8.33 MW" in said(store, products="d")
    assert "d_both_ways_mw" not in prequalified(store.replace(energy="40 MWh"), products="d")


def test_a_unit_of_several_machines_is_named_above_the_cap():
    largest = {"output": "300 MW", "rating": "400 MW", "part_of": "own"}
    area = lfc.Area(inertia="5 s", units={"own": U3.replace(rating="2000 MW")}, largest_unit=largest)
    plant = lfc.Plant(nominal_frequency="50 Hz", base_power="4000 MW", areas={"grid": area})
    text = " ".join(line for _, line in summary_of(lfc.fcr(plant, products="n"))[0].lines)
    assert all(words in text for words in ("is several machines, of which one is 20", "--merge none"))


def test_a_wind_farm_that_spends_its_rotor_sags():
    farm = lfc.WindFarm(rating="100 MW", wind_speed="9 m/s", deloading=0.9, droop="5 %")
    found = prequalified(farm, products="d_up")["d_up"]
    assert found["declared_mw"] == pytest.approx(16 * farm.lasting_share())
    assert not found["checks"]["sag"]["passed"]


def test_a_test_that_stops_is_a_failure():
    inverter = lfc.DroopFormingInverter(rating="20 MW", droop="0.5 %", max_power="5 pu", current_limit=1.1)
    found = prequalified(inverter, products="d_up")["d_up"]
    assert (found["passed"], found["binding"]) == (False, "completed")
    assert "slips a pole" in found["nonlinear"]["stopped"]


def test_the_answer_says_when_the_nonlinear_model_sells_less():
    assert "The nonlinear model is worse: it can sell 15.3 MW of FCR-D up." in said(U4, products="d_up")
    assert prequalified(U4, products="d_up", model="nonlinear")["d"]["capacity_mw"] == pytest.approx(15.3, abs=0.05)


def test_60_hz_gets_the_same_deviations_and_a_warning():
    found = lfc.fcr(alone(U3, "60 Hz"), products="n").to_dict()["fcr"]["n"]
    assert (found["declared_mw"], found["nonlinear"]["distance"]) == pytest.approx((5 * 50 / 60, 0.4739), abs=3e-4)
    assert "hold only at 50 Hz" in said(U3, "60 Hz", products="n")


@pytest.mark.parametrize(
    ("device", "keys", "message"),
    [
        (U3, {"unit": "grid.other"}, "grid.own"),
        (U3, {"products": []}, "at least one product"),
        (U3, {"products": "x"}, "d_up"),
        (U3, {"hold": 60}, "300"),
        (U3, {"n_capacity": 5}, "MW"),
        (U3.replace(isochronous=True), {}, "isochronous"),
        (U3.replace(servo_time=1e-6), {}, "time constant of 1e-06 s"),
        (BATTERY.replace(droop=None), {}, "no lasting response"),
        (lfc.StateSpaceUnit(A=[[0.1]], B=[[1]], C=[[1]], D=[[0]], droop="4 %"), {}, "unstable even at a fixed"),
    ],
)
def test_what_cannot_be_tested_is_refused(device, keys, message):
    with pytest.raises(lfc.InputError, match=message):
        lfc.fcr(alone(device), **keys)


def test_a_name_that_two_devices_share_needs_its_table():
    area = lfc.Area(inertia="5 s", units={"own": U3}, storage={"own": BATTERY})
    plant = lfc.Plant(nominal_frequency="50 Hz", base_power="100 MW", areas={"grid": area})
    for name in (None, "grid.own"):
        with pytest.raises(lfc.InputError, match=r"name the unit|grid\.storage\.own"):
            lfc.fcr(plant, name)
    assert lfc.fcr(plant, "grid.storage.own", products="n").to_dict()["fcr"]["n"]["declared_mw"] == 2


def test_the_command_and_the_design_agree_and_the_report_states_its_standing(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lfc.save_plant(alone(U4.replace(rating="900 MW", dead_band="10 mHz"), "60 Hz"), "plant.toml")
    status, output, _ = cli("fcr", "plant.toml", "--unit", "grid.own", "--out", "out", "--strict")
    assert status == 1
    assert output.startswith("On its nonlinear model, grid.own can sell")
    assert len(output.splitlines()) <= 23
    page = Path("out/report.html").read_text("utf-8")
    assert all(words in page for words in ("version 1.1 of 28 March 2025", "no certificate", "Mode shifting"))

    Path("design.toml").write_text('format = 1\nplant = "plant.toml"\n[fcr]\nunit = "grid.own"\n')
    assert lfc.run("design.toml").to_dict()["fcr"] == json.loads(Path("out/results.json").read_text())["fcr"]
    status, _, errors = cli("fcr", "plant.toml", "--meter-time", "-1")
    assert (status, "--meter-time" in errors) == (2, True)
