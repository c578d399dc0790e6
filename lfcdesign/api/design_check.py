"""What `lfcdesign check` finds out about a design. It is not public."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.files.bundled import bundled, locate
from lfcdesign.files.toml import read_toml
from lfcdesign.studies.control.study import ControlStudy
from lfcdesign.studies.registry import STUDIES
from lfcdesign.studies.runner import check_design_file

_NAMED_TABLES = ("controllers", "scenarios", "vary", "maps", "ensembles")


class DesignCheck(NamedTuple):
    # The names under each of the design's tables that holds any, and its "studies" and its "plant".
    contents: Mapping[str, Sequence[str]]
    readings: Sequence[str]


def is_design(name: str) -> bool:
    """If a bundled design and a bundled plant have the same name, the plant is taken."""
    try:
        path = locate("plant", name)
    except InputError:
        if name in bundled("design"):
            return True
        raise
    with located(file=path):
        table, _ = read_toml(path)
    return "areas" not in table and not table.keys().isdisjoint({"plant", "controllers", *STUDIES})


@one_blas_thread()
def checked_design(name: str) -> DesignCheck:
    design, readings = check_design_file(name)
    contents = {"studies": list(design.planning)}
    if control := design.control:
        tables = dict(control.design) if isinstance(control, ControlStudy) else control.table
        contents |= {"plant": [control.model.plant.name], **{key: list(tables.get(key, ())) for key in _NAMED_TABLES}}
    return DesignCheck({key: names for key, names in contents.items() if names}, readings)
