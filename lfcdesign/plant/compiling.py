"""Compiling with numba, with a cache on disk that follows all that is compiled into a function."""

from __future__ import annotations

import hashlib
import inspect
import logging
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

from lfcdesign.core.parallel import finish_head_start
from lfcdesign.core.progress import announce
from lfcdesign.plant import views


def _internal(module: str, name: str) -> Any:
    """A class that numba does not promise to keep. Each one only saves time, so a bare class can stand in for it."""
    try:
        return getattr(import_module(f"numba.core.{module}"), name)
    except (ImportError, AttributeError):
        return type(name, (), {})


def _if_known(**options: bool) -> dict[str, Any]:
    """Those of these undocumented options that this numba has."""
    return {name: value for name, value in options.items() if hasattr(_internal("cpu", "CPUTargetOptions"), name)}


_FunctionCache: Any = _internal("caching", "FunctionCache")
_NullCache: Any = _internal("caching", "NullCache")
_COMMON: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, **_if_known(no_cfunc_wrapper=True)}
# Counting the references to arrays is much of what numba must compile, and code that makes no array needs none of it.
_NO_NEW_ARRAYS = _if_known(_nrt=False, no_rewrites=True)
_subroutines: list[Callable[..., Any]] = []


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """For a function that Python calls. It is cached on disk, or if no folder can be written, compiled each time."""
    dispatcher: Any = numba.njit(nogil=True, **_COMMON, **options)(function)
    # With NUMBA_DISABLE_JIT, numba gives the function back as it is. A later numba may keep its cache in another way.
    if isinstance(getattr(dispatcher, "_cache", None), _NullCache):
        with suppress(TypeError, AttributeError):
            dispatcher._cache = _cache_for(function)
    return dispatcher


def _cache_for(function: Callable[..., Any]) -> Any:
    try:
        # numba watches only the function's own file. It names the cache after the function, so the rest goes there.
        function.__qualname__ += f"_{fingerprint(function.__module__)}"
        return _DiskCache(function)
    except (RuntimeError, OSError):
        return _NoCache()


def compiled_in_place(function: Callable[..., Any]) -> Any:
    """As `compiled`, and much sooner, for a function that makes no array and returns none."""
    return compiled(function, **_NO_NEW_ARRAYS)


def subroutine(function: Callable[..., Any]) -> Any:
    """For a function that makes no array, and that compiled code calls. It is cached within its callers."""
    _subroutines.append(function)
    return register_jitable(**_COMMON, **_NO_NEW_ARRAYS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """For a few lines that are copied into each place that calls them."""
    return numba.njit(inline="always", error_model="numpy")(function)


class _DiskCache(_FunctionCache):
    """A cache only saves time, so a damaged file or a full disk must not end a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
            # Two processes that compile for different types at once can give their files the same name.
            if found is not None and found.signature.args == tuple(signature):
                return found
        except Exception:
            with suppress(OSError, AttributeError):
                self.flush()
        _say_once("This takes a few seconds, and only the first time.")
        return self.load_overload(signature, context) if finish_head_start() else None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


class _NoCache(_NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        _say_once("No folder can keep the result for later runs. Set NUMBA_CACHE_DIR to one that you can write to.")


@cache
def _say_once(advice: str) -> None:
    if multiprocessing.current_process().name == "MainProcess":
        # Unless logging has been set up otherwise, a warning goes to standard error, which a notebook shows too.
        logging.getLogger("lfcdesign.compiling").warning("lfcdesign is compiling its simulator. %s", advice)
    else:
        announce("Compiling the simulator")


def fingerprint(first_module: str) -> str:
    """A hash of the source and the constants of a module, and of each module whose compiled functions it can reach."""
    digest = hashlib.sha256()
    modules = list(dict.fromkeys([first_module, __name__, views.__name__]))
    for name in modules:
        module = sys.modules[name]
        digest.update(inspect.getsource(module).encode())
        for value in list(vars(module).values()):
            if is_jitted(value) or (inspect.isfunction(value) and value in _subroutines):
                if value.__module__ not in modules:
                    modules.append(value.__module__)
            elif isinstance(value, int | float | np.ndarray):
                # numba freezes a global's value, which may have come from any other file.
                digest.update(repr(np.asarray(value).tolist()).encode())
            elif isinstance(value, type) and issubclass(value, tuple):
                # It reads a field of a named tuple by its position.
                digest.update(repr(getattr(value, "_fields", ())).encode())
    return digest.hexdigest()[:12]
