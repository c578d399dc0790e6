"""The few operations that must work alike on dense matrices, and on the sparse ones of a very large plant."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# A NumPy array, or a SciPy sparse array in CSR form.
AnyMatrix = Any


def is_sparse(matrix: AnyMatrix) -> bool:
    return not isinstance(matrix, np.ndarray)


def dense(matrix: AnyMatrix) -> NDArray[Any]:
    return matrix.toarray() if is_sparse(matrix) else matrix


def side_by_side(matrices: Sequence[AnyMatrix]) -> AnyMatrix:
    """Sparse if any of them is."""
    if any(map(is_sparse, matrices)):
        return sparse.hstack([sparse.csr_array(matrix) for matrix in matrices], format="csr")
    return np.concatenate(matrices, axis=1)


def stacked(matrices: Sequence[AnyMatrix]) -> AnyMatrix:
    """Sparse if any of them is."""
    if any(map(is_sparse, matrices)):
        return sparse.vstack([sparse.csr_array(matrix) for matrix in matrices], format="csr")
    return np.vstack(matrices)


def unit_rows(count: int, size: int, first: int, like: AnyMatrix) -> AnyMatrix:
    """`count` rows of the identity matrix of this size, from row `first` on."""
    return (
        sparse.eye_array(size, format="csr")[first : first + count] if is_sparse(like) else np.eye(count, size, first)
    )


def placed_rows(rows: AnyMatrix, places: Sequence[int], count: int) -> AnyMatrix:
    """A matrix of `count` rows, which are 0 but for `rows` at these places."""
    if is_sparse(rows):
        ones = np.ones(len(places))
        return sparse.csr_array((ones, (places, np.arange(len(places)))), shape=(count, len(places))) @ rows
    matrix = np.zeros((count, rows.shape[1]))
    matrix[places] = rows
    return matrix


def with_entries_added(matrix: AnyMatrix, entries: Sequence[tuple[int, int, float]]) -> AnyMatrix:
    """Each entry is a row, a column and the value to add there."""
    if not entries:
        return matrix
    rows, columns, values = zip(*entries, strict=True)
    if is_sparse(matrix):
        return matrix + sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
    total = matrix.copy()
    np.add.at(total, (rows, columns), values)
    return total
