"""The cases of Patiño (2018), against values recomputed with an independent model."""

import numpy as np
import pytest

import lfcdesign as lfc
from tests.grids import farm, grid, one_area, printed

BIAS = 20.8
INTEGRAL = lfc.PI(ki=7 / BIAS)
PUBLISHED = lfc.PI(ki={"area1": 0.05, "area2": 0.05, "area3": 0.28})


@pytest.mark.parametrize(
    ("controller", "inertia", "expected"),
    [
        (INTEGRAL, 1.0, "9.0457 25.292 2.70376 2.32063 -0.424964 1.116"),
        (INTEGRAL, 0.8, "7.2538 20.687 3.26684 2.86903 -0.474948 0.988"),
        (INTEGRAL, 0.6, "4.9948 14.456 4.57837 4.17159 -0.549966 0.850"),
        (INTEGRAL, 0.4, "1.9380 5.652 11.3265 10.9185 -0.679452 0.694"),
        (None, 1.0, "11.3599 38.840 2.01650 1.53617 -0.446544 1.222"),
    ],
)
def test_one_area(controller, inertia, expected):
    margins = lfc.sensitivities("one-area", controller, inertia=inertia).margins(loop="total")
    step = lfc.simulate("one-area", controller, lfc.LoadStep("grid", "0.1 pu"), inertia=inertia).metrics.areas["grid"]
    found = margins.gain_margin_db, margins.phase_margin_deg, margins.ms, margins.mt, step.nadir_hz, step.nadir_time_s
    assert found == tuple(map(printed, expected.split()))


def test_one_area_design():
    found = lfc.run("one-area").to_dict()["controllers"]
    assert found["integral"]["loops"]["total"]["grid"]["ms_frequency_hz"] == printed("0.285")
    assert 10 * found["integral"]["critical_inertia"] == printed("3.04937")
    assert found["droop"]["scenarios"]["step"]["areas"]["grid"]["final_hz"] == printed("-0.28846")


@pytest.mark.parametrize(
    ("inertia", "gain", "zero", "expected"),
    [
        (1.0, 7, 2.9, "8.955 25.15"),
        (1.0, 7, 20 / 7, "9.046 25.29"),
        (0.8, 5.6111, 2.9, "9.084 25.85"),
        (0.6, 4.2759, 2.9, "9.184 26.71"),
        (0.4, 3.0382, 2.9, "9.094 27.54"),
    ],
)
def test_table_3_1(inertia, gain, zero, expected):
    # C = K·(1 + zero·s)/s holds the droop's 1/R = 20 too.
    controller = lfc.PI(kp=(gain * zero - 20) / BIAS, ki=gain / BIAS)
    margins = lfc.sensitivities("one-area", controller, inertia=inertia).margins(loop="total")
    assert (margins.gain_margin_db, margins.phase_margin_deg) == tuple(map(printed, expected.split()))


@pytest.mark.parametrize(("controller", "real", "imag"), [(PUBLISHED, "0.0131", "7.169"), (None, "0.0173", "7.198")])
def test_wscc_is_unstable_without_wind_support(controller, real, imag):
    loops = lfc.sensitivities("wscc9-no-support", controller)
    mode = loops.modes()[0]
    assert (mode.pole.real, mode.pole.imag, mode.stable) == (printed(real), printed(imag), False)
    assert "area3" in mode.description
    assert np.isnan(loops.margins("area3").ms)


def test_wscc_with_wind_support():
    assert lfc.closed_loop("wscc9-wind", PUBLISHED).poles().real.max() == printed("-0.0513")
    areas = lfc.simulate("wscc9-wind", PUBLISHED, lfc.LoadStep("area3", "0.06 pu")).metrics.areas
    assert [area.nadir_hz for area in areas.values()] == [printed(n) for n in ("-0.0866", "-0.0898", "-0.0830")]


def test_operating_point_of_a_deloaded_farm():
    point = farm().operating_point()
    assert (point.speed, point.power, point.pitch_deg) == (printed("1.0648"), printed("0.56015"), 0)
    assert 6.32497 * point.speed / point.wind == pytest.approx(7.8883, abs=1e-4)


@pytest.mark.parametrize(("deloading", "share"), [(0.9, "0.25377"), (1.0, "0.00000")])
def test_lasting_share_of_wind_support(deloading, share):
    plant = one_area(wind={"w": farm(rating="1 pu", deloading=deloading)}).linearize()
    power, frequency = plant[["power_w", "frequency_grid"], "load_grid"].dcgain().ravel()
    assert power / (-frequency / 60 / 0.05) == printed(share)


def test_farm_answers_the_wind():
    area = lfc.Area(inertia="5 s", damping="1 pu", wind={"w": farm(rating="1 pu", inertia_gain=0, droop=None)})
    plant = grid({"grid": area}).linearize()
    assert plant["power_w", "wind_speed_w"].dcgain() == printed("0.186716")
    assert plant.poles().real.min() == printed("-0.22068")


def test_table_3_1_comes_out_of_its_margins():
    sweep = lfc.run("patino-retuned").to_dict()["controllers"]["retuned"]["sweep"]
    assert [BIAS * point["gains"]["grid"]["ki"] for point in sweep] == pytest.approx(
        [7, 5.6111, 4.2759, 3.0382], rel=0.02
    )
    assert (np.diff([point["scenarios"]["step"]["areas"]["grid"]["nadir_hz"] for point in sweep]) < -0.05).all()


def test_a_set_point_pid_rejects_load_badly():
    found = lfc.run("patino-pid").to_dict()["controllers"]
    for peak in (1.4, 2):
        load, set_point = (found[f"{target}, Ms {peak}"] for target in ("load", "set point"))
        assert 0.999 * peak < load["loops"]["total"]["grid"]["ms"] <= peak
        assert set_point["loops"]["total"]["grid"]["ms"] <= peak
        assert set_point["scenarios"]["step"]["iae"] > 3 * load["scenarios"]["step"]["iae"]
