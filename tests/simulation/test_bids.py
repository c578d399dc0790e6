"""Bids of secondary reserve, against closed forms and a simulation in plain Python."""

import math

import control
import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.api.arguments import as_model
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.plant.activation import without_ramps

BASE_MW = 1000.0
UNIT = lfc.SteamUnit(droop="5 %", governor_time=0.5, turbine_time=1.0, rating="500 MW", inertia="1 s")


def plant_with(bids, activation="pro_rata", units=None, **area_keys):
    units = dict.fromkeys(units or bids, UNIT)
    area = lfc.Area(inertia="10 s", damping="1 pu", units=units, bids=bids, activation=activation, **area_keys)
    return lfc.Plant(nominal_frequency="50 Hz", base_power=f"{BASE_MW} MW", areas={"grid": area})


def bid(up=100, down=100, price_up=50, price_down=20, **keys):
    keys = {"full_activation_time": 120, "delay": 20, **keys}
    return lfc.Bid(up=f"{up} MW", down=f"{down} MW", price_up=price_up, price_down=price_down, **keys)


def commanded(plant, *steps, duration=360, more=()):
    """The command steps by so many MW at each time. With no bias and a slack tie, it is the change of schedule."""
    areas = {"grid": plant.areas["grid"].replace(bias="0 pu"), "far": lfc.Area(inertia="10 s", damping="1 pu")}
    opened = plant.replace(areas=areas, ties=[lfc.Tie(between=["grid", "far"], stiffness="1e-9 pu/rad")])
    events = [lfc.ScheduleChange("grid", "far", f"{size} MW", at) for at, size in steps]
    return lfc.simulate(opened, lfc.PI(kp=1, ki=0), [*events, *more], duration=duration, model="nonlinear")


def activated_mw(run, times, providers):
    return np.array([BASE_MW * run.at(times, f"activated_grid_{name}") for name in providers])


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("size", [100, -60])
def test_of_n_equal_bids_merit_order_is_n_times_as_slow(count, size):
    bids = {f"u{k}": bid() for k in range(count)}
    ramp_times = {}
    for activation in ("pro_rata", "merit_order"):
        run = commanded(plant_with(bids, activation), (0, size))
        total = activated_mw(run, run.time, bids).sum(axis=0) / size
        assert abs(total[run.time <= 20]).max() < 1e-9
        assert total[-1] == pytest.approx(1, rel=1e-4)
        ramp_times[activation] = np.interp(0.9, total[total < 0.99], run.time[total < 0.99]) - 20
    assert ramp_times["merit_order"] == pytest.approx(0.9 * abs(size), rel=1e-4)
    assert ramp_times["merit_order"] / ramp_times["pro_rata"] == pytest.approx(count, rel=1e-4)


@pytest.mark.parametrize(
    ("command", "expected"), [(130, [0, 100, 30]), (250, [50, 100, 100]), (-130, [-30, 0, -100]), (900, [100] * 3)]
)
def test_merit_order_with_ties_and_negative_prices(command, expected):
    bids = {"a": bid(price_up=60, price_down=-5), "b": bid(price_up=-10, price_down=-30), "c": bid(price_up=-10)}
    run = commanded(plant_with(bids, "merit_order"), (0, command))
    assert activated_mw(run, 360, bids) == pytest.approx(expected, abs=0.01)


def test_energy_cost_and_mileage_have_their_closed_forms():
    """The bid ramps at 1 MW/s above 0 and at 0.5 MW/s below, so each side is a trapezium."""
    plant = plant_with({"a": bid(down=50, price_down=-30)})
    run = commanded(plant, (0, 60), (200, -100), (600, 40), duration=800)
    assert activated_mw(run, [50, 250, 320, 660], "a")[0] == pytest.approx([30, 30, -20, -20], abs=1e-3)
    up_mwh, down_mwh = 60 * 200 / 3600, 40 * (400 - 60) / 3600
    use = run.metrics.bids["grid"]["a"]
    expected = (up_mwh, down_mwh, 50 * up_mwh + 30 * down_mwh, 200)
    assert (use.up_mwh, use.down_mwh, use.cost, use.mileage_mw) == pytest.approx(expected, rel=1e-4)
    assert run.metrics.reserve["grid"] == use


