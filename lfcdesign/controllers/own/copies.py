"""A user's object, new for each run, so that no run sees the memory of another."""

from __future__ import annotations

import copy
import inspect
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Protocol

import control
import numpy as np
from scipy.signal import dlti, lti

from lfcdesign.controllers.own.sharing import flaw_of_copy
from lfcdesign.core.errors import InputError, shown

USE_A_MAKER = (
    "Give its class, or a function that makes a new one, as in StepController(lambda: Mine(...)). Each run calls it."
)


class HasStep(Protocol):
    def step(self, time: float, measured: Mapping[str, float], /) -> Mapping[str, float]: ...


def is_code(value: object) -> bool:
    """Whether it can be run sample by sample. The `step` of a scipy system is its step response."""
    has_step = callable(getattr(value, "step", None)) and not isinstance(value, lti | dlti)
    return has_step or isinstance(value, control.NonlinearIOSystem)


def is_maker(value: object) -> bool:
    return isinstance(value, type) or (callable(value) and not is_code(value))


def in_words(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ").rstrip(".")


def snapshot(code: Any) -> tuple[Any, Any]:
    """What to keep of `code`, and one object of those that the runs will get. Later changes to `code` do not count."""
    if not is_maker(code):
        kept = _with_own_class_data(_copy_of(code, is_checked=True))
        return kept, kept
    made = fresh(code)
    if made is fresh(code):
        raise InputError("this function gives the same object each time, so runs would share it. Make a new one in it.")
    return code, made


def fresh(code: Any) -> Any:
    return _with_own_class_data(_made_by(code) if is_maker(code) else _copy_of(code))


def _with_own_class_data(made: Any) -> Any:
    # A list in the body of a class is shared by all its objects, and by their copies.
    for owner in type(made).__mro__ if hasattr(made, "__dict__") else ():
        for name, value in vars(owner).items():
            is_data = isinstance(value, list | dict | set | deque | np.ndarray) and not name.startswith("__")
            if is_data and getattr(made, name, None) is value:
                with suppress(TypeError):
                    vars(made)[name] = copy.deepcopy(value)
    return made


def _made_by(maker: Any) -> Any:
    try:
        made = maker()
    except Exception as error:
        raise InputError(
            f"a class or a function is called with no arguments to make the controller, and that raised "
            f"{in_words(error)}. Give an object with a method step(time, measured), or a function that makes one."
        ) from error
    _check_code(made, "the function gave")
    return made


def _copy_of(code: Any, is_checked: bool = False) -> Any:
    _check_code(code, "found")
    step = getattr(code, "step", None)
    memo: dict[int, Any] = {}
    try:
        copied = copy.deepcopy(code, memo)
    except Exception as error:
        raise InputError(
            f"each run needs its own copy of this object, and copying it raised {in_words(error)}. {USE_A_MAKER}"
        ) from error
    if copied is code or (step and copied.step is step and getattr(step, "__closure__", None)):
        raise InputError(f"a copy of this object would share its memory with the original. {USE_A_MAKER}")
    # The run keeps the states of a python-control system, whose own functions refer to it.
    if is_checked and not isinstance(code, control.NonlinearIOSystem) and (flaw := flaw_of_copy(copied, memo)):
        raise InputError(f"{flaw}. {USE_A_MAKER}")
    return copied


def _check_code(code: Any, opening: str) -> None:
    if isinstance(code, type) or not is_code(code):
        raise InputError(
            f"{opening} {shown(code)}, but this takes an object with a method step(time, measured), or a "
            "control.NonlinearIOSystem."
        )
    if isinstance(code, control.NonlinearIOSystem):
        return
    try:
        inspect.signature(code.step).bind(0.0, {})
    except TypeError as error:
        raise InputError(f"its method must be step(self, time, measured), but that call fails: {error}.") from None
    except ValueError:
        # A compiled method may have no signature.
        return
