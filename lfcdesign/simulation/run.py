"""One scenario on one closed loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.simulation.direction import facing
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.meter import Meter
from lfcdesign.simulation.metrics import Metrics, Stop, measured_signals, no_metrics
from lfcdesign.simulation.on_demand import metrics_on_demand
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.stepped import stepped_run
from lfcdesign.simulation.traces import Traces


@dataclass(frozen=True, eq=False)
class Run:
    """The result of one scenario on one closed loop."""

    traces: Traces
    # The metrics take as long as the run itself, so they wait until they are asked for.
    measure: Callable[[], Metrics]
    stopped: Stop | None = None

    @cached_property
    def metrics(self) -> Metrics:
        return self.measure()


def run_scenario(closed: ClosedLoop, scenario: Scenario, all_signals: bool = True, on_demand: bool = False) -> Run:
    """A run that diverges has traces, cut short before they overflow, and no metrics.

    `on_demand` is for a caller that may read only a few of the signals and metrics.
    """
    closed = closed.as_run
    if scenario.model == "nonlinear" and closed.model.full is not closed.model:
        closed = closed.on(closed.model.full)
    model = closed.model
    outputs = model.outputs + model.actuators if all_signals else measured_signals(model)
    if scenario.model == "nonlinear":
        # Importing the compiler takes a while, and linear runs do not need it.
        from lfcdesign.simulation.nonlinear.run import nonlinear_run

        return Run(*nonlinear_run(closed, scenario, outputs, all_signals))
    drive = scenario.drive(model)
    closed = facing(closed, drive)
    if closed.stepping:
        return Run(*stepped_run(closed, scenario, drive, outputs))
    traces = linear_response(closed, drive, outputs, on_demand=on_demand)

    def measure() -> Metrics:
        if not closed.stable:
            return no_metrics(model)
        meter = Meter(closed, scenario)
        meter.add(traces)
        return meter.metrics()

    if on_demand and closed.stable:
        return Run(traces, partial(metrics_on_demand, model.areas, traces, measure))
    return Run(traces, measure)
