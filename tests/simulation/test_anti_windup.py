"""Anti-windup at the limits of the units, against a plain simulation and against what must hold of any."""

from collections import deque

import numpy as np
import pytest

import lfcdesign as lfc
from tests.grids import every_unit, farm, grid, one_area, pid_units, steam

PI = lfc.PI(kp=0.1, ki=0.1)
TIMES = np.arange(0, 100, 0.5) + 0.25


def tight(room=0.08, **keys):
    return steam(dispatch="0.5 pu", max_power=f"{0.5 + room} pu", min_power=f"{0.5 - room} pu", **keys)


def area_of(units, **keys):
    return grid({"grid": lfc.Area(inertia="5 s", damping="0.8 pu", units=units, **keys)})


def simulate(plant, controller=PI, size=0.1, seconds=30, duration=100, more=()):
    events = [lfc.LoadPulse("grid", f"{size} pu", seconds), *more]
    return lfc.simulate(plant, controller, events, duration=duration, model="nonlinear")


def with_setting(plant, setting):
    return plant.replace(areas={"grid": plant.areas["grid"].replace(anti_windup=setting)})


def clip(value, size):
    return max(-size, min(size, value))


def nearest_zero(*values):
    return min(values, key=abs) if min(values) > 0 or max(values) < 0 else 0.0


def plain_simulation(size, delay=0.0, period=0.0, rate=np.inf, step=0.001):
    """Two steam units of 10 % droop, with shares of 0.7 and 0.3 and room of 0.03 and 0.05 pu, by Euler's rule."""
    shares, rooms = (0.7, 0.3), (0.03, 0.05)
    speed = integral = command = last_ace = 0.0
    valves, powers = [0.0, 0.0], [0.0, 0.0]
    line = deque([0.0] * round(delay / step))
    arrived = 0.0
    hertz = []
    for k in range(round(100 / step)):
        hertz.append(60 * speed)
        ace = 20.8 * speed
        is_sample = period and k % round(period / step) == 0
        if is_sample:
            integral -= 0.1 * period * (ace + last_ace) / 2
            last_ace = ace
        if is_sample or not period:
            command = integral - 0.1 * ace
        if not period and not delay:
            arrived = command
        cuts = []
        for unit in range(2):
            wanted = shares[unit] * arrived - 10 * speed
            slope = (valves[unit] - powers[unit]) / 0.5
            cuts.append((clip(wanted, rooms[unit]) - wanted + 0.5 * (clip(slope, rate) - slope)) / shares[unit])
            powers[unit] += step * clip(slope, rate)
            valves[unit] += step * (clip(wanted, rooms[unit]) - valves[unit]) / 0.2
        cut = nearest_zero(*cuts)
        cut = nearest_zero(cut, cut + arrived - command, -command)
        if is_sample:
            integral += (1 - np.exp(-period)) * cut
        elif not period:
            integral += step * (cut - 0.1 * ace)
        line.append(command)
        arrived = line.popleft()
        speed += step * (sum(powers) - size * (k * step < 30) - 0.8 * speed) / 10
    return np.array(hertz)[np.round(TIMES / step).astype(int)]


@pytest.mark.parametrize(
    ("size", "delay", "period", "rate"),
    [(0.085, 0, 0, None), (-0.085, 3, 0, None), (0.085, 2.5, 2, None), (0.03, 0, 0, 0.006)],
)
def test_against_a_plain_simulation(size, delay, period, rate):
    keys = {"droop": "10 %", "rate_limit": rate and f"{rate} pu/s"}
    units = {"first": tight(0.03, participation=0.7, **keys), "second": tight(0.05, **keys)}
    plant = area_of(units, anti_windup="rates" if rate else "units")
    controller = PI.replace(delay=delay, sample_time=period)
    expected = plain_simulation(size, delay, period, rate or np.inf)
    found = simulate(plant, controller, size).at(TIMES, "frequency_grid")
    assert np.abs(found - expected).max() < 0.005 * np.abs(expected).max()
    without = simulate(with_setting(plant, "command"), controller, size).at(TIMES, "frequency_grid")
    assert np.abs(without - expected).max() > 0.05 * np.abs(expected).max()


