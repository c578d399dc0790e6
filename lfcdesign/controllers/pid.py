"""PI and filtered PID control of each area's ACE."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.gains import Gain, PiGains, continental
from lfcdesign.core.errors import InputError, located, shown
from lfcdesign.core.notebook import frame
from lfcdesign.core.spec import PositiveSeconds
from lfcdesign.linear import Array, Labels, LinearSystem, signal, signals
from lfcdesign.plant.model import Model

if TYPE_CHECKING:
    import pandas


class PI(Controller, PiGains):
    """PI control of each area's ACE: command = −(kp·ACE + ki·∫ACE dt), with ACE and the command in pu power.

    Each gain is one number for all areas that have secondary control, or a table with a number for each area. An area
    that a table leaves out gets 0. The gains can be given, and read, in the Continental form too.

    Examples
    --------
    >>> lfc.PI(kp=0.1, ki={"north": 0.3, "south": 0.2}, delay="500 ms")
    PI(kp=0.1, ki={'north': 0.3, 'south': 0.2}, delay=0.5)
    >>> lfc.PI(beta=0.2, tn="100 s")
    PI(kp=0.2, ki=0.01)
    """

    GAINS: ClassVar[tuple[str, ...]] = ("kp", "ki")

    @property
    def kind(self) -> str:
        return type(self).__name__

    def gains(self, model: Model) -> dict[str, dict[str, float]]:
        """The gains of each area that has secondary control."""
        by_area: dict[str, dict[str, float]] = {area: {} for area in model.controlled}
        for key in self.GAINS:
            gain = getattr(self, key)
            is_by_area = isinstance(gain, Mapping)
            if is_by_area:
                with located(key):
                    model.check_areas(gain)
                for area in gain:
                    if gain[area] and area not in model.controlled:
                        raise InputError(f"area {shown(area)} has no unit under secondary control.", key, area)
            for area, gains in by_area.items():
                gains[key] = gain.get(area, 0.0) if is_by_area else gain
        return by_area

    def to_pandas(self) -> pandas.DataFrame:
        gains = {key: getattr(self, key) for key in self.GAINS}
        named_areas: dict[str, None] = {}
        has_common_gain = False
        for gain in gains.values():
            if isinstance(gain, Mapping):
                named_areas |= dict.fromkeys(gain)
            elif gain:
                has_common_gain = True

        row_names = list(named_areas)
        if not row_names:
            row_names.append("all")
        elif has_common_gain:
            # A single number also holds in the areas that no table names.
            row_names.append("others")
        rows = []
        for area in row_names:
            row: dict[str, Any] = {"area": area}
            for key, gain in gains.items():
                row[key] = gain.get(area, 0.0) if isinstance(gain, Mapping) else gain
            rows.append(row | continental(row))
        return frame(rows, ["area"])

    def __repr__(self) -> str:
        stated_keys = sorted(self.model_fields_set - {*self.GAINS, "origin"})
        other_keys = [key for key in stated_keys if getattr(self, key)]
        arguments = [f"{key}={getattr(self, key)!r}" for key in (*self.GAINS, *other_keys)]
        return f"{self.kind}({', '.join(arguments)})"

    def law(self, model: Model) -> LinearSystem:
        by_area = {
            area: (gains["kp"], gains["ki"], gains.get("kd", 0.0))
            for area, gains in self.gains(model).items()
            if any(gains.values())
        }
        filter_time = self.filter_time if isinstance(self, PID) else 1.0
        key = filter_time, *by_area.items()
        law = _laws_in_use.get(key)
        if law is None:
            kp, ki, kd = np.array(list(by_area.values()), float).reshape(-1, 3).T
            law = pid_law(list(by_area), kp, ki, kd, filter_time, integrating=ki != 0, filtering=kd != 0)
            _laws_in_use[key] = law
        return law


# The loops of a sweep share one law, for as long as any of them holds it.
_laws_in_use: WeakValueDictionary[Hashable, LinearSystem] = WeakValueDictionary()


class PID(PI):
    """PID control of each area's ACE: command = −(kp + ki/s + kd·s/(1 + filter_time·s))·ACE.

    Each gain is one number for all areas that have secondary control, or a table with a number for each area. An area
    that a table leaves out gets 0.

    Parameters
    ----------
    kd
        The derivative gain, in seconds, such as 0.2 or {"north": 0.2, "south": 0.1}.
    filter_time
        The time constant of the low-pass filter on the derivative, in seconds.

    Examples
    --------
    >>> lfc.PID(kp=0.1, ki=0.3, kd=0.2, filter_time="50 ms")
    PID(kp=0.1, ki=0.3, kd=0.2, filter_time=0.05)
    """

    GAINS: ClassVar[tuple[str, ...]] = ("kp", "ki", "kd")

    kd: Gain = 0.0
    filter_time: PositiveSeconds = 0.1


def pid_law(
    areas: Sequence[str], kp: Array, ki: Array, kd: Array, filter_time: float, integrating: Array, filtering: Array
) -> LinearSystem:
    """The two masks say which areas get each state. An unused integrator would be a pole at 0."""
    integrated = integrating.nonzero()[0].tolist()
    filtered = filtering.nonzero()[0].tolist()
    states = [signal("ace_integral", areas[k]) for k in integrated]
    states += [signal("ace_filter", areas[k]) for k in filtered]
    filter_rate = 1 / filter_time
    decay_rates = np.array([0.0] * len(integrated) + [filter_rate] * len(filtered))
    # Each state reads the ACE of one area.
    selection = np.eye(len(areas))[integrated + filtered]
    return LinearSystem(
        A=np.diag(-decay_rates + 0.0),
        B=selection * np.where(decay_rates, filter_rate, 1.0)[:, None],
        C=selection.T * np.concatenate([-ki[integrated], filter_rate * kd[filtered]]),
        D=np.diag(-kp - filter_rate * kd),
        inputs=Labels(signals("ace", areas)),
        outputs=Labels(signals("command", areas)),
        states=Labels(states),
    )
