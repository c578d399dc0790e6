"""A local search for the best merit, with few evaluations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
from scipy.stats import qmc

from lfcdesign.linear import Array
from lfcdesign.studies.fcr.tuning.merit import merit

Figures = Sequence[Mapping[str, float]]
# Lengths are shares of each key's range.
_DIFFERENCE = 0.01
_FIRST_REACH = 0.08
_SHORTEST_REACH = 0.0005
_MOST_STEPS = 25
_LEAST_GAIN = 1e-5
_ZOOMS = 6


@cache
def spread(count: int, dimensions: int) -> Array:
    """Points that fill the unit cube evenly, and are the same on every call."""
    return np.asarray(qmc.Halton(dimensions, scramble=False).random(count + 1)[1:])


def climb(figures_at: Callable[[Array], Figures | None], start: Array, margin: float) -> Array:
    """The best point near `start`, in the unit cube. `figures_at` gives None where the device cannot be tested.

    The merit has corners wherever another rule takes over, and the best point lies in one. But each rule's own slack
    is smooth. So the slacks are taken as linear within a reach, which shrinks when their promise is not kept.
    """
    point, here = start, figures_at(start)
    if here is None:
        return start
    reach = _FIRST_REACH
    slopes = None
    for _ in range(_MOST_STEPS):
        slopes = slopes or _slopes(figures_at, point, here, min(_DIFFERENCE, max(reach, 4 * _SHORTEST_REACH)))
        value = float(merit(here, margin))
        trial, promised = _best_within(reach, point, here, slopes, margin)
        if promised - value < _LEAST_GAIN:
            break
        there = figures_at(trial)
        gained = -np.inf if there is None else float(merit(there, margin)) - value
        if there is not None and gained <= 0:
            # Along a curved limit, a straight step ends outside it. Step back from where it really ended.
            trial, _ = _best_within(reach / 2, trial, there, slopes, margin)
            there = figures_at(trial)
            gained = -np.inf if there is None else float(merit(there, margin)) - value
        length = float(np.abs(trial - point).max())
        if gained > 0.6 * (promised - value):
            reach = max(reach, min(2 * length, 4 * _FIRST_REACH))
        elif gained < 0.2 * (promised - value):
            reach = min(reach, length) / 2
        if there is not None and gained > 0:
            point, here, slopes = trial, there, None
        if reach < _SHORTEST_REACH:
            break
    return point


def _slopes(
    figures_at: Callable[[Array], Figures | None], point: Array, here: Figures, length: float
) -> list[dict[str, Array]]:
    slopes = [{name: np.zeros(len(point)) for name in product} for product in here]
    for axis, direction in enumerate(np.eye(len(point))):
        step = length if point[axis] + length <= 1 else -length
        for slope, before, after in zip(slopes, here, figures_at(point + step * direction) or here, strict=True):
            for name, value in before.items():
                slope[name][axis] = (after[name] - value) / step
    return slopes


def _best_within(
    reach: float, point: Array, here: Figures, slopes: Sequence[Mapping[str, Array]], margin: float
) -> tuple[Array, float]:
    """By ever finer samples of the linear model, which cost next to nothing."""
    low, high = np.maximum(point - reach, 0), np.minimum(point + reach, 1)
    offsets = np.vstack([np.zeros(len(point)), 2 * spread(400 * len(point), len(point)) - 1])
    best, value = point, -np.inf
    for zoom in range(_ZOOMS):
        trials = np.clip(best + 1.2 * reach / 2.5**zoom * offsets, low, high)
        moves = trials - point
        predicted = [
            {name: figure + moves @ slope[name] for name, figure in product.items()}
            for product, slope in zip(here, slopes, strict=True)
        ]
        # A key that changes nothing stays where it is.
        values = merit(predicted, margin) - 1e-6 * np.abs(moves).sum(axis=1)
        best, value = trials[values.argmax()], float(values.max())
    return best, value
