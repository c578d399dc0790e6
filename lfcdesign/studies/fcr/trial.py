"""All tests of one product, on one model of the device."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array
from lfcdesign.plant.devices.units import Unit
from lfcdesign.simulation.metrics import Stop
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.checks import ProductVerdict, RuleCheck, at_least, within, yes_or_no
from lfcdesign.studies.fcr.reservoir import most_from_store_mw
from lfcdesign.studies.fcr.rig import AT_REST, Recording, Rig
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sequences import Injection, ramp_test, sine_test, step_test
from lfcdesign.studies.fcr.sines import SineResponse, fit_sine, judge_sines, normalised, with_meter
from lfcdesign.studies.fcr.transients import activations, judge_fall, judge_ramps, judge_steps, largest_fall

MODELS = ("linear", "nonlinear")
_POINTS_A_CYCLE = 400
# A nonlinear run takes steps as short as the fastest lag, so a test may last only this many of that.
MOST_TIME_CONSTANTS = 5e6


class Terms(NamedTuple):
    """The conditions of a product's tests. `declared_mw` is the steady response P_ss."""

    declared_mw: float
    meter_time_s: float = 0.0
    exemption: bool = False
    hold_s: float = rules.SHORTEST_HOLD_S


@dataclass(frozen=True, eq=False)
class Trial:
    """`test` is the steps or the ramps, and `recording` the response to it.

    `limits` are those that acted, by the name of the test: "sine", "step" or "ramp".
    """

    verdict: ProductVerdict
    sines: SineResponse
    misfits: tuple[float, ...]
    test: Injection
    recording: Recording
    limits: Mapping[str, tuple[str, ...]]
    stopped: Stop | None


def steady_response_mw(rig: Rig, product: Product) -> float:
    """The default P_ss: the lasting response of the linear model over the product's band, whatever the headroom.

    A device at a limit has a response in one direction only, and that one is taken. It is 0 if there is none.
    """
    for direction in (product, rules.FCR_D_UP, rules.FCR_D_DOWN):
        gain = rig.steady_mw_per_hz(direction)
        if 0 < gain < math.inf:
            # Rounding keeps the last digits of the solver out of the report.
            return float(f"{gain * product.band_hz:.9g}")
    device, base = rig.place.device, rig.place.base
    # A load controller withdraws the response that the droop promises.
    promised = device.droop_gain(base) if isinstance(device, Unit) else 0.0
    return promised * base.power_mw / base.frequency_hz * product.band_hz


def check_testable(rig: Rig, product: Product, hold_s: float = rules.SHORTEST_HOLD_S) -> None:
    if rig.poles(product).real.max(initial=0) > AT_REST:
        raise InputError(f"{rig.name} is unstable even at a fixed frequency, so no test of it would settle.")
    if math.isinf(rig.steady_mw_per_hz(product)):
        raise InputError(
            f"{rig.name} integrates the frequency, as an isochronous governor does, so it has no steady response to "
            "sell. Test it on its droop."
        )
    shortest_s = 1 / np.abs(rig.poles(product)).max(initial=1)
    longest_test_s = 4 * hold_s + rig.settling_s(product)
    if longest_test_s > MOST_TIME_CONSTANTS * shortest_s:
        raise InputError(
            f"{rig.name} has a time constant of {shortest_s:.2g} s, and tests of up to {longest_test_s:.0f} s allow "
            f"none below {longest_test_s / MOST_TIME_CONSTANTS:.2g} s. Leave that lag out, or make it longer."
        )


def linear_sines(rig: Rig, product: Product, terms: Terms, periods_s: Array | None = None) -> SineResponse:
    """At the test periods, unless others are given."""
    periods = np.array(product.periods_s) if periods_s is None else periods_s
    return _sine_response(product, terms, periods, rig.mw_per_hz(product, periods))


def _sine_response(product: Product, terms: Terms, periods: Array, mw_per_hz: Array) -> SineResponse:
    response = normalised(product, mw_per_hz, terms.declared_mw)
    return SineResponse(product, periods, with_meter(response, periods, terms.meter_time_s))


def _simulated_sines(rig: Rig, product: Product, terms: Terms) -> tuple[SineResponse, list[float], list[Recording]]:
    gains, misfits, recordings = [], [], []
    settling_s = rig.settling_s(product)
    for period in product.periods_s:
        test = sine_test(product, period, settling_s)
        recording = rig.run(product, test, "nonlinear")
        times = np.linspace(test.marks[0], test.duration, rules.fitted_cycles(period) * _POINTS_A_CYCLE, endpoint=False)
        power = fit_sine(times, recording.power_mw(times), period)
        gains.append(-power.phasor / fit_sine(times, test.at(times), period).phasor)
        misfits.append(power.misfit)
        recordings.append(recording)
    return _sine_response(product, terms, np.array(product.periods_s), np.array(gains)), misfits, recordings


def run_trial(rig: Rig, product: Product, terms: Terms, model: str) -> Trial:
    """`model` is one of `MODELS`. Each test starts from the device's operating point."""
    if model == "nonlinear":
        sines, misfits, sine_runs = _simulated_sines(rig, product, terms)
    else:
        sines, misfits, sine_runs = linear_sines(rig, product, terms), [], []
    test = ramp_test(product, terms.hold_s, rig.settling_s(product)) if product.side else step_test(terms.hold_s)
    recording = rig.run(product, test, model)

    def power(times: Array) -> Array:
        return recording.power_mw(times) / terms.declared_mw

    stopped = next((run.stopped for run in (*sine_runs, recording) if run.stopped), None)
    growth = rig.closed_poles(product, terms.declared_mw, terms.meter_time_s).real.max()
    checks = [
        *([yes_or_no("completed", False)] if stopped else []),
        within("poles", growth, most=0.0),
        *judge_sines(sines, misfits, terms.exemption),
        *(judge_ramps(product, test, power) if product.side else judge_steps(test, power)),
        judge_fall(largest_fall(activations(product, test.marks), power)[0]),
        *_reservoir(rig, product, terms.declared_mw),
    ]
    limits = {
        "sine": tuple(dict.fromkeys(limit for run in sine_runs for limit in run.limits)),
        "ramp" if product.side else "step": recording.limits,
    }
    verdict = ProductVerdict(product, terms.declared_mw, tuple(checks))
    return Trial(verdict, sines, tuple(misfits), test, recording, limits, stopped)


def _reservoir(rig: Rig, product: Product, declared_mw: float) -> list[RuleCheck]:
    most_mw = most_from_store_mw(rig.place, product)
    return [at_least("reservoir", most_mw / declared_mw, 1.0)] if math.isfinite(most_mw) else []
