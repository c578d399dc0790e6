"""The settings of a device that sell the most FCR, and the map of the settings that pass."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion

from lfcdesign.core.errors import InputError, listed
from lfcdesign.core.progress import announce
from lfcdesign.linear import Array
from lfcdesign.plant.devices.base import Device
from lfcdesign.studies.fcr.checks import ProductVerdict
from lfcdesign.studies.fcr.rig import Rig
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.trial import Terms, check_testable, linear_sines, run_trial
from lfcdesign.studies.fcr.tuning.free_keys import FreeKey, TuningKeys, as_written
from lfcdesign.studies.fcr.tuning.merit import Outcome, figures, merit, missed_rules
from lfcdesign.studies.fcr.tuning.search import climb, spread

Values = tuple[float, ...]
_DENSE_PERIODS_S = np.geomspace(0.2, 1000, 150)
_STARTS = 3
# Starts are at least this share of a range apart.
_START_SPACING = 0.2
_SAMPLES_A_KEY = 50


class Setting(NamedTuple):
    """One value for each free key, and what the tests of some products gave there."""

    values: Values
    device: Device
    outcomes: Sequence[Outcome]

    @property
    def verdicts(self) -> list[ProductVerdict]:
        return [outcome.verdict for outcome in self.outcomes]


@dataclass(frozen=True, eq=False)
class Tuned:
    """The best setting for some products at once. If it is not `passed`, it is the one that comes nearest.

    `cells` holds the verdicts at each pair of values of the map, or None where the device cannot be tested.
    """

    name: str
    best: Setting
    passed: bool
    cells: Mapping[Values, Sequence[ProductVerdict] | None]


@dataclass(frozen=True, eq=False)
class DeviceTuning:
    """`present` holds the device's own values, with None for one that it lacks. `model` gave the verdicts."""

    keys: Sequence[FreeKey]
    present: Sequence[float | None]
    margin: float
    model: str
    goals: Sequence[Tuned]

    def at_bounds(self, values: Values) -> list[str]:
        """The keys that lie at an end of their range. No key can go below 0, so that end does not count."""
        return [
            key.name for key, value in zip(self.keys, values, strict=True) if value and value in (key.low, key.high)
        ]


def tune(
    rig: Rig,
    products: Sequence[Product],
    terms: Callable[[Rig, Product], Terms],
    keys: Sequence[FreeKey],
    options: TuningKeys,
    model: str,
) -> DeviceTuning:
    """For FCR-N, for FCR-D, and for both with one setting. `terms` gives the conditions of a changed device's tests."""
    tuner = _Tuner(rig, keys, terms, options, model)
    families = {"n": [p for p in products if not p.side], "d": [p for p in products if p.side]}
    goals = {name: family for name, family in families.items() if family}
    if len(goals) > 1:
        goals["both"] = list(products)
    # What is best for both is then a candidate for each alone.
    tuned = {name: tuner.tuned(name, goals[name]) for name in reversed(goals)}
    return DeviceTuning(keys, tuner.present, options.margin, model, [tuned[name] for name in goals])


def _apart(points: Sequence[Array]) -> list[Array]:
    """The first few that are not near an earlier one."""
    kept: list[Array] = []
    for point in points:
        if len(kept) < _STARTS and all(np.abs(point - other).max() >= _START_SPACING for other in kept):
            kept.append(point)
    return kept


