"""Predictive control, as a user meets it."""

import json
import math

import numpy as np
import pytest

import lfcdesign as lfc

STEAM = {"droop": "5 %", "governor_time": 0.2, "turbine_time": 0.5}
TIMING = {"sample_time": 2, "delay": 1.3}
SAMPLES = np.arange(0.5, 120, 2)


def grid(inertia=5.0, units=None, **keys):
    units = units or {"coal": lfc.SteamUnit(**STEAM)}
    north = lfc.Area(inertia=f"{inertia} s", damping="1 pu", units=units, **keys)
    south = lfc.Area(inertia=f"{0.8 * inertia} s", damping="1 pu", units={"gas": lfc.SteamUnit(**STEAM)})
    tie = lfc.Tie(between=["north", "south"], stiffness="0.5 pu/rad", damping="10 pu")
    return lfc.Plant(
        nominal_frequency="50 Hz", base_power="1000 MW", areas={"north": north, "south": south}, ties=[tie]
    )


def quick(plant, **keys):
    return lfc.design_mpc(plant, **{**TIMING, "effort_weight": 10, **keys})


def commands(plant, controller, events, forecast=None, model="linear"):
    scenario = lfc.Scenario(events=events, forecast=forecast, duration=120, model=model)
    run = lfc.simulate(plant, controller, scenario)
    return np.array([run.at(SAMPLES, f"command_{area}") for area in plant.areas]), run


@pytest.mark.parametrize(("cost", "model"), [("bryson", "linear"), ("step", "linear"), ("bryson", "nonlinear")])
def test_with_no_limit_active_it_equals_its_lqg(cost, model):
    plant = grid(command_limit="200 MW", ace_filter=1)
    events = [lfc.LoadStep("north", "20 MW", at=3.3), lfc.LoadNoise("south", "3 MW"), lfc.MeterNoise("north", "2 mHz")]
    mpc = quick(plant, cost=cost, rate_limit="100 MW/s", frequency_limit="1 Hz")
    lqg = lfc.design_lqg(plant, **TIMING, effort_weight=10, cost=cost)
    ours, run = commands(plant, mpc, events, model=model)
    assert ours == pytest.approx(commands(plant, lqg, events, model=model)[0], abs=1e-12 if model == "linear" else 1e-7)
    assert np.abs(ours).max() > 0.015
    assert run.metrics.counts["solves"] == 0


def test_with_only_a_sample_time_it_is_detuned_to_the_default_limits():
    mpc = lfc.design_mpc("one-area", sample_time=2)
    lqg = lfc.design_lqg("one-area", sample_time=2, max_sensitivity=1.6, min_delay_margin=2, inertia=[0.5, 1])
    assert mpc.origin.figures["effort_weight"] == lqg.origin.figures["effort_weight"] > 1
    assert mpc.to_pandas().equals(lqg.to_pandas())
    assert lfc.design_lqg("one-area", sample_time=2).origin.figures["effort_weight"] == 1
    assert "MPC (unconstrained form)" in repr(lfc.sensitivities("one-area", mpc))
    for analysis in (lfc.sensitivities, lfc.derivatives):
        assert set(analysis("one-area", mpc).to_pandas()["margins_of"]) == {"unconstrained form"}
        assert "margins_of" not in analysis("one-area", lqg).to_pandas()


@pytest.mark.parametrize(
    "keys",
    [{"cost": "step"}, {"load_noise": "2 MW"}, {"recovery_time": 30}, {"inertia": [0.7, 1]}, {"max_sensitivity": 1.8}],
    ids=str,
)
def test_with_the_same_keys_it_is_designed_as_the_lqg_is(keys):
    mpc, lqg = (design("one-area", sample_time=2, **keys) for design in (lfc.design_mpc, lfc.design_lqg))
    assert mpc.to_pandas().equals(lqg.to_pandas())


@pytest.mark.parametrize("model", ["linear", "nonlinear"])
def test_no_offset_is_left_with_30_percent_less_inertia(model):
    mpc = quick(grid(command_limit="60 MW"), rate_limit="2 MW/s")
    run = lfc.simulate(grid(3.5, command_limit="60 MW"), mpc, lfc.LoadStep("north", "50 MW"), duration=400, model=model)
    assert run.metrics.counts["solves"] > 5
    for name in ("frequency_north", "export_north", "ace_south"):
        assert abs(run[name][-1]) < 1e-8


