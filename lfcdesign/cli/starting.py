"""The start of a command that is long enough to need the other cores."""

from __future__ import annotations

import os
import sys
from contextlib import AbstractContextManager, nullcontext


def helped() -> AbstractContextManager[None]:
    """Enter this before the command's own imports, so that the helpers make theirs at the same time."""
    from lfcdesign.core.parallel import helped_from_the_start

    _load_blas_with_one_thread()
    return helped_from_the_start("lfcdesign.studies.control.study", "lfcdesign.report.study_page")


def compiling_ahead() -> AbstractContextManager[None]:
    """If the simulator has yet to be compiled, a helper does that while the command imports and tunes."""
    from lfcdesign.core.parallel import head_start

    if "numba" in sys.modules:
        return nullcontext()
    _load_blas_with_one_thread()
    return head_start(_compile_simulator)


def _compile_simulator() -> None:
    from lfcdesign.simulation.nonlinear.stepper import compile_ahead

    compile_ahead()


def _load_blas_with_one_thread() -> None:
    """The studies take one BLAS thread. The others would only spin as the library loads, when every core is needed."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
