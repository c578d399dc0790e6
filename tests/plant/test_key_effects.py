"""Every key of every built-in device has an effect. A new key or device fails here until it has a row."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.plant.devices import FAMILIES
from lfcdesign.plant.devices.registry import built_in_classes
from lfcdesign.plant.model import assemble
from lfcdesign.plant.rotor_formula import formula
from tests.grids import every_unit, farm, one_area, pid_units, steam

TIMES = np.linspace(0, 40, 201)
POINTS = 1j * np.array([0.02, 0.5, 4.0, 70.0])
# These steps reach the limits in both directions.
STEPS = (lfc.LoadStep("grid", "0.15 pu"), lfc.LoadStep("grid", "-0.3 pu", 25))


class Change(NamedTuple):
    """`value` must give other results than the usual device, where both also have the keys in `context`.

    It acts in the "linear" model, or only in a "nonlinear" run, or only in a "trip". Or it changes the "output"
    at the operating point, or "bounds" that output. Or else it is "refused".
    """

    value: Any
    acts: str = "linear"
    context: tuple[tuple[str, Any], ...] = ()


def nonlinear(value, **context):
    return Change(value, "nonlinear", tuple(context.items()))


def linear(value, **context):
    return Change(value, "linear", tuple(context.items()))


def flatter_rotor():
    ratios = np.linspace(2, 14, 13)
    pitches = np.array([0, 2, 5, 10, 20, 30])
    return {
        "tip_ratio": ratios.tolist(),
        "pitch": pitches.tolist(),
        "values": formula(ratios[:, None], pitches).tolist(),
    }


UNIT = {
    "rating": linear("400 MW"),
    "droop": linear("9 %"),
    "participation": linear(0.2),
    "inertia": Change("1 s", "trip"),
    "isochronous": linear(True),
    "isochronous_time": linear(5, isochronous=True),
    "dispatch": nonlinear("0.99 pu"),
    "min_power": nonlinear("0.49 pu", dispatch="0.5 pu"),
    "max_power": nonlinear("0.51 pu", dispatch="0.5 pu"),
    "reserve": nonlinear("0.01 pu"),
    "dead_band": nonlinear("50 mHz"),
    "dead_band_jumps": nonlinear(True, dead_band="50 mHz"),
    "rate_limit": nonlinear("0.001 pu/s"),
    "rate_limit_up": nonlinear("0.001 pu/s"),
    "rate_limit_down": nonlinear("0.001 pu/s"),
    "backlash": nonlinear(0.02),
}
RATES = ("rate_limit", "rate_limit_up", "rate_limit_down")
PID = UNIT | {
    "isochronous_time": Change(5, "refused"),
    "kp": linear(2),
    "ki": linear(0.2),
    "kd": linear(1),
    "derivative_time": linear(0.5, kd=1),
    "servo_time": linear(0.7),
    "meter_time": linear(0.5),
    "error_filter": linear([0.1, 1]),
    "feedback": linear("valve"),
    "valve_meter_time": linear(1, feedback="valve"),
    "power_meter_time": linear(3, feedback="electrical", inertia="1 s"),
    "load_control_time": linear(30, inertia="1 s"),
    "dead_band_on_error": nonlinear(True, dead_band="50 mHz", kp=10),
    "max_error": nonlinear("20 mHz"),
}
STEAM = UNIT | {"governor_time": linear(0.4), "turbine_time": linear(0.9)}
NO_RATE_LIMIT = UNIT | dict.fromkeys(RATES, Change("0.001 pu/s", "refused"))
CONVERTER = {
    "rating": linear("150 MW"),
    "participation": linear(0.2),
    "droop": linear("9 %"),
    "inertia_gain": linear(4),
    "filter_time": linear(0.5),
    "dead_band": nonlinear("50 mHz"),
}
FARM = CONVERTER | {
    "wind_speed": linear("8 m/s"),
    "turbine_inertia": linear("3 s"),
    "deloading": linear(0.85),
    "deloading_by": linear("pitch"),
    "rated_wind_speed": linear("12 m/s"),
    "power_coefficient": linear(flatter_rotor()),
    "top_speed": linear(1.1, wind_speed="14 m/s"),
    "pitch_kp": linear(100, wind_speed="14 m/s"),
    "pitch_ki": linear(10, wind_speed="14 m/s"),
    "pitch_time": linear(0.1, wind_speed="14 m/s"),
    "pitch_rate": nonlinear("0.01 deg/s", wind_speed="14 m/s"),
    "pitch_droop": linear("1 deg/Hz", deloading_by="pitch"),
    "converter_limit": nonlinear("0.58 pu"),
    "min_speed": nonlinear(1.0),
    "recovery_time": nonlinear(2, min_speed=1.0),
}
INVERTER = {
    "rating": linear("150 MW"),
    "participation": linear(0.2),
    "source": nonlinear("wind", dispatch="0.01 pu", max_power="1 pu"),
    "dispatch": nonlinear("0.99 pu"),
    "min_power": nonlinear("-0.01 pu"),
    "max_power": nonlinear("0.01 pu"),
}
GRID_FORMING = INVERTER | {
    "dispatch": linear("0.9 pu"),
    "droop": linear("9 %"),
    "reactance": linear(0.2),
    "current_limit": nonlinear(0.14),
    "limit_kp": nonlinear(0.05, max_power="0.02 pu"),
    "limit_ki": nonlinear(0.01, max_power="0.02 pu"),
}
CHANGES = {
    lfc.Inverter: {
        "rating": Change("150 MW", "output"),
        "participation": Change(0.2, "refused"),
        "source": Change("wind", "output"),
        "dispatch": Change("0.4 pu", "output"),
        "min_power": Change("0.6 pu", "bounds"),
        "max_power": Change("0.4 pu", "bounds"),
    },
    lfc.GridFollowingInverter: CONVERTER
    | INVERTER
    | {
        "pll_bandwidth": linear("2 Hz"),
        "pll_damping": linear(1),
        "delay": linear(0.05),
        "response_time": linear(0.2),
        "rate_limit": nonlinear("0.01 pu/s"),
    },
    lfc.VirtualMachine: GRID_FORMING | {"inertia": linear("2 s"), "damping": linear("50 pu")},
    lfc.DroopFormingInverter: GRID_FORMING | {"meter_time": linear(0.05)},
    lfc.PlantControlledInverter: INVERTER
    | {
        "droop_up": linear("9 %"),
        "droop_down": nonlinear("9 %"),
        "dead_band_up": nonlinear("50 mHz"),
        "dead_band_down": nonlinear("50 mHz"),
        "kp": linear(0.3),
        "ki": linear(0.2),
        "meter_time": linear(0.5),
        "lag_time": linear(0.5),
        "order_time": linear(0.1),
        "response_time": linear(0.1),
        "max_error": nonlinear("0.01 pu"),
        "min_error": nonlinear("-0.01 pu"),
        "rate_limit_up": nonlinear("0.001 pu/s"),
        "rate_limit_down": nonlinear("0.001 pu/s"),
    },
    lfc.SteamUnit: STEAM,
    lfc.ReheatUnit: STEAM | {"reheat_time": linear(9), "high_pressure_fraction": linear(0.5)},
    lfc.HydroUnit: UNIT
    | {
        "governor_time": linear(0.4),
        "transient_droop": linear("50 %"),
        "reset_time": linear(7),
        "water_time": linear(1.5),
    },
    lfc.GasUnit: UNIT
    | {
        "governor_time": linear(0.2),
        "valve_time": linear(0.2),
        "fuel_time": linear(0.8),
        "no_load_fuel": linear(0.1),
        "torque_gain": linear(1.1),
    },
    lfc.Tgov1Unit: STEAM | {"lead_time": linear(1), "turbine_damping": linear("1 pu")},
    lfc.HydroPidUnit: PID
    | {
        "water_time": linear(1.5),
        "opening": linear(0.5),
        "min_opening": nonlinear(0.69),
        "max_opening": nonlinear(0.71),
        "turbine_gain": nonlinear(0.1),
        "no_load_flow": linear(0.1),
    },
    lfc.PidUnit: PID
    | {
        "numerator": linear([0.2, 1]),
        "denominator": linear([2, 1]),
        "fuel_speed_gain": linear(1),
        "turbine_damping": linear("1 pu"),
    },
    lfc.TransferFunctionUnit: UNIT
    | dict.fromkeys(RATES, nonlinear("0.001 pu/s", servo_time=0.2))
    | {
        "numerator": linear([1]),
        "denominator": linear([2, 6, 1]),
        "governor_numerator": linear([0.5]),
        "governor_denominator": linear([0.3, 1]),
        "servo_time": linear(0.2),
    },
    lfc.StateSpaceUnit: NO_RATE_LIMIT
    | {"A": linear([[-3]]), "B": linear([[1]]), "C": linear([[0.5]]), "D": linear([[0.2]])},
    lfc.WindFarm: FARM,
    lfc.DfigFarm: FARM
    | {
        "stator_leakage": linear(0.2),
        "rotor_leakage": linear(0.2),
        "magnetising_reactance": linear(2),
        "rotor_resistance": linear(0.01),
        "current_kp": linear(0.02),
        "current_ki": linear(1),
        "signal_gain": linear(100),
        "signal_time": linear(10),
        "derivative_gain": linear(0.1),
        "washout_gain": linear(0.5),
        "washout_time": linear(3),
    },
    lfc.Storage: CONVERTER
    | {
        "response_time": linear(0.5),
        "energy": nonlinear("100 MWs"),
        "efficiency": nonlinear(0.5, energy="100 MWs"),
        "state_of_charge": nonlinear(0.1, energy="100 MWs"),
    },
    lfc.FastReserve: {
        "rating": nonlinear("20 MW"),
        "trigger": nonlinear("59.6 Hz"),
        "activation_time": nonlinear(0.7),
        "delay": nonlinear(1),
        "support_time": nonlinear(10),
        "release_time": nonlinear(1),
        "rearm_time": nonlinear(
            1.4, activation_time=0.2, support_time=1, release_time=0.2, trigger="59.78 Hz", rating="150 MW"
        ),
    },
}
SUPPORT = {"rating": "300 MW", "inertia_gain": 9, "droop": "5 %"}
USUAL_DEVICES = [
    *every_unit().values(),
    *pid_units().values(),
    lfc.StateSpaceUnit(droop="5 %", A=[[-2]], B=[[2]], C=[[1]], D=[[0]]),
    farm(),
    lfc.DfigFarm(wind_speed="9 m/s", deloading=0.9, current_kp=0.01, **SUPPORT),
    lfc.Storage(**SUPPORT),
    lfc.FastReserve(rating="50 MW", trigger="59.7 Hz", support_time=5),
    lfc.Inverter(rating="300 MW", dispatch="0.5 pu"),
    lfc.GridFollowingInverter(**SUPPORT),
    lfc.VirtualMachine(rating="300 MW", inertia="5 s", droop="5 %"),
    lfc.DroopFormingInverter(rating="300 MW", droop="5 %"),
    lfc.PlantControlledInverter(rating="300 MW", droop_up="5 %", droop_down="5 %"),
]
USUAL = {type(device): device for device in USUAL_DEVICES}


def rows():
    for device_class, changes in CHANGES.items():
        for key in changes:
            yield pytest.param(device_class, key, id=f"{device_class.__name__}.{key}")


def in_a_grid(device):
    return one_area(steam(turbine_time=0.3)).with_device("grid", "tested", device)


def linear_response(device):
    model = assemble(in_a_grid(device), sparse=True)
    system = model.system.select(["frequency_grid"], ["load_grid", "command_grid"])
    return system.to_control("plant")(POINTS)


def frequency(device, acts):
    events = [lfc.UnitTrip("grid", "tested", size="0.05 pu")] if acts == "trip" else STEPS
    return lfc.simulate(in_a_grid(device), None, events, duration=40, model="nonlinear").at(TIMES, "frequency_grid")


@cache
def usual_frequency(device_class, context, acts):
    return frequency(USUAL[device_class].replace(**dict(context)), acts)


def outputs(device):
    plant = in_a_grid(device)
    return device.output(plant.base), plant.areas["grid"].wind_output(plant.base)


def relative_difference(first, second):
    return np.abs(first - second).max() / np.abs(first).max()


def test_every_key_of_every_built_in_device_has_a_row():
    keys = {}
    for family in FAMILIES:
        for device_class in built_in_classes(family.TABLE):
            keys[device_class] = set(device_class.model_fields) - {"type"}
    assert keys == {device_class: set(changes) for device_class, changes in CHANGES.items()}


@pytest.mark.parametrize(("device_class", "key"), list(rows()))
def test_the_key_has_an_effect(device_class, key):
    change = CHANGES[device_class][key]
    usual = USUAL[device_class].replace(**dict(change.context))
    changed = usual.replace(**{key: change.value})
    if change.acts == "refused":
        with pytest.raises(lfc.InputError, match=rf"tested\.{key}: .* do not use this key"):
            in_a_grid(changed).linearize()
        return
    if change.acts == "bounds":
        with pytest.raises(lfc.InputError, match=r"tested\.dispatch: .* limits are"):
            in_a_grid(changed).linearize()
        return
    if change.acts == "output":
        assert outputs(usual) != outputs(changed)
        return
    linear_effect = relative_difference(linear_response(usual), linear_response(changed))
    if change.acts == "linear":
        assert linear_effect > 1e-7
    else:
        assert linear_effect < 1e-12
        before = usual_frequency(device_class, change.context, change.acts)
        assert relative_difference(before, frequency(changed, change.acts)) > 2e-3


# The state that each unit's rate limit acts on.
LIMITED_STATES = {"steam": "turbine", "reheat": "turbine", "gas": "turbine", "hydro": "gate", "tgov1": "valve"}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("kind", LIMITED_STATES)
def test_the_rate_limit_is_the_steepest_slope(kind, direction):
    # 24 MW/min is 0.001 pu/s on the unit's rating.
    unit = every_unit()[kind].replace(rating="400 MW", rate_limit="24 MW/min")
    system = one_area(unit).nonlinear()
    state = system.state_labels.index(f"{LIMITED_STATES[kind]}_grid_unit")
    inputs = np.array([0, direction * 0.2])
    states = np.zeros(system.nstates)
    slopes = []
    for _ in range(200):
        rates = system.dynamics(0, states, inputs)
        slopes.append(direction * rates[state])
        states = states + 0.01 * rates
    assert max(slopes) == pytest.approx(0.001, rel=1e-9)


@pytest.mark.parametrize(
    "device",
    [
        steam(dead_band_jumps=True),
        lfc.Storage(rating="10 MW", filter_time=0.3, dead_band="10 mHz"),
        lfc.WindFarm(rating="10 MW", wind_speed="9 m/s", filter_time=0.3, dead_band="10 mHz", recovery_time=5),
        lfc.DfigFarm(rating="10 MW", wind_speed="9 m/s", signal_gain=0, signal_time=3, washout_time=2, washout_gain=1),
        steam("none", dead_band="10 mHz", reserve="5 %"),
    ],
)
def test_a_key_that_acts_only_together_with_another_is_accepted_alone(device):
    assemble(in_a_grid(device), sparse=True)


def test_a_rate_limit_needs_a_lag():
    with pytest.raises(lfc.InputError, match=r"unit\.rate_limit: .*time constant must be above 0"):
        one_area(steam(turbine_time=0, rate_limit="1 pu/s")).linearize()
