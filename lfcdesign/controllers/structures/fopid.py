"""Fractional-order PID, with Oustaloup's approximation of each fractional power."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from lfcdesign.controllers.gains import Gain
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.controllers.structures.base import BuiltIn, LocalLaw, Values
from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import NUMBER
from lfcdesign.core.spec import PositiveSeconds, Spec, Stored, each_area, number, whole
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model

_POWER: Any = each_area(NUMBER, above=0, most=2)
_FractionalOrder = Annotated[Stored[float | Mapping[str, float]], _POWER]
# A slower pole would count as a mode that never decays.
_BandEnd = Annotated[float, number(least=1e-3, most=1e4)]
# At each end of the band the phase is half of what it should be, so the error is also measured this factor inside.
_INSIDE = 10.0


class FopidKeys(Spec):
    """The keys of a fractional-order PID.

    Parameters
    ----------
    kp
        The proportional gain, in pu/pu. This and the next four keys are each one number, or a table by area.
    ki
        The gain of the fractional integral.
    kd
        The gain of the fractional derivative.
    integral_order
        The order λ of the integral, above 0 and up to 2.
    derivative_order
        The order μ of the derivative, above 0 and up to 2.
    filter_time
        The time constant of the low-pass filter on the derivative, in seconds, as for a PID.
    band
        The two ends of the band in which the fractional powers are approximated, in rad/s, from 0.001 to 10 000.
        They must be more than two decades apart.
    order
        The number of poles in the approximation of each fractional power, from 1 to 15. Oustaloup writes it 2N + 1.
    """

    kp: Gain = 0.0
    ki: Gain = 0.0
    kd: Gain = 0.0
    integral_order: _FractionalOrder = 1.0
    derivative_order: _FractionalOrder = 1.0
    filter_time: PositiveSeconds = 0.1
    band: Stored[tuple[_BandEnd, _BandEnd]] = (1e-3, 100.0)
    order: Annotated[int, whole(1, 15)] = 7

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        low, high = self.band
        if high <= _INSIDE**2 * low:
            raise InputError(
                f"found {low:g} to {high:g} rad/s, but the second end must be more than 100 times the first. The "
                "approximation is poor within a decade of each end.",
                "band",
            )
        return self


class FOPID(BuiltIn, FopidKeys):
    """Fractional-order PID control of each area's ACE: command = −(kp + ki/s^λ + kd·s^μ/(1 + filter_time·s))·ACE.

    The powers are realised as (1/s)·s^(1−λ) and s·s^(μ−1), with Oustaloup's approximation of the second factors. So
    the controller keeps a true integrator, and with λ = μ = 1 it is exactly a `PID`.

    Examples
    --------
    >>> lfc.FOPID(kp=0.2, ki=0.4, kd=0.2, integral_order=0.9, derivative_order=0.8)
    FOPID(kp=0.2, ki=0.4, kd=0.2, integral_order=0.9, derivative_order=0.8)
    """

    NAMES: ClassVar[tuple[str, ...]] = ("kp", "ki", "kd", "integral_order", "derivative_order")

    @property
    def kind(self) -> str:
        return "fractional-order PID"

    def area_law(self, values: Values, model: Model, area: str) -> LocalLaw:
        law = LocalLaw.gain(values["kp"])
        if values["ki"]:
            integral = LocalLaw.first_order(0.0, 1.0, values["ki"])
            law = law.plus(self._power(1 - values["integral_order"]).then(integral))
        if values["kd"]:
            rate = 1 / self.filter_time
            derivative = LocalLaw.first_order(rate, rate, -rate * values["kd"], rate * values["kd"])
            law = law.plus(derivative.then(self._power(values["derivative_order"] - 1)))
        return law

    def _corners(self, power: float) -> tuple[Array, Array, float]:
        """s^power ≈ gain·Π (s + zero)/(s + pole). This gives the zeros, the poles and the gain."""
        low, high = self.band
        middles = (np.arange(self.order) + 0.5) / self.order
        shift = power / (2 * self.order)
        return low * (high / low) ** (middles - shift), low * (high / low) ** (middles + shift), high**power

    def _power(self, power: float) -> LocalLaw:
        """A chain of lead-lag sections, each with a state that follows its input at low frequency."""
        if not power:
            return LocalLaw.gain(1.0)
        zeros, poles, gain = self._corners(power)
        from_states = zeros / poles - 1
        A = np.tril(np.outer(poles, from_states), -1) - np.diag(poles)
        return LocalLaw(A, poles[:, None], gain * from_states, np.array([gain]))

    def _errors(self, inside: float) -> tuple[float, float]:
        """The largest error of any power that the law uses, in dB and degrees, this factor inside the band's ends."""
        s = 1j * np.geomspace(self.band[0] * inside, self.band[1] / inside, 2001)
        log_ratios = [np.zeros(1)]
        for values in self.parameter_rows().values():
            for key, power in (("ki", 1 - values["integral_order"]), ("kd", values["derivative_order"] - 1)):
                if values[key] and power:
                    zeros, poles, gain = self._corners(power)
                    approximation = gain * ((s[:, None] + zeros) / (s[:, None] + poles)).prod(axis=1)
                    log_ratios.append(np.log(approximation / s**power))
        errors = np.concatenate(log_ratios)
        return float(20 / np.log(10) * np.abs(errors.real).max()), float(np.degrees(np.abs(errors.imag).max()))

    @property
    def settings(self) -> dict[str, Any]:
        gain_db, phase_deg = self._errors(_INSIDE)
        return {
            "filter_time_s": self.filter_time,
            "band_rad_per_s": np.array(self.band),
            "order": self.order,
            "approximation_error_db": gain_db,
            "approximation_error_deg": phase_deg,
        }

    def describe_law(self) -> str:
        law = (
            f"The control law is command = −(kp + ki/s^λ + kd·s^μ/(1 + {self.filter_time:g}·s))·ACE, in pu, where λ is "
            "the integral order and μ is the derivative order."
        )
        gain_db, phase_deg = self._errors(_INSIDE)
        if not gain_db:
            return f"{law} No power is fractional here, so nothing is approximated."
        low, high = self.band
        edge_db, edge_deg = self._errors(1.0)
        sentences = [
            law,
            f"Each fractional power is an Oustaloup filter of order {self.order}, from {low:g} to {high:g} rad/s.",
            f"Its error is at most {gain_db:.2g} dB and {phase_deg:.2g}° from {low * _INSIDE:g} to {high / _INSIDE:g} "
            f"rad/s, and {edge_db:.2g} dB and {edge_deg:.2g}° in the whole band.",
        ]
        if all(values["ki"] for values in self.parameter_rows().values()):
            sentences.append("Below the band the integral is a true 1/s, so the offset goes to zero.")
        if self.sample_time:
            sentences.append("These errors are those of the continuous law, before Tustin's rule samples it.")
        return " ".join(sentences)

    def ranges(self) -> dict[str, tuple[float, float]]:
        orders = dict.fromkeys(("integral_order", "derivative_order"), (0.5, 1.5))
        return {"kp": (-50.0, 50.0), "ki": (1e-3, 50.0), "kd": (-50.0, 50.0), **orders}

    def simpler(self) -> list[PI]:
        return [PI(**self.timing), PID(filter_time=self.filter_time, **self.timing)]

    def nearest_to(self, gains: Values) -> Values:
        return {"kd": 0.0, **gains, "integral_order": 1.0, "derivative_order": 1.0}

    def variations(self, kp: float, ki: float) -> list[Values]:
        grid = product((kp, abs(kp) + ki), (ki, 2 * ki), (-0.3, 0.3, 1.5), (1.0,), (0.6, 1.0, 1.4))
        return [dict(zip(self.NAMES, values, strict=True)) for values in grid]
