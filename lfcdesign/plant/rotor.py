"""The aerodynamics of a wind turbine's rotor, and its steady operating point.

Wind speed is per rated wind, power per rating, and rotor speed is 1 on the optimum at rated wind.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from lfcdesign.errors import InputError

_FEATHERED_DEG = 90.0


def power_coefficient(tip_ratio: Any, pitch_deg: Any) -> Any:
    """C_p(λ, β), the share of the wind's power that the rotor takes: Patiño (2018), chapter 2."""
    inverse = 1 / (tip_ratio + 0.08 * pitch_deg) - 0.035 / (1 + pitch_deg**3)
    return 0.22 * (116 * inverse - 0.4 * pitch_deg - 5) * np.exp(-12.5 * inverse)


# At zero pitch, C_p peaks where 116 = 12.5·(116/λ_i − 5).
BEST_TIP_RATIO = 1 / (1 / 12.5 + 5 / 116 + 0.035)
BEST_COEFFICIENT = float(power_coefficient(BEST_TIP_RATIO, 0.0))
# Of a 2 MW turbine with 45 m blades, in air of 1.225 kg/m³.
DEFAULT_RATED_WIND_M_PER_S = (2e6 / (0.5 * 1.225 * math.pi * 45**2 * BEST_COEFFICIENT)) ** (1 / 3)


def aerodynamic_power(wind: Any, speed: Any, pitch_deg: Any) -> Any:
    return wind**3 * power_coefficient(BEST_TIP_RATIO * speed / wind, pitch_deg) / BEST_COEFFICIENT


class OperatingPoint(NamedTuple):
    wind: float
    speed: float
    pitch_deg: float
    power: float

    def slopes(self) -> list[float]:
        """∂P/∂wind, ∂P/∂speed and ∂P/∂pitch. A complex step gives them to rounding."""
        step = 1e-30
        stepped = np.array(self[:3])[:, None] + 1j * step * np.eye(3)
        return list(map(float, aerodynamic_power(*stepped).imag / step))


def operating_point(wind: float, deloading: float, top_speed: float) -> OperatingPoint:
    """De-load by overspeed as far as `top_speed` allows. Pitch sheds the rest, and all above rated wind."""
    tip_ratio = BEST_TIP_RATIO
    if deloading < 1 - 1e-12:
        target = deloading * BEST_COEFFICIENT
        tip_ratio = brentq(lambda ratio: power_coefficient(ratio, 0.0) - target, BEST_TIP_RATIO, 20, xtol=1e-14)
    usable = min(wind, 1.0)
    speed, power = min(tip_ratio / BEST_TIP_RATIO * usable, top_speed), deloading * usable**3

    # C_p rises with pitch over the first few degrees, so take the last angle that sheds just enough.
    angles = np.linspace(0, _FEATHERED_DEG, 1801)
    surplus = aerodynamic_power(wind, speed, angles) - power
    if surplus[0] < -1e-9:
        raise InputError("the rotor stalls in this wind. Check rated_wind_speed and top_speed.", "wind_speed")
    if surplus[0] < 1e-9:
        return OperatingPoint(wind, speed, 0.0, power)
    last = np.flatnonzero(surplus[:-1] > 0)[-1]
    pitch = brentq(lambda angle: aerodynamic_power(wind, speed, angle) - power, *angles[last : last + 2], xtol=1e-14)
    return OperatingPoint(wind, speed, pitch, power)
