"""PSS/E governors in linear form, on their machine's base. Polynomials have the highest power of s first."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.linear import Array

Values = Mapping[str, float]


class Linear(NamedTuple):
    """Power = −(gain·numerator/denominator + damping)·Δf, where the fraction is 1 at s = 0.

    `keys` describe it as one of the plant's own unit types, if it is one. `limits` are on its power.
    """

    gain: float
    numerator: Array
    denominator: Array
    limits: tuple[float, float]
    damping: float = 0.0
    keys: Mapping[str, Any] = {}

    def response(self, s: Array) -> Array:
        return self.gain * np.polyval(self.numerator, s) / np.polyval(self.denominator, s)


class Governor(NamedTuple):
    """`linear` takes the record's values, and the machine's power in pu and its rating in MVA."""

    fields: str
    linear: Callable[[Values, float, float], Linear]


def _times(*factors: Any) -> Array:
    return reduce(np.polymul, [np.ones(1), *factors])


def _lags(*times: float) -> Array:
    return _times(*([time, 1.0] for time in times if time))


def _stages(times: list[float], shares: list[float]) -> tuple[Array, Array]:
    """Steam passes each lag in turn, and after each a share of it does work."""
    last = max((k for k, share in enumerate(shares) if share), default=0) + 1
    parts = [share * _lags(*times[k + 1 : last]) for k, share in enumerate(shares[:last])]
    return reduce(np.polyadd, parts), _lags(*times[:last])


def _normalised(gain: float, numerator: Array, denominator: Array, limits: tuple[float, float], **more: Any) -> Linear:
    """A governor with no droop, or with no gain, has a gain of 0 here."""
    if not (numerator[-1] and denominator[-1]):
        return Linear(0.0, np.ones(1), np.ones(1), limits)
    return Linear(
        gain * numerator[-1] / denominator[-1], numerator / numerator[-1], denominator / denominator[-1], limits, **more
    )


def _inverse(droop: float) -> float:
    return 1 / droop if droop else 0.0


def _tgov1(p: Values, power: float, mva: float) -> Linear:
    keys = {"type": "tgov1", "governor_time": p["T1"], "lead_time": p["T2"], "turbine_time": p["T3"]} if p["T3"] else {}
    return Linear(_inverse(p["R"]), _lags(p["T2"]), _lags(p["T1"], p["T3"]), (p["VMIN"], p["VMAX"]), p["Dt"], keys)


def _gast(p: Values, power: float, mva: float) -> Linear:
    keys = {
        "type": "gas",
        "governor_time": p["T1"],
        "valve_time": 0,
        "fuel_time": p["T2"],
        "no_load_fuel": 0,
        "torque_gain": 1,
    }
    top = min(p["VMAX"], p["AT"]) if p["AT"] else p["VMAX"]
    return Linear(_inverse(p["R"]), np.ones(1), _lags(p["T1"], p["T2"]), (p["VMIN"], top), p["Dturb"], keys)


def _ieeeg1(p: Values, power: float, mva: float) -> Linear:
    """Both shafts of a cross-compound unit count here."""
    shares = [p[f"K{k}"] + p[f"K{k + 1}"] for k in (1, 3, 5, 7)]
    steam, lags = _stages([p[f"T{k}"] for k in (4, 5, 6, 7)], shares)
    limits = sum(shares) * p["PMIN"], sum(shares) * p["PMAX"]
    return _normalised(p["K"], _times(_lags(p["T2"]), steam), _times(_lags(p["T1"], p["T3"]), lags), limits)


def _ieesgo(p: Values, power: float, mva: float) -> Linear:
    steam, lags = _stages([p["T4"], p["T5"], p["T6"]], [1 - p["K2"], p["K2"] * (1 - p["K3"]), p["K2"] * p["K3"]])
    return _normalised(
        p["K1"], _times(_lags(p["T2"]), steam), _times(_lags(p["T1"], p["T3"]), lags), (p["PMIN"], p["PMAX"])
    )


def _hygov(p: Values, power: float, mva: float) -> Linear:
    """The water's time grows with the flow, so this holds at the machine's present output."""
    useful = max(power, 0) * _inverse(p["At"])
    gate, limits = useful + p["qNL"], (p["At"] * (p["GMIN"] - p["qNL"]), p["At"] * (p["GMAX"] - p["qNL"]))
    loop = np.polyadd(_times([p["r"] * p["Tr"], 0], _lags(p["Tf"])), p["R"] * _lags(p["Tr"]))
    numerator, denominator = _lags(p["Tr"], -useful * p["TW"]), _times(loop, _lags(p["Tg"], gate * p["TW"] / 2))
    return _normalised(p["At"], numerator, denominator, limits, damping=p["Dturb"] * gate)


def _ggov1(p: Values, power: float, mva: float) -> Linear:
    """Its speed governor alone. Where droop is on electrical power, mechanical power stands in for that."""
    control = np.polyadd(_times([p["Kpgov"], p["Kigov"]], _lags(p["Tdgov"] if p["Kdgov"] else 0)), [p["Kdgov"], 0, 0])
    control_lags = _times([1, 0], _lags(p["Tdgov"] if p["Kdgov"] else 0))
    if not p["Kigov"]:
        control, control_lags = control[:-1], control_lags[:-1]
    valve_lags, turbine_lags = _lags(p["Tact"]), _lags(p["Tb"], p["Teng"] / 2)
    turbine, meter_lags = p["Kturb"] * _lags(p["Tc"], -p["Teng"] / 2), _lags(p["Tpelec"] if p["Rselect"] == 1 else 0)
    fed_back = {1: turbine, -1: turbine_lags, -2: _times(valve_lags, turbine_lags)}.get(int(p["Rselect"]), np.zeros(1))
    loop = np.polyadd(_times(control_lags, valve_lags, turbine_lags, meter_lags), p["R"] * _times(control, fed_back))
    size = p["Trate"] / mva or 1.0
    limits = (
        size * p["Kturb"] * (p["Vmin"] - p["Wfnl"]),
        size * min(p["Kturb"] * (p["Vmax"] - p["Wfnl"]), p["Ldref"] or np.inf),
    )
    return _normalised(size, _times(control, turbine, meter_lags), loop, limits, damping=size * max(p["Dm"], 0))


GOVERNORS = {
    "TGOV1": Governor("R T1 VMAX VMIN T2 T3 Dt", _tgov1),
    "GAST": Governor("R T1 T2 T3 AT KT VMAX VMIN Dturb", _gast),
    "IEEEG1": Governor("JBUS M K T1 T2 T3 Uo Uc PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8", _ieeeg1),
    "IEESGO": Governor("T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN", _ieesgo),
    "HYGOV": Governor("R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL", _hygov),
    "GGOV1": Governor(
        "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb Tc Teng Tfload "
        "Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown",
        _ggov1,
    ),
}
