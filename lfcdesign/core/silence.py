"""Running another library's solver without its logs and warnings."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from lfcdesign.core.interrupts import heeding_interrupts


@contextmanager
def silenced(library: str) -> Iterator[None]:
    """A solver that diverges warns and overflows, and its failure is reported anyway.

    NumPy's error settings are restored afterwards, since ANDES changes them.
    """
    import numpy as np

    with unlogged(library), heeding_interrupts(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


@contextmanager
def unlogged(*libraries: str) -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, libraries)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
