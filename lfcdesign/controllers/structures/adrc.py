"""Linear active disturbance rejection control, with Gao's choice of all gains from two bandwidths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from math import comb, expm1, factorial
from typing import Annotated, Any, ClassVar

import numpy as np

from lfcdesign.controllers.structures.base import BuiltIn, LocalLaw, Values
from lfcdesign.core.quantities import NUMBER
from lfcdesign.core.spec import Spec, Stored, each_area, whole
from lfcdesign.linear import LinearSystem
from lfcdesign.plant.model import Model

_ABOVE_ZERO: Any = each_area(NUMBER, above=0)
_UP_TO_FASTEST: Any = each_area(NUMBER, above=0, most=1e4)
_Bandwidth = Annotated[Stored[float | Mapping[str, float]], _UP_TO_FASTEST]


class AdrcKeys(Spec):
    """The keys of a linear ADRC.

    Parameters
    ----------
    order
        The order n of the model d^n ACE/dt^n = disturbance + b0·command, from 1 to 3. The observer has n + 1 states.
        Order 1 is a PI behind a lag. Higher orders differentiate.
    b0
        The gain of the command in that model, in 1/s^n. This and the two bandwidths are each one number, or a table by
        area. Each must be given or tuned.
    controller_bandwidth
        The rate ωc at which the model's closed loop has all its poles, in rad/s.
    observer_bandwidth
        The rate ωo at which the extended state observer has all its poles, in rad/s. With a sample time T, the
        observer is discrete, and has its poles at exp(−ωo·T).
    """

    order: Annotated[int, whole(1, 3)] = 1
    b0: Annotated[Stored[float | Mapping[str, float]], _ABOVE_ZERO] | None = None
    controller_bandwidth: _Bandwidth | None = None
    observer_bandwidth: _Bandwidth | None = None


class ADRC(BuiltIn, AdrcKeys):
    """Linear active disturbance rejection control of each area's ACE.

    An extended state observer estimates ACE, its derivatives and one total disturbance. The command cancels that
    disturbance, and feeds back the other estimates. The law has a true integrator.

    Examples
    --------
    >>> lfc.ADRC(order=2, b0=20, controller_bandwidth=1.5, observer_bandwidth=6)
    ADRC(b0=20.0, controller_bandwidth=1.5, observer_bandwidth=6.0, order=2)
    """

    NAMES: ClassVar[tuple[str, ...]] = ("b0", "controller_bandwidth", "observer_bandwidth")
    UNITS: ClassVar[Mapping[str, str]] = dict.fromkeys(NAMES[1:], "rad/s")

    @property
    def kind(self) -> str:
        return "linear ADRC"

    def law(self, model: Model) -> LinearSystem:
        """With a sample time, it is discrete: Tustin's rule would turn a fast observer into a mode that rings."""
        return replace(super().law(model), dt=self.timed_for(model.plant).sample_time or 0.0)

    def area_law(self, values: Values, model: Model, area: str) -> LocalLaw:
        return _observer_and_feedback(self.order, values, self.timed_for(model.plant).sample_time or 0.0)

    @property
    def settings(self) -> dict[str, Any]:
        return {"order": self.order}

    def describe_law(self) -> str:
        sentences = [
            f"ADRC of order {self.order} takes derivative {self.order} of ACE to be b0·command plus a disturbance.",
            "Its observer estimates that disturbance, and the command cancels it, so the offset goes to zero.",
            "The observer reads the command as it is issued, and knows nothing of a delay or of the units' limits.",
        ]
        if self.sample_time:
            sentences.append(
                "It is a discrete observer that uses the newest sample, with its poles at exp(−ωo·T), so these "
                f"parameters hold for a sample time T of {self.sample_time:g} s only."
            )
        return " ".join(sentences)

    def ranges(self) -> dict[str, tuple[float, float]]:
        # From order 2 the law differentiates, so it may be no faster than the default filter of a PID.
        fastest = 1000.0 if self.order == 1 else 10.0
        return {"b0": (1e-6, 1e7), "controller_bandwidth": (1e-3, fastest), "observer_bandwidth": (1e-3, fastest)}

    def _with_integral_gain(self, ki: float, controller: float, observer: float) -> Values:
        period = self.sample_time or 0.0
        values = {"b0": 1.0, "controller_bandwidth": controller, "observer_bandwidth": observer}
        A, B, C, _ = _observer_and_feedback(self.order, values, period)
        if period:
            A, B = (A - np.eye(len(A))) / period, B / period
        # Under a constant ACE, the other states settle, and the last one ramps.
        settled = np.linalg.lstsq(A[:-1, :-1], -B[:-1, 0])[0]
        return values | {"b0": float(abs(C[-1] * (B[-1, 0] + A[-1, :-1] @ settled))) / ki}

    def nearest_to(self, gains: Values) -> Values:
        """With a fast observer, the law's zeros are at −ωc, and kp/ki = order/ωc, plus half of any sample time."""
        ki = gains["ki"]
        lead = gains["kp"] / ki - (self.sample_time or 0.0) / 2
        _, fastest = self.ranges()["observer_bandwidth"]
        return self._with_integral_gain(ki, min(self.order / lead, fastest) if lead > 0 else fastest, fastest)

    def variations(self, kp: float, ki: float) -> list[Values]:
        bandwidths = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
        return [self._with_integral_gain(*values) for values in product((ki, 3 * ki), bandwidths, bandwidths[1:])]


def _observer_and_feedback(n: int, values: Values, period: float) -> LocalLaw:
    """With a `period`, the model has a zero-order hold, and the newest sample corrects the estimate before it is used.

    State k is the estimate of derivative k over rate^k, which keeps the entries of A of one size. The model is written
    as its change over a period, divided by rate·period. So it tends to the continuous one, with no loss of digits.
    """
    observer = values["observer_bandwidth"]
    step = -expm1(-observer * period)
    rate = step / period if period else observer
    identity = np.eye(n + 1)
    change = np.sum([step ** (k - 1) / factorial(k) * np.eye(n + 1, k=k) for k in range(1, n + 1)], axis=0)
    # Ackermann's formula. In these units, each pole of the observer is at −1.
    observability = np.array([np.linalg.matrix_power(change, k)[0] for k in range(n + 1)])
    corrections = np.linalg.matrix_power(change + identity, n + 1) @ np.linalg.solve(observability, identity[n])
    ratio = values["controller_bandwidth"] / rate
    feedback = np.array([comb(n, k) * ratio ** (n - k) for k in range(n + 1)])
    # The command acts as the disturbance does, and cancels its estimate. So that column is 0, which is the integrator.
    controlled = change - np.outer(change[:, n], feedback)
    output = rate**n / values["b0"] * feedback
    if not period:
        A = controlled - np.outer(corrections, identity[0])
        return LocalLaw(rate * A, rate * corrections[:, None], output, np.zeros(1))
    # The state is the prediction, and the estimate is kept·prediction + gain·ACE.
    gain = step * np.linalg.solve(identity + step * change, corrections)[:, None]
    kept = identity - gain * identity[0]
    onward = identity + step * controlled
    return LocalLaw(onward @ kept, onward @ gain, output @ kept, output @ gain)
