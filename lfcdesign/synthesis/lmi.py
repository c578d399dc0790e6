"""State feedback for every plant in a polytope, by linear matrix inequalities.

With X ≻ 0 and Y = −gain·X, each requirement is an inequality that is linear in both. The solver only proposes X and Y.
The bound that is returned is the one that those matrices prove, by eigenvalues computed here.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.synthesis.matrix_expressions import Unknowns, block, symmetric_on_top
from lfcdesign.synthesis.semidefinite import minimise_trace

# X is near the identity in good coordinates. These bounds exclude X = 0, which meets every inequality but is no proof.
_LEAST_X = 1e-4
_LARGEST_X = 1e2
# A relative and an absolute margin on each inequality, so that the solver's rounding does not undo the proof.
_CUSHION = 1e-3
_FLOOR = 1e-5
# These bounds and margins are no part of the problem. If they leave no proof, or raise the bound by more than this
# share, it is solved again in the coordinates of the last answer, with the next of these factors on them.
_MOST_LOSS = 2e-3
_CAUTIONS = (1.0, 1e-3, 1e-2, 1e-2, 1e-2)
_ATTEMPTS_FOR_A_PROOF = 3


class Vertex(NamedTuple):
    """[A B], the disturbance's B, and the rows of the weighted signals over [state; commands].

    In continuous time, the signals of the rows `to_uncertainty` may return through the input matrix `from_uncertainty`
    by any system with a gain of 1 or less.
    """

    dynamics: Array
    disturbance: Array
    outputs: Array
    to_uncertainty: Array
    from_uncertainty: Array


class Region(NamedTuple):
    """Where the poles must lie: their least rate of decay, their largest size, and their least damping ratio."""

    decay: float = 0.0
    radius: float = math.inf
    damping: float = 0.0


class Proof(NamedTuple):
    """`is_optimal` says that the solver converged, and that its margins cost less than `_MOST_LOSS`."""

    gain: Array
    bound: float
    is_optimal: bool


def proofs(
    vertices: Sequence[Vertex], norm: str, region: Region, dt: float, metric: Array, deadline: Deadline
) -> Iterator[Proof]:
    """Gains with a proven "h2" or "hinf" norm, until one is optimal. If none is found, one may still exist.

    `metric` is a guess at X⁻¹, such as an LQR's cost matrix. The first coordinates make it the identity.
    """
    to_scaled = np.linalg.cholesky(metric).T
    has_proof = False
    for count, caution in enumerate(_CAUTIONS, 1):
        proof, next_scaled = _attempt(vertices, norm, region, dt, to_scaled, caution, deadline)
        if proof:
            has_proof = True
            yield proof
        if (proof and proof.is_optimal) or (count >= _ATTEMPTS_FOR_A_PROOF and not has_proof) or deadline.passed:
            return
        if next_scaled is not None:
            to_scaled = next_scaled


def _attempt(
    vertices: Sequence[Vertex],
    norm: str,
    region: Region,
    dt: float,
    to_scaled: Array,
    caution: float,
    deadline: Deadline,
) -> tuple[Proof | None, Array | None]:
    """A proof, and the coordinates in which the X that was found is the identity."""
    n = len(to_scaled)
    command_sizes = 1 / np.linalg.norm(vertices[0].outputs[:, n:], axis=0)
    disturbance_size = max(np.linalg.norm(to_scaled @ vertex.disturbance, 2) for vertex in vertices)
    scaled = [_scaled(vertex, to_scaled, command_sizes, disturbance_size) for vertex in vertices]

    count = scaled[0].disturbance.shape[1]
    unknowns = Unknowns(
        symmetric_on_top(n, len(command_sizes)),
        np.diag(1 + np.arange(len(scaled[0].to_uncertainty))),
        symmetric_on_top(count) if norm == "h2" else np.eye(count, dtype=int),
    )
    inequalities = partial(_inequalities, scaled, norm, region, dt)
    positive = inequalities(unknowns.matrices, caution, block)
    values, prices = minimise_trace(unknowns.matrices[-1], positive, unknowns, deadline)
    XY, multipliers, level = values
    try:
        next_scaled = np.linalg.solve(np.linalg.cholesky(XY[:n]), to_scaled)
    except np.linalg.LinAlgError:
        return None, None
    bound = _proven_bound(scaled, norm, region, dt, XY, multipliers)
    if bound is None:
        return None, next_scaled
    gain = -command_sizes[:, None] * np.linalg.solve(XY[:n], XY[n:].T).T @ to_scaled
    # By duality, the trace of the level would fall by about this much with no margins and no gap.
    of_margins = abs(sum(map(np.vdot, prices, inequalities(values, 0.0, np.block))))
    of_rounding = max(0, bound**2 * (1 if norm == "h2" else count) - np.trace(level))
    is_optimal = bool(of_margins + of_rounding < 2 * _MOST_LOSS * np.trace(level))
    return Proof(gain, disturbance_size * bound, is_optimal), next_scaled


def _inequalities(
    vertices: Sequence[Vertex],
    norm: str,
    region: Region,
    dt: float,
    unknowns: Sequence[Any],
    caution: float,
    block: Callable[..., Any],
) -> list[Any]:
    """The matrices that must be positive semi-definite. `caution` is a factor on all margins."""
    XY, multipliers, level = unknowns
    identity = np.eye(XY.shape[1])
    X = XY[: len(identity)]
    cushion, floor = caution * _CUSHION, caution * _FLOOR
    stricter = Region(region.decay * (1 + cushion), region.radius * (1 - cushion), region.damping * (1 + cushion))
    positive = [X - caution * _LEAST_X * identity, -caution * X / _LARGEST_X + identity]
    for vertex in vertices:
        for matrix in _region_matrices(X, vertex.dynamics @ XY, stricter, dt, block):
            positive.append(matrix - floor * np.eye(matrix.shape[0]))
        blocks = _dissipation(vertex, XY, multipliers, dt)
        blocks[0][0] = blocks[0][0] - cushion * X - floor * identity
        if norm == "h2":
            positive.append(block(blocks))
            positive.append(block([[level, vertex.disturbance.T], [vertex.disturbance, X]]))
        else:
            positive.append(block(_bordered(blocks, level, vertex.disturbance.T)))
    return positive


def _scaled(vertex: Vertex, to_scaled: Array, command_sizes: Array, disturbance_size: Any) -> Vertex:
    """The vertex in the solver's coordinates."""
    n = len(to_scaled)
    from_scaled = np.diag(np.concatenate([np.ones(n), command_sizes]))
    from_scaled[:n, :n] = np.linalg.inv(to_scaled)
    uncertainty_sizes = command_sizes[: len(vertex.to_uncertainty)]
    return Vertex(
        dynamics=to_scaled @ vertex.dynamics @ from_scaled,
        disturbance=to_scaled @ vertex.disturbance / disturbance_size,
        outputs=vertex.outputs @ from_scaled,
        to_uncertainty=vertex.to_uncertainty @ from_scaled / uncertainty_sizes[:, None],
        from_uncertainty=to_scaled @ vertex.from_uncertainty * uncertainty_sizes,
    )


