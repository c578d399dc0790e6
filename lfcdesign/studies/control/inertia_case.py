"""One controller at one inertia, with the responses that have been computed for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.margins.bode import BodeCurve, bode_curves, values_at
from lfcdesign.analysis.margins.loops import sensitivity_function
from lfcdesign.analysis.margins.marks import crossover_frequencies
from lfcdesign.analysis.margins.open_loop import open_loop_function
from lfcdesign.analysis.requirements import Criterion, Requirements, Verdict, least_slack
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.simulation.direction import facing
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.stepped import stepped_run
from lfcdesign.simulation.traces import Traces

# They all come from the same three closed-loop responses, so they are computed together.
PLOTTED_FUNCTIONS = ("L", "G", "C", "S", "T", "GS")


class _CurveKey(NamedTuple):
    loop: str
    function: str
    area: str
    frequencies: bytes


@dataclass(frozen=True, eq=False)
class InertiaCase:
    """One controller at one inertia.

    Each response is computed once and then kept, so the report only reads what the study has asked for before.
    """

    inertia: float
    controller: Controller
    evaluation: Evaluation
    verdicts: Sequence[Verdict]
    # The limits on margins and modes, if the controller has no linear law.
    not_judged: Mapping[Criterion, float] = field(default_factory=dict)
    _traces: dict[str, Traces] = field(default_factory=dict)
    _linear_traces: dict[str, Traces] = field(default_factory=dict)
    _magnitudes: dict[_CurveKey, Array] = field(default_factory=dict)
    _plotted: dict[_CurveKey, BodeCurve] = field(default_factory=dict)
    _tabulated: dict[_CurveKey, BodeCurve] = field(default_factory=dict)

    @classmethod
    def judged(cls, inertia: float, controller: Controller, evaluation: Evaluation, requirements: Requirements) -> Self:
        return cls(
            inertia, controller, evaluation, requirements.verdicts(evaluation), requirements.not_judged(evaluation)
        )

    @property
    def closed(self) -> ClosedLoop:
        return self.evaluation.closed

    @property
    def stable(self) -> bool | None:
        """None if the controller has no linear law. So margins and modes exist if this is true."""
        return self.closed.stable if self.closed.is_linear else None

    @property
    def unstable(self) -> bool:
        """The runs have metrics unless this is true."""
        return self.closed.unstable

    @property
    def runs_away(self) -> bool:
        """Whether it is unstable. With no linear law, a run that diverges or grows shows that."""
        if self.closed.is_linear:
            return self.unstable
        runs = self.evaluation.metrics.values()
        return any(run.stopped or (run.unrest and run.unrest.kind == "grows") for run in runs)

    @property
    def has_secondary_control(self) -> bool:
        return any(self.closed.acts_on(area) for area in self.closed.model.areas)

    @property
    def passed(self) -> bool:
        """Whether nothing fails, of all that is judged."""
        slack, _ = least_slack(self.evaluation, self.verdicts)
        return slack >= 0

    @property
    def outcome(self) -> bool | None:
        """As `passed`, but None if nothing fails and a requirement is not judged."""
        return None if self.not_judged and self.passed else self.passed

    @property
    def worst_failure(self) -> str | None:
        """The key of the requirement that fails worst, or "stability" or "divergence". None if the case passes."""
        slack, binding = least_slack(self.evaluation, self.verdicts)
        return binding if slack < 0 else None

    def analysed(self) -> Self:
        """Itself, with every value computed that `results.json` holds for it."""
        self.evaluation.worked_out()
        if self.closed.is_linear:
            _ = self.evaluation.disk_margin
        return self

    def traces(self, scenario: str) -> Traces:
        """Every signal of the scenario's run."""
        if scenario not in self._traces:
            self._traces[scenario] = self.evaluation.run(scenario).traces
        return self._traces[scenario]

    def trace(self, scenario: str, name: str) -> Traces:
        """One of the signals that the metrics read. Unlike `traces`, this keeps no run."""
        kept = self._traces.get(scenario)
        return (kept or self.evaluation.run(scenario, all_signals=False).traces).select([name])

    def linear_traces(self, scenario: str) -> Traces:
        """The linear model's response to a scenario. In that model, a trip is only the power that is lost."""
        stated = self.evaluation.scenarios[scenario]
        if stated.model == "linear":
            return self.traces(scenario)
        if scenario not in self._linear_traces:
            model = self.closed.model
            names = model.outputs + model.actuators
            drive = stated.drive(model)
            closed = facing(self.closed.as_run, drive)
            self._linear_traces[scenario] = (
                stepped_run(closed, stated, drive, names)[0]
                if closed.stepping
                else linear_response(closed, drive, names)
            )
        return self._linear_traces[scenario]

    def open_loop(self, area: str, hertz: Array) -> Array:
        """The loop transfer function L of the area's secondary loop."""
        return open_loop_function(self.closed, "secondary", "L", area, 2 * np.pi * hertz)

    def bode(self, loop: str, function: str, area: str, hertz: Array) -> BodeCurve:
        """One of `PLOTTED_FUNCTIONS`: at `hertz`, at the margins' frequencies, and at more points on each resonance."""
        key = _CurveKey(loop, function, area, hertz.tobytes())
        if key not in self._plotted:
            margins = self.evaluation.margins[loop][area]
            # A crossover beyond `hertz` widens the plot, so the curve goes on a little past it.
            crossovers = np.outer(crossover_frequencies(margins), [0.7, 1, 1.3]).ravel()
            peak = [margins.ms_frequency_hz] if hertz[0] < margins.ms_frequency_hz < hertz[-1] else []
            omega = 2 * np.pi * np.concatenate([hertz, crossovers, peak])
            for name, curve in bode_curves(self.closed, loop, PLOTTED_FUNCTIONS, [area], omega)[area].items():
                self._plotted[key._replace(function=name)] = curve
        return self._plotted[key]

    def tabulated_loops(self, loop: str, areas: Sequence[str], hertz: Array) -> list[BodeCurve]:
        """L of each area for a table, at `hertz` alone."""
        keys = [_CurveKey(loop, "L", area, hertz.tobytes()) for area in areas]
        if any(key not in self._tabulated for key in keys):
            omega = 2 * np.pi * hertz
            curves = bode_curves(self.closed, loop, ["L"], areas, omega)
            self._tabulated.update({key: values_at(curves[key.area]["L"], omega) for key in keys})
        return [self._tabulated[key] for key in keys]

    def magnitudes(self, loop: str, function: str, areas: Sequence[str], hertz: Array) -> Array:
        """Indexed [area, frequency]. They are NaN for an unstable loop, which has no steady response to a sine."""
        if not self.stable:
            return np.full((len(areas), len(hertz)), np.nan)
        # The response from load to frequency is the same wherever the loop is broken.
        loop = "total" if function == "load_to_frequency" else loop
        frequencies = hertz.tobytes()
        keys = [_CurveKey(loop, function, area, frequencies) for area in areas]
        if any(key not in self._magnitudes for key in keys):
            curves = np.abs(sensitivity_function(self.closed, loop, function, areas, 2 * np.pi * hertz))
            self._magnitudes.update(zip(keys, curves, strict=True))
        return np.array([self._magnitudes[key] for key in keys])
