"""A loop in cascade with itself, which gives the exact derivative of each of its signals in a parameter.

A parameter scales the signal at some taps. A small change in it adds a share of each of those signals at its tap, so
the derivative is the same loop's response to that: Patiño (2018), chapter 5, for any plant and controller.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop, continuous_loop
from lfcdesign.controllers.sampling import sampled_loop
from lfcdesign.linear import Array, Labels, LinearSystem
from lfcdesign.plant.equations import Tap


def derived(name: str) -> str:
    return f"∂{name}"


def _both(names: Iterable[str]) -> Labels:
    names = list(names)
    return Labels((*names, *map(derived, names)))


def _stacked(matrix: Array, change: Array, own: Array | None = None) -> Array:
    own = matrix if own is None else own
    return np.block([[matrix, np.zeros_like(own)], [change, own]])


def cascade(closed: ClosedLoop, taps: Mapping[Tap, float], law_change: LinearSystem | None = None) -> ClosedLoop:
    """`taps` holds each signal's relative change, and `law_change` the derivatives of the law's matrices."""
    plant, law = closed.model.system, closed.law
    rows, columns = plant.outputs.find(tap.output for tap in taps), plant.inputs.find(tap.input for tap in taps)
    shares, driven = np.array(list(taps.values()))[:, None], plant.inputs.find(law.outputs)
    from_states, from_inputs = shares * plant.C[rows], shares * plant.D[rows]

    def doubled(system: LinearSystem) -> LinearSystem:
        B, D = system.B[:, columns], system.D[:, columns]
        return LinearSystem(
            *(_stacked(system.A, B @ from_states), _stacked(system.B, B @ from_inputs, system.B[:, driven])),
            *(_stacked(system.C, D @ from_states), _stacked(system.D, D @ from_inputs, system.D[:, driven])),
            *(Labels((*system.inputs, *map(derived, law.outputs))), _both(system.outputs), _both(system.states)),
        )

    A, B, C, D = (
        _stacked(getattr(law, m), getattr(law_change, m) if law_change else 0 * getattr(law, m)) for m in "ABCD"
    )
    both_laws = LinearSystem(A, B, C, D, _both(law.inputs), _both(law.outputs), _both(law.states), law.dt)
    system, sensed, delays = doubled(plant), doubled(closed.sensed), np.tile(closed.delays, 2)
    model = replace(closed.model, system=system)
    if law.dt:
        return ClosedLoop(model, both_laws, delays, sensed, *sampled_loop(system, sensed, both_laws, delays))
    order = (len(closed.flow.A) - len(plant.A) - len(law.A)) // max(1, int(np.count_nonzero(closed.delays)))
    return ClosedLoop(model, both_laws, delays, sensed, continuous_loop(system, sensed, both_laws, delays, order))


def matrix_change(closed: ClosedLoop, doubled: ClosedLoop) -> Array:
    """The derivative of the A that decides stability."""
    # The plant, the law and the delay each have their own states first, and then those states' derivatives.
    sizes = [len(closed.model.system.A), len(closed.law.A)]
    is_derived = np.concatenate([np.repeat([False, True], size) for size in (*sizes, len(closed.flow.A) - sum(sizes))])
    return doubled.invariant.A[np.ix_(is_derived, ~is_derived)]
