"""One scenario on one closed loop."""

from __future__ import annotations

from dataclasses import dataclass

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.meter import Meter
from lfcdesign.simulation.metrics import Metrics, measured_signals, no_metrics
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces


@dataclass(frozen=True, eq=False)
class Run:
    traces: Traces
    metrics: Metrics


def run_scenario(closed: ClosedLoop, scenario: Scenario, all_signals: bool = True) -> Run:
    """A run that diverges has traces, cut short before they overflow, and no metrics."""
    model = closed.model
    outputs = model.outputs + model.actuators if all_signals else measured_signals(model)
    if scenario.model == "nonlinear":
        # Importing the compiler takes a while, which linear work need not pay.
        from lfcdesign.simulation.nonlinear.run import nonlinear_run

        return Run(*nonlinear_run(closed, scenario, outputs, all_signals))
    traces = linear_response(closed, scenario.drive(model), outputs)
    if not closed.stable:
        return Run(traces, no_metrics(model))
    meter = Meter(closed, scenario)
    meter.add(traces)
    return Run(traces, meter.metrics())
