"""Lays out a linear system and its nonlinear elements as the sparse rows that the kernel evaluates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import control
import numpy as np

from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.linear.storage import AnyMatrix, is_sparse, placed_rows, side_by_side, stacked
from lfcdesign.plant.assembly import Assembly
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.elements import Element
from lfcdesign.plant.kernel import Nodes, SparseRows, fill_sums
from lfcdesign.plant.signals import Tap


class Node(NamedTuple):
    """An element, and the input of the system that it adds to.

    With a `size` k, the function is k·f(arguments/k): that of the same device at k times its size.
    """

    element: Element
    port: str
    size: float = 1.0


def plant_nodes(model: Assembly) -> list[Node]:
    """The plant's elements. Where wind has displaced a part of a unit, the unit's limits shrink with it."""
    nodes = []
    for element in model.elements:
        share_left = model.scales.get(Tap("droop", element.owner), 1.0)
        # The dead band acts on the frequency, which does not shrink.
        is_before_droop = element.label == "dead band"
        if not share_left and element.shape.kind == ElementKind.CLIP:
            element = element._replace(shape=element.shape._replace(parameters=(0.0, 0.0)))
        nodes.append(Node(element, element.input, 1.0 if is_before_droop else share_left or 1.0))
    return nodes


class VariableLayout:
    """Makes rows over v = [states; extra states; inputs; nodes] from rows over the system's states and inputs."""

    def __init__(self, model: Assembly, system: LinearSystem, inputs: Sequence[str], nodes: Sequence[Node]) -> None:
        self.system = system
        self._extra_states = model.extra_states
        extra_names = [signal(extra.label.replace(" ", "_"), *extra.owner) for extra in self._extra_states]
        self.states = Labels((*system.states, *extra_names))
        extra_ports = [extra.input for extra in self._extra_states]
        node_ports = [node.port for node in nodes]
        self._columns = np.array(system.inputs.find([*extra_ports, *inputs, *node_ports]), np.intp)
        self._sizes = {node.element.input: node.size for node in nodes}
        self._column_sizes = np.array([1.0] * (len(extra_ports) + len(inputs)) + [node.size for node in nodes])
        self.first_node = len(self.states) + len(inputs)
        self.size = self.first_node + len(nodes)

    def spread(self, on_states: AnyMatrix, on_inputs: AnyMatrix) -> AnyMatrix:
        return side_by_side([on_states, on_inputs[:, self._columns] * self._column_sizes])

    def outputs(self, names: Sequence[str]) -> AnyMatrix:
        rows = np.array(self.system.outputs.find(names), np.intp)
        return self.spread(self.system.C[rows], self.system.D[rows])

    def rates(self) -> AnyMatrix:
        linear_rates = self.spread(self.system.A, self.system.B)
        if not self._extra_states:
            return linear_rates
        extra_rates = self.outputs([extra.output for extra in self._extra_states])
        return stacked([linear_rates, extra_rates])

    def arguments(self, elements: Sequence[Element]) -> AnyMatrix:
        """Three rows for each element. The rows of arguments that it does not have are 0."""
        used_rows: list[int] = []
        names: list[str] = []
        sizes: list[float] = []
        for position, element in enumerate(elements):
            used_rows += range(3 * position, 3 * position + len(element.shape.slopes))
            names += element.arguments
            sizes += [self._sizes[element.input]] * len(element.arguments)
        return placed_rows(self.outputs(names) / np.array(sizes)[:, None], used_rows, 3 * len(elements))


def sparse(rows: AnyMatrix) -> SparseRows:
    """Drops the rounding errors in entries that should be 0. They would make every node depend on every other."""
    row_of, columns, weights = _entries(rows)
    sizes = np.abs(weights)
    largest = np.zeros(rows.shape[0])
    np.maximum.at(largest, row_of, sizes)
    kept = sizes > 1e-13 * largest[row_of]
    starts = row_of[kept].searchsorted(np.arange(rows.shape[0] + 1))
    # With narrow indices, more of a large grid stays in the processor's cache.
    return SparseRows(starts.astype(np.uint32), columns[kept].astype(np.uint32), weights[kept])


def _entries(rows: AnyMatrix) -> tuple[Array, Array, Array]:
    """The row, the column and the value of each entry that is not 0, row by row."""
    if is_sparse(rows):
        entries = rows.tocsr().sorted_indices().tocoo()
        return entries.row, entries.col, entries.data
    row_of, columns = rows.nonzero()
    return row_of, columns, rows[row_of, columns]


def evaluation_order(elements: Sequence[Element], arguments: AnyMatrix) -> list[int]:
    """An order in which each node comes after those that it reads."""
    count = len(elements)
    row_of, read_nodes, weights = _entries(arguments[:, arguments.shape[1] - count :])
    is_read = np.abs(weights) > 1e-12
    predecessors: dict[int, list[int]] = {node: [] for node in range(count)}
    for node, read in sorted(set(zip((row_of[is_read] // 3).tolist(), read_nodes[is_read].tolist(), strict=True))):
        predecessors[node].append(read)
    try:
        return list(TopologicalSorter(predecessors).static_order())
    except CycleError as error:
        cycle = [elements[node] for node in error.args[1][:-1]]
        names = " → ".join(f"{element.label} of {' '.join(element.owner)}" for element in cycle)
        raise InputError(
            f"these limits form a loop with no lag in it: {names}. Give the unit in that loop a time constant."
        ) from None


def packed_nodes(elements: Sequence[Element], arguments: AnyMatrix) -> Nodes:
    offsets = []
    numbers: list[float] = []
    for element in elements:
        offsets.append(len(numbers))
        three_slopes = (*element.shape.slopes, 0.0, 0.0)[:3]
        # The kernel reads a third parameter of every clip, which is 0 for most.
        numbers += [*three_slopes, *element.shape.parameters, 0.0]
    kinds = np.array([element.shape.kind for element in elements], np.int64)
    return Nodes(kinds, np.array(offsets, np.int64), np.array(numbers, float), sparse(arguments))


def as_control_system(model: Assembly) -> control.NonlinearIOSystem:
    inputs = model.system.inputs.public
    # Such a system has no past to look up, so each delay stays its approximant.
    unordered = [node for node in plant_nodes(model) if node.element.shape.kind != ElementKind.DELAY]
    elements = [node.element for node in unordered]
    arguments = VariableLayout(model, model.system, inputs, unordered).arguments(elements)
    nodes = [unordered[position] for position in evaluation_order(elements, arguments)]

    layout = VariableLayout(model, model.system, inputs, nodes)
    elements = [node.element for node in nodes]
    packed = packed_nodes(elements, layout.arguments(elements))

    def function_of(dense_rows: Array) -> Callable[..., Array]:
        rows = sparse(dense_rows)

        def function(t: float, x: Array, u: Array, parameters: object) -> Array:
            # No relay has tripped, and each backlash comes from rest.
            at_rest = np.zeros(len(nodes))
            sums = np.empty(len(rows.starts) - 1)
            fill_sums(packed, rows, np.concatenate([x, u, at_rest], dtype=float), at_rest, sums)
            return sums

        return function

    return control.nlsys(
        function_of(layout.rates()),
        function_of(layout.outputs(model.outputs)),
        inputs=inputs,
        outputs=model.outputs,
        states=list(layout.states),
        name="plant",
        dt=0,
    )
