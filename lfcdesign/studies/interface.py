"""What every study is: a description with a `run` method, and a result that can state itself as data.

To add a study that has a table in design files, give it a folder with a `Study` and a `StudyResult`, and list it in
`registry.py`. The report chooses its page by the type of the result, in `report/planning/page.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

_Study = TypeVar("_Study", bound="Study")
_Result = TypeVar("_Result", bound="StudyResult")


class StudyResult(ABC):
    """What a study found.

    Writing it out starts no analysis. The record is complete when the study has run. Costly curves that only a table
    or the page shows are computed by the two `prepare_` methods, so that a caller who needs neither does not wait.
    """

    @property
    def passed(self) -> bool:
        """Whether every check of the study passed. A study that makes no check always passes."""
        return True

    @property
    def default_title(self) -> str:
        """The title of a report that holds only this study, if its design gives no name."""
        return "Planning study"

    @property
    def readings(self) -> Sequence[str]:
        """How each of the user's data files was read, and what was passed over."""
        return ()

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The data that `results.json` holds for this study."""

    def prepare_tables(self) -> None:  # noqa: B027
        """Compute what the CSV tables show beyond the record. It is called before the tables are made."""

    def prepare_page(self) -> None:  # noqa: B027
        """Compute what only the HTML report shows. It is called before the page is written."""


@dataclass(frozen=True)
class StudyContext:
    """All the studies of one design, and the results of those that have already run."""

    studies: Sequence[Study] = ()
    results: Sequence[StudyResult] = ()

    def study(self, study_type: type[_Study]) -> _Study | None:
        """The design's study of this type, or None if it has none."""
        return next((study for study in self.studies if isinstance(study, study_type)), None)

    def result(self, result_type: type[_Result]) -> _Result | None:
        """The earlier result of this type, or None if there is none."""
        return next((result for result in self.results if isinstance(result, result_type)), None)


# The context of a study that runs by itself.
NO_CONTEXT = StudyContext()


class Study(ABC):
    # This class has no docstring, so that `help` and the schema show only the text of each study itself.

    def check_context(self, context: StudyContext) -> None:  # noqa: B027
        """Raise an `InputError` if another study that this one needs is missing. It is called before any study runs."""

    @abstractmethod
    def run(self, context: StudyContext = NO_CONTEXT) -> StudyResult:
        """Do the work of the study."""
