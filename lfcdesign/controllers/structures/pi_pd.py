"""The cascade of an outer PI on ACE and an inner PD on the frequency."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, ClassVar

import numpy as np

from lfcdesign.controllers.gains import Gain
from lfcdesign.controllers.structures.base import BuiltIn, LocalLaw, Values
from lfcdesign.core.quantities import TIME
from lfcdesign.core.spec import PositiveSeconds, Spec, Stored, each_area
from lfcdesign.plant.model import Model

_TIME_BY_AREA: Any = each_area(TIME, least=0)


class PiPdKeys(Spec):
    """The keys of a cascade PI-PD.

    Parameters
    ----------
    kp
        The proportional gain from ACE to the command, in pu/pu. This and the next three keys are each one number, or a
        table by area.
    ki
        The integral gain from ACE to the command, in 1/s.
    kf
        The gain of the inner loop, from B·Δf to the command, in pu/pu.
    derivative_time
        The derivative time of the inner PD, in seconds.
    filter_time
        The time constant of the low-pass filter on the derivative, in seconds, as for a PID.
    """

    kp: Gain = 0.0
    ki: Gain = 0.0
    kf: Gain = 0.0
    derivative_time: Annotated[Stored[float | Mapping[str, float]], _TIME_BY_AREA] = 0.0
    filter_time: PositiveSeconds = 0.1


class PIPD(BuiltIn, PiPdKeys):
    """Cascade PI-PD: command = −(1 + derivative_time·s/(1 + filter_time·s))·((kp + ki/s)·ACE + kf·B·Δf).

    The outer PI on ACE gives the set point of an inner PD on the area's frequency. The PD's proportional gain is
    multiplied into `kp`, `ki` and `kf`, so that with `kf` = `derivative_time` = 0 the law is exactly a `PI`.

    Examples
    --------
    >>> lfc.PIPD(kp=0.2, ki=0.5, kf=0.3, derivative_time="400 ms")
    PIPD(kp=0.2, ki=0.5, kf=0.3, derivative_time=0.4)
    """

    NAMES: ClassVar[tuple[str, ...]] = ("kp", "ki", "kf", "derivative_time")
    UNITS: ClassVar[Mapping[str, str]] = {"ki": "1/s", "derivative_time": "s"}
    MEASURED: ClassVar[tuple[str, ...]] = ("ace", "frequency")

    @property
    def kind(self) -> str:
        return "cascade PI-PD"

    def area_law(self, values: Values, model: Model, area: str) -> LocalLaw:
        law = LocalLaw.gain(values["kp"], values["kf"] * model.described_error_bias(area) / model.nominal_hz(area))
        if values["ki"]:
            law = LocalLaw(np.zeros((1, 1)), np.array([[1.0, 0.0]]), np.array([values["ki"]]), law.D)
        if lead := values["derivative_time"] / self.filter_time:
            rate = 1 / self.filter_time
            law = law.then(LocalLaw.first_order(rate, rate, -lead, 1 + lead))
        return law

    @property
    def settings(self) -> dict[str, Any]:
        return {"filter_time_s": self.filter_time}

    def describe_law(self) -> str:
        return (
            f"The control law is command = −(1 + Td·s/(1 + {self.filter_time:g}·s))·((kp + ki/s)·ACE + kf·B·Δf), "
            "in pu, where Td is the derivative time and B is the area's bias. Both loops run in the control centre."
        )

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {"kp": (-50.0, 50.0), "ki": (1e-3, 50.0), "kf": (0.0, 50.0), "derivative_time": (0.0, 50.0)}

    def nearest_to(self, gains: Values) -> Values:
        return {**gains, "kf": 0.0, "derivative_time": 0.0}

    def variations(self, kp: float, ki: float) -> list[Values]:
        grid = product((kp, abs(kp) + ki), (ki, 2 * ki), (0.0, 0.5), (0.1, 0.5, 1.5, 5.0))
        return [dict(zip(self.NAMES, values, strict=True)) for values in grid]
