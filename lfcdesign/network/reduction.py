"""Reducing a network of machines to the synchronising coefficients (the stiffness) and the damping between areas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear import Array
from lfcdesign.network.network import Branch, Machine, Network, behind_reactances, transfer_impedances

# A tie is weak below this share of the strongest one at either of its ends.
_WEAKEST_TIE = 0.002
# In pu/rad.
_LEAST_STIFFNESS = 1e-6
# In (rad/s)². Below this, a mode is the drift of a whole island.
_SLOWEST_SQUARED = 1e-4


class Synchronising(NamedTuple):
    """∂P/∂δ between machines, as a symmetric Laplacian in pu/rad; and whether the case's voltages could be used."""

    matrix: Array
    solved: bool


def synchronising(network: Network, machines: Sequence[Machine]) -> Synchronising:
    """The synchronising coefficients at the case's voltages, or at flat voltages if the case is not solved.

    Any other power that a bus draws, also that of a DC link, becomes a constant admittance.
    """
    voltage = np.array([bus.voltage for bus in network.buses.values()], complex)
    loads = np.array([bus.load for bus in network.buses.values()])
    admittance = network.admittance()
    injected = voltage * (admittance @ voltage).conj()
    generator_buses = network.places(machine.bus for machine in network.machines)
    stated_generation = np.bincount(generator_buses, [machine.power for machine in network.machines], len(voltage))
    mismatch = injected + loads - stated_generation
    is_solved = np.abs(mismatch.real).sum() < 0.2 * np.abs(loads.real).sum()

    buses = network.places(machine.bus for machine in machines)
    reactances = np.array([machine.reactance / machine.rating for machine in machines])
    if is_solved:
        # A case's values for the slack and for reactive power are often out of date, so the voltages decide them.
        ratings = np.array([machine.rating for machine in machines])
        powers = np.array([machine.power for machine in machines], complex)
        powers += mismatch[buses] * ratings / np.bincount(buses, ratings, len(voltage))[buses]
        drawn = -injected
        np.add.at(drawn, buses, powers)
        admittance = admittance + sparse.diags_array(drawn.conj() / np.abs(voltage) ** 2)
        internal_voltage = voltage[buses] + 1j * reactances * (powers / voltage[buses]).conj()
    else:
        admittance = network.admittance([_lossless(branch) for branch in network.branches], shunts=False)
        internal_voltage = np.ones(len(machines))
    reduced = behind_reactances(admittance, buses, reactances)
    # In place, because thousands of machines make this the largest matrix of an import.
    reduced *= internal_voltage
    reduced *= internal_voltage.conj()[:, None] / 2
    coupling = reduced.imag + reduced.imag.T
    del reduced
    return Synchronising(laplacian(coupling), bool(is_solved))


def grid_reactances(network: Network, buses: Sequence[str]) -> list[float]:
    """The reactance in pu from each bus to the inner voltages of the machines that have inertia."""
    if not buses:
        return []
    machines = [machine for machine in network.machines if machine.inertia]
    admittance = network.admittance([_lossless(branch) for branch in network.branches], shunts=False)
    places = network.places(machine.bus for machine in machines)
    reactances = np.array([machine.reactance / machine.rating for machine in machines])
    return transfer_impedances(admittance, places, reactances, network.places(buses)).diagonal().imag.tolist()


def _lossless(branch: Branch) -> Branch:
    reactance = branch.impedance.imag or abs(branch.impedance)
    return replace(branch, impedance=1j * reactance, ratio=1.0)


def between_areas(matrix: Array, members: Array) -> Array:
    """The stiffness between the areas' centres of inertia. `members` holds each machine's inertia, in its area's row.

    The angles of an area's machines may move against each other, as they do in a slow inter-area mode. If they were
    held together, every tie would be too stiff.
    """
    count = len(members)
    centres = members / members.sum(axis=1, keepdims=True)
    system = np.block([[matrix, centres.T], [centres, np.zeros((count, count))]])
    # Each column turns the centre of one area. The system is regular, since every island holds a centre.
    turns = np.eye(len(system), count, count - len(system))
    stiffness = -np.linalg.solve(system, turns)[-count:]
    return (stiffness + stiffness.T) / 2


