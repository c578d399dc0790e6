"""The outline of the region in which a function of two variables reaches a level. The function may jump.

A grid shows which of its edges the outline crosses. Interpolation along those edges would draw stairs wherever the
function jumps, so each crossing is searched for on the function itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from lfcdesign.linear import Array

# A search ends at a value this close to the level, as a share of it, or at this length, as a share of the grid's size.
_CLOSE_VALUE = 3e-3
_CLOSE_LENGTH = 1e-3
_INTERPOLATED_STEPS = 2
# Where the outline turns by more than this at the ends of a side, in radians, the side may cut off a corner.
_SHARP_TURN = 0.35
_CORNER_ROUNDS = 3


class Surface(NamedTuple):
    """`values` is indexed [y, x]. `at` gives the values at any points, from their x and their y."""

    x: Array
    y: Array
    values: Array
    at: Callable[[Array, Array], Array]


class _Edges(NamedTuple):
    """Each has one end inside the region of `level`. `ends` is indexed [end, edge, x or y], `values` [end, edge]."""

    level: float
    ends: Array
    values: Array


def outlines(surface: Surface, levels: Sequence[float]) -> list[list[Array]]:
    """For each level, closed curves around the points whose value is above it, each indexed [point, x or y].

    The region lies to the left of each curve. Where it reaches the border of the grid, the curve follows that border.
    All curves are searched together, since the function is far quicker on many points at once.
    """
    edges = [crossed for level in levels for crossed in _crossed_edges(surface, level)]
    search = _EdgeSearch(surface)
    curves = search.crossings(edges)
    level_of_curve = [crossed.level for crossed in edges]
    for _ in range(_CORNER_ROUNDS if curves else 0):
        curves = search.with_corners(curves, level_of_curve)
    return [
        [np.vstack([curve, curve[:1]]) for curve, own in zip(curves, level_of_curve, strict=True) if own == level]
        for level in levels
    ]


def _crossed_edges(surface: Surface, level: float) -> Iterator[_Edges]:
    """For each curve, the edges of the grid that it crosses in turn."""
    # A ring of outside points closes every curve. It lies on the border itself.
    is_inside = np.pad(surface.values > level, 1)
    x = np.pad(surface.x, 1, mode="edge")
    y = np.pad(surface.y, 1, mode="edge")
    points = np.stack(np.meshgrid(x, y), axis=-1)
    values = np.pad(surface.values, 1, constant_values=level - 1)
    for middles in contour_generator(z=is_inside.astype(float)).lines(0.5):
        # Each point is the middle of an edge of the grid, as a column and a row. The last one repeats the first.
        edges = np.asarray(middles)[:-1, ::-1].T.round(3)
        one_end = tuple(np.floor(edges).astype(int))
        other_end = tuple(np.ceil(edges).astype(int))
        ends = np.array([points[one_end], points[other_end]])
        yield _Edges(level, ends, np.array([values[one_end], values[other_end]]))


def _split_like(joined: Array, parts: Sequence[Array], axis: int) -> list[Array]:
    """`joined` has an entry along `axis` for each edge of the `parts`, which are indexed [end, edge]."""
    return np.split(joined, np.cumsum([part.shape[1] for part in parts])[:-1], axis)


class _EdgeSearch:
    def __init__(self, surface: Surface) -> None:
        self._at = surface.at
        self._lowest = np.array([surface.x[0], surface.y[0]])
        self._highest = np.array([surface.x[-1], surface.y[-1]])
        self._size = self._highest - self._lowest

    def crossings(self, groups: Sequence[_Edges]) -> list[Array]:
        """For each group, a point of the outline on each edge. At a jump, it is the point just inside the region."""
        if not groups:
            return []
        ends = np.concatenate([edges.ends for edges in groups], axis=1)
        values = np.concatenate([edges.values for edges in groups], axis=1)
        levels = np.concatenate([np.full(edges.values.shape[1], edges.level) for edges in groups])
        is_first_inside = values[0] > levels
        inner, outer = np.where(is_first_inside[:, None], ends, ends[::-1])
        above, below = np.where(is_first_inside, values, values[::-1]) - levels
        step = 0
        while len(open_edges := np.flatnonzero(self._length(outer - inner) > _CLOSE_LENGTH)):
            shares = np.full(len(open_edges), 0.5)
            if step < _INTERPOLATED_STEPS:
                shares = above[open_edges] / (above[open_edges] - below[open_edges])
            trials = inner[open_edges] + shares[:, None] * (outer - inner)[open_edges]
            excess = self._at(*trials.T) - levels[open_edges]
            is_close = np.abs(excess) <= _CLOSE_VALUE * np.abs(levels[open_edges])
            for points, excesses, moves in ((inner, above, excess > 0), (outer, below, excess <= 0)):
                points[open_edges[moves | is_close]] = trials[moves | is_close]
                excesses[open_edges[moves]] = excess[moves]
            step += 1
        return _split_like(inner, [edges.ends for edges in groups], axis=0)

    def with_corners(self, curves: Sequence[Array], levels: Sequence[float]) -> list[Array]:
        """The closed curves with one more point on each side that may cut off a corner."""
        curves, sides, ends = zip(*map(self._doubtful_sides, curves), strict=True)
        points = np.concatenate(ends, axis=1).reshape(-1, 2)
        if not len(points):
            return list(curves)
        values = _split_like(self._at(*points.T).reshape(2, -1), ends, axis=1)
        places, groups = [], []
        for level, own_sides, own_ends, own_values in zip(levels, sides, ends, values, strict=True):
            crosses = (own_values[0] > level) & (own_values[1] <= level)
            places.append(own_sides[crosses] + 1)
            groups.append(_Edges(level, own_ends[:, crosses], own_values[:, crosses]))
        return [np.insert(*parts, axis=0) for parts in zip(curves, places, self.crossings(groups), strict=True)]

    def _doubtful_sides(self, curve: Array) -> tuple[Array, Array, Array]:
        """The curve with no point twice, those of its sides that may cut off a corner, and an edge across each."""
        is_distinct = self._length(np.roll(curve, -1, axis=0) - curve) > _CLOSE_LENGTH
        if is_distinct.sum() < 3:
            return curve, np.zeros(0, int), np.zeros((2, 0, 2))
        curve = curve[is_distinct]
        # As complex numbers, in units of the grid's size.
        sides = ((np.roll(curve, -1, axis=0) - curve) / self._size) @ [1, 1j]
        turns = np.abs(np.angle(sides * np.roll(sides, 1).conj()))
        is_doubtful = (turns + np.roll(turns, -1) > _SHARP_TURN) & (np.abs(sides) > 5 * _CLOSE_LENGTH)
        doubtful = np.flatnonzero(is_doubtful)
        along = np.column_stack([sides.real, sides.imag])[doubtful] * self._size
        across = np.column_stack([-sides.imag, sides.real])[doubtful] * self._size
        middles = curve[doubtful] + along / 2
        return curve, doubtful, np.clip([middles + across / 2, middles - across / 2], self._lowest, self._highest)

    def _length(self, vectors: Array) -> Array:
        return np.hypot(*(vectors / self._size).T)
