"""A user's code as a stepping law. Every answer of the code is checked."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np

from lfcdesign.controllers.own.copies import USE_A_MAKER, fresh, in_words, is_maker
from lfcdesign.controllers.own.sharing import stand_in
from lfcdesign.controllers.own.system_steps import SystemSteps
from lfcdesign.controllers.stepping_law import Outlook, Stepper, SteppingLaw
from lfcdesign.core.errors import InputError, listed, shown, unknown
from lfcdesign.linear import Array

# In pu. Beyond this, the command limit would lose its digits.
LARGEST_COMMAND = 1e9
_TRIAL_STEPS = 20


@dataclass(frozen=True, eq=False)
class CodeLaw(SteppingLaw):
    code: Any

    def start(self, outlook: Outlook) -> Stepper:
        return self._stepper(outlook.duration)

    def check_repeatable(self) -> None:
        """Two runs on the same made-up measurements must give the same commands. The user's object takes no part."""
        law = self if is_maker(self.code) else replace(self, code=stand_in(self.code))
        readings = 0.005 * np.random.default_rng(0).standard_normal((_TRIAL_STEPS, len(self.inputs)))
        first, second = law._answers(readings), law._answers(readings)
        if len(first) != len(second) or not np.allclose(first, second, rtol=1e-6, atol=1e-12):
            advice = "Make all its memory anew in that function." if is_maker(self.code) else USE_A_MAKER
            raise InputError(
                "two new objects of this controller gave different commands for the same measurements. If it draws "
                "random numbers, keep a seeded generator in it, such as np.random.default_rng(1). Otherwise they share "
                f"memory, through a global variable or a function. {advice}"
            )

    def _answers(self, readings: Array) -> list[list[float]]:
        answers: list[list[float]] = []
        # A run reports an error if it meets one. Made-up measurements may cause one that no run would.
        with suppress(InputError):
            stepper = self._stepper(np.inf)
            for sample, row in enumerate(readings):
                answers.append(stepper.step(sample * self.dt, row))
        return answers

    def _stepper(self, duration: float) -> _CheckedSteps:
        code = fresh(self.code)
        if isinstance(code, control.NonlinearIOSystem):
            code = SystemSteps(code, self.outputs, self.dt)
        elif callable(getattr(code, "reset", None)):
            try:
                code.reset()
            except Exception as error:
                raise InputError(f"before the run, the controller's reset() raised {in_words(error)}.") from error
        return _CheckedSteps(code, self, duration)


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
    if array.size != 1 or array.dtype.kind not in "fiu":
        found = f"an array of shape {array.shape}" if array.size != 1 else shown(value)
        raise InputError(f"it returned {found} for {name}, which must be one real number, in pu.")
    return float(array.item())
