"""The start of a command that is long enough to need the other cores."""

from __future__ import annotations

import os
import sys
from contextlib import AbstractContextManager


def helped() -> AbstractContextManager[None]:
    """Enter this before the command's own imports, so that the helpers make theirs at the same time."""
    from lfcdesign.core.parallel import helped_from_the_start

    # The studies take one BLAS thread. The others would only spin as the library loads, when every core is needed.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return helped_from_the_start("lfcdesign.studies.control.study", "lfcdesign.report.study_page")