def test_no_offset_is_left_with_wrong_governors_and_a_new_schedule():
    weaker = grid(3.5, {"coal": lfc.SteamUnit(**STEAM | {"droop": "8 %"})}, command_limit="60 MW")
    events = [lfc.LoadStep("north", "20 MW"), lfc.ScheduleChange("north", "south", "30 MW")]
    run = lfc.simulate(weaker, quick(grid(command_limit="60 MW"), rate_limit="2 MW/s"), events, duration=400)
    assert (run["frequency_north"][-1], run["export_north"][-1]) == pytest.approx((0, 0.03), abs=1e-8)


@pytest.mark.parametrize("cost", ["bryson", "step"])
def test_an_area_short_of_reserve_gives_all_of_it_and_its_neighbour_keeps_its_own_ace(cost):
    mpc = quick(grid(command_limit="30 MW"), cost=cost)
    run = lfc.simulate(grid(3.5, command_limit="30 MW"), mpc, lfc.LoadStep("north", "50 MW"), duration=400)
    assert run.at([10.5, 399], "command_north") == pytest.approx(0.03, abs=1e-9)
    assert (run["ace_north"][-1], run["ace_south"][-1]) == pytest.approx((-0.02, 0), abs=1e-8)


@pytest.mark.parametrize("keys", [{}, {"max_iterations": 1}, {"plant_limits": False}], ids=str)
def test_the_recovery_does_not_depend_on_how_long_the_reserve_was_short(keys):
    plant = grid(command_limit="30 MW")
    mpc = quick(plant, **keys)
    recoveries = []
    for seconds in (200, 600):
        pulse = lfc.LoadPulse("north", "50 MW", seconds)
        run = lfc.simulate(plant, mpc, pulse, duration=seconds + 120, model="nonlinear")
        recoveries.append(run.at(seconds + SAMPLES, "command_north"))
    assert recoveries[0] == pytest.approx(recoveries[1], abs=1e-5)
    assert abs(recoveries[1][15]) < 1e-3


def limits_of(plant, **keys):
    limits = quick(plant, **keys).origin.figures["hard_limits"]["north"]
    return [limits[key] for key in ("up_mw", "down_mw", "rise_mw_per_s", "fall_mw_per_s")], limits["up_from"]


def test_the_limits_come_from_the_plant_unless_they_are_given():
    shared = {**STEAM, "rating": "500 MW", "rate_limit": "6 %/min"}
    units = {
        "coal": lfc.SteamUnit(**shared, dispatch="480 MW", min_power="400 MW", participation=0.25),
        "oil": lfc.SteamUnit(**shared, dispatch="470 MW", min_power="440 MW", rate_limit_down="36 %/min"),
    }
    assert limits_of(grid(units=units)) == (pytest.approx([80, 320, 2, 4]), "headroom")
    capped = grid(units=units, command_limit="70 MW")
    assert limits_of(capped) == (pytest.approx([70, 70, 2, 4]), "command_limit")
    given = limits_of(capped, command_limit_up={"north": "0 MW"}, rate_limit="60 MW/min")
    assert given == (pytest.approx([0, 70, 1, 1]), "given")
    assert limits_of(capped, plant_limits=False) == ([math.inf] * 4, None)
    bids = {"coal": lfc.Bid(up="90 MW", down="45 MW", full_activation_time=100, delay=10)}
    assert limits_of(grid(bids=bids)) == (pytest.approx([90, 45, 1, 1]), "bids")


def test_a_given_limit_yields_to_a_tighter_one_of_the_plant():
    plant = grid(units={"coal": lfc.SteamUnit(**STEAM, rate_limit="6 %/min")}, command_limit="30 MW")
    loose = {"command_limit": "100 MW", "rate_limit": "5 MW/s"}
    assert limits_of(plant, **loose) == (pytest.approx([30, 30, 1, 1]), "command_limit")
    assert "given for north is beyond the plant's own, so it keeps the plant's" in quick(plant, **loose).origin.method
    assert "can miss a shortage" in quick(plant, **loose, plant_limits=False).origin.method
    assert "beyond the plant's" not in quick(plant, command_limit="30 MW").origin.method


