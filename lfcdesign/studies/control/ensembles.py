"""Seeded Monte Carlo runs over disturbances and uncertain parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import betaincinv

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.requirements import DIVERGENCE, STABILITY
from lfcdesign.core.errors import listed, located
from lfcdesign.core.parallel import spread
from lfcdesign.core.spec import Name, Names, Number, Seed, Spec, whole
from lfcdesign.linear import Array, signals
from lfcdesign.simulation.events.base import Event
from lfcdesign.simulation.events.noise import NoiseEvent
from lfcdesign.simulation.events.series import SeriesEvent
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.parameters import ParameterChange, scaled
from lfcdesign.studies.control.variations import SweepEvaluator

MOST_RUNS = 100_000
PERCENTILES = (5, 25, 50, 75, 95)
DISTURBANCE = "disturbance"
_TIME_POINTS = 241


class Ensemble(Spec):
    """A Monte Carlo study. Each run draws new noise, and a new factor on each uncertain parameter.

    Parameters
    ----------
    scenario
        The name of the scenario to run. By default it is the design's first scenario.
    runs
        The number of runs.
    seed
        The seed of the random numbers. The same seed gives the same results on any number of workers.
    uncertain
        The lowest and the highest factor on each uncertain parameter, such as {"inertia": [0.5, 1]}. Factors are drawn
        uniformly. A name is any `parameter` of `[vary]`, or "disturbance" for the `size` of the events and the `scale`
        of a series. The answer names any event that has neither.
    controllers
        The names of the controllers to study. By default all are studied.
    """

    scenario: Name | None = None
    runs: Annotated[int, whole(2, MOST_RUNS)] = 200
    seed: Seed = 0
    uncertain: Mapping[Name, tuple[Number, Number]] = {}
    controllers: Names | None = None


@dataclass(frozen=True)
class Probability:
    """How often something happened: in how many `runs`, and as a share, `value`.

    `low` and `high` are the 95 % Clopper–Pearson interval, which is also valid if it never happened.
    """

    runs: int
    value: float
    low: float
    high: float

    @classmethod
    def of(cls, count: int, runs: int) -> Probability:
        low = betaincinv(count, runs - count + 1, 0.025) if count else 0.0
        high = betaincinv(count + 1, runs - count, 0.975) if count < runs else 1.0
        return cls(count, count / runs, float(low), float(high))


@dataclass(frozen=True)
class EnsembleResult:
    """The result of an `Ensemble` for one controller.

    `bands` is indexed [percentile, area, time]. Runs that diverged are left out of `bands` and `nadirs_hz`.
    """

    scenario: str
    runs: int
    violations: Mapping[str, Probability]
    nadirs_hz: Array
    areas: Sequence[str]
    times: Array
    bands: Array

    @property
    def runaways(self) -> int:
        """How many runs are unstable, diverge or do not come to rest."""
        return self.violations[STABILITY if STABILITY in self.violations else DIVERGENCE].runs


class _EnsembleRun(NamedTuple):
    # The keys of the requirements that failed, and one more if the run diverged.
    failures: list[str]
    judged: list[str]
    nadir_hz: float
    # Indexed [area, time]. None if the run diverged.
    frequency_hz: Array | None


def run_ensemble(evaluator: SweepEvaluator, spec: Ensemble, scenario_name: str, areas: Sequence[str]) -> EnsembleResult:
    loop = evaluator.loop
    scenario = evaluator.scenarios[scenario_name]
    requirements = evaluator.requirements.replace(scenarios=None)
    times = np.linspace(0, scenario.duration, _TIME_POINTS)
    # With no linear law, nothing is known of stability beyond the run itself.
    runaway = STABILITY if loop.context.built[loop.name].HAS_LINEAR_LAW else DIVERGENCE

    def run_once(number: int) -> _EnsembleRun:
        drawn_scenario, changes = draw(spec, scenario, number)
        with located("uncertain"):
            closed = loop.changed([change for change in changes if loop.has(change.parameter)]).closed
        evaluation, traces = Evaluation.with_traces(closed, scenario_name, drawn_scenario)
        verdicts = {verdict.criterion.key: verdict for verdict in requirements.verdicts(evaluation)}
        failures = [key for key, verdict in verdicts.items() if not verdict.passed]
        if evaluation.diverges or closed.unstable:
            return _EnsembleRun([*failures, runaway], list(verdicts), np.nan, None)
        frequency_hz = traces.select(signals("frequency", areas)).values_at(times).astype(np.float32)
        return _EnsembleRun(failures, list(verdicts), evaluation.metrics[scenario_name].worst("nadir_hz"), frequency_hz)

    runs = spread(run_once, range(spec.runs), f"Running the ensemble of {loop.name}")
    violations = {}
    for key in (runaway, *runs[0].judged):
        violations[key] = Probability.of(sum(key in run.failures for run in runs), spec.runs)
    violations["any"] = Probability.of(sum(bool(run.failures) for run in runs), spec.runs)

    nadirs_hz = np.array([run.nadir_hz for run in runs])
    curves = [run.frequency_hz for run in runs if run.frequency_hz is not None]
    if not curves:
        curves = [np.full((len(areas), _TIME_POINTS), np.nan)]
    bands = np.percentile(curves, PERCENTILES, axis=0)
    return EnsembleResult(scenario_name, spec.runs, violations, nadirs_hz[~np.isnan(nadirs_hz)], areas, times, bands)


def draw(spec: Ensemble, scenario: Scenario, number: int) -> tuple[Scenario, list[ParameterChange]]:
    """One run. It has its own random stream, so the order of the runs and the number of workers do not matter."""
    rng = np.random.default_rng([spec.seed, number])
    factors = {key: float(rng.uniform(min(ends), max(ends))) for key, ends in sorted(spec.uncertain.items())}
    drawn_scenario = _redrawn(scenario, factors.pop(DISTURBANCE, 1.0), rng)
    return drawn_scenario, [ParameterChange(key, factor, is_factor=True) for key, factor in factors.items()]


def _redrawn(scenario: Scenario, size_factor: float, rng: np.random.Generator) -> Scenario:
    """The scenario with new seeds for its noise, and with the size of each event scaled."""
    events = []
    for event in scenario.events:
        changes: dict[str, object] = {}
        if isinstance(event, NoiseEvent):
            changes["seed"] = int(rng.integers(2**62))
        if size_factor != 1 and (key := _size_key(event)):
            changes[key] = scaled(getattr(event, key), size_factor)
        events.append(event.replace(**changes) if changes else event)
    return scenario.replace(events=events)


def _size_key(event: Event) -> str | None:
    """The key that the factor on the disturbance multiplies. Not every event has one."""
    if isinstance(event, SeriesEvent):
        return "scale"
    return None if dict(event).get("size") is None else "size"


def draws_nothing(spec: Ensemble, scenario: Scenario) -> bool:
    """Whether all its runs are the same."""
    has_range = any(low != high for low, high in spec.uncertain.values())
    return not has_range and not any(isinstance(event, NoiseEvent) for event in scenario.events)


def ensemble_remarks(ensembles: Mapping[str, Ensemble], scenarios: Mapping[str, Scenario]) -> list[str]:
    """Which events the factor on the disturbance does not reach."""
    remarks = []
    for name, spec in ensembles.items():
        scenario = scenarios.get(spec.scenario or next(iter(scenarios)))
        if scenario is None or DISTURBANCE not in spec.uncertain:
            continue
        if fixed := [event.describe() for event in scenario.events if not _size_key(event)]:
            remarks.append(
                f"Warning: in the ensemble {name}, the factor on the disturbance does not change what has no size: "
                f"{listed(fixed, most=3)}."
            )
    return remarks
