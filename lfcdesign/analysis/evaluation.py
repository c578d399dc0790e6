"""All that is known of one closed loop, computed when it is first asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

from lfcdesign.analysis.margins.loops import AreaCurves, LoopMargins, common_delay_margin
from lfcdesign.analysis.margins.multiloop import AllLoops, DiskMargin
from lfcdesign.analysis.modes import Mode, modes
from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.core.errors import located
from lfcdesign.linear import signals
from lfcdesign.simulation.metrics import Metrics
from lfcdesign.simulation.run import Run, run_scenario
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces

UNSTABLE = "unstable"
DIVERGED = "diverges"
_Judgement = TypeVar("_Judgement")


class MeasuredRun(NamedTuple):
    """The metrics of a run, and the traces of each area's frequency and ACE."""

    metrics: Metrics
    traces: Traces


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The margins, modes and metrics of one closed loop in a set of scenarios."""

    closed: ClosedLoop
    scenarios: Mapping[str, Scenario]
    _measured: dict[str, MeasuredRun] = field(default_factory=dict, init=False, repr=False)
    _run_metrics: dict[str, Metrics] = field(default_factory=dict, init=False, repr=False)
    _judgements: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _primary_only: dict[str, Evaluation] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def with_traces(cls, closed: ClosedLoop, name: str, scenario: Scenario) -> tuple[Self, Traces]:
        """The evaluation and the traces of one scenario, which is run only once for both."""
        evaluation = cls(closed, {name: scenario})
        run = evaluation.run(name, all_signals=False)
        vars(evaluation)["metrics"] = {name: run.metrics}
        return evaluation, run.traces

    @cached_property
    def margins(self) -> LoopMargins:
        """By loop and area."""
        return LoopMargins(self.closed)

    @cached_property
    def curves(self) -> AreaCurves:
        return AreaCurves(self.closed)

    @cached_property
    def common_delay_margin(self) -> float:
        return common_delay_margin(self.closed)

    @cached_property
    def all_loops(self) -> AllLoops:
        return AllLoops(self.closed)

    @cached_property
    def disk_margin(self) -> DiskMargin:
        return self.all_loops.disk_margin()

    @cached_property
    def modes(self) -> list[Mode]:
        return modes(self.closed)

    @cached_property
    def metrics(self) -> dict[str, Metrics]:
        return {name: self._run_metrics.get(name) or self.run(name, False).metrics for name in self.scenarios}

    def judged(self, key: str, judge: Callable[[Self], _Judgement]) -> _Judgement:
        """The outcome is kept under `key`. The traces that it needed are not, since a search holds many evaluations."""
        if key not in self._judgements:
            self._judgements[key] = judge(self)
            self._measured.clear()
            self._primary_only.clear()
        return self._judgements[key]

    def measured(self, scenario: str) -> MeasuredRun:
        """Unlike `metrics`, this keeps traces. If it is asked for first, the scenario is run only once for both."""
        if scenario not in self._measured:
            run = self.run(scenario, all_signals=False)
            areas = self.closed.model.areas
            kept = run.traces.select([*signals("frequency", areas), *signals("ace", areas)])
            self._measured[scenario] = MeasuredRun(run.metrics, kept)
            self._run_metrics[scenario] = run.metrics
        return self._measured[scenario]

    def without_secondary_control(self, name: str, scenario: Scenario) -> Evaluation:
        """The same plant under primary control alone, in one scenario. It is kept by that scenario's name."""
        if not self.closed.driven and scenario == self.scenarios[name]:
            return self
        if name not in self._primary_only:
            self._primary_only[name] = Evaluation(close_loop(self.closed.model, PrimaryOnly()), {name: scenario})
        return self._primary_only[name]

    @property
    def diverges(self) -> bool:
        """Whether a nonlinear run, or one under a stepping law, had to stop, grows or is held in a limit cycle."""
        nonlinear = any(scenario.model == "nonlinear" for scenario in self.scenarios.values())
        can_fail = nonlinear or self.closed.stepping is not None
        return can_fail and any(metrics.failure for metrics in self.metrics.values())

    def run(self, scenario: str, all_signals: bool = True) -> Run:
        with located("scenarios", scenario):
            return run_scenario(self.closed, self.scenarios[scenario], all_signals)

    def worked_out(self) -> Self:
        """Compute everything now, so that an error is raised where its file and key are still known."""
        if self.closed.is_linear:
            _ = dict(self.margins), self.common_delay_margin, self.modes
        _ = self.metrics
        return self

    def within(self, scenarios: Sequence[str]) -> Evaluation:
        """The same loop in some of the scenarios, with the results that are already computed."""
        narrower = Evaluation(self.closed, {name: self.scenarios[name] for name in scenarios})
        vars(narrower).update(vars(self) | {"scenarios": narrower.scenarios})
        if "metrics" in vars(self):
            vars(narrower)["metrics"] = {name: self.metrics[name] for name in scenarios}
        return narrower
