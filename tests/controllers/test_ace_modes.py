"""The three modes of ACE, and the Continental form of a PI."""

import json

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.plant.model import assemble
from lfcdesign.studies.verify.control_loop import control_loop
from tests.grids import grid, steam

AREA = lfc.Area(inertia="5 s", damping="0.8 pu", units={"unit": steam()})
STEP = lfc.LoadStep("b", "0.02 pu")


def pair(first, second, **keys):
    areas = {"a": AREA.replace(ace_mode=first, **keys), "b": AREA.replace(ace_mode=second)}
    return grid(areas, [lfc.Tie(between=["a", "b"], stiffness="0.5 pu/rad", damping="5 pu")])


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
def test_each_mode_has_its_own_terms(model):
    run = lfc.simulate(pair("flat_frequency", "flat_tie"), lfc.PI(ki=0.1), STEP, model=model)
    assert run["ace_a"] == pytest.approx(20.8 / 60 * run["frequency_a"], abs=1e-12)
    assert run["ace_b"] == pytest.approx(run["export_b"], abs=1e-12)


def test_flat_frequency_carries_the_load_of_an_area_with_no_control():
    run = lfc.simulate(pair("flat_frequency", "flat_tie"), lfc.PI(ki={"a": 0.2}), STEP, duration=300)
    assert (run["frequency_a"][-1], run["export_a"][-1]) == pytest.approx((0, 0.02), abs=1e-7)


def test_flat_tie_leaves_a_neighbour_to_its_own_droop_and_warns():
    plant = pair("tie_line_bias", "flat_tie", secondary_control=False)
    run = lfc.simulate(plant, lfc.PI(ki=0.2), lfc.LoadStep("a", "0.02 pu"), duration=300)
    assert (run["frequency_a"][-1], run["export_a"][-1]) == pytest.approx((-60 * 0.02 / 20.8, 0), abs=1e-7)
    results = lfc.compare(plant, {"pi": lfc.PI(ki=0.2)}, inertia=[1])
    assert "leaves the frequency off nominal" in json.dumps(results.to_dict())


@pytest.mark.parametrize("design", [lfc.tune_pi, lfc.design_lqr, lfc.design_lqg])
def test_designs_restore_frequency_and_export(design):
    plant = pair("flat_frequency", "flat_tie")
    run = lfc.simulate(plant, design(plant), STEP, duration=400)
    assert [run[name][-1] for name in ("frequency_a", "export_a", "command_b")] == pytest.approx([0, 0, 0.02], abs=1e-6)


def test_the_check_on_the_full_grid_forms_the_same_ace():
    model = assemble(pair("flat_frequency", "flat_tie"))
    controller = lfc.PI(ki=0.1)
    expected = np.array([[20.8, 0, 0, 0], [0, 0, 0, 1]])
    assert control_loop(controller, close_loop(model, controller)).ace == pytest.approx(expected)


def test_a_decentralised_design_takes_flat_tie_but_not_flat_frequency():
    plant = pair("tie_line_bias", "flat_tie")
    run = lfc.simulate(plant, lfc.design_lqr(plant, decentralised=True), STEP, duration=400)
    assert run["command_b"][-1] == pytest.approx(0.02, abs=1e-6)
    with pytest.raises(lfc.InputError, match="decentralised: a is on flat frequency"):
        lfc.design_lqr(pair("flat_frequency", "flat_tie"), decentralised=True)


@pytest.mark.parametrize(
    ("modes", "keys", "message"),
    [
        (("flat_tie", "flat_tie"), {}, "b.ace_mode: every area"),
        (("flat_frequency", "flat_frequency"), {}, 'b.ace_mode: area "a" holds the frequency'),
        (("tie_line_bias", "flat_frequency"), {"units": {"unit": steam(isochronous=True)}}, "isochronous unit"),
        (("flat_frequency", "flat_tie"), {"bias": "0 pu"}, "a.bias: the bias is 0"),
        (("flat_tie", "tie_line_bias"), {"bias": "20 pu"}, "bias: on flat tie"),
    ],
)
def test_modes_that_cannot_work(modes, keys, message):
    with pytest.raises(lfc.InputError, match=message):
        pair(*modes, **keys)


def test_each_island_may_have_an_area_on_flat_frequency():
    plant = grid(dict.fromkeys("ab", AREA.replace(ace_mode="flat_frequency")))
    assert lfc.simulate(plant, lfc.PI(ki=0.2), STEP).stable


def test_the_continental_form_is_parallel():
    controller = lfc.PI(beta=0.2, tn="2 min")
    assert controller.system(lfc.load_plant("one-area"))(0.01j) == pytest.approx(-0.2 - 1 / (120 * 0.01j))
    assert controller == lfc.PI(kp=0.2, ki=1 / 120) == lfc.PI(**controller.model_dump())
    assert (controller.replace(tn=50).ki, controller.replace(ki=0.5).tn, controller.replace(kp=1).beta) == (0.02, 2, 1)
    table = lfc.PID(beta={"a": 0.1}, tn={"b": 50}).to_pandas()
    assert table[["beta", "tn_s"]].to_numpy().tolist() == [[0.1, np.inf], [0, 50]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"ki": 1, "tn": 1}, "tn: this is another form"), ({"kp": 1, "beta": 1}, "beta: this is"), ({"tn": 0}, "tn: ")],
)
def test_gains_that_cannot_be_used(keys, message):
    with pytest.raises(lfc.InputError, match=message):
        lfc.PI(**keys)


def test_the_continental_form_in_files(tmp_path):
    text = 'format = 1\nplant = "one-area"\n[controllers.agc]\ntype = "pi"\nbeta = 0.2\ntn = "50 s"\n'
    (tmp_path / "design.toml").write_text(text)
    record = lfc.run(tmp_path / "design.toml").to_dict()["controllers"]["agc"]
    assert record["gains"] == {"grid": {"kp": 0.2, "ki": 0.02}}
    assert record["continental"] == {"grid": {"beta": 0.2, "tn_s": 50}}
    lfc.export("one-area", lfc.PI(kp=0.2, ki=0.02), tmp_path / "agc.json")
    assert json.loads((tmp_path / "agc.json").read_text())["tn_s"] == [50]
    (tmp_path / "design.toml").write_text(text + "tune = true\n")
    with pytest.raises(lfc.InputError, match="beta: the gains are tuned"):
        lfc.run(tmp_path / "design.toml")
