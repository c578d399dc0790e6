"""Any structure with named, bounded parameters, as the tuner sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from lfcdesign.controllers.base import Timing, as_continuous, discretised
from lfcdesign.controllers.structures.base import Parameters, Parametric, of_area
from lfcdesign.controllers.structures.own import stated
from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array, LinearSystem, signal
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.tuning.structure import FreeGain, Structure

Ranges = Mapping[str, tuple[float, float]]
Builder = Callable[[Parameters], Parametric]

# A positive range whose ends are further apart than this factor is searched on a log scale.
_WIDE = 30.0
# Gains in pu/pu are of this size, however wide their range.
_LARGEST_SCALE = 0.5
# As shares of each scale. One of them brings back a term that vanishes at a single value.
_NUDGES = (0.0, 1e-6, 1e-4)
# Most of a generous range is unstable, so the points that fill it are also tried this much nearer to 0.
_SHRINKING = (1.0, 0.2, 0.04)


class ParametricStructure(Structure):
    """The gains are the parameters in the order of `ranges`, each once or once for each area.

    `suggested` are the parameters to screen. With `fills_ranges`, points that fill the ranges are screened too.
    """

    is_affine = False

    def __init__(
        self,
        model: Model,
        build: Builder,
        ranges: Ranges,
        timing: Timing,
        shared: bool,
        suggested: Sequence[Parameters],
        fills_ranges: bool,
    ) -> None:
        self.timing = timing
        self._model = model
        self._build = build
        self._names = list(ranges)
        self._areas = None if shared else model.controlled
        self._shared_gains = [_free_gain(name, low, high) for name, (low, high) in ranges.items()]
        self.free_gains = self._shared_gains
        if self._areas:
            self.free_gains = [
                gain._replace(name=f"{gain.name} of {area}") for gain in self._shared_gains for area in self._areas
            ]
        self._low, self._high, self._scale = np.array([gain[1:] for gain in self.free_gains]).T
        self._suggested = suggested
        self._fills_ranges = fills_ranges
        # Every inertia closes its loop at the same point and its neighbours.
        cached = lru_cache(maxsize=2 * len(self.free_gains) + 4)
        self._regular = cached(self._find_regular)
        self._running = cached(lambda key, period: discretised(self._regular(key)[1], period))
        # Points that are not round have every term of the law.
        self._probes = [self._inside(np.full(len(self._low), share)) for share in (0.4371, 0.0913, 0.8713)]
        self._reference = self._law_at(self._probes[0])

    def _inside(self, shares: Array) -> Array:
        """The gains at these shares of their ranges."""
        is_logarithmic = self._scale == 0
        ratio = self._high / np.where(is_logarithmic, self._low, np.inf)
        return np.where(is_logarithmic, self._low * ratio**shares, self._low + shares * (self._high - self._low))

    def parameters(self, gains: Array) -> Parameters:
        rows = gains.reshape(len(self._names), -1).tolist()
        areas = self._areas
        values = [dict(zip(areas, row, strict=True)) if areas else row[0] for row in rows]
        return dict(zip(self._names, values, strict=True))

    def gains(self, parameters: Parameters) -> Array:
        """The nearest gains within the ranges."""
        by_area = [of_area(parameters, area) for area in self._areas or self._model.controlled[:1]]
        return np.clip([values[name] for name in self._names for values in by_area], self._low, self._high)

    def controller(self, gains: Array) -> Parametric:
        return self._build(self.parameters(gains))

    def _law_at(self, gains: Array) -> LinearSystem:
        return self.controller(gains).law(self._model)

    def _find_regular(self, key: bytes) -> tuple[Array, LinearSystem]:
        gains = np.frombuffer(key)
        inwards = np.copysign(np.where(self._scale, self._scale, gains), (self._low + self._high) / 2 - gains)
        reference = self._reference
        for nudge in _NUDGES:
            nudged = np.clip(gains + nudge * inwards, self._low, self._high)
            law = self._law_at(nudged)
            if (law.inputs, law.outputs) != (reference.inputs, reference.outputs):
                raise InputError(f"the system's signals change with the parameters, at {self._stated(gains)}.")
            if len(law.A) == len(reference.A):
                return nudged, law
        raise InputError(
            f"the order changes with the parameters: the whole controller has {len(reference.A)} states at "
            f"{self._stated(self._probes[0])}, and {len(law.A)} at {self._stated(gains)}. A term may vanish at a "
            "single value, such as a gain of 0, but each other order is a structure of its own. Tune each separately."
        )

    def _stated(self, gains: Array) -> str:
        return stated({gain.name: value for gain, value in zip(self.free_gains, gains.tolist(), strict=True)})

    def regular(self, gains: Array) -> Array:
        return self._regular(gains.tobytes())[0]

    def law(self, gains: Array) -> LinearSystem:
        return as_continuous(self._regular(gains.tobytes())[1])

    def running_law(self, gains: Array, period: float | None) -> LinearSystem:
        return self._running(gains.tobytes(), period) if period else self.law(gains)

    def trials(self) -> list[Array]:
        points = [self.gains(values) for values in self._suggested]
        if self._fills_ranges:
            count = len(self._names)
            filling = qmc.Halton(count, scramble=False).random(min(9 + 8 * count, 65))[1:]
            filled = [self._inside(np.repeat(shares, len(self._low) // count)) for shares in filling]
            factors = [np.where(self._scale, factor, 1.0) for factor in _SHRINKING]
            points += [np.clip(factor * gains, self._low, self._high) for factor in factors for gains in filled]
        return list({gains.tobytes(): gains for gains in points}.values())

    def check(self) -> None:
        """Before any search: the law must exist at both ends of each range, and must have the right sign somewhere."""
        for position, free_gain in enumerate(self.free_gains):
            for end in (free_gain.low, free_gain.high):
                gains = self._probes[0].copy()
                gains[position] = end
                self.law(gains)
        if all(self._is_reversed(self.law(gains)) for gains in (*self._probes, *self.trials())):
            raise InputError(
                "the sign is wrong: everywhere in the ranges, a lasting fall in ACE or frequency would lower the "
                "command. A system with no signal names is C in command = −C·ACE, so return it without the minus "
                "sign, as kp + ki/s. A system with named signals drives the commands directly, so it needs the minus."
            )

    def _is_reversed(self, law: LinearSystem) -> bool:
        """Whether each command follows its own area's error at low frequency, where it should oppose it."""
        slow = law.D + law.C @ np.linalg.solve(1e-7 * np.eye(len(law.A)) - law.A, law.B)
        own_gains = [
            slow[law.outputs.index(command), law.inputs.index(error)]
            for area in self._model.controlled
            for error in (signal("ace", area), signal("frequency", area), signal("speed", area))
            if (command := signal("command", area)) in law.outputs and error in law.inputs
        ]
        # An integrator outweighs all else.
        largest = max(map(abs, own_gains), default=0.0)
        return largest > 0 and min(own_gains) > -1e-4 * largest


def _free_gain(name: str, low: float, high: float) -> FreeGain:
    if low > 0 and high > _WIDE * low:
        return FreeGain(name, low, high, scale=0.0)
    return FreeGain(name, low, high, scale=min((high - low) / 4, _LARGEST_SCALE))
