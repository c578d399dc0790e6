"""Plants that many tests use."""

from decimal import Decimal

import numpy as np
import pytest

import lfcdesign as lfc


def printed(text):
    """Equal to a value to the digits that it was printed with."""
    return pytest.approx(float(text), abs=0.5001 * 10.0 ** Decimal(text).as_tuple().exponent)


def steam(droop="5 %", governor_time=0.2, turbine_time=0.5, **keys):
    return lfc.SteamUnit(droop=droop, governor_time=governor_time, turbine_time=turbine_time, **keys)


def grid(areas, ties=(), frequency="60 Hz", base="1000 MW"):
    return lfc.Plant(nominal_frequency=frequency, base_power=base, areas=areas, ties=ties)


def one_area(unit=None, inertia="5 s", damping="0.8 pu", **keys):
    return grid({"grid": lfc.Area(inertia=inertia, damping=damping, units={"unit": unit or steam()}, **keys)})


def ring(count):
    """Identical areas, so that poles repeat."""
    benchmark = lfc.load_plant("two-area")
    names = [f"a{k + 1}" for k in range(count)]
    ties = [benchmark.ties[0].replace(between=(names[k - 1], names[k])) for k in range(count)]
    return grid(dict.fromkeys(names, benchmark.areas["north"]), ties)


def three_sampled_areas(inertia=1.0):
    """Stiff ties give swings near 1 Hz, which a sample time of 2 s aliases. The units are limited to 10 %/min."""
    values = {
        "a1": (0.1667, 0.015, 3, 0.08, 0.4),
        "a2": (0.2017, 0.016, 2.73, 0.06, 0.44),
        "a3": (0.1247, 0.015, 2.82, 0.07, 0.3),
    }
    areas = {
        name: lfc.Area(
            inertia=f"{inertia * mass} pu s/Hz",
            damping=f"{damping} pu/Hz",
            units={"g": steam(f"{droop} Hz/pu", *times, rate_limit=f"{0.1 / 60} pu/s")},
        )
        for name, (mass, damping, droop, *times) in values.items()
    }
    stiffness = {("a1", "a2"): 0.2, ("a1", "a3"): 0.25, ("a2", "a3"): 0.12}
    ties = [lfc.Tie(between=ends, stiffness=f"{value} pu/rad") for ends, value in stiffness.items()]
    return grid(areas, ties).replace(control_centre={"sample_time": 2, "delay": 1})


def every_unit():
    return {
        "steam": steam(),
        "reheat": lfc.ReheatUnit(
            droop="5 %", governor_time=0.2, turbine_time=0.3, reheat_time=7, high_pressure_fraction=0.3
        ),
        "hydro": lfc.HydroUnit(droop="5 %", governor_time=0.2, transient_droop="38 %", reset_time=5, water_time=1),
        "gas": lfc.GasUnit(droop="4 %"),
        "tgov1": lfc.Tgov1Unit(droop="5 %", governor_time=0.5, lead_time=2.1, turbine_time=7, turbine_damping="0.3 pu"),
        "custom": lfc.TransferFunctionUnit(droop="6 %", numerator=[0.1, 2, 1], denominator=[1.5, 5.3, 1]),
    }


def pid_units():
    return {
        "hydro_pid": lfc.HydroPidUnit(droop="5 %", kp=3, ki=0.7, servo_time=0.2, water_time=1, opening=0.7),
        "pid": lfc.PidUnit(droop="5 %", kp=10, ki=2, servo_time=0.4, denominator=[0.5, 1]),
    }


def farm(**keys):
    usual = {"rating": "300 MW", "wind_speed": "9 m/s", "deloading": 0.9, "inertia_gain": 9, "droop": "5 %"}
    return lfc.WindFarm(**usual | keys)


def random_plant(seed, count=None):
    """Meshed areas with mixed units and some wind, stable under primary control."""
    rng = np.random.default_rng(seed)
    names = [f"z{k}" for k in range(count or rng.integers(1, 5))]
    kinds = list(every_unit().items())
    areas = {}
    for name in names:
        units = {"base": steam(f"{rng.uniform(5, 9):.2f} %", 0.1, rng.uniform(0.2, 0.4), rating="500 MW")}
        key, unit = kinds[rng.integers(len(kinds))]
        units[key] = unit.replace(rating=f"{rng.integers(100, 400)} MW")
        wind = {f"{name}wind": farm(wind_speed=f"{rng.uniform(7, 10):.1f} m/s")} if rng.random() < 0.5 else {}
        areas[name] = lfc.Area(
            inertia=f"{rng.uniform(3, 8):.2f} s", damping=f"{rng.uniform(0.5, 2):.2f} pu", units=units, wind=wind
        )
    pairs = [(names[rng.integers(k)], names[k]) for k in range(1, len(names))]
    if len(names) > 2:
        pairs.append((names[-1], names[0]))
    ties = [lfc.Tie(between=pair, stiffness=f"{rng.uniform(0.05, 0.4):.3f} pu/rad", damping="5 pu") for pair in pairs]
    return grid(areas, ties, "50 Hz")
