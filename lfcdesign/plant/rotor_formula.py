"""The power coefficient of a wind turbine, which the devices and the compiled kernel share."""

from typing import Any

import numpy as np


def formula(tip_ratio: Any, pitch_deg: Any) -> Any:
    """C_p(λ, β), the share of the wind's power that the rotor takes: Patiño (2018), chapter 2."""
    inverse = 1 / (tip_ratio + 0.08 * pitch_deg) - 0.035 / (1 + pitch_deg**3)
    return 0.22 * (116 * inverse - 0.4 * pitch_deg - 5) * np.exp(-12.5 * inverse)
