"""A python-control `NonlinearIOSystem` as an object with a step function."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence

import control
import numpy as np
from scipy.integrate import ODEintWarning, odeint

from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array

HELD_INPUTS = "a continuous system is integrated over each sample with its inputs held"
_TOLERANCE = 1e-9
_MOST_STEPS_A_SAMPLE = 10_000


def is_integrated(code: object) -> bool:
    return isinstance(code, control.NonlinearIOSystem) and bool(code.nstates) and code.dt == 0


def signal_names(system: control.NonlinearIOSystem, key: str, stated: Sequence[str] | None) -> list[str]:
    """The names of its "inputs" or "outputs". Stated names replace its own, in order."""
    own = list(system.input_labels if key == "inputs" else system.output_labels)
    if stated is not None and len(stated) != len(own):
        raise InputError(f"found {len(stated)} names, but the system has {len(own)} {key}.", key)
    if stated is None and all(re.fullmatch(r"[uy]\[\d+\]", name) for name in own):
        raise InputError(
            f"the system's {key} have no names. Name them as in control.nlsys(..., inputs=['ace_AREA'], "
            "outputs=['command_AREA']). No minus sign is added."
        )
    return own if stated is None else list(stated)


def check_states(system: control.NonlinearIOSystem) -> None:
    if system.nstates is None:
        raise InputError("the system does not say how many states it has. Give control.nlsys its `states`.")
    if system.nstates and system.dt is None:
        raise InputError("the system has dt=None. Give it dt=0 if it is continuous, or else its sample time.")


class SystemSteps:
    """It starts with every state at 0. The command of a sample comes from the state before that sample's update."""

    def __init__(self, system: control.NonlinearIOSystem, outputs: Sequence[str], period: float) -> None:
        self._system = system
        self._outputs = outputs
        self._period = period
        self._is_integrated = is_integrated(system)
        self._state = np.zeros(system.nstates)

    def step(self, time: float, measured: Mapping[str, float]) -> dict[str, float]:
        inputs = np.array(list(measured.values()))
        commands = _sized(self._system.output(time, self._state, inputs), len(self._outputs), "output", "outputs")
        if self._is_integrated:
            self._state = self._integrated(time, inputs)
        elif len(self._state):
            self._state = self._update(self._state, time, inputs)
        return dict(zip(self._outputs, commands.tolist(), strict=True))

    def _update(self, state: Array, time: float, inputs: Array) -> Array:
        update = _sized(self._system.dynamics(time, state, inputs), len(state), "update", "states")
        if not np.isfinite(update).all():
            raise InputError("its update function gave a value that is not finite.")
        return update

    def _integrated(self, time: float, inputs: Array) -> Array:
        end = time + self._period
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                options = {"rtol": _TOLERANCE, "atol": 1e-3 * _TOLERANCE, "mxstep": _MOST_STEPS_A_SAMPLE}
                return odeint(self._update, self._state, [time, end], (inputs,), tcrit=[end], **options)[-1]
            except ODEintWarning:
                raise InputError(
                    "its states cannot be integrated over the sample. They may grow without bound, or switch without "
                    "end. Smooth the switch, or give it as a discrete system."
                ) from None


def _sized(values: Array, size: int, function: str, what: str) -> Array:
    values = np.ravel(values)
    if len(values) != size:
        raise InputError(f"its {function} function gave {len(values)} values, but the system has {size} {what}.")
    return values