def _region_matrices(X: Any, AX: Any, region: Region, dt: float, block: Callable[..., Any]) -> Iterator[Any]:
    """Matrices that are positive definite only if the poles lie in the region. `AX` is (A − B·gain)·X."""
    if region.decay and dt:
        radius = math.exp(-region.decay * dt)
        yield block([[radius * X, AX], [AX.T, radius * X]])
    elif region.decay:
        yield -(AX + AX.T) - 2 * region.decay * X
    if math.isfinite(region.radius):
        yield block([[X, AX / region.radius], [AX.T / region.radius, X]])
    if region.damping:
        symmetric = math.sqrt(max(0, 1 - region.damping**2)) * (AX + AX.T)
        skew = region.damping * (AX - AX.T)
        yield -block([[symmetric, skew], [-skew, symmetric]])


def _dissipation(vertex: Vertex, XY: Any, multipliers: Any, dt: float) -> list[list[Any]]:
    """The blocks of a matrix that is positive definite if xᵀ·X⁻¹·x falls faster than the outputs' energy grows."""
    X = XY[: XY.shape[1]]
    AX = vertex.dynamics @ XY
    CX = vertex.outputs @ XY
    identity = np.eye(len(vertex.outputs))
    if dt:
        return _bordered([[X, AX], [AX.T, X]], identity, CX, edge_column=1)
    blocks = _bordered([[-(AX + AX.T)]], identity, CX)
    if len(vertex.to_uncertainty):
        blocks[0][0] = blocks[0][0] - vertex.from_uncertainty @ multipliers @ vertex.from_uncertainty.T
        blocks = _bordered(blocks, multipliers, vertex.to_uncertainty @ XY)
    return blocks


def _bordered(blocks: list[list[Any]], corner: Any, edge: Any, edge_column: int = 0) -> list[list[Any]]:
    """A symmetric block matrix with one more row and column, which are 0 except for `corner` and `edge`."""
    border: list[Any] = [np.zeros((edge.shape[0], block.shape[1])) for block in blocks[0]]
    border[edge_column] = edge
    upper_rows = [[*row, block.T] for row, block in zip(blocks, border, strict=True)]
    return [*upper_rows, [*border, corner]]


def _proven_bound(
    vertices: Sequence[Vertex], norm: str, region: Region, dt: float, XY: Array, multipliers: Array
) -> float | None:
    """The bound that [X; Y] proves, or None if it proves nothing.

    Scaling X and Y together keeps the gain. So a few scales are tried, and the least level of any of them is used.
    """
    X = XY[: XY.shape[1]]
    must_be_positive = [X]
    for vertex in vertices:
        must_be_positive += _region_matrices(X, vertex.dynamics @ XY, region, dt, np.block)
    if not np.isfinite(XY).all() or min(np.linalg.eigvalsh(matrix)[0] for matrix in must_be_positive) <= 0:
        return None

    def level_at(scale: float, vertex: Vertex) -> float:
        eigenvalues, eigenvectors = eigh(np.block(_dissipation(vertex, scale * XY, scale * multipliers, dt)))
        B = vertex.disturbance
        if eigenvalues[0] <= 1e-12 * eigenvalues[-1]:
            return math.inf
        if norm == "h2":
            return float(np.vdot(B, np.linalg.solve(scale * X, B)))
        return float(np.linalg.norm(eigenvectors[: len(B)].T @ B / np.sqrt(eigenvalues)[:, None], 2) ** 2)

    least = math.inf
    for slack in np.geomspace(1e-6, 0.5, 24):
        level = max(level_at(1 - slack, vertex) for vertex in vertices)
        # The level is convex in the scale.
        if level > least:
            break
        least = level
    return math.sqrt(least) if math.isfinite(least) else None