def test_only_a_real_shortage_is_counted():
    def short(size, **keys):
        plant = grid(command_limit="30 MW")
        _, run = commands(plant, quick(plant, **keys), lfc.LoadStep("north", size), model="nonlinear")
        return run.metrics.counts["samples_short_of_reserve"]

    assert short("20 MW", command_limit_down="0 MW") == 0
    assert short("31 MW") == short("31 MW", command_limit="100 MW") > 55


def test_a_frequency_limit_may_have_both_signs():
    limits = quick(grid(), frequency_limit={"north": "±50 mHz"}).origin.figures["soft_limits"]
    assert limits == {"frequency_north_hz": 0.05}


def test_the_default_horizon_covers_a_ramp_to_the_limit_and_the_delay():
    def seconds(**keys):
        return quick(grid(command_limit="60 MW"), **keys).origin.figures["horizon_s"]

    assert (seconds(), seconds(rate_limit="1 MW/s"), seconds(rate_limit="1 MW/min")) == (20, 60, 120)
    assert seconds(delay=150) > 150


def test_soft_limits_lower_the_excess():
    plant, ramp = grid(), lfc.LoadRamp("north", "200 MW", 100)
    slow = {"effort_weight": 1000, "horizon": 60}
    for name, limit, keys in (
        ("frequency_north", 0.01, {"frequency_limit": "10 mHz"}),
        ("flow_north_south", 0.005, {"flow_limit": {"north_south": "5 MW"}}),
    ):
        runs = [
            commands(plant, quick(plant, **slow, **each), ramp)[1] for each in ({}, keys, keys | {"soft_weight": 100})
        ]
        free, soft, harder = (np.abs(run[name]).max() for run in runs)
        assert free > 1.1 * soft > 1.2 * harder > limit


def test_it_sees_the_future_only_if_it_is_told():
    plant, step = grid(), lfc.LoadStep("north", "50 MW", at=60)

    def early(expected=None, **keys):
        return commands(plant, quick(plant, **keys), step, expected)[0][:, :30]

    assert not early().any()
    assert not early(step, forecast="none").any()
    assert early(step)[0, -1] > 0.02
    assert early(forecast="perfect") == pytest.approx(early(step))
    assert early(step.replace(size="-50 MW")) == pytest.approx(-early(step))