def test_a_unit_with_no_bid_keeps_its_droop_and_takes_no_command():
    plant = plant_with({"a": lfc.Bid(up="100 MW", down="50 MW", full_activation_time=30)}, units=["a", "b"])
    run = lfc.simulate(plant, lfc.PI(ki=0.02), lfc.LoadStep("grid", "40 MW"), duration=900, model="nonlinear")
    assert run["unit_power_grid_b"].max() > 0.01
    assert [run[f"unit_power_grid_{name}"][-1] for name in "ab"] == pytest.approx([0.04, 0], abs=1e-6)
    assert math.isnan(run.metrics.reserve["grid"].cost)


def test_a_store_can_bid():
    store = lfc.Storage(rating="80 MW")
    plant = plant_with({"a": bid(), "cell": bid(50, 50, 10)}, "merit_order", units=["a"], storage={"cell": store})
    run = commanded(plant, (0, 70))
    assert BASE_MW * run["power_cell"][-1] == pytest.approx(50)


@pytest.mark.parametrize(("activation", "expected"), [("pro_rata", [0, 75, 75]), ("merit_order", [0, 100, 50])])
def test_the_bid_of_a_tripped_unit_is_withdrawn(activation, expected):
    plant = plant_with({name: bid() for name in "abc"}, activation)
    plant = plant.with_device("grid", "a", UNIT.replace(dispatch="10 MW"))
    run = commanded(plant, (0, 150), more=[lfc.UnitTrip("grid", "a", at=150)])
    assert activated_mw(run, 360, "abc") == pytest.approx(expected, abs=0.01)


def plain_simulation(offers, merit, load_mw, kp, ki, duration):
    """Euler steps of one area in MW and Hz. A PI samples every 4 s. Gives Δf and each bid's power at each step."""
    step = 0.01
    bias = 20 + 200 * len(offers)
    frequency = integral = 0.0
    valves, powers, activated = ([0.0] * len(offers) for _ in range(3))
    commands, history = [], []
    for k in range(round(duration / step)):
        if k % 400 == 0:
            command = -kp * bias * frequency - ki * (integral + 2 * bias * frequency)
            integral += 4 * bias * frequency
        commands.append(command)
        for i, (up, down, price_up, price_down, full, delay) in enumerate(offers):
            asked = commands[k - round(delay / step)] if k >= round(delay / step) else 0.0
            if not merit:
                target = asked * (up / sum(o[0] for o in offers) if asked > 0 else down / sum(o[1] for o in offers))
            elif asked > 0:
                target = min(up, max(0, asked - sum(o[0] for o in offers if o[2] < price_up)))
            else:
                target = -min(down, max(0, -asked - sum(o[1] for o in offers if o[3] > price_down)))
            move = step * (up if (activated[i] or target) > 0 else down) / (full - delay)
            activated[i] += min(move, max(-move, target - activated[i]))
            powers[i] += step * (valves[i] - powers[i]) / 1.0
            valves[i] += step * (activated[i] - 200 * frequency - valves[i]) / 0.5
        frequency += step * (sum(powers) - load_mw(k * step) - 20 * frequency) * 50 / (2 * 10 * BASE_MW)
        history.append([frequency, *activated])
    return step, np.array(history).T


@pytest.mark.parametrize("activation", ["pro_rata", "merit_order"])
def test_a_closed_loop_agrees_with_a_plain_simulation(activation):
    offers = [(40, 80, 90, 35, 60, 10), (60, 30, 45, -10, 100, 0), (90, 70, 140, 5, 150, 30)]
    bids = {
        name: bid(*offer[:4], full_activation_time=offer[4], delay=offer[5])
        for name, offer in zip("abc", offers, strict=True)
    }
    events = [lfc.LoadStep("grid", "110 MW", at=1), lfc.LoadStep("grid", "-220 MW", at=401)]
    controller = lfc.PI(kp=0.2, ki=0.01, sample_time=4)
    run = lfc.simulate(plant_with(bids, activation), controller, events, duration=900, model="nonlinear")

    def load_mw(time):
        return 110 * (time >= 1) - 220 * (time >= 401)

    step, (frequency, *powers) = plain_simulation(offers, activation == "merit_order", load_mw, 0.2, 0.01, 900)
    # Euler's method is off by up to about one of its own steps.
    error = run.at(step * np.arange(1, len(frequency) + 1), "frequency_grid") - frequency
    assert abs(error).max() < abs(np.diff(frequency)).max()
    for name, offer, power in zip(bids, offers, powers, strict=True):
        up_mwh, down_mwh = (step * np.maximum(sign * power, 0).sum() / 3600 for sign in (1, -1))
        expected = (up_mwh, down_mwh, offer[2] * up_mwh - offer[3] * down_mwh, np.abs(np.diff(power)).sum())
        use = run.metrics.bids["grid"][name]
        assert (use.up_mwh, use.down_mwh, use.cost, use.mileage_mw) == pytest.approx(expected, rel=0.01, abs=0.005)


