"""The results of a study, as a user gets them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfcdesign.controllers.base import Controller
from lfcdesign.core.errors import unknown
from lfcdesign.core.notebook import Tabular, frame
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.plant.plant import Plant
from lfcdesign.report.output import Destination, output_of
from lfcdesign.report.page import Findings, Part
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.interface import StudyResult
from lfcdesign.studies.runner import Plan

if TYPE_CHECKING:
    import pandas


class Results:
    """The results of a study, from `run`, `plan`, `compare`, `wind_limit`, `verify` or a study of a recording.

    Nothing is written to disk until you call `save`. In a notebook, the object shows the answer and its main numbers.

    Attributes
    ----------
    passed : bool
        Whether every check of the study passed. In a controller study, every controller must be stable, and must meet
        every requirement, at every inertia of the sweep and wherever the search looked between them. A controller that
        is Python code must come to rest in its runs. A requirement on its margins is not judged, and makes this false.
        So does an ensemble in which most runs are unstable or do not come to rest.
    controllers : dict
        Each controller as it was designed, by name. It is empty if the study has no controllers.
    plant : Plant or None
        The plant that was studied, or that was fitted to a measured event.
    tables : list of str
        The names that `to_pandas` takes. They are also the names of the CSV files.

    Examples
    --------
    >>> results = lfc.compare("one-area", {"PI": lfc.PI(ki=0.3)}, inertia=1)
    >>> results.passed
    True
    >>> results.tables[:3]
    ['summary', 'margins', 'metrics']
    >>> results.save("study", report=False).name
    'results.json'
    """

    def __init__(
        self, result: StudyResult, controllers: Mapping[str, Controller] | None = None, plant: Plant | None = None
    ) -> None:
        self._output = output_of(result)
        self.passed = bool(result.passed)
        self.controllers = dict(controllers or {})
        self.plant = plant

    @one_blas_thread()
    def to_dict(self) -> dict[str, Any]:
        """All results as plain data.

        Returns
        -------
        dict
            The content of `results.json`. A value that is infinite or undefined is None.
        """
        return self._output.record()

    @cached_property
    def _tables(self) -> dict[str, Tabular]:
        with one_blas_thread():
            return self._output.named_tables()

    @property
    def tables(self) -> list[str]:
        """The names that `to_pandas` takes. They are also the names of the CSV files."""
        return list(self._tables)

    def to_pandas(self, table: str | None = None) -> pandas.DataFrame:
        """One table of the results.

        Parameters
        ----------
        table : str, optional
            One of the names in `tables`. By default it is the first. For a controller study, that is a summary with a
            row for each controller, inertia and scenario.

        Returns
        -------
        pandas.DataFrame
            The same columns as in the CSV file of that name.

        Raises
        ------
        InputError
            If there is no table of that name.
        """
        name = next(iter(self._tables), "") if table is None else table
        if name not in self._tables:
            raise unknown("table", name, self._tables)
        return frame(self._tables[name])

    def save(
        self, folder: str | PathLike[str], *, report: bool = True, pdf: bool = False, semicolons: bool = False
    ) -> Path:
        """Write `results.json`, the CSV tables and the report to a folder.

        If a file of the same name is there that you wrote or edited, it is renamed to `NAME.kept.SUFFIX`. An edited
        design or plant moves to `inputs.kept`, together with the other of the two.

        Parameters
        ----------
        folder : str or path
            The output folder. It is created if it does not exist.
        report : bool, default True
            Whether to write `report.html` and its figures.
        pdf : bool, default False
            Whether to write `report.pdf` too. This needs Chromium, Chrome or Edge.
        semicolons : bool, default False
            Whether the tables have semicolons and decimal commas, as Excel expects in much of Europe.

        Returns
        -------
        pathlib.Path
            The path of `report.html`, or of `results.json` if `report` is false.

        Raises
        ------
        InputError
            If the folder cannot be written to, or the PDF cannot be made.
        """
        destination = Destination(Path(folder), report, pdf, semicolons)
        destination.check()
        write_results(self, destination)
        return destination.main_file

    def __repr__(self) -> str:
        headlines = [part.headline for part in summary_of(self) if isinstance(part, Findings) and part.headline]
        return f"<Results: {' '.join(headlines)}>"

    def _repr_html_(self) -> str:
        from lfcdesign.report.html import notebook_html

        return notebook_html(summary_of(self))


def answer_to(question: Question, result: ControlResult) -> Results:
    """Results whose report and summary lead with the answer to this question."""
    return design_results(replace(result, question=question))


def design_results(result: ControlResult | Plan) -> Results:
    control = result.study if isinstance(result, Plan) else result
    if control is None:
        return Results(result)
    controllers = {name: analysed.controller for name, analysed in control.controllers.items()}
    return Results(result, controllers, control.model.plant)


@one_blas_thread()
def write_results(results: Results, destination: Destination) -> list[Path]:
    """Write the output folder. Returns the new paths of the user's own files that had to be renamed."""
    return results._output.save(destination)


@one_blas_thread()
def summary_of(results: Results) -> list[Part]:
    """The answer and its main numbers, for a terminal or a notebook."""
    return results._output.brief()
