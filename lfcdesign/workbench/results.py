"""What running a design finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lfcdesign.analysis.loops import sensitivity_function
from lfcdesign.analysis.responses import plotting_frequencies
from lfcdesign.assessment.evaluation import Evaluation
from lfcdesign.assessment.limits import Limit
from lfcdesign.assessment.requirements import Verdict
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.workbench.design import Design


@dataclass(frozen=True, eq=False)
class Point:
    """One controller at one inertia."""

    inertia: float
    controller: Controller
    evaluation: Evaluation
    verdicts: Sequence[Verdict]
    _traces: dict[str, Traces] = field(default_factory=dict)

    @property
    def closed(self) -> ClosedLoop:
        return self.evaluation.closed

    @property
    def stable(self) -> bool:
        return self.closed.stable

    @property
    def passed(self) -> bool:
        return self.stable and all(verdict.passed for verdict in self.verdicts)

    def traces(self, scenario: str) -> Traces:
        if scenario not in self._traces:
            self._traces[scenario] = self.evaluation.run(scenario).traces
        return self._traces[scenario]

    def magnitudes(self, loop: str, function: str, areas: Sequence[str], hertz: Array) -> Array:
        """Indexed [area, frequency]. An unstable loop has no steady response to a sine, so its are NaN."""
        if not self.stable:
            return np.full((len(areas), len(hertz)), np.nan)
        return np.abs(sensitivity_function(self.closed, loop, function, areas, 2 * np.pi * hertz))


@dataclass(frozen=True, eq=False)
class ControllerResult:
    nominal: Point
    sweep: Sequence[Point]
    # None where the controller is retuned at each inertia, and so is no one controller.
    critical_inertia: Limit | None
    # None there too, and where no requirement is set.
    inertia_limit: Limit | None

    @property
    def controller(self) -> Controller:
        return self.nominal.controller

    @property
    def points(self) -> list[Point]:
        """Every inertia that was studied, highest first."""
        by_inertia = {point.inertia: point for point in (*self.sweep, self.nominal)}
        return [by_inertia[inertia] for inertia in sorted(by_inertia, reverse=True)]


@dataclass(frozen=True, eq=False)
class Study:
    design: Design
    model: Model
    scenarios: Mapping[str, Scenario]
    controllers: Mapping[str, ControllerResult]
    # The text of each input, by the name of its file.
    inputs: Mapping[str, str]
    # What a reader should know of choices that were made for them.
    remarks: Sequence[str] = ()

    @property
    def title(self) -> str:
        return self.design.name or self.model.plant.name

    @property
    def inertias(self) -> list[float]:
        return sorted({1.0, *self.design.sweep.inertia}, reverse=True)

    @property
    def passed(self) -> bool:
        """Whether every controller is stable, and meets every requirement, at every inertia."""
        return all(point.passed for result in self.controllers.values() for point in result.points)

    @cached_property
    def bode_hertz(self) -> Array:
        return plotting_frequencies([point.closed for result in self.controllers.values() for point in result.points])

    @cached_property
    def areas_worst_first(self) -> list[str]:
        """By the largest peak sensitivity and the deepest nadir that each area has anywhere, taken in turn."""
        evaluations = [
            point.evaluation for result in self.controllers.values() for point in result.points if point.stable
        ]
        peaks = {a: max((e.margins["secondary"][a].ms for e in evaluations), default=0) for a in self.model.areas}
        nadirs = {
            a: max((abs(m.areas[a].nadir_hz) for e in evaluations for m in e.metrics.values()), default=0)
            for a in peaks
        }
        orders = (sorted(figures, key=lambda area: -round(figures[area], 9)) for figures in (nadirs, peaks))
        return list(dict.fromkeys(area for pair in zip(*orders, strict=True) for area in pair))
