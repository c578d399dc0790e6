"""Grids of times and frequencies. On a small plant, numpy's own helpers for these take longer than the arithmetic."""

from __future__ import annotations

import math

import numpy as np

from lfcdesign.linear.system import Array


def log_spaced(low: float, high: float, count: int) -> Array:
    """At least two points in equal ratios, with both ends exact."""
    points = low * np.exp(np.arange(count) * (math.log(high / low) / (count - 1)))
    points[-1] = high
    return points


def merged(*pieces: Array | list[float]) -> Array:
    """All the points in rising order, each once."""
    points = np.concatenate(pieces)
    points.sort()
    return np.concatenate([points[:1], points[1:][points[1:] != points[:-1]]])


def true_entries(marks: Array) -> tuple[Array, Array]:
    """The row and the column of each true entry of a matrix, several times as fast as `np.nonzero`."""
    return np.divmod(marks.ravel().nonzero()[0], marks.shape[1])


def clipped(values: Array, low: float, high: float) -> Array:
    return np.minimum(np.maximum(values, low), high)
