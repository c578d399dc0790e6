"""A closed loop in the form that the stepper takes: the linear loop's rows, and the nodes of its plant and commands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop, close_with_law
from lfcdesign.linear import Array, Labels, signal
from lfcdesign.linear.storage import AnyMatrix, dense, placed_rows, stacked, unit_rows, with_entries_added
from lfcdesign.plant.area import command_range
from lfcdesign.plant.devices.base import ACTIVATED
from lfcdesign.plant.element_kinds import ElementKind
from lfcdesign.plant.elements import Element, Shape, clip
from lfcdesign.plant.model import Model
from lfcdesign.plant.program import Node, VariableLayout, evaluation_order, packed_nodes, plant_nodes, sparse
from lfcdesign.simulation.nonlinear.anti_windup import CommandTerms, Terms, UnitTracking, back_calculation
from lfcdesign.simulation.nonlinear.stepper import CompiledLoop

_NO_ROWS = sparse(np.zeros((0, 0)))


class NonlinearLoop:
    def __init__(self, closed: ClosedLoop, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self._closed = closed
        self._inputs = inputs
        self._outputs = Labels(outputs)
        self._nodes = plant_nodes(closed.model) + _command_nodes(closed)
        has_continuous_delay = closed.delays.any() and not closed.sampler
        self._intact = self._reclosed(closed.model) if has_continuous_delay else closed
        layout = VariableLayout(closed.model, self._intact.flow, inputs, self._nodes)
        order = evaluation_order(self.elements, self._arguments(self._intact, layout))
        self._nodes = [self._nodes[k] for k in order]
        # The delays inside the plant, such as those of bids, by their nodes.
        self.plant_delays = {
            position: element.shape.parameters[0]
            for position, element in enumerate(self.elements)
            if element.shape.kind == ElementKind.DELAY and element.shape.parameters
        }
        self._tracking = UnitTracking(closed, self._nodes)
        self._nodes += self._tracking.nodes
        self.states = layout.states
        self.size = layout.size + len(self._tracking.nodes)
        self.fastest_pole = _spectral_radius(self._intact.flow.A)

    @cached_property
    def intact_program(self) -> CompiledLoop:
        return self.program(None)

    @property
    def elements(self) -> list[Element]:
        return [node.element for node in self._nodes]

    def _reclosed(self, model: Model) -> ClosedLoop:
        """A continuous loop's delay is a node here, so the loop is closed without the Padé approximant."""
        return close_with_law(model, self._closed.law, self._closed.delays if self._closed.sampler else 0.0)

    def _command_columns(self, layout: VariableLayout, kind: ElementKind) -> dict[str, int]:
        """The column of the node of this kind that acts on a command, for each command that has one."""
        columns = {}
        for position, node in enumerate(self._nodes):
            if node.size and node.port in self._closed.law.outputs and node.element.shape.kind == kind:
                columns[node.port] = layout.first_node + position
        return columns

    def _arguments(self, closed: ClosedLoop, layout: VariableLayout) -> AnyMatrix:
        """Three rows for each node, which give its arguments."""
        plant_elements = [node.element for node in self._nodes if node.port not in closed.law.outputs]
        if len(plant_elements) == len(self._nodes):
            return layout.arguments(plant_elements)
        limit_columns = self._command_columns(layout, ElementKind.CLIP)
        delay_columns = self._command_columns(layout, ElementKind.DELAY)
        is_of_plant = np.array([node.port not in closed.law.outputs for node in self._nodes], bool)
        places = np.flatnonzero(np.repeat(is_of_plant, 3)).tolist()
        rows = [layout.arguments(plant_elements)]
        for port, column in (*limit_columns.items(), *delay_columns.items()):
            issued = _issued(closed, layout, port)
            # This is the command as it reaches the node, without what the node or the delay after it adds.
            issued[0, [column, delay_columns.get(port, column)]] = 0
            rows.append(issued)
            places.append(3 * (column - layout.first_node))
        return placed_rows(stacked(rows), places, 3 * len(self._nodes))

    def _tracking_entries(self, closed: ClosedLoop, layout: VariableLayout) -> list[tuple[int, int, float]]:
        """The arguments of the nodes that find what the units cannot deliver."""
        delay_columns = self._command_columns(layout, ElementKind.DELAY)
        commands = {}
        for area, _ in self._tracking.cuts:
            port = signal("command", area)
            (issued,) = _issued(closed, layout, port)
            arrived = issued.copy()
            if port in delay_columns:
                issued[delay_columns[port]] = 0
            if bids := closed.model.plant.areas[area].bids:
                arrived = dense(layout.outputs([signal(ACTIVATED, area, provider) for provider in bids])).sum(axis=0)
            elif closed.sampler:
                (arrived,) = np.eye(1, layout.size, layout.states.index(f"held_{port}"))
            commands[area] = CommandTerms(_terms(issued), _terms(arrived - issued))
        return self._tracking.arguments(
            closed.model, layout.first_node, commands, lambda name: _terms(dense(layout.outputs([name]))[0])
        )

    def program(self, model: Model | None) -> CompiledLoop:
        """The loop for the intact grid, or for the `model` that trips have left of it."""
        closed = self._intact if model is None else self._reclosed(model)
        layout = VariableLayout(closed.model, closed.flow, self._inputs, self._nodes)
        limit_columns = self._command_columns(layout, ElementKind.CLIP)
        delay_columns = self._command_columns(layout, ElementKind.DELAY)
        rates = layout.rates()
        jumps = [_jump(layout, jump) for jump in closed.sampler.jumps] if closed.sampler else []
        areas = closed.model.plant.areas
        untracked = {signal("command", name) for name, area in areas.items() if area.anti_windup == "none"}
        cuts = [(port, column) for port, column in limit_columns.items() if port not in untracked]
        cuts += [(signal("command", area), layout.first_node + position) for area, position in self._tracking.cuts]
        if cuts and not self._closed.stepping:
            ports, columns = zip(*cuts, strict=True)
            anti_windup = back_calculation(closed.law, ports)
            first_state = len(closed.model.system.states)
            entries = [(first_state + row, columns[k], gain) for (row, k), gain in np.ndenumerate(anti_windup)]
            if jumps:
                jumps[0] = with_entries_added(jumps[0], entries)
            else:
                rates = with_entries_added(rates, entries)

        input_rows = np.eye(len(self._inputs), layout.size, k=len(layout.states))
        outputs = np.concatenate([dense(layout.outputs(self._outputs)), input_rows])
        delayed = []
        for port, column in delay_columns.items():
            row = self._outputs.index(port)
            outputs[row, column] = 0
            delayed.append((column - layout.first_node, row))
        if self.plant_delays:
            # What goes into each delay of the plant is recorded too, after all that the caller asked for.
            sent_rows = layout.outputs([self._nodes[node].element.arguments[1] for node in self.plant_delays])
            delayed += [(node, row) for row, node in enumerate(self.plant_delays, len(outputs))]
            outputs = np.concatenate([outputs, dense(sent_rows)])
        output_rows = sparse(outputs)
        arguments = with_entries_added(self._arguments(closed, layout), self._tracking_entries(closed, layout))
        command_delays = self._closed.delays[closed.law.outputs.find(delay_columns)]
        return CompiledLoop(
            nodes=packed_nodes(self.elements, arguments),
            rates=sparse(rates),
            outputs=output_rows,
            jumps=sparse(stacked(jumps)) if jumps else _NO_ROWS,
            delayed=np.array(delayed, np.int64).reshape(-1, 2),
            delays=np.array([*command_delays, *self.plant_delays.values()], float),
            shows_nodes=bool((output_rows.columns >= layout.first_node).any()),
            relays=self._nodes_of(ElementKind.RELAY, ElementKind.SEQUENCE),
            backlashes=self._nodes_of(ElementKind.BACKLASH),
            stops=self._nodes_of(ElementKind.STOP),
        )

    def _nodes_of(self, *kinds: ElementKind) -> Array:
        return np.array([k for k, node in enumerate(self._nodes) if node.element.shape.kind in kinds], np.int64)


