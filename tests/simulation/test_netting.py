"""Imbalance netting, against its closed forms."""

import numpy as np
import pytest

import lfcdesign as lfc
from tests.grids import grid, steam

AREA = lfc.Area(inertia="5 s", damping="0.8 pu", units={"unit": steam()})
TIES = [lfc.Tie(between=pair, stiffness="0.5 pu/rad", damping="5 pu") for pair in (("a", "b"), ("b", "c"))]
STEPS = [lfc.LoadStep("a", "60 MW"), lfc.LoadStep("b", "20 MW"), lfc.LoadStep("c", "-40 MW")]
PI = lfc.PI(beta=0.1, tn=20)


def netted(area=AREA, **keys):
    return grid(dict.fromkeys("abc", area), TIES).replace(netting=[{"areas": ["a", "b", "c"], **keys}])


def megawatts(run, quantity, times):
    return 1000 * np.array([run.at(times, f"{quantity}_{area}") for area in "abc"])


@pytest.mark.parametrize(
    ("keys", "corrections"),
    [
        ({}, [30, 10, -40]),
        ({"export_limit": "10 MW"}, [7.5, 2.5, -10]),
        ({"import_limit": {"a": "5 MW"}}, [5, 20, -25]),
    ],
)
def test_the_lesser_side_is_shared_by_need(keys, corrections):
    run = lfc.simulate(netted(**keys), PI.replace(sample_time=2, delay=1), STEPS, duration=400, model="nonlinear")
    assert megawatts(run, "netting", 400) == pytest.approx(corrections, abs=0.01)
    assert megawatts(run, "command", 400) == pytest.approx(np.subtract([60, 20, -40], corrections), abs=0.01)
    assert megawatts(run, "export", 400) == pytest.approx(np.negative(corrections), abs=0.01)
    assert megawatts(run, "ace", 400) == pytest.approx(0, abs=0.01)


def test_the_need_counts_what_the_bids_have_activated():
    bid = {"up": "100 MW", "down": "100 MW", "full_activation_time": 300, "delay": 20}
    run = lfc.simulate(netted(AREA.replace(bids={"unit": bid})), lfc.PI(tn=150), STEPS, duration=100, model="nonlinear")
    assert megawatts(run, "need", 100) == pytest.approx([60, 20, -40], abs=0.2)


def test_corrections_sum_to_zero_and_stay_within_each_need():
    noise = [lfc.LoadNoise(area, "20 MW", correlation_time=30, seed=seed) for seed, area in enumerate("abc")]
    run = lfc.simulate(netted(), PI, noise, duration=600, model="nonlinear")
    corrections, needs = (megawatts(run, quantity, run.time) for quantity in ("netting", "need"))
    assert np.abs(corrections).max() > 10
    assert np.abs(corrections.sum(axis=0)).max() < 1e-6
    # Between the ends of its steps, a run is interpolated across the corners.
    assert np.all(np.abs(corrections - needs / 2) <= np.abs(needs) / 2 + 0.1)
    for area, megawatt in zip("abc", corrections, strict=True):
        energies = [np.trapezoid(np.maximum(sign * megawatt, 0), run.time) / 3600 for sign in (1, -1)]
        found = run.metrics.netting[area]
        assert [found.imported_mwh, found.exported_mwh] == pytest.approx(energies, rel=1e-3)


def test_the_energy_netted_is_the_activation_avoided():
    runs = [
        lfc.simulate(plant, PI, STEPS, duration=1800, model="nonlinear")
        for plant in (netted(), netted().replace(netting=[]))
    ]
    with_netting, without = (
        np.trapezoid(np.abs(megawatts(run, "command", run.time)), run.time).sum() / 3600 for run in runs
    )
    avoided = sum(area.imported_mwh + area.exported_mwh for area in runs[0].metrics.netting.values())
    assert avoided == pytest.approx(2 * 40 * 0.5, rel=0.005)
    assert without - with_netting == pytest.approx(avoided, rel=0.02)


def test_linear_results_leave_it_out_and_say_so():
    plant = netted()
    assert np.array_equal(plant.linearize().A, plant.replace(netting=[]).linearize().A)
    run = lfc.simulate(plant, PI, STEPS)
    assert "leaves out imbalance netting" in repr(run)
    assert not run.metrics.netting


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"netting": [{"areas": ["a"]}]}, "two areas or more"),
        ({"netting": [{"areas": ["a", "d"]}]}, "area"),
        ({"netting": [{"areas": ["a", "b"]}, {"areas": ["b", "c"]}]}, "named twice"),
        ({"netting": [{"areas": ["a", "b"], "import_limit": {"c": "1 MW"}}]}, "import_limit"),
        ({"netting": [{"areas": ["a", "b"], "export_limit": 5}]}, "export_limit"),
        ({"ties": TIES[:1]}, "no path"),
        ({"areas": {"a": AREA, "b": AREA, "c": AREA.replace(secondary_control=False)}}, "no secondary control"),
        ({"areas": {"a": AREA, "b": AREA, "c": AREA.replace(ace_mode="flat_frequency")}}, "flat frequency"),
    ],
)
def test_a_group_that_cannot_net(changes, message):
    with pytest.raises(lfc.InputError, match=message):
        netted().replace(**changes)


def test_a_trip_that_splits_the_group_is_refused():
    with pytest.raises(lfc.InputError, match="splits a, b and c"):
        lfc.simulate(netted(), PI, lfc.TieTrip("a_b", at=1), model="nonlinear")
