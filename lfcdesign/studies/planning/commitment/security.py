"""The frequency limits after a loss of generation, and the model of that loss.

M·dΔf/dt + D·Δf = ΔP − R·min(τ/T_d, 1), with M = 2E/f₀. The time τ starts when Δf leaves the dead band.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq

from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import ENERGY, FREQUENCY, NOMINAL_FREQUENCY, ROCOF
from lfcdesign.core.spec import Deviation, Flag, Name, NonNegative, PositiveSeconds, Spec, number, written
from lfcdesign.linear import Array
from lfcdesign.plant.devices.units.base import DeadBand
from lfcdesign.studies.planning.keys import PositiveMegawatts, Rocof

LIMITS = ("max_rocof", "max_deviation", "max_final_deviation")
DEVIATION_LIMITS = ("max_deviation", "max_final_deviation")
_TIME_STEPS = 400
_BISECTIONS = 45
# Beyond this share of the nominal frequency, the model is not valid, and the frequency counts as collapsed.
_COLLAPSE_SHARE = 0.2


class Security(Spec):
    """The losses that every hour of a schedule must survive, and the frequency limits after them.

    Parameters
    ----------
    nominal_frequency
        The nominal frequency f₀, such as "50 Hz".
    any_unit
        Whether the schedule must survive the trip of any unit that runs, at its output. The unit's inertia and
        response are lost with it. By default it must, unless `loss` is given.
    lost_unit
        The name of a unit, such as "U400a". Its whole capacity is lost in every hour, whatever its output is.
    loss
        A loss of power that removes no inertia, such as "400 MW".
    other_inertia
        The kinetic energy of everything but the units, mainly motor loads, such as "3000 MWs".
    damping_percent_per_hz
        The load damping D, in per cent of each hour's load per Hz.
    dead_band
        The dead band of the governors, such as "15 mHz".
    delivery_time
        The time T_d in which the primary response ramps up to its full value, in seconds, such as 10.
    max_deviation
        The largest allowed frequency deviation at the nadir, such as "0.8 Hz".
    max_rocof
        The largest allowed initial rate of change of frequency, such as "1 Hz/s". By default there is no limit.
    max_final_deviation
        The largest allowed steady-state deviation, such as "0.5 Hz". By default there is no limit.
    response_price
        The price of holding primary response, per MW and hour.
    """

    nominal_frequency: Annotated[str, written(NOMINAL_FREQUENCY, above=0)]
    any_unit: Flag | None = None
    lost_unit: Name | None = None
    loss: PositiveMegawatts | None = None
    other_inertia: Annotated[str, written(ENERGY, least=0)] = "0 MWs"
    damping_percent_per_hz: Annotated[float, number(least=0, most=20)] = 1.0
    dead_band: DeadBand = "15 mHz"
    delivery_time: PositiveSeconds
    max_deviation: Deviation
    max_rocof: Rocof | None = None
    max_final_deviation: Deviation | None = None
    response_price: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.lost_unit and self.loss:
            raise InputError("give lost_unit or loss, not both.", "loss")
        if not (self.covers_any_unit or self.lost_unit or self.loss):
            raise InputError("with this key false, nothing is lost. Give lost_unit or loss.", "any_unit")
        limits = self.limits
        dead_band = FREQUENCY(self.dead_band)
        widest = _COLLAPSE_SHARE * NOMINAL_FREQUENCY(self.nominal_frequency)
        for key in DEVIATION_LIMITS:
            if not dead_band < limits.get(key, 1.0) < widest:
                raise InputError(
                    "this is a deviation from the nominal frequency. It must be larger than the dead band, and "
                    f"smaller than {widest:g} Hz.",
                    key,
                )
        if limits.get("max_final_deviation", 0) > limits["max_deviation"]:
            raise InputError("this cannot be larger than max_deviation.", "max_final_deviation")
        return self

    @property
    def covers_any_unit(self) -> bool:
        return not self.loss if self.any_unit is None else self.any_unit

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, in Hz/s and Hz, in the order of `LIMITS`."""
        limits = {}
        if self.max_rocof:
            limits["max_rocof"] = ROCOF(self.max_rocof)
        limits["max_deviation"] = FREQUENCY(self.max_deviation)
        if self.max_final_deviation:
            limits["max_final_deviation"] = FREQUENCY(self.max_final_deviation)
        return limits


class FrequencyExcursion(NamedTuple):
    """The magnitudes that the limits apply to, in the order of `LIMITS`. A collapse is infinite."""

    rocof_hz_per_s: Array
    nadir_hz: Array
    final_hz: Array