@lru_cache(maxsize=1)
def nonlinear_loop(closed: ClosedLoop, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> NonlinearLoop:
    """Scripts and studies run one loop through many scenarios, so the last is kept. No run changes it."""
    return NonlinearLoop(closed, inputs, outputs)


def _issued(closed: ClosedLoop, layout: VariableLayout, port: str) -> Array:
    """The row of one command. For a sampled loop, it is the command that a sample would give now."""
    issued = dense(layout.outputs([port]))
    if not closed.sampler:
        return issued
    n = len(closed.flow.states)
    return issued[:, :n] @ _jump(layout, closed.sampler.jumps[0])[:n]


def _terms(row: Array) -> Terms:
    return {column: float(row[column]) for column in np.flatnonzero(row).tolist()}


def _spectral_radius(A: AnyMatrix) -> float:
    """An estimate by power iteration. The eigenvalues of a large grid would take longer than its run."""
    vector = np.cos(np.arange(A.shape[0]))
    # The vector is scaled at every fourth product, which is soon enough to stay within the range of a float.
    growths = []
    for _ in range(6):
        vector = A.dot(A.dot(A.dot(A.dot(vector))))
        growths.append(max(math.sqrt(vector.dot(vector)), 1e-36))
        vector /= growths[-1]
    return math.exp(sum(map(math.log, growths[2:])) / 16)


def _jump(layout: VariableLayout, jump: AnyMatrix) -> AnyMatrix:
    """A jump of the sampler, over all variables. The extra states pass through it unchanged."""
    n = jump.shape[0]
    extra_states = unit_rows(len(layout.states) - n, layout.size, n, like=jump)
    return stacked([layout.spread(jump[:, :n], jump[:, n:]), extra_states])


def _command_nodes(closed: ClosedLoop) -> list[Node]:
    """The limits and the continuous delays of the commands."""
    model = closed.model
    nodes = []
    for name, area in model.plant.areas.items():
        if (area.command_limit or area.bids) and closed.acts_on(name):
            element = Element("command", (name,), clip(*command_range(area, model.base)), "command limit")
            nodes.append(Node(element, signal("command", name)))
    for port, delay in zip(closed.law.outputs, closed.delays, strict=True):
        if delay and not closed.sampler and closed.drives(port):
            element = Element("delay", (port,), Shape(ElementKind.DELAY, (), (1.0,)))
            nodes.append(Node(element, port))
    return nodes
