"""Runs with active limits, against equations that are written out here and solved tightly."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

import lfcdesign as lfc
from tests.grids import farm, one_area, steam

T = np.linspace(0, 60, 3001)
TIGHT = {"rtol": 1e-9, "atol": 1e-12, "max_step": 0.05}


def dead(value, width):
    return value - np.clip(value, -width, width)


def simulate(plant, controller, events):
    return lfc.simulate(plant, controller, events, duration=60, model="nonlinear")


def assert_near(run, name, expected):
    assert np.abs(run.at(T, name) - expected).max() < 0.002 * np.abs(expected).max()


def test_governor_limits_and_anti_windup():
    unit = steam(dead_band="36 mHz", reserve="0.04 pu", dispatch="0.8 pu", max_power="0.88 pu", rate_limit="0.02 pu/s")
    plant = one_area(unit, ace_filter=1.5, ace_dead_band="0.005 pu", command_limit="0.06 pu", anti_windup="command")

    def rates(t, x):
        f, valve, power, ace, integral = x
        error = dead(ace, 0.005)
        wanted = -0.1 * error - 0.1 * integral
        command = np.clip(wanted, -0.06, 0.06)
        setpoint = np.clip(command - np.clip(dead(f, 0.0006) / 0.05, -0.04, 0.04), -0.8, 0.08)
        turbine = np.clip((valve - power) / 0.5, -0.02, 0.02)
        return [
            (power - 0.075 * (t < 30) - 0.8 * f) / 10,
            (setpoint - valve) / 0.2,
            turbine,
            (20.8 * f - ace) / 1.5,
            error - (command - wanted) / 0.1,
        ]

    run = simulate(plant, lfc.PI(kp=0.1, ki=0.1), lfc.LoadPulse("grid", "0.075 pu", 30))
    assert_near(run, "frequency_grid", 60 * solve_ivp(rates, (0, 60), np.zeros(5), t_eval=T, **TIGHT).y[0])
    assert {words.split(" of ")[0] for words in run.metrics.limits} == {
        "reserve limit",
        "valve limit",
        "turbine rate limit",
        "command limit",
    }


@pytest.mark.parametrize("sample_time", [None, 2])
def test_a_late_command_under_a_rate_limit(sample_time):
    # By the method of steps: each stretch of 0.5 s knows the commands that arrive in it.
    pieces = []
    state = np.zeros(4)

    def past(t):
        return pieces[min(int(t / 0.5), len(pieces) - 1)](t) if t > 0 else np.zeros(4)

    def rates(t, x, held):
        command = -0.15 * past(t - 1.5)[3] if held is None else held
        turbine = np.clip((x[1] - x[2]) / 0.5, -0.03, 0.03)
        return [(x[2] - 0.05 - 0.8 * x[0]) / 10, (command - 20 * x[0] - x[1]) / 0.2, turbine, 20.8 * x[0]]

    for start in np.arange(0, 60, 0.5):
        aces = [20.8 * past(t)[0] for t in np.arange(0, start - 1.49, 2)]
        held = -0.15 * np.trapezoid(aces, dx=2) if sample_time else None
        pieces.append(solve_ivp(rates, (start, start + 0.5), state, args=(held,), dense_output=True, **TIGHT).sol)
        state = pieces[-1](start + 0.5)
    plant = one_area(steam(rate_limit="0.03 pu/s"))
    controller = lfc.PI(ki=0.15, delay=1.5, sample_time=sample_time)
    run = simulate(plant, controller, lfc.LoadStep("grid", "0.05 pu"))
    assert run.metrics.limits
    assert_near(run, "frequency_grid", np.array([60 * past(t)[0] for t in T]))


def captured(wind, speed, pitch):
    inverse = 1 / (6.32497 * speed / wind + 0.08 * pitch) - 0.035 / (1 + pitch**3)
    return wind**3 * 0.22 * (116 * inverse - 0.4 * pitch - 5) * np.exp(-12.5 * inverse) / 0.438209


def test_a_gust_brings_in_the_pitch_and_the_converter_limit():
    plant = one_area(wind={"w": farm(converter_limit="0.8 pu", pitch_rate="2 deg/s")})
    start = 1.064824
    power = 0.9 * (9 / 10.5412) ** 3

    def rates(t, x):
        f, valve, turbine, speed, filtered, integral, pitch = x
        wind = (9 + 5 * np.sin(np.pi * t / 40) ** 2 * (t < 40)) / 10.5412
        delivered = np.clip(power * (speed / start) ** 3 - 20 * f - 9 * (f - filtered) / 0.1, 0, 0.8)
        demand = np.clip(150 * (speed - 1.2) + integral, 0, 90)
        grid = [(turbine + 0.3 * (delivered - power) - 0.8 * f) / 10, (-20 * f - valve) / 0.2, (valve - turbine) / 0.5]
        rotor = (captured(wind, speed, pitch) - delivered) / (9 * speed)
        return [*grid, rotor, (f - filtered) / 0.1, (demand - integral) / 6, np.clip((demand - pitch) / 0.3, -2, 2)]

    expected = solve_ivp(rates, (0, 60), [0, 0, 0, start, 0, 0, 0], t_eval=T, **TIGHT).y
    run = simulate(plant, None, lfc.WindGust("w", "5 m/s", 40))
    for name, values in {
        "frequency_grid": 60 * expected[0],
        "rotor_speed_w": expected[3] - start,
        "pitch_angle_w": expected[6],
    }.items():
        assert_near(run, name, values)
    assert set(run.metrics.limits) == {"converter limit of w", "pitch rate limit of w"}

    kinetic = 0.3 * 4.5 * ((start + run["rotor_speed_w"]) ** 2 - start**2)
    surplus = cumulative_trapezoid(run["captured_power_w"] - run["power_w"], run.time, initial=0)
    assert surplus == pytest.approx(kinetic, abs=1e-3 * kinetic.max())


def test_minimum_speed_protection_brings_a_second_dip():
    plant = one_area(wind={"w": farm(rating="600 MW", wind_speed="8 m/s", deloading=1, droop="2 %", min_speed=0.68)})
    run = simulate(plant, None, lfc.LoadStep("grid", "0.1 pu"))
    start = 8 / 10.5412
    trip = run.metrics.limits["minimum-speed protection of w"].first_s
    assert start + run.at(trip, "rotor_speed_w") == pytest.approx(0.68, abs=1e-4)
    assert run["frequency_grid"][run.time > trip].min() < 1.5 * run["frequency_grid"][run.time < trip].min()
    assert run["rotor_speed_w"][-1] == pytest.approx(0, abs=0.005)


def test_storage_keeps_its_power_and_its_energy():
    store = lfc.Storage(rating="30 MW", energy="0.4 MWh", droop="0.3 %", efficiency=0.81, state_of_charge=0.4)

    def rates(t, x):
        f, valve, turbine, power, charge = x
        wanted = np.clip(np.clip(-f / 0.003, -1, 1), -(1 - charge) * 48 / 0.9 / 0.2, charge * 48 * 0.9 / 0.2)
        swing = (turbine + 0.03 * power - (0.1 if t < 30 else -0.05) - 0.8 * f) / 10
        return [
            swing,
            (-20 * f - valve) / 0.2,
            (valve - turbine) / 0.5,
            (wanted - power) / 0.05,
            -max(power / 0.9, power * 0.9) / 48,
        ]

    expected = solve_ivp(rates, (0, 60), [0, 0, 0, 0, 0.4], t_eval=T, **TIGHT).y
    run = simulate(
        one_area(storage={"b": store}), None, [lfc.LoadStep("grid", "0.1 pu"), lfc.LoadStep("grid", "-0.15 pu", at=30)]
    )
    assert_near(run, "frequency_grid", 60 * expected[0])
    assert_near(run, "charge_b", expected[4] - 0.4)
    assert (run["power_b"].max(), run["charge_b"].min()) == pytest.approx((0.03, -0.4), rel=1e-4)
    drawn = np.trapezoid(np.maximum(run["power_b"] / 0.9, run["power_b"] * 0.9), run.time) * 1000 / 3600
    assert -0.4 * run["charge_b"][-1] == pytest.approx(drawn, abs=1e-4)


def test_load_is_shed_in_stages_after_each_delay():
    stages = [{"below": f"{hz} Hz", "size": "0.05 pu", "delay": 0.25} for hz in (59.5, 59.2, 57)]
    run = simulate(one_area(steam(reserve="0.05 pu"), load_shedding=stages), None, lfc.LoadStep("grid", "0.14 pu"))
    assert run["shed_load_grid"][-1] == pytest.approx(0.1)
    for hz in (59.5, 59.2):
        use = run.metrics.limits[f"load shedding at {hz} Hz of grid"]
        assert 60 + run.at(use.first_s - 0.25, "frequency_grid") == pytest.approx(hz, abs=2e-4)


def test_a_dip_shorter_than_the_delay_sheds_nothing():
    plant = one_area(load_shedding=[{"below": "59.6 Hz", "size": "0.05 pu", "delay": 1.5}])
    run = simulate(plant, None, lfc.LoadStep("grid", "0.1 pu"))
    assert run.metrics.worst("nadir_hz") == pytest.approx(-0.446544, rel=1e-4)
    assert not run["shed_load_grid"].any()


def test_displaced_units_take_their_limits_along():
    step = lfc.Scenario(events=lfc.LoadStep("grid", "0.06 pu"), duration=20, model="nonlinear")
    limits = {"rate_limit": "0.05 pu/s", "dispatch": "0.9 pu"}
    displaced = lfc.simulate(
        one_area(steam(rating="1 pu", **limits)), lfc.PI(ki=0.1), step, inertia=0.5, displace_governors=True
    )
    smaller = lfc.simulate(one_area(steam(rating="0.5 pu", **limits), inertia="2.5 s"), lfc.PI(ki=0.1), step)
    assert displaced.metrics.itae == pytest.approx(smaller.metrics.itae, rel=1e-4)
