"""Controllers given as matrices: state feedback, observers, and the user's own systems."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import control
import numpy as np
from pydantic import InstanceOf

from lfcdesign.controllers.base import Controller, PrimaryOnly, check_signals
from lfcdesign.controllers.own.controller import StepController
from lfcdesign.controllers.own.copies import is_code
from lfcdesign.core.errors import InputError, listed, shown
from lfcdesign.core.notebook import frame
from lfcdesign.core.spec import Stored
from lfcdesign.linear import Array, Labels, LinearSystem, signal, signals
from lfcdesign.plant.model import Model

if TYPE_CHECKING:
    import pandas

_NAMES_ADVICE = (
    "python-control drops the names of signals in products, sums and `minreal`. Give them back with "
    "control.ss(system, inputs=C.input_labels, outputs=C.output_labels), where C is the system that had them."
)


class LinearController(Controller):
    """A controller that is given as state-space matrices, from named signals of the plant to its commands.

    Parameters
    ----------
    matrices
        The matrices A, B, C and D, with the names of their signals. They include the minus sign of the feedback.
    label
        The type of the controller in words, such as "LQG".

    Attributes
    ----------
    kind : str
        The type of the controller in words.
    origin : Origin or None
        How the controller was designed.

    Examples
    --------
    >>> lqg = lfc.design_lqg("two-area")
    >>> lqg.system(lfc.load_plant("two-area")).output_labels
    ['command_north', 'command_south']
    """

    matrices: InstanceOf[LinearSystem]
    label: str = "linear controller"

    @property
    def kind(self) -> str:
        return self.label

    def to_pandas(self) -> pandas.DataFrame:
        law = self.matrices
        matrix = np.block([[law.A, law.B], [law.C, law.D]])
        columns = dict(zip((*law.states, *law.inputs), matrix.T, strict=True))
        return frame({"to": [*law.states, *law.outputs], **columns}, ["to"])

    def __repr__(self) -> str:
        law = self.matrices
        return f"<{self.kind}: {len(law.inputs)} inputs, {len(law.outputs)} outputs, {len(law.states)} states>"

    def law(self, model: Model) -> LinearSystem:
        law = self.matrices
        if has_no_names(law.inputs) and has_no_names(law.outputs):
            law = on_each_ace(law, model)
            _refuse_reversed_integrators(law)
        elif has_no_names(law.inputs) or has_no_names(law.outputs):
            side = "inputs" if has_no_names(law.inputs) else "outputs"
            raise InputError(f"the controller's {side} have no names, though its other signals have. {_NAMES_ADVICE}")
        check_signals(model, law.inputs, law.outputs)
        return law


class StateFeedback(LinearController):
    """A state-feedback controller, such as an LQR: command = −gain·states.

    Parameters
    ----------
    states
        The names of the states that are fed back: those of the plant, and those of the controller, such as ∫ACE.

    Attributes
    ----------
    gain : numpy.ndarray
        The gain matrix, in pu power for each unit of a state. It has one row for each of `commands`, and one column
        for each of `states`.
    commands : list[str]
        The names of the commands, such as "command_north".
    states : tuple[str, ...]
        The names of the states.
    origin : Origin or None
        How the controller was designed.

    Examples
    --------
    >>> lqr = lfc.design_lqr("two-area")
    >>> lqr.commands
    ['command_north', 'command_south']
    >>> lqr.gain.shape == (2, len(lqr.states))
    True
    """

    states: Stored[tuple[str, ...]]

    @property
    def commands(self) -> list[str]:
        """The names of the commands, in the order of the rows of `gain`."""
        return list(self.matrices.outputs)

    @property
    def gain(self) -> Array:
        """The gain matrix, with one row for each of `commands` and one column for each of `states`."""
        law = self.matrices
        columns = Labels((*law.inputs, *law.states)).find(self.states)
        return -np.hstack([law.D, law.C])[:, columns]

    def to_pandas(self) -> pandas.DataFrame:
        by_command = dict(zip(self.commands, self.gain, strict=True))
        return frame({"state": self.states, **by_command}, ["state"])


def as_controller(controller: Any) -> Controller:
    """From a `Controller`, a python-control system, an object with a step, or None for primary control alone."""
    if controller is None:
        return PrimaryOnly()
    if isinstance(controller, Controller):
        return controller
    if not isinstance(controller, control.StateSpace | control.TransferFunction):
        if is_code(controller):
            return StepController(controller)
        raise InputError(
            f"found {shown(controller)}, but this takes a controller, a python-control system or None. Your own "
            "controller can also be an object with a method step(time, measured)."
        )
    matrices = LinearSystem.from_control(controller)
    return LinearController(matrices=matrices, sample_time=matrices.dt or None, label="python-control system")


def has_no_names(labels: Labels) -> bool:
    return all(re.fullmatch(r"[uy]\[\d+\]", name) for name in labels)


def _refuse_reversed_integrators(law: LinearSystem) -> None:
    """A named system includes the minus sign of the feedback. If it loses its names, it gets a second minus sign."""
    small_s = 1e-7
    point = np.exp(small_s * law.dt) if law.dt else small_s
    try:
        integral_gains = small_s * (law.C @ np.linalg.solve(point * np.eye(len(law.A)) - law.A, law.B))
    except np.linalg.LinAlgError:
        return
    gains = np.linalg.eigvals(integral_gains).real
    if gains.max() > 1e-5 and gains.min() > -1e-5 * gains.max():
        raise InputError(
            "this system has no signal names, so it is read as C in command = −C·ACE. But its integral gain is "
            "negative, which makes any grid unstable. It seems to include the minus sign already. "
            f"{_NAMES_ADVICE} Or else change its sign."
        )


def on_each_ace(law: LinearSystem, model: Model) -> LinearSystem:
    """A system with no signal names is C in command = −C·ACE, as python-control's `feedback` would take it."""
    count = len(model.controlled)
    if law.D.shape == (1, 1):
        law = _copy_for_each(law, model.controlled)
    if law.D.shape != (count, count):
        raise InputError(
            f"the controller has {len(law.inputs)} inputs and {len(law.outputs)} outputs, with no names. Name its "
            f"signals, or give it one input and one output for each of {listed(model.controlled)}."
        )
    inputs = Labels(signals("ace", model.controlled))
    outputs = Labels(signals("command", model.controlled))
    return replace(law, C=-law.C, D=-law.D, inputs=inputs, outputs=outputs)


def _copy_for_each(law: LinearSystem, areas: Sequence[str]) -> LinearSystem:
    """One independent copy of a single-input, single-output law for each area."""
    states = []
    for area in areas:
        states += [signal(f"controller{k + 1}", area) for k in range(len(law.A))]
    identity = np.eye(len(areas))
    return replace(
        law,
        A=np.kron(identity, law.A),
        B=np.kron(identity, law.B),
        C=np.kron(identity, law.C),
        D=np.kron(identity, law.D),
        states=Labels(states),
    )
