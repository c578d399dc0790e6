"""What the answers say of a plant with bids, netting or a fast reserve."""

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.api.plant_check import check_plant
from lfcdesign.report.answers.compare import compare_answer
from lfcdesign.report.operating_point import operating_point_sentences
from lfcdesign.report.sections.comparison import comparison_section
from lfcdesign.report.sections.response_tables import metrics_table
from lfcdesign.report.sections.verdict import ratio_in_words
from lfcdesign.simulation.defaults import steps_in_every_area
from lfcdesign.studies.control.agc_remarks import agc_remarks
from tests.grids import grid, steam

PI = lfc.PI(beta=0.2, tn=150)


def two_areas(bid=None, devices=None, **keys):
    unit = steam(dispatch="500 MW", max_power="700 MW", min_power="400 MW")
    bids = {"coal": {"up": "100 MW", "down": "100 MW", **(bid or {})}}
    area = lfc.Area(inertia="10 s", damping="1 pu", units={"coal": unit}, bids=bids)
    tie = lfc.Tie(between=["a", "b"], stiffness="0.5 pu/rad", damping="10 pu")
    return grid({"a": area.replace(devices=devices or {}), "b": area}).replace(ties=[tie], **keys)


def checked(plant):
    return " ".join(operating_point_sentences(check_plant(plant).model))


def compared(controllers, **keys):
    study = lfc.compare(two_areas(), controllers, inertia=1, analysis={"gain_map": False}, **keys)._output.result
    return study, dict.fromkeys(study.controllers, "#000000")


def test_a_sound_plant_gets_no_warning():
    text = checked(two_areas())
    assert "Warning" not in text
    assert "Check" not in text


@pytest.mark.parametrize(("word", "room"), [("up", 200), ("down", 100)])
def test_a_bid_beyond_the_room_of_its_unit(word, room):
    plant = two_areas({word: "300 MW"})
    expected = f"a.coal bids 300 MW {word} but has room for {room} MW"
    assert expected in checked(plant)
    assert expected in repr(lfc.simulate(plant, PI, duration=10))


def test_minutes_given_as_seconds():
    assert "`full_activation_time` of a.coal (5 s)" in checked(two_areas({"full_activation_time": 5}))


@pytest.mark.parametrize(("trigger", "warns"), [("49.7 Hz", True), ("59.7 Hz", False)])
def test_a_trigger_of_50_hz_in_a_grid_of_60_hz(trigger, warns):
    plant = two_areas(devices={"block": lfc.FastReserve(rating="10 MW", trigger=trigger)})
    assert ("`trigger` of block" in checked(plant)) == warns


def test_netting_against_a_change_of_schedule():
    plant = two_areas(netting=[{"areas": ["a", "b"]}])
    run = lfc.simulate(plant, PI, lfc.ScheduleChange("a", "b", "20 MW"), duration=60, model="nonlinear")
    assert "can cancel it" in repr(run)
    assert "can cancel it" in " ".join(agc_remarks(check_plant(plant).model, {"trade": run.scenario}))
    assert not agc_remarks(check_plant(two_areas()).model, {"trade": run.scenario})


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
def test_a_long_trace_shows_the_first_swing(model):
    run = lfc.simulate(two_areas(), PI, lfc.LoadStep("a", "50 MW"), duration="2 h", model=model)
    for name in ("flow_a_b", "frequency_a"):
        assert run[name].min() == pytest.approx(run.at(np.arange(0, 30, 0.001), name).min(), rel=0.01)


def test_beta_in_percent_and_a_price_with_a_unit():
    assert lfc.PI(beta="20 %", tn="2 min").kp == pytest.approx(0.2)
    with pytest.raises(lfc.InputError, match="price of a MWh as a bare number, such as 70"):
        lfc.Bid(up="1 MW", price_up="70 EUR/MWh")


def test_compare_names_its_basis_and_gives_the_nonlinear_mileage():
    controllers = {"calm": lfc.PI(beta=0.1, tn=400), "brisk": PI, "wild": lfc.PI(beta=3, tn=100, delay=3)}
    study, colours = compared(controllers)
    answer = compare_answer(study, colours)
    mileage = {}
    for name in ("calm", "brisk"):
        steps = steps_in_every_area(study.model).values()
        runs = [lfc.simulate(two_areas(), controllers[name], step, model="nonlinear") for step in steps]
        mileage[name] = sum(run.metrics.reserve[area].mileage_mw for run in runs for area in "ab")
    assert answer.sentence.startswith("brisk is recommended")
    assert "in the linear model" in answer.sentence
    assert f"{ratio_in_words(mileage['brisk'] / mileage['calm'])} mileage" in answer.sentence
    assert "effort" not in answer.sentence
    assert "T_n\u00a0=\u00a0150" in str(answer.notes).replace("\\xa0", "\u00a0")
    assert study.restless == ["wild"]
    _, *values, mark = answer.tables[0].rows[-1]
    assert (set(values), mark.text) == ({"–"}, "swings")


def test_hours_of_operation_have_no_settling_time():
    hours = lfc.Scenario(events=[lfc.LoadStep("a", "20 MW")], duration="2 h", model="nonlinear")
    study, colours = compared({"PI": PI}, scenarios={"hours": hours})
    study.prepare_page()
    table = metrics_table(study, colours, "hours")
    assert len(table.header) == len(table.rows[-1])
    shown = str([table, comparison_section(study, colours).parts[1]])
    assert "Largest deviation" in shown
    assert "ettling" not in shown
    assert "ITAE" not in shown
