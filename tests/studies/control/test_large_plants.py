"""What the commands say and do on a plant with many units, as an imported one has."""

import json
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.core.progress import listening
from lfcdesign.plant.model import assemble
from lfcdesign.studies.control.contingencies import largest_losses, stated_loss
from tests.grids import grid, steam
from tests.large_grids import crowded


def said(cli, command, plant, *options):
    lfc.save_plant(plant, "plant.toml")
    _, output, errors = cli(command, "plant.toml", "-o", "out", "--no-report", *options)
    assert output, errors
    return " ".join(output.split())


def area(rating, loss, load=0.6, **keys):
    unit = steam(rating=f"{rating} MW", dispatch=f"{load * rating} MW", **keys)
    return lfc.Area(
        inertia=f"{5 * rating} MWs",
        damping="0 pu",
        load=f"{load * rating} MW",
        units={"fleet": unit},
        largest_unit=f"{loss} MW",
    )


def with_a_small_area(rating, loss, main_loss=200):
    tie = lfc.Tie(between=("main", "small"), stiffness=f"{rating} MW/rad", damping=f"{rating / 10} MW/Hz")
    return grid({"main": area(20_000, main_loss), "small": area(rating, loss)}, [tie])


def test_a_large_plant_is_reduced_by_default_and_each_step_is_announced():
    plant = crowded(units=30, rate_limit="1 pu/s")
    step = lfc.Scenario(events=[lfc.LoadStep("north", "100 MW")], duration=60)
    steps, details = [], []
    with listening(steps.append, details.append):
        record = lfc.compare(plant, {"PI": lfc.PI(kp=0.1, ki=0.05)}, step, inertia=[1, 0.8]).to_dict()
    reduction = record["reduction"]
    assert reduction["full_states"] == plant.linearize().nstates > 4 * reduction["states"]
    assert 0 < reduction["error_bound"] <= 0.01
    assert f"error above {100 * reduction['error_bound']:.2g} %" in " ".join(record["remarks"])
    assert reduction["full_model_check"]["PI"]["nadir_difference"] < 0.01
    expected = ["Reducing the model", "Analysing PI: 1 of 2", "Checking PI on the full model"]
    assert [step for step in dict.fromkeys(steps) if step in expected] == expected
    assert "Trying PI with the rate limits" in steps
    assert "stable at 100 % inertia" in details


def test_a_log_gets_each_step_with_its_detail_on_one_line(cli, monkeypatch):
    monkeypatch.setattr("lfcdesign.cli.terminal._QUIET_SECONDS", -1)
    lfc.save_plant(grid({"main": area(20_000, 1000)}), "plant.toml")
    lines = cli("limit", "plant.toml", "--kp", 0, "--ki", 0.05, "--no-report")[2].splitlines()
    assert "Finding the wind limit with PI: point 2 of 13 of the curve ..." in lines
    assert all(line.endswith(" ...") for line in lines)


def test_no_loss_is_put_on_an_area_with_hardly_a_machine_unless_it_is_asked_for():
    model = assemble(with_a_small_area(50, 25))
    chosen = largest_losses(model)
    assert [scenario.events[0].area for scenario in chosen.scenarios.values()] == ["main"]
    assert any(remark.startswith("No loss is checked in small.") for remark in chosen.remarks)
    for asked in (largest_losses(model, ["small"]), stated_loss(model, "25 MW", "small")):
        assert asked.scenarios["step"].events[0].area == "small"
        assert any(remark.startswith("Warning: small has hardly any inertia") for remark in asked.remarks)


def test_a_loss_that_no_generator_can_give_is_pointed_out():
    for loss, is_doubted in ((1800, False), (5000, True)):
        remarks = largest_losses(assemble(grid({"main": area(50_000, loss)}))).remarks
        assert any(f"No single generator produces {loss} MW" in remark for remark in remarks) == is_doubted


def test_a_failure_is_put_down_to_the_loss_that_causes_it(cli):
    # 150 MW from 2500 MWs is 1.8 Hz/s at first, and 200 MW from 100,000 MWs is 0.06 Hz/s.
    text = said(cli, "limit", with_a_small_area(500, 150), "--kp", 0, "--ki", 0.05, "--max-rocof", "0.3 Hz/s")
    assert "The grid needs more inertia for a loss of 150 MW." in text


def test_a_limit_that_leaves_the_units_idle_is_called_an_upper_bound(cli):
    text = said(cli, "limit", grid({"main": area(20_000, 100)}), "--kp", 0, "--ki", 0.05)
    # Wind takes all but the 100 MW that can be lost. With the rest at 30 %, it takes (12,000 − 6000)/0.7.
    assert "8100 MW of units stay online there, and produce only 100 MW" in text
    assert "the load allows 8571 MW more wind" in text


def test_units_that_are_nearly_idle_already_leave_no_room(cli):
    text = said(cli, "limit", grid({"main": area(20_000, 100, load=0.25)}), "--kp", 0, "--ki", 0.05)
    assert "upper bound: 15,100 MW of units stay online there" in text
    assert "the load allows no more wind" in text


@pytest.mark.slow
def test_a_loss_in_an_area_with_no_secondary_control_is_named_as_the_cause(cli):
    tie = lfc.Tie(between=("main", "idle"), stiffness="5000 MW/rad", damping="500 MW/Hz")
    plant = grid({"main": area(20_000, 100), "idle": area(20_000, 300, participation=0)}, [tie], "50 Hz")
    text = said(
        cli, "limit", plant, "--kp", 0, "--ki", 0.02, "--grid-code", "nordic", "--area", "idle", "--size", "300 MW"
    )
    assert "The loss is in idle, where no unit is under secondary control" in text
    assert "idle has no secondary control" in text
    assert "The limit that the load sets for droop is an upper bound" in text


def test_a_local_swing_is_not_taken_for_the_frequency_of_the_grid(cli):
    lfc.save_plant(with_a_small_area(500, 150), "plant.toml")
    plant = lfc.load_plant("plant.toml")
    for stepped, is_local in (("small", True), ("main", False)):
        step = lfc.Scenario(events=[lfc.LoadStep(stepped, "50 MW")], duration=30)
        lfc.compare(plant, {"droop": None}, step, inertia=1, analysis={"gain_map": False}).save(stepped)
        page = Path(stepped, "report.html").read_text("utf-8")
        assert ("The largest deviation is a swing of small" in page) == is_local


@pytest.mark.slow
def test_wecc_240_goes_from_its_files_to_a_wind_limit(cli, outside_data):
    case = outside_data / "psse" / "wecc240"
    assert cli("import", f"{case}.raw", f"{case}.dyr")[0] == 0
    status, output, _ = cli("limit", "wecc240.toml", "-o", "out", "--no-report")
    assert status == 0
    assert "No single generator produces 7418.7 MW" in " ".join(output.split())
    limit = json.loads(Path("out/results.json").read_text("utf-8"))["penetration"]["PI"]["displacement"]
    assert limit["without_emulation"]["binding"] == "max_deviation"
    assert limit["without_emulation"]["wind_mw"] == pytest.approx(22_100, rel=0.01)
