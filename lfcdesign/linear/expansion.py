"""(zI − A)⁻¹ on the unit circle, for a discrete A whose fast modes are ill conditioned.

Sampling takes every fast mode of a plant close to 0, where the eigenvectors are nearly parallel. On the unit circle,
those modes together are a short series in 1/z. The others remain a sum over modes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance, schur
from scipy.linalg.lapack import dtrsyl

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear.system import Array

# The fast modes end at the widest gap in one of these ranges of size. The later ones need longer series.
_RANGES = ((0.1, 0.3), (0.5, 0.7))
_MOST_TERMS = 200
_ROUNDING = 1e-16


class Expansion(NamedTuple):
    """A = right·blockdiag(diag(poles), fast)·left. Any power of `fast` from `terms` on is lost in rounding."""

    poles: Array
    fast: Array
    terms: int
    right: Array
    left: Array

    @property
    def size(self) -> int:
        return len(self.poles) + self.terms

    def basis(self, points: Array) -> Array:
        """1/(z − pole) for each pole, and then 1/z, 1/z² and so on. Indexed [point, function]."""
        powers = np.cumprod(np.broadcast_to(points.conj()[:, None], (len(points), self.terms)), axis=1)
        return np.hstack([np.reciprocal(points[:, None] - self.poles), powers])

    def weights(self, B: Array, C: Array) -> Array:
        """What each function of the basis adds to C·(zI − A)⁻¹·B. Indexed [function, output, input]."""
        slow_B, fast_B = np.vsplit(self.left @ B, [len(self.poles)])
        slow_C, fast_C = np.hsplit(C @ self.right, [len(self.poles)])
        weights = np.empty((self.size, len(C), B.shape[1]), complex)
        weights[: len(self.poles)] = slow_C.T[:, :, None] * slow_B[:, None, :]
        fast_B, fast_C = fast_B.real.copy(), fast_C.real.copy()
        for term in weights[len(self.poles) :]:
            term[:] = fast_C @ fast_B
            fast_B = self.fast @ fast_B
        return weights


def expand(A: Array, poles: Array, worst_condition: float) -> Expansion | None:
    """None if the slow modes are ill conditioned too."""
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)
    for low, high in _RANGES:
        sizes = np.unique(np.clip([low, *np.abs(poles), high], low, high))
        widest = np.diff(sizes).argmax()
        found = _split(balanced, sizes[widest : widest + 2].mean())
        if found and np.abs(found.left).max() * np.abs(found.right).max() < worst_condition:
            return found._replace(right=scale[:, None] * found.right, left=found.left / scale)
    return None


def _split(A: Array, radius: float) -> Expansion | None:
    try:
        triangle, basis, count = decomposed(schur, A, sort=lambda real, imaginary: real**2 + imaginary**2 > radius**2)
        if not 0 < count < len(A):
            return None
        slow, fast = triangle[:count, :count], triangle[count:, count:]
        poles, vectors = decomposed(np.linalg.eig, slow)
        # The change of basis that takes the coupling out of the triangle.
        coupling, shrunk_by, _ = dtrsyl(slow, fast, -triangle[:count, count:], isgn=-1)
        coupling = coupling / shrunk_by
        slow_basis, fast_basis = np.hsplit(basis, [count])
        slow_left = np.linalg.solve(vectors, slow_basis.T - coupling @ fast_basis.T)
    except np.linalg.LinAlgError:
        return None
    right = np.hstack([slow_basis @ vectors, slow_basis @ coupling + fast_basis])
    left = np.vstack([slow_left, fast_basis.T])
    # One vector of no special direction shows how fast the powers die away.
    probe = np.cos(np.arange(len(fast)))
    for terms in range(1, _MOST_TERMS):
        probe = fast @ probe
        if np.abs(probe).max() < _ROUNDING:
            return Expansion(poles, fast, terms, right, left)
    return None