class _Tuner:
    """Points are in the unit cube of the free keys. Each product is tested once at a setting, on each model."""

    def __init__(
        self, rig: Rig, keys: Sequence[FreeKey], terms: Callable[[Rig, Product], Terms], options: TuningKeys, model: str
    ) -> None:
        self._rig = rig
        self._keys = keys
        self._terms = terms
        self._margin = options.margin
        self._map_shares = np.linspace(0, 1, options.map_points)
        self._model = model
        self._outcomes: dict[tuple[Values, Product, str], Outcome | None] = {}
        self._last_rig: tuple[Values, Rig] | None = None
        self._refusal: InputError | None = None
        self.present = [key.present(rig.place) for key in keys]
        shares = [0.5 if value is None else key.share_of(value) for key, value in zip(keys, self.present, strict=True)]
        self._own_point = np.array(shares)

    def tuned(self, name: str, products: Sequence[Product]) -> Tuned:
        announce(f"Tuning for {listed(product.title for product in products)}")
        count = len(self._keys)
        samples = [
            self._own_point,
            *(self._map(self._own_point) if count <= 2 else spread(_SAMPLES_A_KEY * count, count)),
        ]
        peaks = [self._climbed(start, products, "linear") for start in self._starts(samples, products)]
        if not peaks:
            reason = self._refusal.problem if self._refusal else ""
            raise InputError(f"the device cannot be tested anywhere in these ranges: {reason}", "free")
        if count <= 2:
            self._cells(self._own_point, products)
        for point in (self._own_point, *_apart(peaks)):
            self._setting(self._values(point), products, self._model)
        self._climbed(self._point(self._best(products).values), products, self._model)
        best = self._best(products)
        cells = self._cells(self._point(best.values), products)
        # With more than two keys, the map is new, and may hold a better setting. That has the same further keys.
        if (better := self._best(products)).values[2:] == best.values[2:]:
            best = better
        return Tuned(name, best, self._rank(best)[0], cells)

    def _values(self, point: Array) -> Values:
        return tuple(key.at(float(share)) for key, share in zip(self._keys, point, strict=True))

    def _point(self, values: Values) -> Array:
        return np.array([key.share_of(value) for key, value in zip(self._keys, values, strict=True)])

    def _device(self, values: Values) -> Device:
        return self._rig.place.device.replace(**as_written(self._keys, values))

    def _outcome(self, values: Values, product: Product, model: str) -> Outcome | None:
        if (values, product, model) not in self._outcomes:
            outcome: Outcome | None
            try:
                outcome = self._tested(values, product, model)
            except InputError as refusal:
                outcome, self._refusal = None, refusal
            self._outcomes[values, product, model] = outcome
        return self._outcomes[values, product, model]

    def _tested(self, values: Values, product: Product, model: str) -> Outcome:
        if self._last_rig is None or self._last_rig[0] != values:
            self._last_rig = values, self._rig.with_device(self._device(values))
        rig = self._last_rig[1]
        terms = self._terms(rig, product)
        check_testable(rig, product, terms.hold_s)
        dense = linear_sines(rig, product, terms, _DENSE_PERIODS_S)
        trial = run_trial(rig, product, terms, model)
        return Outcome(trial.verdict, dense.distance, trial.sines)

    def _setting(self, values: Values, products: Sequence[Product], model: str) -> Setting | None:
        outcomes = [outcome for product in products if (outcome := self._outcome(values, product, model))]
        return Setting(values, self._device(values), outcomes) if len(outcomes) == len(products) else None

    def _rank(self, setting: Setting) -> tuple[bool, float]:
        passed = not any(missed_rules(outcome, self._margin) for outcome in setting.outcomes)
        return passed, float(merit([figures(outcome) for outcome in setting.outcomes], self._margin))

    def _best(self, products: Sequence[Product]) -> Setting:
        """Of all the settings at which these products have been tested on the deciding model."""
        tested = dict.fromkeys(values for values, _, _ in self._outcomes)
        known = [values for values in tested if all((values, p, self._model) in self._outcomes for p in products)]
        return max(filter(None, (self._setting(values, products, self._model) for values in known)), key=self._rank)

    def _starts(self, samples: Sequence[Array], products: Sequence[Product]) -> list[Array]:
        settings = filter(None, (self._setting(self._values(point), products, "linear") for point in samples))
        return _apart([self._point(setting.values) for setting in sorted(settings, key=self._rank, reverse=True)])

    def _climbed(self, start: Array, products: Sequence[Product], model: str) -> Array:
        def figures_at(point: Array) -> list[dict[str, float]] | None:
            setting = self._setting(self._values(point), products, model)
            return None if setting is None else [figures(outcome) for outcome in setting.outcomes]

        return climb(figures_at, start, self._margin)

    def _map(self, through: Array) -> list[Array]:
        pairs = itertools.product(self._map_shares, repeat=min(len(self._keys), 2))
        return [np.array([*pair, *through[2:]]) for pair in pairs]

    def _cells(self, through: Array, products: Sequence[Product]) -> dict[Values, list[ProductVerdict] | None]:
        grid = [self._values(point) for point in self._map(through)]
        linear = [self._setting(values, products, "linear") for values in grid]
        cells = [setting.verdicts if setting else None for setting in linear]
        shape = (len(self._map_shares),) * min(len(self._keys), 2)
        # Nonlinear runs are slow. So only the corners and the edge of what passes are run, until it stays.
        is_confirmed = np.zeros(len(grid), bool)
        while True:
            passes = np.array([bool(cell) and all(one.passed for one in cell or ()) for cell in cells]).reshape(shape)
            is_edge = ~binary_erosion(passes, border_value=1)
            is_edge[np.ix_(*[[0, -1]] * len(shape))] = True
            due = np.flatnonzero((passes & is_edge).ravel() & ~is_confirmed)
            if not len(due):
                return {values[:2]: cell for values, cell in zip(grid, cells, strict=True)}
            for k in due:
                cells[k] = self._until_failure(grid[k], products)
            is_confirmed[due] = True

    def _until_failure(self, values: Values, products: Sequence[Product]) -> list[ProductVerdict] | None:
        verdicts = []
        for product in products:
            outcome = self._outcome(values, product, self._model)
            if outcome is None:
                return None
            verdicts.append(outcome.verdict)
            if not outcome.verdict.passed:
                break
        return verdicts
