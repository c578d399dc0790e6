"""The gains of a PI, as kp and ki or in the Continental form with β and T_n."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import NUMBER, RATIO, TIME
from lfcdesign.core.spec import Spec, Stored, each_area

_ANY_GAIN: Any = each_area(NUMBER)
_BETA: Any = each_area(RATIO)
_RESET_TIME: Any = each_area(TIME, above=0)
Gain = Annotated[Stored[float | Mapping[str, float]], _ANY_GAIN]


class PiGains(Spec):
    """Both forms can be given and read. Only kp and ki are stored, so a copy can be changed in either form.

    Parameters
    ----------
    kp
        The proportional gain, in pu/pu, such as 0.1, or a table with a gain for each area.
    ki
        The integral gain, in 1/s, such as 0.3, or a table with a gain for each area.
    beta
        The gain β of the Continental form, command = −β·ACE − (1/T_n)·∫ACE dt, in place of `kp`. It equals `kp`.
    tn
        The time T_n of the Continental form, in seconds, in place of `ki`. It equals 1/`ki`, and β does not multiply
        it. For the series form β·(1 + 1/(T·s)), give T/β.
    """

    kp: Gain = 0.0
    ki: Gain = 0.0
    beta: Annotated[Gain | None, Field(exclude=True)] = None
    tn: Annotated[Annotated[Stored[float | Mapping[str, float]], _RESET_TIME] | None, Field(exclude=True)] = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**_as_kp_and_ki(keys))
        vars(self).update(beta=self.kp, tn=_inverse(self.ki))

    def replace(self, **changes: Any) -> Self:
        return super().replace(**_as_kp_and_ki(changes))

    replace.__doc__ = Spec.replace.__doc__


def _as_kp_and_ki(keys: Mapping[str, Any]) -> dict[str, Any]:
    stored = {key: value for key, value in keys.items() if key not in ("beta", "tn")}
    for key, other, relation in (("beta", "kp", "beta"), ("tn", "ki", "1/tn")):
        if keys.get(key) is None:
            continue
        with located(key):
            if other in keys:
                raise InputError(f"this is another form of `{other}`, which equals {relation}. Give only one of them.")
            stored[other] = _BETA.func(keys[key]) if key == "beta" else _inverse(_RESET_TIME.func(keys[key]))
    return stored


def _inverse(value: float | Mapping[str, float]) -> Any:
    """With no integrator there is no T_n. A table then leaves that area out."""
    if isinstance(value, Mapping):
        return {area: 1 / of_area for area, of_area in value.items() if of_area}
    return 1 / value if value else None


def continental(gains: Mapping[str, float]) -> dict[str, float]:
    """β and T_n for the kp and ki of one area. T_n is infinite with no integrator."""
    return {"beta": gains["kp"], "tn_s": 1 / gains["ki"] if gains["ki"] else math.inf}
