"""Matrices that are affine in some unknown matrices, kept as sums of products so that a solver can use their form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.linear import Array


class Term(NamedTuple):
    """left·V·right, or left·Vᵀ·right. V holds all the unknown matrices along its diagonal."""

    left: Array
    right: Array
    is_transposed: bool = False


@dataclass(frozen=True)
class Expression:
    """A constant plus some products. It has the operators of an array, as far as they keep it affine."""

    constant: Array
    products: Sequence[Term] = ()

    # This makes numpy leave `array @ expression` to this class.
    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def T(self) -> Expression:
        return Expression(self.constant.T, [Term(R.T, L.T, not flipped) for L, R, flipped in self.products])

    def __matmul__(self, matrix: Array) -> Expression:
        return Expression(self.constant @ matrix, [Term(L, R @ matrix, flipped) for L, R, flipped in self.products])

    def __rmatmul__(self, matrix: Array) -> Expression:
        return (self.T @ matrix.T).T

    def __getitem__(self, rows: slice) -> Expression:
        return self.__rmatmul__(np.eye(self.shape[0])[rows])

    def __mul__(self, factor: float) -> Expression:
        return self @ (factor * np.eye(self.shape[1]))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Expression:
        return self * (1 / divisor)

    def __neg__(self) -> Expression:
        return self * -1

    def __add__(self, other: Expression | Array) -> Expression:
        other = _as_expression(other)
        return Expression(self.constant + other.constant, [*self.products, *other.products])

    def __sub__(self, other: Expression | Array) -> Expression:
        return self + -other


def _as_expression(matrix: Expression | Array) -> Expression:
    return matrix if isinstance(matrix, Expression) else Expression(matrix)


def block(rows: Sequence[Sequence[Expression | Array]]) -> Expression:
    """As `numpy.block`."""

    def placings(sizes: list[int]) -> list[Array]:
        return np.vsplit(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])

    columns = placings([entry.shape[1] for entry in rows[0]])
    placed = [
        (_as_expression(entry) @ to_column).__rmatmul__(to_row.T)
        for row, to_row in zip(rows, placings([row[0].shape[0] for row in rows]), strict=True)
        for entry, to_column in zip(row, columns, strict=True)
    ]
    return sum(placed[1:], placed[0])


class Unknowns:
    """Unknown matrices, each given by a pattern. Entries with the same number in it are equal, and those with 0 are 0.

    `matrices` has an expression for each, and `pattern` is that of V, with the numbers 1, 2, … and no gaps.
    """

    def __init__(self, *patterns: Array) -> None:
        offsets = np.cumsum([0, *(pattern.max(initial=0) for pattern in patterns[:-1])])
        whole = block_diag(
            *((pattern + offset) * (pattern > 0) for pattern, offset in zip(patterns, offsets, strict=True))
        )
        self.pattern = np.searchsorted(np.union1d(whole, [0]), whole)
        self.matrices = []
        row = column = 0
        for pattern in patterns:
            height, width = pattern.shape
            product = Term(np.eye(height, len(whole), row), np.eye(whole.shape[1], width, -column))
            self.matrices.append(Expression(np.zeros(pattern.shape), [product]))
            row += height
            column += width

    def values(self, V: Array) -> list[Array]:
        return [left @ V @ right for matrix in self.matrices for left, right, _ in matrix.products]


def symmetric_on_top(size: int, further_rows: int = 0) -> Array:
    """The pattern of a symmetric matrix, with some free rows below it."""
    pattern = 1 + np.arange((size + further_rows) * size).reshape(-1, size)
    pattern[:size] = np.minimum(pattern[:size], pattern[:size].T)
    return pattern
