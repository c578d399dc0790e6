"""What a deep copy loses or shares: it parts an array from its views, and it does not copy what a function holds."""

from __future__ import annotations

import copy
import gc
from collections.abc import Iterator
from contextlib import suppress
from types import BuiltinMethodType, CellType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds


def flaw_of_copy(copied: object, memo: dict[int, Any]) -> str:
    """Why the copy would not act as its original, or "". `memo` is that of the `deepcopy` that made it."""
    originals = memo.get(id(memo), [])
    if _overlap([part for part in originals if isinstance(part, np.ndarray) and part.size]):
        return "two arrays of this object are views of the same memory, and a copy would lose that link"
    # The memo has the parts that were copied, so the copy can reach one of them only through a function.
    if any(memo.get(id(part), part) is not part and not isinstance(part, tuple | frozenset) for part in _parts(copied)):
        return "a function in this object refers to the object or to its data, so a copy would share its memory"
    return ""


def stand_in(code: Any) -> Any:
    """A copy whose functions hold copies too, so that nothing done to it or to its copies reaches the original."""
    holders = [part for part in _parts(code) if _holds_state(part)]
    functions = [holder for holder in holders if isinstance(holder, FunctionType)]
    memo: dict[int, Any] = {}
    cells = {id(cell): (cell, CellType()) for function in functions for cell in function.__closure__ or ()}
    for function in functions:
        closure = tuple(cells[id(cell)][1] for cell in function.__closure__ or ())
        memo[id(function)] = FunctionType(function.__code__, function.__globals__, function.__name__, None, closure)
    for method in holders:
        if isinstance(method, BuiltinMethodType):
            memo[id(method)] = getattr(_copied_if_possible(method.__self__, memo), method.__name__, method)
    for cell, new in cells.values():
        # A cell is empty if its variable was never set.
        with suppress(ValueError):
            new.cell_contents = _copied_if_possible(cell.cell_contents, memo)
    for function in functions:
        for key in ("__defaults__", "__kwdefaults__", "__dict__"):
            setattr(memo[id(function)], key, _copied_if_possible(getattr(function, key), memo))
    return copy.deepcopy(code, memo)


def _copied_if_possible(value: Any, memo: dict[int, Any]) -> Any:
    known = set(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:
        for half_made in set(memo) - known - {id(memo)}:
            del memo[half_made]
        return value


def _holds_state(part: object) -> bool:
    if isinstance(part, BuiltinMethodType):
        return not isinstance(part.__self__, ModuleType | type | None)
    return isinstance(part, FunctionType)


def _parts(whole: object) -> Iterator[Any]:
    """All that can be reached from it, short of classes, modules and global variables."""
    seen: dict[int, object] = {}
    waiting = [whole]
    while waiting:
        part = waiting.pop()
        if id(part) in seen or isinstance(part, type | ModuleType | str | float | int | None):
            continue
        seen[id(part)] = part
        yield part
        if isinstance(part, FunctionType):
            waiting += [part.__closure__, part.__defaults__, part.__kwdefaults__]
        else:
            waiting += gc.get_referents(part)


def _overlap(arrays: list[np.ndarray]) -> bool:
    reaching: list[np.ndarray] = []
    for array in sorted(arrays, key=byte_bounds):
        reaching = [other for other in reaching if byte_bounds(other)[1] > byte_bounds(array)[0]]
        if any(
            (array.flags.writeable or other.flags.writeable) and np.shares_memory(array, other) for other in reaching
        ):
            return True
        reaching.append(array)
    return False
