"""The response of the power in each sine test of a log."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.measured.channels import hold_delay_s, hold_response
from lfcdesign.studies.fcr.measured.logs import Log
from lfcdesign.studies.fcr.measured.sine_finding import Sine, find_sines
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sines import fit_sine

# The text gives none of these three tolerances, so they are chosen here.
_PERIOD_TOLERANCE = 0.02
_AMPLITUDE_TOLERANCE_HZ = 0.01
_MOST_CHANGE = 0.1
# Each eighth of a cycle should hold a sample, and this share of them must.
_LEAST_COVERAGE = 0.8
_PARTS_OF_A_CYCLE = 8
# A log may start or stop this share of a cycle inside the sine.
_CLIPPED_CYCLE = 0.15


@dataclass(frozen=True, eq=False)
class MeasuredSine:
    """The last cycles of one sine test. `flaw` says why it does not count, and is empty if it does.

    `times` count from the start of the log. `power_mw` is without its mean and its drift, and `fitted_mw` is its sine.
    `power_delay_s` is by how much a hold delays the power more than the frequency. If it is negative, it has been taken
    out of `mw_per_hz`. If not, it stays in, since a unit may truly move in stairs. The other reading is
    `mw_per_hz` times `other_reading`.
    """

    file: str
    period_s: float
    amplitude_hz: float
    cycles: float
    flaw: str
    times: Array
    power_mw: Array
    fitted_mw: Array
    mw_per_hz: complex = 0j
    misfit: float = math.nan
    power_delay_s: float = 0.0
    other_reading: complex = 1
    # Of new values, in the slower channel.
    rate_hz: float = math.inf


def sine_tests(log: Log, product: Product) -> list[MeasuredSine]:
    sines = find_sines(log.frequency, rules.NORDIC_HZ + product.centre_hz)
    return [_measured(log, sine) for sine in sines]


def _measured(log: Log, sine: Sine) -> MeasuredSine:
    period = next((p for p in rules.FCR_N.periods_s if abs(sine.period / p - 1) < _PERIOD_TOLERANCE), sine.period)
    needed = rules.fitted_cycles(period)
    start = max(sine.start, sine.end - needed * sine.period)
    inside = slice(*log.power.times.searchsorted([start, sine.end]))
    times, power = log.power.times[inside], log.power.values[inside]
    found = (log.name, float(f"{period:.3g}"), sine.amplitude, sine.cycles)
    if flaw := _flaw_of_signal(sine, needed, (times - start) / sine.period):
        return MeasuredSine(*found, flaw, times[:0], power[:0], power[:0])

    power_delay = hold_delay_s(times, power)
    # The baseline's straight line is fitted together with the sine, since the two are not orthogonal.
    power = power - fit_sine(times, power, sine.period, with_drift=True).drift * (times - times.mean())
    fit = fit_sine(times, power, sine.period)
    power -= fit.mean
    fitted = (fit.phasor * np.exp(1j * math.tau * times / sine.period)).real
    flaw = _flaw_of_response(times, power - fitted, sine.period, abs(fit.phasor))
    injected = slice(*log.frequency.times.searchsorted([start, sine.end]))
    signal = log.frequency.times[injected], log.frequency.values[injected]
    signal_delay = hold_delay_s(*signal)
    delay = round(power_delay - signal_delay, 3)
    stairs = hold_response(times, power_delay, sine.period) / hold_response(signal[0], signal_delay, sine.period)
    as_logged = -fit.phasor / fit_sine(*signal, sine.period).phasor
    response, other = (as_logged / stairs, stairs) if delay < 0 else (as_logged, 1 / stairs)
    renewal_s = float(np.median(np.diff(times))) + 2 * max(power_delay, signal_delay)
    return MeasuredSine(*found, flaw, times, power, fitted, response, fit.misfit, delay, other, 1 / renewal_s)


def _flaw_of_signal(sine: Sine, needed: int, sampled_cycles: Array) -> str:
    if abs(sine.amplitude - rules.SINE_AMPLITUDE_HZ) > _AMPLITUDE_TOLERANCE_HZ:
        return f"its amplitude is {1000 * sine.amplitude:.0f} mHz, and not {1000 * rules.SINE_AMPLITUDE_HZ:.0f} mHz"
    if sine.cycles < needed - _CLIPPED_CYCLE:
        return f"it has {sine.cycles:.1f} cycles, and needs {needed}"
    coverage = len(np.unique((_PARTS_OF_A_CYCLE * sampled_cycles).astype(int))) / (_PARTS_OF_A_CYCLE * needed)
    if coverage < _LEAST_COVERAGE:
        return f"the samples of power cover only {100 * coverage:.0f} % of its last {needed} cycles"
    return ""


def _flaw_of_response(times: Array, residual: Array, period: float, amplitude: float) -> str:
    """A response has not settled if its first and last cycles differ by more than their noise explains."""
    ends = [times < times[0] + period, times > times[-1] - period]
    first, last = (fit_sine(times[end], residual[end], period).phasor for end in ends)
    noise = float(residual.std()) * math.sqrt(sum(2 / end.sum() for end in ends))
    if amplitude and abs(last - first) > max(_MOST_CHANGE * amplitude, 4 * noise):
        change = abs(last - first) / amplitude
        return f"its response has not settled, as the first and last fitted cycles differ by {100 * change:.0f} %"
    return ""