@dataclass(frozen=True)
class Contingency:
    """The loss in MW, and the grid that meets it. `damping` is in MW/Hz, for each hour."""

    loss: float
    nominal_hz: float
    damping: Array
    dead_band_hz: float
    delivery_time_s: float

    def least_inertia(self, rocof: float) -> float:
        """The kinetic energy, in MWs, that keeps the initial RoCoF at this limit."""
        return self.nominal_hz * self.loss / (2 * rocof)

    def least_product(self, nadir: float) -> Array:
        """For each hour, the smallest product of kinetic energy and response that keeps the nadir within this limit."""
        mass_times_ramp = [self._least_mass_times_ramp(nadir, damping) for damping in self.damping.tolist()]
        return np.array(mass_times_ramp) * self.delivery_time_s * self.nominal_hz / 2

    def root_product_slope(self, nadir: float) -> Array:
        """For each hour, the share by which the square root of `least_product` grows with 1 MW more of loss.

        That root is concave in the loss, so its tangent is on the safe side for every smaller loss.
        """
        step = 1e-4 * self.loss
        root = np.sqrt(self.least_product(nadir))
        rise = np.sqrt(replace(self, loss=self.loss + step).least_product(nadir)) - root
        return np.divide(rise / step, root, out=np.zeros_like(root), where=root > 0)

    def _least_mass_times_ramp(self, nadir: float, damping: float) -> float:
        """The value of M·R/T_d at which the nadir equals its limit."""
        # Both are counted from the edge of the dead band.
        deficit = self.loss - damping * self.dead_band_hz
        allowed_fall = nadir - self.dead_band_hz
        load_relief = damping * allowed_fall
        if deficit <= load_relief:
            return 0.0
        undamped = deficit**2 / (2 * allowed_fall)
        if load_relief < 1e-6 * deficit:
            return undamped

        def excess_fall(product: float) -> float:
            return deficit / damping - product / damping**2 * math.log1p(damping * deficit / product) - allowed_fall

        smallest = 1e-16 * undamped
        return brentq(excess_fall, smallest, 1.001 * undamped) if excess_fall(smallest) > 0 else 0.0

    def simulated(
        self, inertia: Array, responses: Array, gains: Array, loss: Array | None = None
    ) -> FrequencyExcursion:
        """The excursion in each [profile, hour]. A `loss` for each of them replaces that of the contingency.

        `inertia` is in MWs by hour. `responses` are in MW, indexed [group, profile, hour]. `gains` are in MW/Hz,
        indexed [group, 1, hour].
        """
        mass = np.maximum(2 * inertia / self.nominal_hz, 1e-9)
        total_response = responses.sum(axis=0)
        if loss is None:
            loss = np.full_like(total_response, self.loss)
        final = self._steady_deviation(loss, responses, gains)
        # A fast response can stop the first fall early. But a droop holds it only at the steady-state deviation.
        nadir = np.maximum(self._first_fall(loss, mass, total_response), final)
        collapse = _COLLAPSE_SHARE * self.nominal_hz
        return FrequencyExcursion(
            rocof_hz_per_s=loss / mass,
            nadir_hz=np.where(nadir < collapse, nadir, np.inf),
            final_hz=np.where(final < collapse, final, np.inf),
        )

    def _first_fall(self, loss: Array, mass: Array, response: Array) -> Array:
        """The largest deviation while the response ramps up."""
        # Each step is exact for the damping, and uses the response at the middle of the step.
        step = self.delivery_time_s / _TIME_STEPS
        decay = np.maximum(self.damping * step / mass, 1e-12)
        retained = np.exp(-decay)
        hz_per_mw = -np.expm1(-decay) / decay * step / mass
        deviation = np.minimum(self.dead_band_hz, loss / np.maximum(self.damping, 1e-12))
        largest = deviation
        for count in range(_TIME_STEPS):
            delivered = response * (count + 0.5) / _TIME_STEPS
            deviation = retained * deviation + hz_per_mw * (loss - delivered)
            largest = np.maximum(largest, deviation)
        return largest

    def _steady_deviation(self, loss: Array, responses: Array, gains: Array) -> Array:
        """The deviation at which droop response and load damping cover the loss, by bisection."""
        low = np.zeros(responses.shape[1:])
        high = low + self.nominal_hz
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            by_droop = np.minimum(gains * np.maximum(middle - self.dead_band_hz, 0), responses).sum(axis=0)
            too_small = by_droop + self.damping * middle < loss - 1e-4
            low = np.where(too_small, middle, low)
            high = np.where(too_small, high, middle)
        return np.where(low > 0, high, 0.0)


def chord_ends(lowest: Array, highest: Array | float, ratio: float) -> Array:
    """Geometrically spaced points over each hour's range of inertia, at most `ratio` apart, indexed [point, hour]."""
    ratios = np.maximum(highest / lowest, 1 + 1e-9)
    chords_needed = np.ceil(np.log(ratios.max()) / math.log(ratio))
    count = int(np.clip(chords_needed, 1, 100))
    return lowest * ratios ** np.linspace(0, 1, count + 1)[:, None]
