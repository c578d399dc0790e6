"""LQR with integral action on ACE: on the full state, or each area on its own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.linalg import block_diag

from lfcdesign.controllers.base import Origin
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.errors import InputError
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.plant.model import Model
from lfcdesign.quantities import STIFFNESS
from lfcdesign.spec import Flag
from lfcdesign.synthesis.design_plant import DesignPlant
from lfcdesign.synthesis.riccati import optimal_gain
from lfcdesign.synthesis.verification import require_stable
from lfcdesign.synthesis.weights import Weights

_UNREACHABLE = (
    "no command can move the mode at {pole}, which is not stable. Each island needs a frequency bias above 0 "
    "somewhere, and one with no secondary control must be stable by itself."
)


class LqrOptions(Weights):
    decentralised: Flag = False

    @model_validator(mode="after")
    def _check_local_weights(self) -> Self:
        if self.decentralised and (self.Q or self.R):
            raise InputError("Q and R span the whole grid. Give `weights` by signal name.", "decentralised")
        return self


def lqr_gain(design: DesignPlant, weights: Weights, by_signal: Mapping[str, float]) -> Array:
    cost = design.cost(lambda arrival: weights.matrix(design, by_signal, arrival))
    return optimal_gain(design.A, design.B, cost, design.period, _UNREACHABLE)[0]


def design_lqr(model: Model, options: LqrOptions) -> StateFeedback:
    by_signal = options.by_signal(model)
    if options.decentralised and model.controlled:
        designs = [DesignPlant(_own_model(model, area), [area], options) for area in model.controlled]
        _refuse_unused(options, designs)
    else:
        designs = [DesignPlant(model.system, model.controlled, options)]
    law = _side_by_side([design.law(lqr_gain(design, options, by_signal)) for design in designs])

    scope = (
        "Each area on its own states and export, with its neighbours taken as stiff"
        if options.decentralised
        else "On the full state"
    )
    timing = (", designed in discrete time" if options.sample_time else "") + (
        ", with the delay in its model" if options.delay else ""
    )
    controller = StateFeedback(
        matrices=law,
        states=[name for design in designs for name in design.states],
        label="decentralised LQR" if options.decentralised else "LQR",
        origin=Origin(f"{scope}, with integral action on ACE{timing}. It has {options.describe_weights()}."),
        **options.timing,
    )
    require_stable(
        model, controller, "Raise effort_weight" + (", or design on the full state." if options.decentralised else "")
    )
    return controller


def _own_model(model: Model, area: str) -> LinearSystem:
    """The area alone, with its export as a state: Patiño (2018), chapter 4."""
    system, states, export = model.system, list(model.area_states[area]), signal("export", area)
    own, (command, load) = (
        system.states.find(states),
        system.inputs.find([signal("command", area), signal("load", area)]),
    )
    others = np.setdiff1d(np.arange(len(system.A)), own)
    outputs = [
        name for name, row in zip(system.outputs, system.C, strict=True) if row[own].any() and not row[others].any()
    ]
    outputs = [name for name in outputs if name not in (export, signal("ace", area))]
    rows, speed = (system.outputs.find(outputs), np.array([name == signal("speed", area) for name in states], float))

    # Export draws on the area as load does. Taking it out of A leaves no tie damping there to count twice.
    drain, ties = system.B[own, load], [tie for tie in model.plant.ties if area in tie.between]
    A = system.A[np.ix_(own, own)] - np.outer(drain, system.C[system.outputs.find([export])[0], own])
    B, C, D = system.B[own][:, [command]], system.C[np.ix_(rows, own)], system.D[rows][:, [command]]
    ace = model.bias(area) * speed
    if ties:
        stiffness = 2 * math.pi * model.base.frequency_hz * sum(STIFFNESS(tie.stiffness, model.base) for tie in ties)
        A = np.block([[A, drain[:, None]], [stiffness * speed, np.zeros(1)]])
        B, C, D = np.vstack([B, [0]]), block_diag(C, 1), np.vstack([D, [0]])
        states, outputs, ace = [*states, export], [*outputs, export], np.append(ace, 1)
    return LinearSystem(
        *(A, B, np.vstack([C, ace]), np.vstack([D, [0]])),
        *(Labels([signal("command", area)]), Labels([*outputs, signal("ace", area)]), Labels(states)),
    )


def _refuse_unused(options: LqrOptions, designs: Sequence[DesignPlant]) -> None:
    local = {name for design in designs for name in (*design.plant.outputs, *design.integrals, *design.commands)}
    for name in options.weights:
        if not any(known == name or known.startswith(f"{name}_") for known in local):
            raise InputError("no area's own model holds this signal, so its weight would do nothing.", "weights", name)


def _side_by_side(laws: Sequence[LinearSystem]) -> LinearSystem:
    A, B, C, D = (block_diag(*(getattr(law, matrix) for law in laws)) for matrix in "ABCD")
    inputs, outputs, states = (
        Labels(name for law in laws for name in getattr(law, part)) for part in ("inputs", "outputs", "states")
    )
    return LinearSystem(A, B, C, D, inputs, outputs, states, laws[0].dt)
