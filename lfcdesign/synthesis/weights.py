"""The quadratic cost of a state-feedback design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from lfcdesign.controllers.base import Timing
from lfcdesign.core.errors import InputError, listed, shown, unknown
from lfcdesign.core.quantities import FREQUENCY, POWER
from lfcdesign.core.spec import (
    Check,
    Deviation,
    PositiveNumber,
    PositivePower,
    PositiveSeconds,
    Stored,
    at_most,
    number,
)
from lfcdesign.linear import Array, signal, signals
from lfcdesign.plant.devices.wind import DfigFarm
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.design_plant import DesignPlant

_INPUTS = ("command", "rotor_voltage", "pitch_reference")
_GROUPS = ("frequency", "ace", "ace_integral", "export", "command")
# The keys that have no effect once a whole matrix is given.
_REPLACED_BY = {"max_ace": "Q", "max_command": "R", "recovery_time": "Q"}


def _square_matrix(value: Any) -> tuple[tuple[float, ...], ...]:
    try:
        matrix = np.atleast_1d(np.array(value))
    except ValueError:
        matrix = np.array([None])
    if matrix.ndim == 1:
        matrix = np.diag(matrix)
    is_square = matrix.shape == (len(matrix), len(matrix))
    if matrix.dtype.kind not in "iuf" or not is_square or not matrix.size:
        raise InputError(
            f"found {shown(value)}, but this takes a square matrix of numbers, or a list for its diagonal."
        )
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError("this matrix must be finite and symmetric.")
    least = np.linalg.eigvalsh(matrix).min()
    if least < -1e-12 * np.abs(matrix).max():
        raise InputError(f"this matrix has the eigenvalue {least:.3g}, but a cost must be positive semi-definite.")
    return tuple(tuple(row) for row in matrix.astype(float).tolist())


Matrix = Annotated[
    Stored[tuple[tuple[float, ...], ...]],
    Check(_square_matrix, takes=(float, tuple[float | tuple[float, ...], ...])),
    at_most(3000, "rows"),
]


class Weights(Timing):
    """The weights of the quadratic cost ∫ Σ weight·signal² dt.

    By Bryson's rule, each weight is 1/(the allowed size of the signal)².

    Parameters
    ----------
    max_frequency
        The allowed frequency deviation, such as "50 mHz". It sets the weight on each area's frequency.
    max_ace
        The allowed area control error (ACE) of each area, such as "5 MW". It sets the weight on ACE. By default it is
        the area's own response to `max_frequency`, (D + Σ 1/R)·`max_frequency`.
    max_command
        The allowed command of each area, such as "0.1 pu". It sets the weight on the command. By default it is (D + Σ
        1/R)·`max_frequency`.
    recovery_time
        A time in seconds that sets the weight on ∫ACE: the allowed ∫ACE is the allowed ACE times this time. A shorter
        time gives stronger integral action.
    weights
        Weights that replace those of Bryson's rule, each for a signal in its own unit. A key is a signal, such as
        `flow_north_south`, or one of the groups `frequency`, `ace`, `ace_integral`, `export` and `command`.
    Q
        The whole weight matrix of the states, or a list for its diagonal. Its rows are the states that `lfcdesign
        check` lists, and then each area's ∫ACE. By default Bryson's rule gives it.
    R
        The whole weight matrix of the commands, or a list for its diagonal. It must be positive definite. By default
        Bryson's rule gives it.
    effort_weight
        A factor on the weight of the commands. A larger factor gives a slower controller that uses less control effort.
    """

    max_frequency: Deviation = "0.1 Hz"
    max_ace: PositivePower | None = None
    max_command: PositivePower | None = None
    recovery_time: PositiveSeconds = 1.0
    weights: Mapping[str, Annotated[float, number(least=0)]] = {}
    Q: Matrix | None = None
    R: Matrix | None = None
    effort_weight: PositiveNumber = 1.0

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        for key, matrix in _REPLACED_BY.items():
            if key in self.model_fields_set and getattr(self, matrix):
                raise InputError(f"{matrix} replaces this key, so give only one of them.", key)
        for name in self.weights:
            matrix = "R" if name.startswith(_INPUTS) else "Q"
            if getattr(self, matrix):
                raise InputError(f"{matrix} replaces this weight, so give only one of them.", "weights", name)
        if self.R and np.linalg.eigvalsh(self.R).min() <= 0:
            raise InputError("this matrix must be positive definite, so that every command has a cost.", "R")
        return self

    def fitting(self, model: Model) -> Model:
        """The model that has every state and signal that these weights are on."""
        return model.unreduced if self.Q else model.showing(self.weights)

    def allowed_power(self, model: Model, area: str, stated: str | None = None) -> float:
        """In pu: the `stated` power, or else the area's own response to `max_frequency`."""
        if stated:
            return POWER(stated, model.base)
        response = model.response(area) or model.inertia(area)
        return response * FREQUENCY(self.max_frequency, model.base_of(area))

    def by_signal(self, model: Model) -> dict[str, float]:
        """The weight of each signal, in the signal's own unit."""
        weights = self._bryson_weights(model)
        known = [*_GROUPS, *dict.fromkeys([*weights, *model.system.outputs.public])]
        # Groups come first, so that a single signal can differ from its group.
        for name in sorted(self.weights, key=lambda name: name not in _GROUPS):
            weight = self.weights[name]
            if name not in known:
                raise unknown("signal", name, known, "weights", name)
            if weight == 0 and name.startswith((*_INPUTS, "ace_integral")):
                raise InputError("found 0, but commands and integrals of ACE need a weight above 0.", "weights", name)
            if name in _GROUPS:
                areas = model.areas if name in ("frequency", "export") else model.controlled
                weights |= dict.fromkeys(signals(name, areas), weight)
            else:
                weights[name] = weight
        return weights

    def _bryson_weights(self, model: Model) -> dict[str, float]:
        weights = dict.fromkeys(signals("frequency", model.areas), FREQUENCY(self.max_frequency) ** -2)
        for area in model.controlled:
            allowed_ace = self.allowed_power(model, area, self.max_ace)
            weights[signal("ace", area)] = allowed_ace**-2
            weights[signal("ace_integral", area)] = (allowed_ace * self.recovery_time) ** -2
            weights[signal("command", area)] = self.allowed_power(model, area, self.max_command) ** -2
        for name, farm in model.plant.farms.items():
            if isinstance(farm, DfigFarm) and getattr(self, "drive_farms", False):
                weights |= {signal(quantity, name): size**-2 for quantity, size in farm.allowed_sizes().items()}
        return weights

    def on_signals(self, design: DesignPlant, by_signal: Mapping[str, float], interval: int) -> Array:
        """The cost per second of the signals, as a quadratic form over [state; commands].

        Signals that `design` does not have are left out.
        """
        if self.Q:
            names = [*design.plant.states, *design.integrals]
        else:
            present = {*design.plant.outputs, *design.integrals}
            names = [name for name in by_signal if name in present]
        return _quadratic_form(design.rows(names, interval), names, by_signal, self.Q, "Q")

    def on_commands(self, design: DesignPlant, by_signal: Mapping[str, float]) -> Array:
        """The cost per second of the commands, as a quadratic form over [state; commands]."""
        return _quadratic_form(design.rows(design.commands), design.commands, by_signal, self.R, "R")

    def whole_cost(self, model: Model, design: DesignPlant) -> Array:
        """[Q N; Nᵀ R], with `effort_weight` applied."""
        weights = self.by_signal(model)
        effort = self.effort_weight * self.on_commands(design, weights)
        return design.cost(lambda interval: self.on_signals(design, weights, interval) + effort)

    def loads(self, model: Model, design: DesignPlant) -> Array:
        """The input matrix of the loads. Each load is in units of its area's allowed ACE."""
        sizes = [self.allowed_power(model, area, self.max_ace) for area in model.areas]
        return design.disturbed_by(signals("load", model.areas)) * sizes

    def describe_weights(self, effort_weight: float) -> str:
        """A phrase that can follow "It uses"."""
        if self.Q:
            phrases = ["a given Q"]
        else:
            phrases = [f"Bryson weights for {self.max_frequency} and a recovery time of {self.recovery_time:g} s"]
        if self.R:
            phrases.append("a given R")
        if self.weights:
            phrases.append(f"given weights on {listed(self.weights)}")
        if effort_weight != 1:
            phrases.append(f"the weight on the commands multiplied by {effort_weight:.3g}")
        return ", with ".join(phrases)


def _quadratic_form(
    rows: Array, names: Sequence[str], by_signal: Mapping[str, float], matrix: Matrix | None, key: str
) -> Array:
    """rowsᵀ·W·rows, where W is the user's `matrix`, or else the diagonal of the signals' weights."""
    if not matrix:
        diagonal = np.array([[by_signal[name]] for name in names])
        return rows.T @ (diagonal * rows)
    if len(matrix) != len(names):
        raise InputError(f"found {len(matrix)} rows, but it needs {len(names)}, in this order: {listed(names)}.", key)
    return rows.T @ (np.array(matrix) @ rows)
