"""The reduced Jacobian of a power flow: V-Q sensitivities, and its modes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lfcdesign.linear import Array
from lfcdesign.network.power_flow import Flow, PowerFlow


class VoltageModes(NamedTuple):
    """Over `buses`, the places of those whose voltage is free. Eigenvalues rise, and are in pu of Q per pu of V.

    `participation` is in the first mode. `smallest_at_loads` leaves out the buses of machines that are at a limit.
    """

    buses: Array
    sensitivities: Array
    eigenvalues: Array
    participation: Array
    smallest_at_loads: float

    @property
    def smallest(self) -> float:
        return float(self.eigenvalues.min(initial=np.inf))


def voltage_modes(solver: PowerFlow, flow: Flow) -> VoltageModes:
    """J_R = J_QV − J_Qδ·J_Pδ⁻¹·J_PV, by V itself and not by its logarithm."""
    free, swinging = np.flatnonzero(~flow.held), np.delete(np.arange(len(flow.voltage)), solver.slack)
    if not len(free):
        return VoltageModes(free, np.zeros(0), np.zeros(0), np.zeros(0), np.inf)
    V, current, unit = (
        sparse.diags_array(part)
        for part in (flow.voltage, solver.admittance @ flow.voltage, flow.voltage / np.abs(flow.voltage))
    )
    by_angle = sparse.csr_array(1j * V @ (current - solver.admittance @ V).conj())[:, swinging]
    by_size = sparse.csr_array(V @ (solver.admittance @ unit).conj() + current.conj() @ unit)[:, free]
    angles = splu(sparse.csc_matrix(by_angle[swinging].real.copy())).solve(by_size[swinging].real.toarray())
    reduced = by_size[free].imag.toarray() - by_angle[free].imag @ angles

    eigenvalues, right = np.linalg.eig(reduced)
    first, inverse = eigenvalues.real.argmin(), np.linalg.inv(reduced)
    participation = (right[:, first] * np.linalg.pinv(right)[first]).real
    at_loads = ~np.isin(
        free, solver.network.places(m.bus for m in solver.network.machines if np.ptp(m.reactive_limits))
    )
    own = 1 / np.linalg.eigvals(inverse[np.ix_(at_loads, at_loads)]) if not at_loads.all() else eigenvalues
    return VoltageModes(
        free, inverse.diagonal(), np.sort(eigenvalues.real), participation, float(own.real.min(initial=np.inf))
    )
