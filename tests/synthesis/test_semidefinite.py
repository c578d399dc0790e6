"""The solver of matrix inequalities, against closed forms and against cvxpy."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import lfcdesign as lfc
from lfcdesign.core.progress import Deadline
from lfcdesign.synthesis.matrix_expressions import Unknowns, block, symmetric_on_top
from lfcdesign.synthesis.semidefinite import minimise_trace


def test_the_least_solution_of_a_lyapunov_inequality_is_the_gramian():
    A = np.random.default_rng(0).normal(size=(6, 6)) - 4 * np.eye(6)
    unknowns = Unknowns(symmetric_on_top(6))
    (X,) = unknowns.matrices
    (found,) = minimise_trace(X, [-(A @ X + X @ A.T) - np.eye(6)], unknowns, Deadline(60)).values
    assert found == pytest.approx(solve_continuous_lyapunov(A, -np.eye(6)), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_sampled_design_for_three_plants_has_the_optimum_that_cvxpy_finds(seed):
    import cvxpy as cp

    rng = np.random.default_rng(seed)
    plants = 0.5 * rng.normal(size=(4, 6)) + 0.05 * rng.normal(size=(3, 4, 6))
    B = rng.normal(size=(4, 2))

    def inequalities(XY, level, join):
        X = XY[:4]
        matrices = [join([[level, B.T], [B, X]])]
        for AB in plants:
            zero = np.zeros((4, 6))
            matrices.append(join([[X, AB @ XY, zero], [(AB @ XY).T, X, XY.T], [zero.T, XY, np.eye(6)]]))
        return matrices

    unknowns = Unknowns(symmetric_on_top(4, 2), symmetric_on_top(2))
    found = minimise_trace(unknowns.matrices[1], inequalities(*unknowns.matrices, block), unknowns, Deadline(60)).values
    assert min(np.linalg.eigvalsh(matrix)[0] for matrix in inequalities(*found, np.block)) > -1e-5

    level = cp.Variable((2, 2), symmetric=True)
    XY = cp.vstack([cp.Variable((4, 4), symmetric=True), cp.Variable((2, 4))])
    peer = cp.Problem(cp.Minimize(cp.trace(level)), [matrix >> 0 for matrix in inequalities(XY, level, cp.bmat)])
    assert np.trace(found[1]) == pytest.approx(peer.solve(cp.CLARABEL), rel=5e-5)


def test_the_bound_of_the_main_design_is_the_one_that_scs_proves():
    robust = lfc.design_robust("wscc9-wind", sample_time=2, delay=1, effort_weight=15, inertia=(0.4, 1))
    assert robust.origin.figures["guarantee"]["bound"] == pytest.approx(10.088, rel=1e-4)
