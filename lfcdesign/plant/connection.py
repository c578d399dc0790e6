"""Joins python-control blocks by the names of their signals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import control
import numpy as np
from scipy.linalg import block_diag

from lfcdesign.errors import InputError, shown
from lfcdesign.linear import Labels, LinearSystem


def connect(blocks: Sequence[control.StateSpace], inputs: Sequence[str]) -> LinearSystem:
    """Feed each block input from the output, or the outside input, of the same name. All outputs stay.

    `control.interconnect` gives the same system, but only warns of a name that matches nothing, and
    finds the matrices by evaluating every block once for each state and input.
    """
    outputs = Labels(name for block in blocks for name in block.output_labels)
    sources = Labels((*outputs, *inputs))
    refuse_clashes(sources)
    ports = [name for block in blocks for name in block.input_labels]
    wiring = np.zeros((len(ports), len(sources)))
    wiring[np.arange(len(ports)), sources.find(ports)] = 1.0
    inside, outside = np.hsplit(wiring, [len(outputs)])

    side_by_side = control.ss(*(block_diag(*(getattr(block, name) for block in blocks)) for name in "ABCD"))
    joined = side_by_side.feedback(inside, sign=1)
    states = Labels(name for block in blocks for name in block.state_labels)
    return LinearSystem(joined.A, joined.B @ outside, joined.C, joined.D @ outside, Labels(inputs), outputs, states)


def refuse_clashes(names: Iterable[str]) -> None:
    """Two signals of one name would be taken for each other."""
    clashes = sorted((name for name, count in Counter(names).items() if count > 1), key=lambda n: n[0] == "_")
    if clashes:
        raise InputError(
            f"two signals would both be called {shown(clashes[0])}. "
            "Rename one of the areas, units, farms or ties whose names make it up."
        )
