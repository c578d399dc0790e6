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
from lfcdesign.controllers.base import Controller, PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.controllers.pid import PI
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import load_steps
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.synthesis.gain_map import GainMap, gain_map
from lfcdesign.synthesis.tradeoff import Tradeoff, tradeoff
from lfcdesign.work import announce
from lfcdesign.workbench.design import Design

# The largest plants that get these analyses unasked.
_TRADEOFF_STATES, _MAP_STATES = 100, 40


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

    def open_loop(self, area: str, hertz: Array) -> Array:
        """L of the area's secondary loop."""
        with np.errstate(invalid="ignore"):
            return 1 / sensitivity_function(self.closed, "secondary", "S", [area], 2 * np.pi * hertz)[0] - 1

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

    def _wanted(self, choice: bool | None, most_states: int) -> bool:
        return len(self.model.system.A) <= most_states if choice is None else choice

    @cached_property
    def tradeoff(self) -> Tradeoff | None:
        """By default, where a PI stands beside another kind of secondary control."""
        controllers = {name: result.controller for name, result in self.controllers.items()}
        kinds = {isinstance(one, PI) for one in controllers.values() if not isinstance(one, PrimaryOnly)}
        choice = self.design.analysis.tradeoff
        if not self._wanted(choice, _TRADEOFF_STATES) or (choice is None and len(kinds) < 2):
            return None
        announce("Tracing error against effort")
        return tradeoff(self.model, controllers, load_steps(self.model, self.scenarios))

    @cached_property
    def gain_maps(self) -> dict[str, GainMap]:
        """Over the sweep's two ends, for the first PI that was tuned; or, if none was, for the first that was given."""
        candidates = {name: r for name, r in self.controllers.items() if isinstance(r.controller, PI)}
        if not (candidates and self.model.controlled and self._wanted(self.design.analysis.gain_map, _MAP_STATES)):
            return {}
        name, result = min(candidates.items(), key=lambda item: item[1].controller.origin is None)
        assert isinstance(result.controller, PI)
        announce("Mapping the stable gains")
        # Gains that are retuned belong to one inertia.
        points = [result.nominal] if result.critical_inertia is None else [result.points[0], result.points[-1]]
        models = {point.inertia: point.closed.model for point in points}
        worst = next(area for area in self.areas_worst_first if area in self.model.controlled)
        return {name: gain_map(models, result.controller, worst)}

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
