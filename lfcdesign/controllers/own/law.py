"""A user's code as a stepping law. Every answer of the code is checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from lfcdesign.controllers.own.copies import fresh, in_words
from lfcdesign.controllers.own.system_steps import SystemSteps
from lfcdesign.controllers.stepping_law import Outlook, Stepper, SteppingLaw
from lfcdesign.core.errors import InputError, listed, shown, unknown
from lfcdesign.linear import Array

# In pu. Beyond this, the command limit would lose its digits.
LARGEST_COMMAND = 1e9


@dataclass(frozen=True, eq=False)
class CodeLaw(SteppingLaw):
    code: Any

    def start(self, outlook: Outlook) -> Stepper:
        code = fresh(self.code)
        if isinstance(code, control.NonlinearIOSystem):
            code = SystemSteps(code, self.outputs, self.dt)
        elif callable(getattr(code, "reset", None)):
            try:
                code.reset()
            except Exception as error:
                raise InputError(f"before the run, the controller's reset() raised {in_words(error)}.") from error
        return _CheckedSteps(code, self, outlook.duration)


class _UnknownMeasurementError(KeyError):
    pass


class _Measured(dict[str, float]):
    def __missing__(self, name: str) -> float:
        raise _UnknownMeasurementError(name)


class _CheckedSteps(Stepper):
    def __init__(self, code: Any, law: CodeLaw, duration: float) -> None:
        self._step = code.step
        self._inputs = law.inputs
        self._outputs = law.outputs
        self._names = set(law.outputs)
        self._duration = duration

    def step(self, time: float, readings: Array) -> list[float]:
        try:
            return self._commands(self._step(time, _Measured(zip(self._inputs, readings.tolist(), strict=True))))
        except _UnknownMeasurementError as error:
            problem = unknown("measurement", error.args[0], self._inputs).problem
            raise self._error(time, f"it read an {problem} To read others, give StepController `inputs`.") from error
        except InputError as error:
            raise self._error(time, error.problem) from error
        except Exception as error:
            raise self._error(time, f"it raised {in_words(error)}.") from error

    def _error(self, time: float, cause: str) -> InputError:
        when = f"{time:.9g} s"
        if time >= self._duration:
            when += " (a run goes on after the end of its scenario, to test whether it comes to rest)"
        return InputError(f"the controller's step failed at {when}: {cause}")

    def _commands(self, answer: Any) -> list[float]:
        if not isinstance(answer, dict | Mapping):
            raise InputError(f"it returned {shown(answer)}, but it must return a dict with {listed(self._outputs)}.")
        if answer.keys() != self._names:
            for name in answer:
                if name not in self._names:
                    raise InputError(f"it returned an {unknown('command', name, self._outputs).problem}")
            missing = listed(name for name in self._outputs if name not in answer)
            raise InputError(f"it returned no {missing}. To drive fewer commands, give StepController `outputs`.")
        commands = []
        for name in self._outputs:
            value = answer[name]
            if not isinstance(value, float):
                value = _as_number(name, value)
            if not abs(value) <= LARGEST_COMMAND:
                raise InputError(f"it returned {value:g} for {name}, which must lie within ±{LARGEST_COMMAND:g} pu.")
            commands.append(value)
        return commands


def _as_number(name: str, value: object) -> float:
    array = np.asarray(value)
    if array.shape or array.dtype.kind not in "fiu":
        found = f"an array of shape {array.shape}" if array.shape else shown(value)
        raise InputError(f"it returned {found} for {name}, which must be one real number, in pu.")
    return float(array)
