"""From a network of machines to the stiffness between areas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lfcdesign.linear import Array
from lfcdesign.network.network import Machine, Network, behind_reactances


class Synchronising(NamedTuple):
    """∂P/∂δ between machines, as a symmetric Laplacian in pu/rad; and whether the case's voltages could be used."""

    matrix: Array
    solved: bool


def synchronising(network: Network, machines: Sequence[Machine]) -> Synchronising:
    """At the case's own voltages. Whatever else a bus draws there, a DC link too, becomes an admittance."""
    voltage, admittance = np.array([bus.voltage for bus in network.buses.values()], complex), network.admittance()
    places, injected = network.places(machine.bus for machine in machines), voltage * (admittance @ voltage).conj()
    loads, count = np.array([bus.load for bus in network.buses.values()]), len(voltage)
    stated = np.bincount(network.places(m.bus for m in network.machines), [m.power for m in network.machines], count)
    solved = np.abs(injected.real + loads.real - stated).sum() < 0.2 * np.abs(loads.real).sum()
    reactances = np.array([machine.reactance / machine.rating for machine in machines])
    if solved:
        ratings = np.array([machine.rating for machine in machines])
        powers = np.array([machine.power for machine in machines], complex)
        # A case's own figures for the slack and for reactive power are often stale, so the voltages decide them.
        missing = injected + loads - stated
        powers += missing[places] * ratings / np.bincount(places, ratings, count)[places]
        drawn = -injected
        np.add.at(drawn, places, powers)
        admittance = admittance + sparse.diags_array(drawn.conj() / np.abs(voltage) ** 2)
        internal = voltage[places] + 1j * reactances * (powers / voltage[places]).conj()
    else:
        lossless = [
            replace(b, impedance=1j * (b.impedance.imag or abs(b.impedance)), ratio=1.0) for b in network.branches
        ]
        admittance, internal = network.admittance(lossless, shunts=False), np.ones(len(machines))
    coupling = (internal.conj()[:, None] * behind_reactances(admittance, places, reactances) * internal).imag
    coupling = (coupling + coupling.T) / 2
    return Synchronising(np.diag(coupling.sum(axis=1)) - coupling, bool(solved))


def between_areas(matrix: Array, members: Array) -> Array:
    """The stiffness between the areas' centres of inertia. `members` holds each machine's inertia, in its area's row.

    The machines of an area are free to give way to each other, as they do in a slow swing. Holding them rigid would
    make every tie too stiff.
    """
    centres, count = members / members.sum(axis=1, keepdims=True), len(members)
    system = np.block([[matrix, centres.T], [centres, np.zeros((count, count))]])
    return -np.linalg.pinv(system, hermitian=True, rtol=1e-13)[-count:, -count:]


def swing_frequencies(matrix: Array, inertias: Array, frequency_hz: float) -> Array:
    """In Hz, slowest first. Each island also has a mode at 0, which is left out."""
    scale = np.sqrt(np.pi * frequency_hz / inertias)
    squares = np.linalg.eigvalsh(matrix * scale * scale[:, None])
    return np.sqrt(squares[squares > 1e-4]) / (2 * np.pi)