def test_the_integrator_does_not_wind_up_beyond_the_bids():
    events = [lfc.LoadPulse("grid", "150 MW", duration=1500)]
    run = lfc.simulate(plant_with({"a": bid(down=40)}), lfc.PI(ki=0.01), events, duration=1700, model="nonlinear")
    assert run["command_grid"].max() == pytest.approx(0.1, rel=1e-3)
    assert run.at(1530, "command_grid") < 0.08


def test_the_linear_model_has_the_delay_and_half_the_ramp():
    linear = plant_with({"a": bid(), "b": bid(300, 300, full_activation_time=300, delay=0)}).linearize()
    s = 1j * np.array([0, 0.003, 0.03, 0.1])
    assert linear["activated_grid_a", "command_grid"](s) == pytest.approx(np.exp(-20 * s) / (1 + 50 * s) / 4, rel=2e-3)
    assert linear["activated_grid_b", "command_grid"](s) == pytest.approx(0.75 / (1 + 150 * s))


@pytest.mark.parametrize(("slow_price", "expected"), [(10, [1, 0]), (90, [0.25, 0.75])])
def test_the_linear_model_of_a_merit_order_is_that_of_the_slowest_step(slow_price, expected):
    bids = {"slow": bid(price_up=slow_price, price_down=0), "fast": bid(300, 300, full_activation_time=30)}
    plant = plant_with(bids, "merit_order")
    gains = [plant.linearize()[f"activated_grid_{name}", "command_grid"].dcgain() for name in bids]
    assert gains == pytest.approx(expected)
    assert plant.to_pandas("bids")["linear_share"].tolist() == pytest.approx(expected)


def test_the_python_control_model_ramps_too():
    system = plant_with({"a": bid()}).nonlinear()
    times = np.linspace(0, 80, 81)
    inputs = np.outer([name == "command_grid" for name in system.input_labels], np.full(81, 0.1))
    outputs = control.input_output_response(system, times, inputs).outputs
    assert outputs[system.output_index["activated_grid_a"], -1] == pytest.approx(0.06, abs=0.01)


def test_gains_that_ignore_the_bids_or_lean_on_their_ramps_are_not_sound():
    plant = plant_with({"a": bid(full_activation_time=300)})
    assert not lfc.simulate(plant, lfc.PI(ki=0.3)).stable
    results = lfc.compare(plant, {"leaning": lfc.PI(kp=2, ki=0.01)}, inertia=1).to_dict()
    assert results["controllers"]["leaning"]["stable"]
    assert results["recommended"] is None
    assert "unstable for commands too small" in results["remarks"][0]


@pytest.mark.slow
@pytest.mark.parametrize("size", ["2 MW", "80 MW"])
def test_tuned_gains_settle_after_small_and_large_steps(size):
    plant = plant_with({"a": bid(full_activation_time=300)})
    tuned = lfc.tune_pi(plant, max_sensitivity=1.6)
    run = lfc.simulate(plant, tuned, lfc.LoadStep("grid", size), duration=3000, model="nonlinear")
    assert np.abs(run["frequency_grid"][run.time > 2000]).max() < 1e-4


