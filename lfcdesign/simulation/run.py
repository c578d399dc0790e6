"""One scenario on one closed loop."""

from __future__ import annotations

from dataclasses import dataclass

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.metrics import Metrics, measure, measured_signals, no_metrics
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces


@dataclass(frozen=True, eq=False)
class Run:
    traces: Traces
    metrics: Metrics


def run_scenario(closed: ClosedLoop, scenario: Scenario, all_signals: bool = True) -> Run:
    """An unstable loop has traces, cut short before they overflow, and no metrics."""
    model = closed.model
    outputs = model.outputs + model.actuators if all_signals else measured_signals(model)
    traces = linear_response(closed, scenario.drive(model), outputs)
    return Run(traces, measure(closed, scenario, traces) if closed.stable else no_metrics(model))
