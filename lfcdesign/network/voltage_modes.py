"""The reduced Jacobian of a power flow: V-Q sensitivities, and its modes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear import Array
from lfcdesign.network.network import factorised
from lfcdesign.network.power_flow import Flow, PowerFlow


class VoltageModes(NamedTuple):
    """The modal analysis of the buses whose voltage is not held. `buses` are their indices.

    The eigenvalues are in rising order, in pu of Q per pu of V. `participation` is that of each bus in the first mode.
    `smallest_at_loads` is the smallest eigenvalue without the buses of machines that are at a reactive limit.

    A series capacitor adds a negative eigenvalue, even with no load. Such modes are in `capacitive`, and are not among
    the `eigenvalues`. `is_normal` is true on the upper branch of the P-V curve, where no eigenvalue has changed sign.
    """

    buses: Array
    sensitivities: Array
    eigenvalues: Array
    participation: Array
    smallest_at_loads: float
    capacitive: Array
    is_normal: bool

    @property
    def smallest(self) -> float:
        return float(self.eigenvalues.min(initial=np.inf))

    @property
    def distance_to_singular(self) -> float:
        return min(self.smallest, float(np.abs(self.capacitive).min(initial=np.inf)))


def voltage_modes(solver: PowerFlow, flow: Flow) -> VoltageModes:
    pq_buses = np.flatnonzero(~flow.held)
    if not len(pq_buses):
        return VoltageModes(pq_buses, np.zeros(0), np.zeros(0), np.zeros(0), np.inf, np.zeros(0), True)
    network = solver.network
    regulating_buses = network.places(machine.bus for machine in network.machines if machine.regulates)
    is_load_bus = ~np.isin(pq_buses, regulating_buses)
    capacitive, capacitive_at_loads = _capacitive_counts(solver, pq_buses, is_load_bus)

    reduced = _reduced_jacobian(solver.admittance, solver.slack, flow.voltage, pq_buses)
    eigenvalues, right = decomposed(np.linalg.eig, reduced)
    order = eigenvalues.real.argsort()
    rising = eigenvalues.real[order]
    first = order[min(capacitive, len(order) - 1)]
    sensitivities = np.linalg.inv(reduced)
    at_loads = rising if is_load_bus.all() else _eigenvalues_of_part(sensitivities, is_load_bus)
    return VoltageModes(
        buses=pq_buses,
        sensitivities=sensitivities.diagonal(),
        eigenvalues=rising[capacitive:],
        participation=(right[:, first] * np.linalg.pinv(right)[first]).real,
        smallest_at_loads=float(at_loads[capacitive_at_loads:].min(initial=np.inf)),
        capacitive=rising[:capacitive],
        is_normal=bool((rising <= 0).sum() == capacitive),
    )


def _eigenvalues_of_part(sensitivities: Array, chosen: Array) -> Array:
    """In rising order, for the `chosen` buses, with constant reactive power at the others."""
    return np.sort((1 / decomposed(np.linalg.eigvals, sensitivities[np.ix_(chosen, chosen)])).real)


def _capacitive_counts(solver: PowerFlow, pq_buses: Array, is_load_bus: Array) -> tuple[int, int]:
    """How many eigenvalues are negative when no current flows: for all the `pq_buses`, and for the load buses."""
    network = solver.network
    if all(branch.impedance.imag >= 0 for branch in network.branches):
        return 0, 0
    series = network.admittance([replace(branch, ratio=1.0) for branch in network.branches], shunts=False)
    sensitivities = np.linalg.inv(_reduced_jacobian(series, solver.slack, np.ones(len(network.buses)), pq_buses))
    everywhere = int((decomposed(np.linalg.eigvals, sensitivities).real < 0).sum())
    if is_load_bus.all():
        return everywhere, everywhere
    return everywhere, int((_eigenvalues_of_part(sensitivities, is_load_bus) < 0).sum())


def _reduced_jacobian(Y: sparse.csc_array, slack: int, voltage: Array, pq_buses: Array) -> Array:
    """J_R = J_QV − J_Qδ·J_Pδ⁻¹·J_PV. The derivatives are with respect to V itself, not to its logarithm."""
    non_slack = np.delete(np.arange(len(voltage)), slack)
    V = sparse.diags_array(voltage)
    current = sparse.diags_array(Y @ voltage)
    phase = sparse.diags_array(voltage / np.abs(voltage))
    by_angle = sparse.csr_array(1j * V @ (current - Y @ V).conj())[:, non_slack]
    by_magnitude = sparse.csr_array(V @ (Y @ phase).conj() + current.conj() @ phase)[:, pq_buses]
    p_by_angle = by_angle[non_slack].real.copy()
    angles = factorised(p_by_angle).solve(by_magnitude[non_slack].real.toarray())
    return by_magnitude[pq_buses].imag.toarray() - by_angle[pq_buses].imag @ angles
