"""The start of a command that is long enough to need the other cores."""

from __future__ import annotations

from contextlib import AbstractContextManager


def helped() -> AbstractContextManager[None]:
    """Enter this before the command's own imports, so that the helpers make theirs at the same time."""
    from lfcdesign.core.parallel import helped_from_the_start

    return helped_from_the_start("lfcdesign.studies.control.study", "lfcdesign.report.study_page")
