"""The tuner, against a search of every pair of gains with the rules written out again."""

import numpy as np
import pytest
from typer.testing import CliRunner

import lfcdesign as lfc
from lfcdesign.cli.app import app

PERIODS = np.array([10, 15, 25, 40, 50, 60, 70, 90, 150, 300])
FREE = {"kp": [1, 20], "ki": [0.1, 5]}


def station(**keys):
    usual = {"droop": "4 %", "kp": 5, "ki": 5 / 12, "servo_time": 0.2, "water_time": 1.2, "opening": 0.8}
    area = lfc.Area(inertia="5 s", units={"hydro": lfc.HydroPidUnit(**usual | keys)})
    return lfc.Plant(nominal_frequency="50 Hz", base_power="100 MW", areas={"grid": area})


def tuned(plant, products="n", model="linear", **keys):
    return lfc.fcr(plant, products=products, model=model, tune={"map_points": 7} | keys)


def normal_margins(kp, ki, water_time):
    """The slacks of stability and of performance, in closed form."""

    def unit(s):
        governor, water = 0.04 * (kp[..., None] + ki[..., None] / s), 0.8 * water_time * s
        return governor / (1 + governor) * (1 - water) / (1 + 0.2 * s) / (1 + water / 2)

    s, dense = 2j * np.pi / PERIODS, 2j * np.pi / np.geomspace(2, 300, 150)
    tested, whole = (1 + unit(z) * 13.0435 / (10.4348 * z + 0.5) for z in (s, dense))
    lines = tested[..., :-1, None] + np.diff(tested)[..., None] * np.linspace(0, 1, 30)
    distance = np.minimum(np.abs(lines).min(axis=(-1, -2)), np.abs(whole).min(axis=-1))
    is_stable = np.unwrap(np.angle(whole[..., ::-1]))[..., -1] > -np.pi
    grid = 7.1429 / (9.0476 * s + 0.5)
    ratio = 0.95 * np.abs(grid / (1 + unit(s) * grid) / (70 * s + 1)).max(axis=-1)
    return np.where(is_stable, distance, -distance) / 0.4085 - 1, 1 - ratio


@pytest.mark.slow
@pytest.mark.parametrize("water_time", [1.2, 2.2])
def test_no_pair_of_gains_has_a_larger_least_margin(water_time):
    results = tuned(station(water_time=water_time), free=FREE)
    best = results.to_dict()["fcr"]["tuning"]["n"]
    gains = np.meshgrid(np.geomspace(1, 20, 90), np.geomspace(0.1, 5, 90))
    assert best["least_margin"] >= np.minimum(*normal_margins(*gains, water_time)).max() - 1e-3
    own = normal_margins(*map(np.array, best["values"].values()), water_time)
    assert best["least_margin"] == pytest.approx(min(own), abs=2e-3)

    cells = results.to_pandas("fcr-map")
    stability, performance = normal_margins(cells.kp.to_numpy(), cells.ki.to_numpy(), water_time)
    assert set(cells.region[(stability > 0) & (performance > 0)]) <= {"passes", "passes derated"}
    # The slowest of these also fall short in the steps.
    assert set(cells.region[(stability > 0) & (performance < -0.15)]) == {"performance", "steady response"}
    assert set(cells.region[stability < -1]) == {"unstable"}


@pytest.mark.slow
def test_a_unit_that_cannot_pass_is_told_the_rules_and_the_nearest_gains(tmp_path):
    lfc.save_plant(station(water_time=5), tmp_path / "slow.toml")
    flags = ["--products", "n", "--model", "linear", "--map-points", "5", "--out", str(tmp_path / "out")]
    answer = " ".join(CliRunner().invoke(app, ["fcr", str(tmp_path / "slow.toml"), *flags]).output.split())
    assert "No setting found passes FCR-N: the nearest, kp" in answer
    assert "stability" in answer.partition("As it is")[0]
    assert not (tmp_path / "out" / "tuned").exists()
    stability, performance = normal_margins(*np.meshgrid(np.geomspace(1, 30, 60), np.geomspace(0.15, 15, 60)), 5)
    assert not ((stability > 0) & (performance > -0.12)).any()


def test_one_free_key_of_any_unit_keeps_the_margin_that_is_asked_for(tmp_path):
    results = tuned(station(kp=10, ki=1), free={"droop": "2 to 12 %"}, margin="10 %")
    best = results.to_dict()["fcr"]["tuning"]["n"]["products"]["n"]
    results.save(tmp_path)
    again = lfc.fcr(tmp_path / "tuned" / "plant-n.toml", products="n", model="linear").to_dict()["fcr"]["n"]
    assert again["capacity_mw"] == best["capacity_mw"] > 5
    assert again["distance"] >= 1.1 * 0.4085


@pytest.mark.slow
def test_the_most_derated_capacity_matches_a_brute_force_search_of_the_nonlinear_tests():
    keys = {"water_time": 1.8, "rate_limit": "0.1 pu/s"}
    results = tuned(station(**keys), "d_up", None, free={"kp": [8, 25], "ki": [0.7, 4]})
    best = results.to_dict()["fcr"]["tuning"]["d"]

    def sold(kp, ki):
        return lfc.fcr(station(**keys, kp=kp, ki=ki), products="d_up").to_dict()["fcr"]["d"]["capacity_mw"]

    searched = max(sold(kp, ki) for kp in np.geomspace(8, 25, 7) for ki in np.geomspace(0.7, 4, 6))
    assert 15 < searched <= sold(**best["values"]) == best["products"]["d"]["capacity_mw"] < 20


@pytest.mark.parametrize(
    ("tune", "message"),
    [
        ({"free": {"kq": [1, 2]}}, 'unknown key "kq"'),
        ({"free": {"kp": [2, 1]}}, "the first must be the lower"),
        ({"free": {"kp": [-1, 1]}}, "free.kp"),
        ({"free": {"droop": [2, 8]}}, "free.droop"),
        ({"free": {"kp": 3}}, "lowest and the highest"),
        ({"free": {}}, "1 to 6 keys"),
        ({"map_points": 500}, "41"),
        ("yes", "true, false or a table"),
    ],
)
def test_bad_ranges_are_refused(tune, message):
    with pytest.raises(lfc.InputError, match=message):
        lfc.fcr(station(), tune=tune)