@pytest.mark.parametrize("kind", ["pi", "lqr", "sampled lqg"])
def test_a_valve_limit_alone_does_not_wind_up(kind):
    plant = one_area(tight())
    designs = {"lqr": lfc.design_lqr, "sampled lqg": lambda plant: lfc.design_lqg(plant, sample_time=1)}
    controller = designs[kind](plant) if kind in designs else PI
    assert simulate(with_setting(plant, "command"), controller)["frequency_grid"].max() > 1.6
    assert simulate(plant, controller)["frequency_grid"].max() < 0.6


def follower(kind):
    """An area in which one device takes the whole command, and can give about 0.02 pu more."""
    room = {"rating": "200 MW", "dispatch": "0.8 pu", "max_power": "0.9 pu"}
    idle = {"base": steam(participation=0)}
    inverter = {"participation": 1, **room}
    if kind in (units := every_unit() | pid_units()):
        return area_of({"unit": units[kind].replace(**room), **idle})
    tables = {
        "at its limit": {"units": {"unit": steam(**room | {"dispatch": "0.9 pu"}), **idle}},
        "store": {"storage": {"unit": lfc.Storage(rating="20 MW", participation=1)}},
        "empty store": {"storage": {"unit": lfc.Storage(rating="900 MW", energy="0.5 MWh", participation=1)}},
        "farm": {"wind": {"unit": farm(participation=1, droop=None, inertia_gain=0)}},
        "following": {"inverters": {"unit": lfc.GridFollowingInverter(**inverter)}},
        "forming": {"inverters": {"unit": lfc.VirtualMachine(inertia="4 s", **inverter)}},
        "plant controller": {"inverters": {"unit": lfc.PlantControlledInverter(ki=0.3, **inverter)}},
    }[kind]
    return area_of(**{"units": idle} | tables)


CONVERTERS = ["store", "empty store", "farm", "following", "forming", "plant controller"]


@pytest.mark.parametrize("kind", [*every_unit(), *pid_units(), "at its limit", *CONVERTERS])
def test_every_kind_of_device_stops_the_integrator(kind):
    plant = follower(kind)
    controller = lfc.PI(ki=0.03)
    held, free = (
        simulate(with_setting(plant, setting), controller, 0.05, 600, 600) for setting in ("units", "command")
    )
    # The command stops, while the device goes on giving all that it can.
    assert free.at(599, "command_grid") > 0.4
    assert np.ptp(held.at(np.arange(400, 600), "command_grid")) < 1e-3
    assert held.at(599, "command_grid") < 0.03
    assert held.at(599, "frequency_grid") == pytest.approx(free.at(599, "frequency_grid"), rel=0.01)


def test_the_others_take_up_what_one_unit_cannot_and_a_trip_ends_that():
    plant = area_of({"small": tight(0.01), "other": tight(0.02), "large": steam()})
    run = simulate(plant, PI, 0.06, 400, 400, [lfc.UnitTrip("grid", "large", at=200, size="0.001 pu")])
    assert run.at(199, "frequency_grid") == pytest.approx(0, abs=1e-4)
    assert run.at(199, "unit_power_grid_large") == pytest.approx(0.03, abs=1e-4)
    assert run.at(399, "command_grid") == pytest.approx(run.at(350, "command_grid"), abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "setting"),
    [(tight(0.3), "rates"), (steam(reserve="0.05 pu"), "rates"), (steam(rate_limit="0.05 pu/s"), "units")],
)
def test_it_does_nothing_while_the_command_meets_no_limit_that_it_watches(unit, setting):
    on, off = (simulate(one_area(unit, anti_windup=each), size=0.06) for each in (setting, "none"))
    assert np.array_equal(on["frequency_grid"], off["frequency_grid"])


def test_none_lets_the_integrator_pass_the_command_limit():
    peaks = {}
    for setting in ("none", "command"):
        run = simulate(one_area(command_limit="0.05 pu", anti_windup=setting))
        peaks[setting] = run.at(35, "command_grid")
    assert peaks["none"] == pytest.approx(0.05)
    assert peaks["command"] < 0.04