def test_a_reduced_model_keeps_the_bids():
    plant = plant_with({"u0": bid(), "u1": bid(delay=5)}, units=[f"u{k}" for k in range(6)])
    margins = []
    for reduction in (False, "0.1 %"):
        results = lfc.compare(plant, {"pi": lfc.PI(ki=0.01)}, inertia=1, analysis={"reduction": reduction}).to_dict()
        assert bool(results["reduction"]) == bool(reduction)
        margins.append(results["controllers"]["pi"]["common_delay_margin_s"])
    assert margins[1] == pytest.approx(margins[0], rel=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lfc.Bid(), "no capacity"),
        (lambda: lfc.Bid(up="0.1 pu"), "kW, MW or GW"),
        (lambda: lfc.Bid(up="1 MW", price_down=3), "would not be used"),
        (lambda: bid(delay=120), "includes the delay"),
        (lambda: plant_with({"a": lfc.Bid(up="1 MW")}), "both directions"),
        (lambda: plant_with({"a": bid(price_up=None)}, "merit_order"), "merit order needs it"),
        (lambda: plant_with({"cole": bid()}, units=["coal"]), "coal"),
        (lambda: plant_with({}, "merit_order", units=["a"]), "has none"),
        (lambda: plant_with({"a": bid()}, secondary_control=False), "never be activated"),
        (lambda: plant_with({"a": bid()}, storage={"a": lfc.Storage(rating="1 MW")}), "Rename one"),
        (lambda: plant_with({"a": bid()}).with_device("grid", "a", UNIT.replace(participation=1)), "leave this key"),
    ],
)
def test_bad_bids_are_refused(make, message):
    with pytest.raises(lfc.InputError, match=message):
        make()


def test_bids_survive_saving(tmp_path):
    plant = plant_with({"b": bid(), "a": bid(price_down=-4)}, "merit_order")
    lfc.save_plant(plant, tmp_path / "plant.toml")
    assert lfc.load_plant(tmp_path / "plant.toml").to_pandas("bids").equals(plant.to_pandas("bids"))


def test_hours_of_operation_lead_with_their_four_figures():
    plant = plant_with({"a": bid(), "b": bid(price_up=80, price_down=0)}, "merit_order")
    steps = lfc.ScheduleSteps("grid", [0, 7200], [0, 200], "MW", ramp="10 min")
    day = lfc.Scenario(events=steps, duration="2 h", model="nonlinear")
    controllers = {"calm": lfc.PI(ki=0.002), "brisk": lfc.PI(kp=0.2, ki=0.008)}
    results = lfc.compare(plant, controllers, day, inertia=1)
    assert "Over 2\u00a0h, compared with calm, brisk has" in repr(results)

    run = lfc.simulate(plant, controllers["calm"], day)
    times = np.arange(0.5, 7200)
    frequency, ace = run.at(times, "frequency_grid"), BASE_MW * run.at(times, "ace_grid")
    row = results.to_pandas("operation").set_index("controller").loc["calm"]
    assert row["frequency_std_hz"] == pytest.approx(frequency.std())
    assert row["minutes_outside"] == pytest.approx((abs(frequency) > 0.02).sum() / 60)
    assert row["ace_15min_rms_mw"] == pytest.approx(np.sqrt((ace.reshape(8, -1).mean(axis=1) ** 2).mean()))
    by_bid = results.to_pandas("bids").groupby("controller")["cost"].sum()
    assert by_bid["calm"] == pytest.approx(results.to_pandas("reserve").set_index("controller")["cost"]["calm"])
    assert by_bid["calm"] == pytest.approx(results.to_dict()["operation"]["controllers"]["calm"]["cost"])


@pytest.mark.parametrize("design", [lfc.design_lqr, lfc.design_lqg])
def test_an_optimal_design_keeps_its_limits_without_the_lags(design):
    plant = plant_with({"a": bid(full_activation_time=300)})
    controller = design(plant, max_sensitivity=1.6)
    model = as_model(plant)
    for variant in (model, model.scaled(without_ramps(plant.areas))):
        evaluation = Evaluation(close_loop(variant, controller), {})
        assert evaluation.closed.stable
        assert evaluation.margins["secondary"]["grid"].ms <= 1.6
    for size in ("2 MW", "80 MW"):
        run = lfc.simulate(plant, controller, lfc.LoadStep("grid", size), duration=6000, model="nonlinear")
        assert np.abs(run["frequency_grid"][run.time > 5000]).max() < 1e-4
