"""The closed loop of a plant whose matrices are sparse.

The controller is closed around a plant with no states, which only passes the commands and the readings. The real plant
then takes the place of that one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from lfcdesign.controllers.sampling import Sampler
from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array, Labels, LinearSystem
from lfcdesign.linear.storage import AnyMatrix, side_by_side, stacked, unit_rows

NO_SOLUTION = "the controller and the plant form an algebraic loop with no solution."

# From a plant and its readings, to the closed loop.
Closing = Callable[[LinearSystem, LinearSystem], tuple[LinearSystem, Sampler | None]]


def sparse_loop(
    plant: LinearSystem, sensed: LinearSystem, commands: Labels, close: Closing
) -> tuple[LinearSystem, Sampler | None]:
    """The flow and the sampler, as `close` would give them for dense matrices."""
    count = len(commands)
    stub_inputs = Labels((*commands, *sensed.outputs))
    arrivals = Labels(f"_arrived {name}" for name in commands)
    passing = _static(np.eye(count, len(stub_inputs)), stub_inputs, arrivals)
    reading = _static(np.eye(len(sensed.outputs), len(stub_inputs), count), stub_inputs, sensed.outputs)
    controller, sampler = close(passing, reading)

    n = len(plant.states)
    states = n + len(controller.states)
    size = states + len(plant.inputs)
    driven = plant.inputs.find(commands)
    undriven = np.ones(len(plant.inputs))
    undriven[driven] = 0

    def without_commands(on_states: AnyMatrix, on_inputs: AnyMatrix) -> AnyMatrix:
        """Rows over [states, inputs], as they are while no command arrives."""
        on_controller = sparse.csr_array((on_states.shape[0], states - n))
        return side_by_side([on_states, on_controller, on_inputs @ sparse.diags_array(undriven)])

    # The controller's own variables [states, added commands, readings], as rows over [states, inputs].
    identity = unit_rows(size, size, 0, plant.A)
    own = stacked([identity[n:states], identity[states + np.array(driven)], without_commands(sensed.C, sensed.D)])
    from_arrivals = stacked([np.zeros((states - n + count, count)), sensed.D[:, driven]])
    outputs = sparse.csr_array(np.hstack([controller.C, controller.D]))
    through_readings = (outputs[:count] @ from_arrivals).toarray()
    try:
        around = np.linalg.inv(np.eye(count) - through_readings)
    except np.linalg.LinAlgError:
        raise InputError(NO_SOLUTION) from None
    arrived = sparse.csr_array(around) @ outputs[:count] @ own
    own = own + from_arrivals @ arrived

    def of_plant(on_states: AnyMatrix, on_inputs: AnyMatrix) -> AnyMatrix:
        return without_commands(on_states, on_inputs) + on_inputs[:, driven] @ arrived

    rates = stacked([of_plant(plant.A, plant.B), sparse.csr_array(np.hstack([controller.A, controller.B])) @ own])
    rows = stacked([of_plant(plant.C, plant.D), outputs[count:] @ own])
    flow = LinearSystem(
        A=rates[:, :states],
        B=rates[:, states:],
        C=rows[:, :states],
        D=rows[:, states:],
        inputs=plant.inputs,
        outputs=plant.outputs + commands,
        states=plant.states + controller.states,
    )
    if sampler is None:
        return flow, None
    jumps = [stacked([identity[:n], sparse.csr_array(jump) @ own]) for jump in sampler.jumps]
    return flow, replace(sampler, jumps=tuple(jumps))


def _static(gain: Array, inputs: Labels, outputs: Labels) -> LinearSystem:
    return LinearSystem(np.zeros((0, 0)), gain[:0], gain[:, :0], gain, inputs, outputs, Labels())