@pytest.mark.parametrize("activation", ["pro_rata", "merit_order"])
def test_providers_that_cannot_deliver_their_bids(activation):
    bid = {"up": "100 MW", "down": "100 MW", "price_up": 1, "price_down": 1, "full_activation_time": 100, "delay": 10}
    units = {"first": tight(0.02, droop="none"), "second": tight(0.01, droop="none"), "base": steam()}
    plant = area_of(units, bids={"first": bid, "second": bid}, activation=activation)
    run = simulate(plant, lfc.PI(ki=0.01, sample_time=4, delay=1), 0.06, 2000, 2000)
    late = np.arange(1500, 2000)
    # The last to reach its limit needs a command of 0.04 pu pro rata, and of 0.11 pu in merit order.
    assert run.at(late, "command_grid") == pytest.approx(0.04 if activation == "pro_rata" else 0.11, abs=0.006)
    assert run.at(late, "unit_power_grid_first") == pytest.approx(0.02, abs=1e-5)
    assert run.at(late, "unit_power_grid_second") == pytest.approx(0.01, abs=1e-5)


def test_rates_keeps_the_command_near_the_ramp_of_a_bid_without_slowing_it():
    bid = {"up": "100 MW", "down": "100 MW", "full_activation_time": 300, "delay": 20}
    plant = area_of({"unit": steam()}, bids={"unit": bid})
    runs = [simulate(with_setting(plant, key), lfc.PI(ki=0.02), 0.05, 600, 600) for key in ("units", "rates")]
    free, held = (run["activated_grid_unit"] for run in runs)
    assert runs[1].at(100, "activated_grid_unit") == pytest.approx(runs[0].at(100, "activated_grid_unit"), rel=1e-3)
    assert held.max() - 0.05 < 0.5 * (free.max() - 0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bid_for_the_other_direction_does_not_hide_a_limit(sign):
    bids = {"raising": {"up": "100 MW"}, "lowering": {"down": "100 MW"}}
    units = {"raising": tight(0.02, droop="none"), "lowering": tight(0.01, droop="none"), "base": steam()}
    run = simulate(area_of(units, bids=bids), lfc.PI(ki=0.005), sign * 0.06, 2000, 2000)
    assert run.at(1999, "command_grid") == pytest.approx(0.02 if sign > 0 else -0.01, abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("room_of_first", [0.2, None])
def test_a_full_bid_does_not_hide_the_limit_of_the_next(sign, room_of_first):
    keys = {"price_up": 1, "price_down": 1, "full_activation_time": 60, "delay": 10}
    bids = {"first": {"up": "30 MW", "down": "30 MW", **keys}, "second": {"up": "100 MW", "down": "100 MW", **keys}}
    first = tight(room_of_first, droop="none") if room_of_first else steam(droop="none")
    units = {"first": first, "second": tight(0.01, droop="none"), "base": steam()}
    plant = area_of(units, bids=bids, activation="merit_order")
    run = simulate(plant, lfc.PI(ki=0.005, sample_time=4, delay=1), sign * 0.06, 1500, 1500)
    # The whole of the first bid, and the room of the second unit.
    assert run.at(np.arange(1200, 1500), "command_grid") == pytest.approx(sign * 0.04, abs=0.002)
    assert run.at(1499, "unit_power_grid_first") == pytest.approx(sign * 0.03, abs=1e-5)
    assert run.at(1499, "unit_power_grid_second") == pytest.approx(sign * 0.01, abs=1e-5)


@pytest.mark.parametrize("activation", ["pro_rata", "merit_order"])
def test_the_command_stops_at_the_bids_that_a_trip_leaves(activation):
    bid = {"up": "30 MW", "down": "30 MW", "price_up": 1, "price_down": 1, "full_activation_time": 60}
    lost = steam(droop="none", rating="100 MW", dispatch="50 MW", inertia="1 s")
    units = {"lost": lost, "left": tight(0.2, droop="none"), "base": steam()}
    plant = area_of(units, bids={"lost": bid, "left": bid}, activation=activation)
    run = lfc.simulate(plant, lfc.PI(ki=0.005), lfc.UnitTrip("grid", "lost"), duration=1500)
    assert run.at(1499, "command_grid") == pytest.approx(0.03, abs=5e-4)
    assert run.at(1499, "unit_power_grid_left") == pytest.approx(0.03, abs=1e-5)
