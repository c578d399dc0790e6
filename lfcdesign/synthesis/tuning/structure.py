"""A controller with free gains: how a vector of them becomes a closed loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from lfcdesign.controllers.base import Controller, Timing, WindSupport, discretised
from lfcdesign.controllers.closed_loop import ClosedLoop, close_with_law
from lfcdesign.controllers.pid import PI, PID, pid_law
from lfcdesign.core.errors import InputError, located, unknown
from lfcdesign.core.quantities import DROOP
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.plant.equations import Tap
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.tuning.options import SupportRange


class FreeGain(NamedTuple):
    """A gain to tune. The search moves it in steps of about `scale`, or on a log scale if `scale` is 0."""

    name: str
    low: float
    high: float
    scale: float


class Structure(ABC):
    """If the closed loop's matrices are affine in the gains, gradients are exact and cheap.

    Otherwise `is_affine` is false, and the slopes of the matrices are differences, taken anew at each point.
    """

    timing: Timing
    free_gains: list[FreeGain]
    is_affine = True
    # The number of areas that each have their own copy of the gains.
    copies = 1

    @abstractmethod
    def law(self, gains: Array) -> LinearSystem:
        """The continuous control law. Its states are the same for all gains."""

    @abstractmethod
    def controller(self, gains: Array) -> Controller: ...

    @abstractmethod
    def trials(self) -> list[Array]:
        """A fixed set of gains, from which the search picks its starts."""

    def regular(self, gains: Array) -> Array:
        """The nearest gains around which the law's matrices are smooth."""
        return gains

    def running_law(self, gains: Array, period: float | None) -> LinearSystem:
        return discretised(self.law(gains), period)

    def host(self, model: Model, gains: Array) -> Model:
        return model

    @property
    def is_affine_when_sampled(self) -> bool:
        return True

    def close(self, model: Model, gains: Array, pade_order: int, continuous: bool = False) -> ClosedLoop:
        """With `continuous`, a delay of half a sample replaces the sampler."""
        period = self.timing.sample_time or 0.0
        law = self.running_law(gains, None if continuous else period)
        delays = self.timing.delays(model, law.outputs) + (period / 2 if continuous else 0.0)
        return close_with_law(self.host(model, gains), law, delays, pade_order)


_PID_GAINS = {
    "kp": FreeGain("kp", low=-50.0, high=50.0, scale=0.5),
    "ki": FreeGain("ki", low=1e-3, high=50.0, scale=0.0),
    "kd": FreeGain("kd", low=-50.0, high=50.0, scale=0.3),
}
_TRIALS = {"kp": (-0.8, -0.35, 0.0, 0.4, 1.5), "ki": (0.003, 0.02, 0.08, 0.25, 0.7), "kd": (0.0, 0.2, 1.0)}


class PidStructure(Structure):
    """The gains are each kp, then each ki, then each kd, then the farms' inertia gain and 1/droop."""

    def __init__(self, model: Model, template: PI, shared: bool, wind: SupportRange | None = None) -> None:
        if not model.controlled:
            raise InputError("no area has a unit under secondary control, so there is nothing to tune.")
        self.timing = template
        self._template = template
        self._shared = shared
        self._areas = model.controlled
        self.copies = 1 if shared else len(self._areas)
        self.free_gains = []
        for key in template.GAINS:
            names = [key] if shared else [f"{key} of {area}" for area in self._areas]
            self.free_gains += [_PID_GAINS[key]._replace(name=name) for name in names]
        self._pid_count = len(self.free_gains)
        with located("wind"):
            self._support = _support_gains(model, wind) if wind else {}
        self.free_gains += self._support.values()
        # With each tuned setting at 1, the factor on its tap is the setting itself.
        model = model.keeping([tap.owner for tap in self._support])
        self.model = self.controller(np.ones(len(self.free_gains))).host(model)

    def _by_area(self, gains: Array) -> Array:
        """Indexed [kp, ki or kd; area]."""
        rows = gains[: self._pid_count].reshape(len(self._template.GAINS), -1)
        return np.broadcast_to(rows, (len(rows), len(self._areas)))

    def law(self, gains: Array) -> LinearSystem:
        count = len(self._areas)
        everywhere = np.ones(count, bool)
        if isinstance(self._template, PID):
            kp, ki, kd = self._by_area(gains)
            return pid_law(self._areas, kp, ki, kd, self._template.filter_time, everywhere, everywhere)
        kp, ki = self._by_area(gains)
        return pid_law(self._areas, kp, ki, np.zeros(count), 1.0, everywhere, ~everywhere)

    def host(self, model: Model, gains: Array) -> Model:
        return model.scaled(dict(zip(self._support, gains[self._pid_count :], strict=True)))

    @property
    def is_affine_when_sampled(self) -> bool:
        return not self._support

    def controller(self, gains: Array) -> PI:
        pid_gains = {}
        for key, row in zip(self._template.GAINS, self._by_area(gains).tolist(), strict=True):
            pid_gains[key] = row[0] if self._shared else dict(zip(self._areas, row, strict=True))
        support = dict(self._template.wind_support)
        for (label, (farm,)), gain in zip(self._support, gains[self._pid_count :].tolist(), strict=True):
            setting = {"droop": f"{100 / gain:.7g} %"} if label == "converter_droop" else {"inertia_gain": gain}
            support[farm] = support.get(farm, WindSupport()).replace(**setting)
        return self._template.replace(**pid_gains, wind_support=support)

    def trials(self) -> list[Array]:
        # The farms' settings are tried at the middle and at the top of their ranges.
        shares = (0.5, 1.0) if self._support else (0.0,)
        values_by_key = [_TRIALS[key] for key in self._template.GAINS]
        trials = []
        for pid_gains in product(*values_by_key):
            for share in shares:
                support = [gain.low + share * (gain.high - gain.low) for gain in self._support.values()]
                trials.append(np.array([*np.repeat(pid_gains, self.copies), *support]))
        return trials

    def from_shared(self, shared_gains: Sequence[float] | Array) -> Array:
        """Gains of the shared structure, as gains of this one."""
        count = len(self._template.GAINS)
        return np.concatenate([np.repeat(shared_gains[:count], self.copies), shared_gains[count:]])


def _support_gains(model: Model, wind: SupportRange) -> dict[Tap, FreeGain]:
    if not model.farms:
        raise InputError("the plant has no wind farm whose support could be tuned.")
    ranges = {}
    if wind.inertia_gain:
        ranges["inertia_gain"] = sorted(wind.inertia_gain)
    free_gains = {}
    for farm in wind.farms or model.farms:
        if farm not in model.farms:
            raise unknown("wind farm", farm, model.farms, "farms")
        if wind.droop:
            area = next(name for name, described in model.plant.areas.items() if farm in described.wind)
            ranges["converter_droop"] = sorted(1 / DROOP(end, model.base_of(area)) for end in wind.droop)
        for label, (low, high) in ranges.items():
            name = f"{label.removeprefix('converter_')} of {farm}"
            free_gains[Tap(label, (farm,))] = FreeGain(name, low, high, scale=(high - low) / 2 or 1.0)
    return free_gains
