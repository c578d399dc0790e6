"""Joins python-control blocks by the names of their signals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import control
import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from lfcdesign.core.errors import InputError, shown
from lfcdesign.linear import Labels, LinearSystem

# A join by `control.interconnect` has dense matrices, and its time grows faster than blocks × (states + inputs).
# Above this product, the sparse join is used.
MOST_WORK_FOR_INTERCONNECT = 1000


class _SignalNames(NamedTuple):
    """The names of a joined system. `sources` are what a block can read: all outputs, then the outside inputs."""

    inputs: Labels
    outputs: Labels
    states: Labels
    sources: Labels


def suits_interconnect(blocks: Sequence[LinearSystem], inputs: Sequence[str]) -> bool:
    """python-control joins a small plant, and the sparse join a large one. Both give the same system."""
    columns = sum(len(block.states) for block in blocks) + len(inputs)
    return len(blocks) * columns <= MOST_WORK_FOR_INTERCONNECT


def join_with_interconnect(blocks: Sequence[control.StateSpace], inputs: Sequence[str]) -> LinearSystem:
    """Feed each block input from the output, or the outside input, of the same name. All outputs are kept.

    The connections are given by position. By name, `interconnect` would only warn of a name that matches nothing,
    and it would read the brackets in a name such as "north[1]" as an index.
    """
    names = _signal_names(list(map(LinearSystem.from_control, blocks)), inputs)
    output_ports = []
    for position, block in enumerate(blocks):
        output_ports += [(position, port) for port in range(block.noutputs)]

    connections = []
    readers_of_input: list[list[tuple[int, int]]] = [[] for _ in inputs]
    for position, block in enumerate(blocks):
        for port, source in enumerate(names.sources.find(block.input_labels)):
            if source < len(output_ports):
                connections.append([(position, port), output_ports[source]])
            else:
                readers_of_input[source - len(output_ports)].append((position, port))

    # If every block is a StateSpace, `interconnect` linearises by differences, which is slow and adds rounding errors.
    # With one block in general form it leaves that to us.
    systems = [control.nlsys(blocks[0]), *blocks[1:]]
    joined = control.interconnect(
        systems,
        connections or False,
        inplist=readers_of_input,
        outlist=output_ports,
        states=list(names.states),
        check_unused=False,
        warn_duplicate=False,
    )
    A, B, C, D = (block_diag(*(getattr(block, name) for block in blocks)) for name in "ABCD")
    n = len(A)
    # Each signal is a row over [states, inputs]. Every pass takes it through one more block.
    from_states = np.hstack([C, np.zeros((len(C), len(inputs)))])
    from_outside = np.hstack([np.zeros((len(D.T), n)), joined.input_map])
    read = from_outside
    for _ in range(len(blocks) + 1):
        outputs = from_states + D @ read
        read, before = joined.connect_map @ outputs + from_outside, read
        if np.array_equal(read, before):
            break
    else:
        raise _algebraic_loop()
    rates = B @ read
    # Adding 0 turns −0.0 into 0.0.
    matrices = (rates[:, :n] + A, rates[:, n:], outputs[:, :n], outputs[:, n:])
    A, B, C, D = (matrix + 0.0 for matrix in matrices)
    return LinearSystem(A, B, C, D, names.inputs, names.outputs, names.states)


def join_sparse(blocks: Sequence[LinearSystem], inputs: Sequence[str]) -> LinearSystem:
    """The same join, which gives sparse matrices. It is quick on hundreds of areas, where the other takes minutes."""
    names = _signal_names(blocks, inputs)
    whole = _stacked(blocks, names)
    p = len(names.outputs)
    n = len(names.states)

    # Substitute the outputs into each other until none depends on another. An entry that is 0 stays exactly 0.
    on_outputs = whole[:p, :p]
    solved = whole[:p, p:]
    for _ in range(p.bit_length()):
        if not on_outputs.nnz:
            break
        solved = solved + on_outputs @ solved
        on_outputs = on_outputs @ on_outputs
    if on_outputs.nnz:
        raise _algebraic_loop()

    rates = whole[p:, p:] + whole[p:, :p] @ solved
    A = rates[:, :n].tocsr()
    B = rates[:, n:].tocsr()
    C = solved[:, :n].tocsr()
    D = solved[:, n:].tocsr()
    return LinearSystem(A, B, C, D, names.inputs, names.outputs, names.states)


def _stacked(blocks: Sequence[LinearSystem], names: _SignalNames) -> sparse.csc_array:
    """All equations in one matrix. Its rows are [outputs; rates], and its columns are [outputs; states; inputs]."""
    p = len(names.outputs)
    n = len(names.states)
    all_rows = []
    all_columns = []
    all_values = []
    first_output = 0
    first_state = p
    for block in blocks:
        states = first_state + np.arange(len(block.states))
        sources = np.array(names.sources.find(block.inputs), int)
        rows = np.concatenate([first_output + np.arange(len(block.outputs)), states])
        columns = np.concatenate([states, sources + n * (sources >= p)])
        matrix = np.vstack([np.hstack([block.C, block.D]), np.hstack([block.A, block.B])])
        i, j = np.nonzero(matrix)
        all_rows.append(rows[i])
        all_columns.append(columns[j])
        all_values.append(matrix[i, j])
        first_output += len(block.outputs)
        first_state += len(block.states)
    positions = (np.concatenate(all_rows), np.concatenate(all_columns))
    return sparse.csc_array((np.concatenate(all_values), positions), shape=(p + n, p + n + len(names.inputs)))


def _signal_names(blocks: Sequence[LinearSystem], inputs: Sequence[str]) -> _SignalNames:
    outputs: list[str] = []
    states: list[str] = []
    for block in blocks:
        outputs += block.outputs
        states += block.states
    sources = Labels((*outputs, *inputs))
    refuse_clashes(sources)
    return _SignalNames(Labels(inputs), Labels(outputs), Labels(states), sources)


def _algebraic_loop() -> InputError:
    return InputError("the blocks form an algebraic loop: a loop with no lag in it. Give one of them a time constant.")


def refuse_clashes(names: Iterable[str]) -> None:
    """Two signals with the same name could not be told apart."""
    clashes = [name for name, count in Counter(names).items() if count > 1]
    if clashes:
        # A public name means more to the user than an internal one.
        clash = min(clashes, key=lambda name: name.startswith("_"))
        raise InputError(
            f"two signals would both be called {shown(clash)}. "
            "Rename one of the areas, devices, ties or labels that are part of this name."
        )
