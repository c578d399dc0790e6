"""The sine tests: the fit of one test, and the judge of the response F at the test periods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.checks import RuleCheck, within, yes_or_no
from lfcdesign.studies.fcr.rules import Product

# Derating is searched from 1 down to this factor, which is below what any product allows.
_FACTORS = np.linspace(1, 0.25, 151)


class SineFit(NamedTuple):
    """mean + Re(phasor·exp(jωt)), and `drift` a second from the mean time on.

    `residual` is the RMS of what is left, and `misfit` is that over the RMS of the fitted sine.
    """

    phasor: complex
    mean: float
    drift: float
    residual: float
    misfit: float


def fit_sine(times: Array, values: Array, period_s: float, with_drift: bool = False) -> SineFit:
    """By least squares. The times need not be evenly spaced. A signal that stands still has no misfit."""
    angles = math.tau * times / period_s
    columns = [np.cos(angles), -np.sin(angles), np.ones_like(angles)]
    if with_drift:
        columns.append((times - times.mean()) / period_s)
    basis = np.column_stack(columns)
    weights = np.linalg.lstsq(basis, values, rcond=None)[0]
    if np.ptp(values) <= 1e-9 * max(1.0, np.abs(values).max()):
        return SineFit(0j, float(weights[2]), 0.0, 0.0, 0.0)
    residual = math.sqrt(np.mean((values - basis @ weights) ** 2))
    misfit = residual / max(float((basis[:, :2] @ weights[:2]).std()), 1e-300)
    drift = float(weights[3]) / period_s if with_drift else 0.0
    return SineFit(complex(weights[0], weights[1]), float(weights[2]), drift, residual, misfit)


def normalised(product: Product, mw_per_hz: Array, declared_mw: float) -> Array:
    """F, from the power per fall in frequency, ΔP/(−Δf)."""
    return mw_per_hz * product.band_hz / declared_mw


def with_default_meter(sines: SineResponse, added_s: float) -> SineResponse:
    """With the rules' default lag in place of the one that the study added."""
    added = with_meter(np.ones(len(sines.periods_s)), sines.periods_s, added_s)
    return replace(sines, response=with_meter(sines.response / added, sines.periods_s, rules.DEFAULT_METER_TIME_S))


def with_meter(response: Array, periods_s: Array, meter_time_s: float) -> Array:
    """F for a signal that was injected behind a frequency meter with this lag."""
    return response / (1 + 1j * math.tau / periods_s * meter_time_s)


@dataclass(frozen=True, eq=False)
class SineResponse:
    """F at rising periods, with any meter lag already in it. Between them, curves are straight lines."""

    product: Product
    periods_s: Array
    response: Array

    @property
    def _s(self) -> Array:
        return 1j * math.tau / self.periods_s

    @property
    def loop(self) -> Array:
        """F·G on the system of low inertia."""
        return self.response * self.product.grid(rules.LOW_INERTIA, self._s)

    def nearest(self) -> tuple[complex, float]:
        """The point of the Nyquist curve that is nearest to −1, and its period."""
        points = 1 + self.loop
        if len(points) == 1:
            return complex(points[0] - 1), float(self.periods_s[0])
        moves = np.diff(points)
        shares = np.clip(-(points[:-1] * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-300), 0, 1)
        candidates = points[:-1] + shares * moves
        k = int(np.abs(candidates).argmin())
        return complex(candidates[k] - 1), float(self.periods_s[k] + shares[k] * np.diff(self.periods_s)[k])

    @property
    def distance(self) -> float:
        return abs(1 + self.nearest()[0])

    @property
    def passes_right(self) -> bool:
        """Whether the curve, on its way to shorter periods, leaves −1 on the side that is stable."""
        angles = np.unwrap(np.angle(1 + self.loop[::-1]))
        # G lags by up to 90°, and no reserve leads by more than that. So a larger lead is really a lag.
        if angles[0] > math.pi / 2:
            angles -= math.tau
        return bool(angles[-1] > -math.pi)

    def ratios(self, factor: float | Array = 1.0) -> Array:
        """The closed loop's gain over its bound, at each period, when `factor` of the declared response is sold."""
        grid = self.product.grid(rules.AVERAGE_INERTIA, self._s)
        closed = grid / (1 + self.response / factor * grid)
        return rules.TOLERANCE * np.abs(closed / (rules.DISTURBANCE_TIME_S * self._s + 1))

    @property
    def performance(self) -> float:
        return float(self.ratios().max())

    def performance_factor(self) -> float:
        """The largest factor at which the performance bound is met, or 0."""
        met = np.flatnonzero(self.ratios(_FACTORS[:, None]).max(axis=1) < 1)
        if not len(met):
            return 0.0
        if met[0] == 0:
            return 1.0
        return float(brentq(lambda factor: self.ratios(factor).max() - 1, _FACTORS[met[0]], _FACTORS[met[0] - 1]))


def judge_sines(sines: SineResponse, misfits: Sequence[float] = (), exemption: bool = False) -> list[RuleCheck]:
    """Requirements 8 and 9, and 10 if the `misfits` of the fitted sines are given."""
    checks = [
        yes_or_no("encirclement", sines.passes_right),
        within("distance", sines.distance, least=rules.least_distance(sines.product, exemption)),
        RuleCheck("performance", sines.performance, -math.inf, 1.0, sines.performance_factor()),
    ]
    if len(misfits):
        checks.append(within("linearity", max(misfits), most=1.0))
    return checks
