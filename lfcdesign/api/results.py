"""What a study found."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from lfcdesign.controllers.base import Controller
from lfcdesign.planning.plan import Plan
from lfcdesign.plant.plant import Plant
from lfcdesign.report.output import Output, output_of
from lfcdesign.report.storage import check_writable, write_folder
from lfcdesign.work import one_blas_thread
from lfcdesign.workbench.results import Study


class Results:
    """What a study found. Nothing is written until `save`.

    `passed` says whether every controller is stable, and meets every requirement, at every inertia. `controllers`
    holds each as it was designed. `plant` is the one that was studied or fitted, if any.
    """

    def __init__(
        self,
        output: Output,
        passed: bool = True,
        controllers: Mapping[str, Controller] | None = None,
        plant: Plant | None = None,
    ) -> None:
        self._output, self.passed, self.controllers, self.plant = output, passed, dict(controllers or {}), plant

    @one_blas_thread()
    def to_dict(self) -> dict[str, Any]:
        """What `results.json` holds."""
        return self._output.record()

    @one_blas_thread()
    def save(self, folder: str | PathLike[str], *, report: bool = True) -> Path:
        """Write `results.json` and the CSV tables, and with `report` also `report.html` and its figures.

        Returns the report's path, or else that of the data. A file in the way that lfcdesign did not write is
        renamed to `NAME.kept.SUFFIX`.
        """
        folder = Path(folder)
        check_writable(folder)
        write_folder(folder, self._output.files(report))
        return folder / ("report.html" if report else "results.json")


def results_of(found: Study | Plan) -> Results:
    study = found.study if isinstance(found, Plan) else found
    if study is None:
        return Results(output_of(found), found.passed)
    controllers = {name: result.controller for name, result in study.controllers.items()}
    return Results(output_of(found), found.passed, controllers, study.model.plant)
