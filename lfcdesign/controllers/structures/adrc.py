"""Linear active disturbance rejection control, with Gao's choice of all gains from two bandwidths."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from math import comb
from typing import Annotated, Any, ClassVar

import numpy as np

from lfcdesign.controllers.structures.base import BuiltIn, LocalLaw, Values
from lfcdesign.core.quantities import NUMBER
from lfcdesign.core.spec import Spec, Stored, each_area, whole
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
        Order 1 is a PI behind a lag. Higher orders differentiate, and do poorly with a sample time.
    b0
        The gain of the command in that model, in 1/s^n. This and the two bandwidths are each one number, or a table by
        area. Each must be given or tuned.
    controller_bandwidth
        The rate ωc at which the model's closed loop has all its poles, in rad/s.
    observer_bandwidth
        The rate ωo at which the extended state observer has all its poles, in rad/s.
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

    def area_law(self, values: Values, model: Model, area: str) -> LocalLaw:
        """State k is the estimate of derivative k over ωo^k, which keeps the entries of A of one size."""
        n = self.order
        observer = values["observer_bandwidth"]
        ratio = values["controller_bandwidth"] / observer
        corrections = np.array([comb(n + 1, k + 1) for k in range(n + 1)], float)
        feedback = np.array([comb(n, k) * ratio ** (n - k) for k in range(n + 1)])
        A = np.eye(n + 1, k=1)
        A[:, 0] -= corrections
        # The command cancels the estimated disturbance. So its column is exactly 0, which is the integrator.
        A[n - 1] -= feedback
        return LocalLaw(
            observer * A, observer * corrections[:, None], observer**n / values["b0"] * feedback, np.zeros(1)
        )

    @property
    def settings(self) -> dict[str, Any]:
        return {"order": self.order}

    def describe_law(self) -> str:
        return (
            f"ADRC of order {self.order} takes derivative {self.order} of ACE to be b0·command plus a disturbance. "
            "Its observer estimates that disturbance, and the command cancels it, so the offset goes to zero. "
            "The observer reads the command as it is issued, and knows nothing of a delay or of the units' limits."
        )

    def ranges(self) -> dict[str, tuple[float, float]]:
        # From order 2 the law differentiates, so it may be no faster than the default filter of a PID.
        fastest = 1000.0 if self.order == 1 else 10.0
        return {"b0": (1e-6, 1e7), "controller_bandwidth": (1e-3, fastest), "observer_bandwidth": (1e-3, fastest)}

    def _with_integral_gain(self, ki: float, controller: float, observer: float) -> Values:
        n = self.order
        lag = sum(comb(n, k) * controller ** (n - k) * comb(n + 1, k) * observer**k for k in range(n + 1))
        b0 = controller**n * observer ** (n + 1) / (lag * ki)
        return {"b0": b0, "controller_bandwidth": controller, "observer_bandwidth": observer}

    def nearest_to(self, gains: Values) -> Values:
        """With a fast observer, the law's zeros are at −ωc, and kp/ki = order/ωc. No ADRC has a negative kp."""
        kp, ki = gains["kp"], gains["ki"]
        _, fastest = self.ranges()["observer_bandwidth"]
        return self._with_integral_gain(ki, min(self.order * ki / kp, fastest) if kp > 0 else fastest, fastest)

    def variations(self, kp: float, ki: float) -> list[Values]:
        bandwidths = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
        return [self._with_integral_gain(*values) for values in product((ki, 3 * ki), bandwidths, bandwidths[1:])]
