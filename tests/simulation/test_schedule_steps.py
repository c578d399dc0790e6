"""Load less its block means."""

import numpy as np
import pytest

import lfcdesign as lfc

AREA = lfc.Area(inertia="100 s", damping="1 pu")
PLANT = lfc.Plant(nominal_frequency="50 Hz", base_power="1 MW", areas={"grid": AREA})


def imbalance_mw(event, times, duration=None):
    return lfc.simulate(PLANT, None, event, duration=duration or max(times) + 1).at(times, "load_grid")


@pytest.mark.parametrize("period", [3600, 900, 1000])
@pytest.mark.parametrize("slope", [0.5, -0.02])
def test_a_steady_slope_leaves_a_sawtooth(period, slope):
    event = lfc.ScheduleSteps("grid", [0, 1e5], [7000, 7000 + 1e5 * slope], "MW", period=period, at=50)
    times = period * np.array([0, 0.25, 1 - 1e-8, 1, 1.5, 3 - 1e-8, 3, 3.1])
    sawtooth = slope * (times % period - period / 2)
    assert sawtooth[[2, 3]] == pytest.approx([slope * period / 2, -slope * period / 2])
    assert imbalance_mw(event, 50 + times) == pytest.approx(sawtooth, abs=1e-5)


def test_a_ramp_is_centred_on_the_boundary_and_cuts_the_peak():
    event = lfc.ScheduleSteps("grid", [0, 36000], [0, 36000], "MW", ramp="10 min")
    peak = (3600 - 600) / 2
    assert imbalance_mw(event, [0, 300, 3300, 3600, 3900]) == pytest.approx([0, -peak, peak, 0, -peak], abs=1e-6)
    assert imbalance_mw(event, [3450], duration=3500) == pytest.approx([peak / 2])


def test_a_daily_shape_repeats_and_each_period_is_balanced():
    event = lfc.ScheduleSteps("grid", values=[10, 12, 17, 11, 14], unit="GW", period="2 h")
    times = np.arange(5, 2 * 86400, 10)
    first, second = imbalance_mw(event, times).reshape(2, 12, -1)
    assert first == pytest.approx(second, abs=1e-6)
    assert first.mean(axis=1) == pytest.approx(np.zeros(12), abs=1e-6)
    assert first[-1, -1] == pytest.approx(-4000 / 17280 * (3600 - 5))


def test_a_file_with_held_quarter_hours(tmp_path):
    rows = [f"{900 * k},{value}" for k, value in enumerate([100, 110, 130, 140, 150, 150, 150, 170, 170])]
    (tmp_path / "load.csv").write_text("\n".join(["time (s),load (MW)", *rows]))
    event = lfc.ScheduleSteps("grid", file=tmp_path / "load.csv", hold=True)
    assert imbalance_mw(event, 450 + 900 * np.arange(8)) == pytest.approx([-20, -10, 10, 20, -5, -5, -5, 15])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [1]}, "two values"),
        ({"times": [0, 1, 2]}, "2 values for 3 times"),
        ({"ramp": "2 h"}, "must fit"),
        ({"period": 1e-5}, "limit"),
        ({"unit": "Hz"}, "unit"),
    ],
)
def test_bad_schedules_are_refused(keys, message):
    with pytest.raises(lfc.InputError, match=message):
        imbalance_mw(lfc.ScheduleSteps("grid", **{"values": [1, 2], "unit": "MW", **keys}), [100])


def test_an_ensemble_scales_the_steps():
    event = lfc.ScheduleSteps("grid", [0, 60], [0, 0.01], "MW", period=20)
    ensemble = {"runs": 2, "uncertain": {"disturbance": [3, 3.000001]}}
    results = lfc.compare(PLANT, {"droop": None}, event, inertia=1, ensembles={"tripled": ensemble}).to_dict()
    (usual,) = results["controllers"]["droop"]["scenarios"].values()
    tripled = results["ensembles"]["tripled"]["droop"]["deviation_percentiles_hz"]["50"]
    assert tripled == pytest.approx(3 * abs(usual["areas"]["grid"]["nadir_hz"]), rel=1e-4)