def test_a_forecast_that_does_not_come_true_leaves_no_offset():
    ours, _ = commands(grid(), quick(grid()), lfc.LoadStep("south", "10 MW"), lfc.LoadStep("north", "50 MW", at=20))
    assert ours[:, -1] == pytest.approx([0, 0.01], abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "count"), [({"max_iterations": 1}, "failed_solves"), ({"time_limit": 1e-9}, "late_solves")]
)
def test_without_a_plan_it_sends_the_lqgs_command_within_the_limits(keys, count):
    plant, step = grid(), lfc.LoadStep("north", "50 MW")
    ours, run = commands(plant, quick(plant, rate_limit="1 MW/s", **keys), step)
    assert run.metrics.counts[count] == run.metrics.counts["solves"] > 10
    free, _ = commands(plant, quick(plant), step)
    assert ours[:, 1] == pytest.approx(free[:, 1].clip(-0.002, 0.002))
    assert np.abs(np.diff(ours)).max() <= 0.002 + 1e-12
    assert ours[:, -1] == pytest.approx([0.05, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sample_time": None}, "sample_time: a predictive controller plans from sample to sample"),
        ({"horizon": 1}, "less than one sample"),
        ({"horizon": "1 h"}, "1800 samples, and the limit for this plant is 500"),
        ({"horizon": 4, "delay": 6, "frequency_limit": "50 mHz"}, "soft limits would have no effect"),
        ({"command_limit": {"nort": "5 MW"}}, 'Did you mean "north"'),
        ({"frequency_limit": "49.9 Hz"}, 'write "0.1 Hz"'),
        ({"frequency_limit": {"north": "49.9 Hz"}}, 'north.*write "0.1 Hz"'),
        ({"command_limit": 5}, "command_limit"),
        ({"flow_limit": {"north": "5 MW"}}, "unknown tie"),
        ({"command_limit_up": "0 MW", "command_limit_down": "0 MW"}, "no room in either direction"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(lfc.InputError, match=message):
        quick(grid(), **keys)


def test_a_forecast_takes_only_loads():
    with pytest.raises(lfc.InputError, match="forecast: this takes only changes of load"):
        commands(grid(), None, lfc.LoadStep("north", "5 MW"), lfc.ScheduleChange("north", "south", "5 MW"))


DESIGN = """
format = 1
plant = "one-area"
controllers.PI = { type = "pi", ki = 0.2, sample_time = 2 }
[controllers.MPC]
type = "mpc"
sample_time = 2
rate_limit = "0.002 pu/s"
forecast = "perfect"
max_iterations = 1
[scenarios.step]
duration = 60
events = [{ type = "load_step", area = "grid", size = "0.05 pu", at = 10 }]
"""


@pytest.mark.slow
def test_a_study_counts_the_fallbacks_and_labels_the_margins(tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN)
    study = lfc.run(tmp_path / "design.toml")
    study.save(tmp_path / "out")
    results = json.loads((tmp_path / "out/results.json").read_text("utf-8"))
    record = results["controllers"]["MPC"]
    failed = record["scenarios"]["step"]["counts"]["failed_solves"]
    assert failed > 1
    assert record["design"]["margins_of"] == "unconstrained form"
    for name in ("summary", "margins", "modes"):
        table = study.to_pandas(name).fillna("")
        assert set(zip(table["controller"], table["margins_of"], strict=True)) == {
            ("PI", ""),
            ("MPC", "unconstrained form"),
        }
        assert ",unconstrained form" in (tmp_path / f"out/tables/{name}.csv").read_text("utf-8")
    assert "MPC" in results["tradeoff"]["designs"]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    for words in (f"fallback after {failed} failed solves", "true future of the loads", "Hard limits"):
        assert words in page
    assert page.count("are those of the unconstrained form") >= 4
    assert "only its unconstrained form" in (tmp_path / "out/controllers/mpc.json").read_text("utf-8")


@pytest.mark.slow
def test_the_answer_tells_why_a_bare_lqg_differs_and_is_passed_over(tmp_path):
    (tmp_path / "design.toml").write_text(
        'format = 1\nplant = "two-area"\n'
        + "".join(
            f'controllers.{kind} = {{ type = "{kind}", sample_time = 4, delay = 2 }}\n' for kind in ("lqg", "mpc")
        )
    )
    lfc.run(tmp_path / "design.toml").save(tmp_path / "out")
    answer = (tmp_path / "out/report.html").read_text("utf-8")
    assert "mpc is recommended" in answer
    assert "than mpc, is passed over. It has a delay margin of only" in answer
    assert "and that of lqg is 1" in answer


def test_a_draft_does_not_turn_it_into_its_lqg(tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN)
    draft = lfc.draft(tmp_path / "design.toml").designed("MPC")
    with pytest.raises(lfc.InputError, match="unknown setting"):
        draft.with_settings("MPC", delay=1)
    assert draft.assess("MPC").simulate().metrics.counts["solves"] > 1


def rate_limited():
    reheat = {"droop": "4 %", "governor_time": 0.08, "turbine_time": 0.3, "reheat_time": 10}
    unit = lfc.ReheatUnit(**reheat, high_pressure_fraction=0.5, rate_limit="10 %/min")
    plant = lfc.load_plant("two-area")
    return plant.replace(areas={name: area.replace(units={"coal": unit}) for name, area in plant.areas.items()})


@pytest.mark.slow
def test_the_default_keeps_the_units_within_rates_that_upset_its_lqg():
    plant, step = rate_limited(), lfc.LoadStep("north", "0.01 pu")
    mpc = lfc.design_mpc(plant, sample_time=2)
    assert mpc.origin.figures["soft_rate_limits_on"] == ["turbine_north_coal", "turbine_south_coal"]
    ours = lfc.simulate(plant, mpc, step, duration=300, model="nonlinear").metrics
    assert not ours.failure
    assert ours.itae < 29
    lqg = lfc.design_lqg(plant, sample_time=2, effort_weight=mpc.origin.figures["effort_weight"])
    assert lfc.simulate(plant, lqg, step, duration=300, model="nonlinear").metrics.failure


@pytest.mark.slow
def test_a_default_too_slow_to_keep_those_rates_is_detuned_until_it_comes_to_rest():
    mpc = lfc.design_mpc(rate_limited(), sample_time=8, delay=2)
    assert "times what the margins need" in mpc.origin.method
    assert not lfc.simulate(rate_limited(), mpc, lfc.LoadStep("north", "0.01 pu"), model="nonlinear").metrics.failure


def slow_steam_beside_hydro():
    hydro = lfc.HydroUnit(droop="5 %", governor_time=0.2, transient_droop="38 %", reset_time=5, water_time=1)
    coal = lfc.ReheatUnit(**STEAM, reheat_time=7, high_pressure_fraction=0.3, rate_limit="10 %/min")
    plant = grid(units={"coal": coal})
    return plant.replace(areas={**plant.areas, "south": plant.areas["south"].replace(units={"dam": hydro})})


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slow_unit_is_not_spared_by_commanding_against_the_frequency(sign):
    plant, step = slow_steam_beside_hydro(), lfc.LoadStep("north", f"{50 * sign} MW", at=10)
    keys = {"sample_time": 4, "delay": 2, "effort_weight": 40}
    ours, run = commands(plant, quick(plant, **keys), step, model="nonlinear")
    _, alone = commands(plant, lfc.PI(ki=1e-9), step, model="nonlinear")
    is_deep = sign * run.at(SAMPLES, "frequency_south") < -0.1
    assert is_deep.sum() > 3
    assert (sign * ours[:, is_deep]).min() > -0.003
    assert np.abs(run["frequency_north"]).max() <= 1.002 * np.abs(alone["frequency_north"]).max()


def test_the_excused_rates_are_those_of_held_commands():
    law = quick(slow_steam_beside_hydro()).planning
    prediction = law.prediction
    random = np.random.default_rng(0)
    state, changes = random.normal(size=len(prediction.transition)), random.normal(size=(law.steps, 2))
    excused = law.held.from_state @ state + law.held.from_changes @ changes.ravel()
    on_state, on_moves = prediction.mean_rates(["turbine_north_coal"], 4)
    rates = []
    for change in changes:
        departure = (prediction.last_commands - prediction.commands) @ state
        rates.append(on_state[0] @ state + on_moves[0] @ departure)
        state = prediction.transition @ state + prediction.from_moves @ departure + prediction.from_loads @ change
    # In the first half of the first sample, the command has not yet arrived.
    assert excused == pytest.approx(np.delete(np.transpose(rates).ravel(), [0, law.steps]))


@pytest.mark.parametrize("delay", [0, 0.7])
def test_the_predicted_rates_within_a_sample_are_those_of_a_run(delay):
    plant = grid(units={"coal": lfc.SteamUnit(**STEAM, rate_limit="100 %/s")})
    step = lfc.LoadStep("north", "0.01 pu")
    mpc = quick(plant, delay=delay)
    prediction = mpc.planning.prediction
    # With the step in the forecast, the estimate is exact. A step at 0 is not foreseen any earlier.
    _, run = commands(plant, mpc, step, step)
    state, predicted = prediction.from_loads[:, 0] * 0.01, []
    on_state, on_moves = prediction.mean_rates(["turbine_north_coal"], 4)
    for sent in np.transpose([run.at(SAMPLES[:5], f"command_{area}") for area in plant.areas]):
        departure = sent - prediction.commands @ state
        predicted += list(on_state[0] @ state + on_moves[0] @ departure)
        state = prediction.transition @ state + prediction.from_moves @ departure
    turbine = run.at(np.arange(21) / 2, "unit_power_north_coal")
    assert predicted == pytest.approx(2 * np.diff(turbine), abs=1e-6)