def swing_frequencies(matrix: Array, inertias: Array, frequency_hz: float) -> Array:
    """In Hz, slowest first. Each island also has a mode at 0, which is left out."""
    scale = np.sqrt(np.pi * frequency_hz / inertias)
    squares = decomposed(np.linalg.eigvalsh, matrix * scale * scale[:, None])
    return np.sqrt(squares[squares > _SLOWEST_SQUARED]) / (2 * np.pi)


def laplacian(pairs: Array) -> Array:
    """The matrix that gives each area's export, from a coefficient for each pair of areas."""
    return np.diag(pairs.sum(axis=1)) - pairs


def even_damping(stiffness: Array, inertias: Array, frequency_hz: float) -> Array:
    """The damping of each pair of areas, in pu per rad/s, that gives every mode a damping ratio of 1.

    With M the inertias and K the Laplacian of `stiffness`, the damping is C = 2·M^½·(M^−½·K·M^−½)^½·M^½. Damping in
    proportion to stiffness would damp the fast modes far more than the slowest, and a tuner would rely on that.
    Within an island, C also joins areas that have no stiffness between them.
    """
    root = np.sqrt(inertias / (np.pi * frequency_hz))
    squares, shapes = decomposed(np.linalg.eigh, laplacian(stiffness) / np.outer(root, root))
    # The root would magnify the rounding error of each island's mode at 0.
    speeds = np.sqrt(np.where(squares > 1e-12 * squares.max(), squares, 0))
    matrix = 2 * np.outer(root, root) * ((shapes * speeds) @ shapes.T)
    return np.maximum(-(matrix + matrix.T) / 2, 0)


def swing_damping_ratios(stiffness: Array, damping: Array, inertias: Array, frequency_hz: float) -> Array:
    """The damping ratio that the ties alone give to each mode, taken along the undamped mode shape."""
    root = np.sqrt(inertias / (np.pi * frequency_hz))
    squares, shapes = decomposed(np.linalg.eigh, laplacian(stiffness) / np.outer(root, root))
    decay = np.diag(shapes.T @ (laplacian(damping) / np.outer(root, root)) @ shapes)
    swinging = squares > _SLOWEST_SQUARED
    return decay[swinging] / (2 * np.sqrt(squares[swinging]))


class AreaTies(NamedTuple):
    """For each pair of areas: the stiffness in pu/rad, and the damping in pu per rad/s. Both are 0 with no tie."""

    stiffness: Array
    damping: Array


def area_ties(matrix: Array, inertias: Array, frequency_hz: float, damping_ratio: float, most: int) -> AreaTies:
    """The ties that represent the Laplacian `matrix`, with the same damping ratio for every mode.

    A pair is left out only if both its stiffness and its damping are weak, or to keep to `most` ties.
    """
    pairs = np.diag(np.diag(matrix)) - matrix
    is_stiff = (_strength(pairs) > _WEAKEST_TIE) & (pairs > _LEAST_STIFFNESS)
    stiffness = np.where(is_stiff, pairs, 0)
    strength = _strength(damping_ratio * even_damping(stiffness, inertias, frequency_hz))
    ranked = np.sort(np.where(is_stiff, np.inf, strength)[np.triu_indices(len(pairs), 1)])[::-1]
    weakest = max(_WEAKEST_TIE, ranked[most]) if len(ranked) > most else _WEAKEST_TIE
    is_kept = is_stiff | (strength > weakest)
    # A tie must have some stiffness, so one that is kept only for its damping gets the least that is allowed.
    stiffness = np.where(is_kept, np.maximum(pairs, _LEAST_STIFFNESS), 0)
    damping = damping_ratio * even_damping(stiffness, inertias, frequency_hz)
    return AreaTies(stiffness, np.where(is_kept, damping, 0))


def _strength(pairs: Array) -> Array:
    """Each pair's coefficient, as a share of the largest one at its weaker end."""
    largest = pairs.max(axis=1)
    # An area that is an island by itself has only rounding errors here.
    largest = np.where(largest > 1e-9 * largest.max(), largest, np.inf)
    reference = np.minimum.outer(largest, largest)
    return (pairs + pairs.T) / 2 / reference
