"""The model of one area alone, for a decentralised design: Patiño (2018), chapter 4."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.core.quantities import STIFFNESS
from lfcdesign.linear import Labels, LinearSystem, signal
from lfcdesign.plant.model import Model


def area_model(model: Model, area: str, farm_inputs: Sequence[str]) -> LinearSystem:
    """The area's own states, and its export as one more state. Its neighbours are an infinite bus."""
    system = model.system
    export = signal("export", area)
    states = list(model.area_states[area])
    inputs = [signal("command", area), *farm_inputs]
    local = system.states.find(states)
    outputs = [name for name in _local_outputs(system, local) if name not in (export, signal("ace", area))]
    rows = system.outputs.find(outputs)
    columns = system.inputs.find(inputs)

    # An export acts on the area as a load does. It is taken out of A, so that tie damping is not counted twice.
    (load_column,) = system.inputs.find([signal("load", area)])
    (export_row,) = system.outputs.find([export])
    from_export = system.B[local, load_column]
    A = system.A[np.ix_(local, local)] - np.outer(from_export, system.C[export_row, local])
    B = system.B[np.ix_(local, columns)]
    C = system.C[np.ix_(rows, local)]
    D = system.D[np.ix_(rows, columns)]
    speed = np.array([name == signal("speed", area) for name in states], float)
    ace = model.bias(area) * speed

    ties = [tie for tie in model.plant.ties if area in tie.between]
    if ties:
        base = model.base_of(area)
        stiffness = 2 * math.pi * base.frequency_hz * sum(STIFFNESS(tie.stiffness, base) for tie in ties)
        A = np.block([[A, from_export[:, None]], [stiffness * speed, np.zeros(1)]])
        B = np.pad(B, ((0, 1), (0, 0)))
        C = block_diag(C, 1)
        D = np.pad(D, ((0, 1), (0, 0)))
        states.append(export)
        outputs.append(export)
        ace = np.append(ace, 1)

    C = np.vstack([C, ace, ace])
    D = np.pad(D, ((0, 2), (0, 0)))
    outputs += [signal("ace", area), signal("_measured ace", area)]
    return LinearSystem(A, B, C, D, Labels(inputs), Labels(outputs), Labels(states))


def _local_outputs(system: LinearSystem, local_states: Sequence[int]) -> list[str]:
    """The public outputs that depend on these states, and on no others."""
    other_states = np.setdiff1d(np.arange(len(system.A)), local_states)
    outputs = []
    for name, row in zip(system.outputs, system.C, strict=True):
        if row[local_states].any() and not row[other_states].any() and not name.startswith("_"):
            outputs.append(name)
    return outputs
