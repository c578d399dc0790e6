"""The result of a controller study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lfcdesign.analysis.inertia_limits import InertiaLimit
from lfcdesign.analysis.margins.responses import plotting_frequencies
from lfcdesign.controllers.base import Controller
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.curves import PageCurves, compute_page_curves, compute_table_curves
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.further_analyses import FurtherAnalyses
from lfcdesign.studies.control.grid_code import CodeCheck
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.nonlinear_check import NonlinearRun
from lfcdesign.studies.control.operation import OperationResult
from lfcdesign.studies.control.parameter_sensitivity import ParameterSensitivity
from lfcdesign.studies.control.questions import LINEAR_TOPICS, Question, Topic, topics_of
from lfcdesign.studies.control.recommendation import Recommendation, recommend
from lfcdesign.studies.control.record import study_record
from lfcdesign.studies.control.reduction import ReductionSummary
from lfcdesign.studies.control.worst_margins import WorstMargins, worst_margins
from lfcdesign.studies.interface import StudyResult
from lfcdesign.synthesis.tradeoff import Tradeoff

# A design that just meets a requirement at the lowest inertia has its limit there, to within this share.
_SEARCH_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class ControllerResult:
    """One controller at full inertia, at each inertia of the sweep, and at its limits."""

    nominal: InertiaCase
    sweep: Sequence[InertiaCase]
    # None if the controller is retuned at each inertia, since no single controller then has a limit. Also
    # None if it has no linear law.
    critical_inertia: InertiaLimit | None
    # None in that case too, if the design has no requirement, and if no search found where they fail.
    inertia_limit: InertiaLimit | None

    @property
    def controller(self) -> Controller:
        return self.nominal.controller

    @property
    def is_linear(self) -> bool:
        return self.nominal.closed.is_linear

    @property
    def is_retuned(self) -> bool:
        return self.is_linear and self.critical_inertia is None

    @property
    def always_passes(self) -> bool:
        return all(case.passed for case in self.points) and self.failure_between_points is None

    @property
    def failure_between_points(self) -> InertiaLimit | None:
        """Where the search over inertia found a failure, if every inertia of the sweep passes all the same."""
        limit = self.inertia_limit or self.critical_inertia
        if limit is None or limit.status != "found" or not all(case.passed for case in self.points):
            return None
        return limit if limit.inertia > (1 + _SEARCH_TOLERANCE) * self.points[-1].inertia else None

    @property
    def points(self) -> list[InertiaCase]:
        """The case of every inertia that was studied, highest first."""
        by_inertia = {case.inertia: case for case in (*self.sweep, self.nominal)}
        return [by_inertia[inertia] for inertia in sorted(by_inertia, reverse=True)]


@dataclass(eq=False)
class ControlResult(StudyResult):
    """All that `results.json` holds is here when the study ends. Curves are added by the two `prepare_` methods."""

    design: Design
    model: Model
    scenarios: Mapping[str, Scenario]
    controllers: Mapping[str, ControllerResult]
    # The text of each input file, by its heading in the report.
    inputs: Mapping[str, str]
    # Sentences on the choices that were made for the user.
    remarks: Sequence[str]
    analyses: FurtherAnalyses
    tradeoff: Tradeoff | None
    # At full inertia, by stable controller and then by parameter.
    derivatives: Mapping[str, Mapping[str, ParameterSensitivity]]
    # For a design that was put together in memory: that design, as a file would state it.
    as_file: Design | None = None
    question: Question = Question.DESIGN
    # The controllers that do not come to rest with the rate limits and dead bands that the study leaves out.
    restless: Sequence[str] = ()
    # The nonlinear runs on default steps, by controller. There are none if a scenario is nonlinear itself.
    trials: Mapping[str, Sequence[NonlinearRun]] = field(default_factory=dict)
    # None if the study used the full model.
    reduction: ReductionSummary | None = None
    # None if the requirements name no grid code.
    grid_code: CodeCheck | None = None
    # None unless the plant has bids, and a nonlinear scenario lasts for hours.
    operation: OperationResult | None = None
    _page_curves: PageCurves | None = field(default=None, init=False, repr=False)

    @property
    def title(self) -> str:
        return self.design.name or self.model.plant.name

    @property
    def readings(self) -> list[str]:
        events = [event for scenario in self.scenarios.values() for event in scenario.events]
        return list(dict.fromkeys(filter(None, (getattr(event, "source", "") for event in events))))

    @property
    def inertias(self) -> list[float]:
        return sorted({1.0, *self.design.sweep.inertia}, reverse=True)

    @property
    def cases(self) -> list[InertiaCase]:
        """Every controller at every inertia."""
        cases = []
        for controller in self.controllers.values():
            cases += controller.points
        return cases

    @property
    def passed(self) -> bool:
        """Whether every controller is stable, and meets every requirement, at and between the sweep's inertias."""
        if (self.grid_code and self.grid_code.is_void) or self.analyses.lost_in_ensembles:
            return False
        if any(result.failure_between_points for result in self.controllers.values()):
            return False
        return all(case.outcome for case in self.cases) and (self.reduction is None or self.reduction.agrees)

    @property
    def topics(self) -> list[Topic]:
        """What the report shows after its answer. No curve is computed for any other topic."""
        topics = topics_of(self.question, self.design)
        return topics if self.linear.controllers else [topic for topic in topics if topic not in LINEAR_TOPICS]

    @cached_property
    def linear(self) -> ControlResult:
        """The same study with only those controllers that have a linear law, for margins, Bode curves and poles."""
        linear = {name: result for name, result in self.controllers.items() if result.is_linear}
        if len(linear) == len(self.controllers):
            return self
        narrower = replace(self, controllers=linear)
        vars(narrower)["areas_worst_first"] = self.areas_worst_first
        return narrower

    @cached_property
    def worst_margins(self) -> dict[str, WorstMargins]:
        between = self.analyses.margins_between_points
        return {name: worst_margins(result.points, between[name]) for name, result in self.controllers.items()}

    @cached_property
    def recommendation(self) -> Recommendation:
        return recommend(
            self.controllers,
            self.worst_margins,
            self.design.requirements,
            self.restless,
            self.analyses.lost_in_ensembles,
        )

    def record(self) -> dict[str, Any]:
        return study_record(self)

    def prepare_tables(self) -> None:
        compute_table_curves(self)

    def prepare_page(self) -> None:
        if self._page_curves is None:
            self._page_curves = self.linear._page_curves = compute_page_curves(self)

    @property
    def page_curves(self) -> PageCurves:
        if self._page_curves is None:
            raise RuntimeError("Call `prepare_page` before the page is written.")
        return self._page_curves

    @cached_property
    def bode_hertz(self) -> Array:
        """The frequencies of every Bode curve."""
        return plotting_frequencies([case.closed for case in self.cases if case.closed.is_linear])

    @cached_property
    def areas_worst_first(self) -> list[str]:
        """Taken in turn from two rankings over all stable cases: by deepest nadir, and by highest peak sensitivity."""
        areas = self.model.areas
        nadirs = dict.fromkeys(areas, 0.0)
        peaks = dict.fromkeys(areas, 0.0)
        for evaluation in (case.evaluation for case in self.cases if not case.unstable):
            for area in areas:
                if evaluation.closed.is_linear:
                    peaks[area] = max(peaks[area], evaluation.margins["secondary"][area].ms)
                for metrics in evaluation.metrics.values():
                    nadirs[area] = max(nadirs[area], abs(metrics.areas[area].nadir_hz))
        by_nadir = sorted(areas, key=lambda area: -round(nadirs[area], 9))
        by_peak = sorted(areas, key=lambda area: -round(peaks[area], 9))
        in_turn: list[str] = []
        for pair in zip(by_nadir, by_peak, strict=True):
            in_turn += pair
        return list(dict.fromkeys(in_turn))
