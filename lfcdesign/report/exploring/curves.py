"""The points of a curve, few enough for a small page, and true to the last digit that the page shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.report.drawing import points_in_view, thinned

# The last digit that is shown is at most this share of an axis. Along x, a deep zoom needs many more digits.
_Y_RESOLUTION = 5e-4
_X_RESOLUTION = 1e-5
# In decades. It gives three significant digits.
_COARSEST_LOG_RESOLUTION = 4e-4
# A line between two points that are kept may miss the curve by this share of the last digit.
_TOLERANCE = 0.4
# Points are stored as whole numbers of steps.
_STEPS_IN_A_DIGIT = 10
# The search for the points to keep starts with this spacing, which bounds its number of rounds.
_FIRST_SPACING = 128
# A point further outside the axes than this many spans is moved closer, to keep its number short.
_FARTHEST_SPANS = 100


class AxisRange(NamedTuple):
    """All values are base-10 logarithms if the axis is logarithmic. `low` is above `high` on an inverted axis."""

    low: float
    high: float
    log: bool
    # One unit of the last digit that is shown.
    resolution: float

    @property
    def step(self) -> float:
        return self.resolution / _STEPS_IN_A_DIGIT

    def scaled(self, values: Array) -> Array:
        """NaN where there is nothing to draw."""
        if self.log:
            values = np.log10(np.where(values > 0, values, np.nan))
        reach = _FARTHEST_SPANS * abs(self.high - self.low)
        return np.where(np.isfinite(values), values.clip(self.low - reach, self.low + reach), np.nan)


def axis_range(limits: tuple[float, float], log: bool, is_x: bool) -> AxisRange:
    low, high = np.log10(limits).tolist() if log else map(float, limits)
    share = _X_RESOLUTION if is_x else _Y_RESOLUTION
    resolution = 10.0 ** math.floor(math.log10(share * abs(high - low)))
    return AxisRange(low, high, log, min(resolution, _COARSEST_LOG_RESOLUTION) if log else resolution)


def is_function(x: Array) -> bool:
    """Whether x never turns back."""
    x = x[np.isfinite(x)]
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def functions_data(curves: Sequence[Array], x_range: AxisRange, y_range: AxisRange, most: int) -> list[dict[str, Any]]:
    """The curves y(x) of one panel, each with x rising.

    `straight` has a 1 for each gap in which the line is known to follow the curve, so that a value may be interpolated
    there. In the other gaps, the page reads only the points themselves.
    """
    if not curves:
        return []
    in_view = [_in_view(points, x_range, y_range) for points in curves]
    data = []
    for (x, y), kept in zip(in_view, _needed_points(in_view, y_range, most), strict=True):
        if len(kept) > most:
            kept, _ = thinned(np.arange(len(x)), y, most)
            is_straight = np.zeros(len(kept) - 1, bool)
        else:
            is_straight = (kept[1:] - kept[:-1] > 1) | _is_gentle(x, y, y_range)[kept[:-1]]
        straight = np.where(is_straight, b"1", b"0").tobytes().decode()
        data.append({"x": _packed(x[kept], x_range), "y": _packed(y[kept], y_range), "straight": straight})
    return data


def path_data(points: Array, x_range: AxisRange, y_range: AxisRange, most: int) -> dict[str, Any]:
    """Separate points, or a curve that turns back. The page reads only the points themselves."""
    kept = points[:: max(math.ceil(len(points) / most), 1)]
    return {"x": _packed(x_range.scaled(kept[:, 0]), x_range), "y": _packed(y_range.scaled(kept[:, 1]), y_range)}


def _in_view(points: Array, x_range: AxisRange, y_range: AxisRange) -> tuple[Array, Array]:
    x = x_range.scaled(points[:, 0])
    y = y_range.scaled(points[:, 1])[np.isfinite(x)]
    x = x[np.isfinite(x)]
    if len(x) and x[0] > x[-1]:
        x = x[::-1]
        y = y[::-1]
    in_view = points_in_view(x, *sorted((x_range.low, x_range.high)))
    return x[in_view], y[in_view]


def _needed_points(curves: Sequence[tuple[Array, Array]], y_range: AxisRange, most: int) -> list[Array]:
    """The positions of the points to keep in each curve, by Douglas and Peucker's method.

    The curves are joined end to end, so that they share the rounds. One that has more than `most` is left unfinished.
    """
    x, y = map(np.concatenate, zip(*curves, strict=True))
    bounds = np.cumsum([0, *(len(own_x) for own_x, _ in curves)])
    is_kept = np.zeros(len(x), bool)
    for start, end in pairwise(bounds):
        is_kept[start : end : max(_FIRST_SPACING, 4 * (end - start) // most)] = True
        is_kept[start:end][-1:] = True
    # Both sides of a break in a curve.
    is_missing = np.isnan(y)
    (breaks,) = (is_missing[1:] != is_missing[:-1]).nonzero()
    is_kept[breaks] = True
    is_kept[breaks + 1] = True

    (kept,) = is_kept.nonzero()
    lefts = kept[:-1]
    rights = kept[1:]
    while True:
        is_open = (rights - lefts > 1) & ~is_missing[lefts]
        (kept,) = is_kept.nonzero()
        if len(kept) > most:
            is_open &= (np.diff(kept.searchsorted(bounds)) <= most)[bounds.searchsorted(lefts, "right") - 1]
        if not is_open.any():
            places = kept.searchsorted(bounds)
            return [kept[first:last] - start for start, (first, last) in zip(bounds, pairwise(places), strict=False)]
        lefts = lefts[is_open]
        rights = rights[is_open]
        must_split, farthest = _farthest_points(x, y, lefts, rights, y_range)
        is_kept[farthest] = True
        lefts = np.sort(np.concatenate([lefts[must_split], farthest]))
        rights = np.sort(np.concatenate([farthest, rights[must_split]]))


def _farthest_points(x: Array, y: Array, lefts: Array, rights: Array, y_range: AxisRange) -> tuple[Array, Array]:
    """Whether the line across each gap misses the curve, and the positions at which it misses most."""
    counts = rights - lefts - 1
    starts = counts.cumsum() - counts
    inside = (lefts + 1 - starts).repeat(counts)
    inside += np.arange(len(inside))
    widths = np.maximum(x[rights] - x[lefts], 1e-300)
    shares = (x[inside] - x[lefts].repeat(counts)) / widths.repeat(counts)
    on_line = y[lefts].repeat(counts) + shares * (y[rights] - y[lefts]).repeat(counts)
    bottom, top = sorted((y_range.low, y_range.high))
    errors = np.abs(on_line.clip(bottom, top) - y[inside].clip(bottom, top))
    worst = np.maximum.reduceat(errors, starts)
    must_split = worst > _TOLERANCE * y_range.resolution
    return must_split, inside[errors == np.where(must_split, worst, -1).repeat(counts)]


def _is_gentle(x: Array, y: Array, y_range: AxisRange) -> Array:
    """For each gap between neighbours: whether it is level, or the curve bends too little at its ends to be seen."""
    widths = x[1:] - x[:-1]
    rises = y[1:] - y[:-1]
    half_curvatures = np.full(len(x), np.inf)
    with np.errstate(all="ignore"):
        slopes = rises / widths
        half_curvatures[1:-1] = np.abs(slopes[1:] - slopes[:-1]) / (widths[:-1] + widths[1:])
        sags = np.maximum(half_curvatures[:-1], half_curvatures[1:]) * widths**2 / 4
    return (rises == 0) | (sags <= _TOLERANCE * y_range.resolution)


def _packed(values: Array, axis: AxisRange) -> list[int | None]:
    """Each value as its change from the one before, in whole steps. The first is a change from 0."""
    is_drawn = ~np.isnan(values)
    changes = np.rint(values[is_drawn] / axis.step).astype(np.int64)
    changes[1:] -= changes[:-1]
    if len(changes) == len(values):
        return changes.tolist()
    packed = np.full(len(values), None)
    packed[is_drawn] = changes.tolist()
    return packed.tolist()
