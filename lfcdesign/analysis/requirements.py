"""Limits that a design must keep. A tuner's constraints and a report's pass or fail are the same checks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

from lfcdesign.analysis.evaluation import DIVERGED, UNSTABLE, Evaluation
from lfcdesign.analysis.grid_codes.keys import CodeLimits
from lfcdesign.analysis.grid_codes.rules import CODE_RULES, Ruling, slack_of
from lfcdesign.analysis.grid_codes.runs import judge_runs
from lfcdesign.analysis.margins.loops import LOOPS
from lfcdesign.core import quantities
from lfcdesign.core.quantities import Base
from lfcdesign.core.spec import (
    Deviation,
    Fraction,
    Names,
    PositiveNumber,
    PositivePower,
    PositiveSeconds,
    Spec,
    one_of,
    written,
)

GainMargin = Annotated[str, written(quantities.DECIBELS, above=0, most=100)]
PhaseMargin = Annotated[str, written(quantities.DEGREES, above=0, most=180)]
STABILITY = "stability"
DIVERGENCE = "divergence"
NOT_JUDGED = "not judged"
ALL_COMMANDS = "all commands at once"
Loop = Annotated[str, one_of(*LOOPS)]


class JudgedValue(NamedTuple):
    """A value that a limit applies to, and where it was found, such as in which area and scenario."""

    value: float
    where: str
    scenario: str | None = None


# Gives every value of one kind, for an evaluation and the name of a loop.
ValueReader = Callable[[Evaluation, str], Iterable[JudgedValue]]


@dataclass(frozen=True)
class Criterion:
    """What one key of the requirements limits."""

    key: str
    label: str
    unit: str
    read: ValueReader
    kind: quantities.QuantityKind = quantities.NUMBER

    @property
    def is_ceiling(self) -> bool:
        return self.key.startswith("max_")

    def applies_to(self, evaluation: Evaluation) -> bool:
        """Margins and modes need a linear law."""
        return evaluation.closed.is_linear or self.key not in MarginLimits.model_fields

    def worst(self, evaluation: Evaluation, loop: str) -> JudgedValue:
        """The value that is nearest to failing. NaN is the worst of all."""
        if not self.applies_to(evaluation):
            return JudgedValue(math.nan, NOT_JUDGED)
        if evaluation.closed.unstable:
            return JudgedValue(math.nan, UNSTABLE)
        sign = 1 if self.is_ceiling else -1

        def badness(judged: JudgedValue) -> float:
            return math.inf if math.isnan(judged.value) else sign * judged.value

        return max(self.read(evaluation, loop), key=badness, default=JudgedValue(0.0, ""))


@dataclass(frozen=True)
class Verdict:
    """One limit, and the worst value that was found for it."""

    criterion: Criterion
    limit: float
    value: float
    where: str
    scenario: str | None = None
    # Whether a value that equals the limit fails.
    is_strict: bool = False

    @property
    def passed(self) -> bool:
        return self.slack >= 0

    @property
    def slack(self) -> float:
        """How far the value is on the right side of the limit, as a share of the limit."""
        return slack_of(self.value, self.limit, self.criterion.is_ceiling, self.is_strict)


def _margin(key: str) -> ValueReader:
    def read(evaluation: Evaluation, loop: str) -> Iterable[JudgedValue]:
        for area, value in evaluation.margins.of(loop, key).items():
            yield JudgedValue(abs(value), area)

    return read


def _delay_margin(evaluation: Evaluation, loop: str) -> Iterable[JudgedValue]:
    """A control centre delays every command at once, and that can be far worse than delaying one."""
    has_common = len(evaluation.closed.driven) > 1 or loop == "total"
    common = evaluation.common_delay_margin if has_common else math.inf
    for area, value in evaluation.margins.delay_margins_up_to(loop, math.nextafter(common, math.inf)).items():
        yield JudgedValue(abs(value), area)
    if has_common:
        yield JudgedValue(common, ALL_COMMANDS)


def _metric(key: str, table: str = "areas") -> ValueReader:
    def read(evaluation: Evaluation, loop: str) -> Iterable[JudgedValue]:
        for scenario, metrics in evaluation.metrics.items():
            if metrics.failure:
                yield JudgedValue(math.nan, DIVERGED)
            for name, values in getattr(metrics, table).items():
                yield JudgedValue(abs(getattr(values, key)), f"{name}, scenario {scenario}", scenario)

    return read


def _damping(evaluation: Evaluation, loop: str) -> Iterable[JudgedValue]:
    for least_damped in evaluation.modes[:1]:
        yield JudgedValue(least_damped.damping_ratio, least_damped.description)


def _effort(evaluation: Evaluation, loop: str) -> Iterable[JudgedValue]:
    for scenario, metrics in evaluation.metrics.items():
        yield JudgedValue(metrics.effort_pu2_per_s, f"scenario {scenario}")


CRITERIA = {
    criterion.key: criterion
    for criterion in (
        Criterion("max_deviation", "frequency deviation", "Hz", _metric("nadir_hz"), quantities.FREQUENCY),
        Criterion("max_final_deviation", "final deviation", "Hz", _metric("final_hz"), quantities.FREQUENCY),
        Criterion("max_rocof", "RoCoF over 500 ms", "Hz/s", _metric("rocof_500ms_hz_per_s"), quantities.ROCOF),
        Criterion("max_initial_rocof", "initial RoCoF", "Hz/s", _metric("rocof_initial_hz_per_s"), quantities.ROCOF),
        Criterion("max_settling_time", "settling time", "s", _metric("settling_time_s")),
        Criterion("max_tie_flow", "tie-flow peak", "pu", _metric("flow_peak_pu", "ties"), quantities.POWER),
        Criterion("max_command", "command peak", "pu", _metric("command_peak_pu"), quantities.POWER),
        Criterion("max_effort", "control effort", "pu²/s", _effort),
        Criterion("max_sensitivity", "peak sensitivity Ms", "", _margin("ms")),
        Criterion("min_gain_margin", "gain margin", "dB", _margin("gain_margin_db"), quantities.DECIBELS),
        Criterion("min_phase_margin", "phase margin", "deg", _margin("phase_margin_deg"), quantities.DEGREES),
        Criterion("min_delay_margin", "delay margin", "s", _delay_margin),
        Criterion("min_damping_ratio", "least damping ratio", "", _damping),
    )
}
MARGIN_KEYS = ("max_sensitivity", "min_gain_margin", "min_phase_margin", "min_delay_margin")
# The values of a grid code's own rules come from `judge_runs`.
_OF_GRID_CODES = {key: rule for key, rule in CODE_RULES.items() if key not in CRITERIA}
CRITERIA |= {key: Criterion(key, rule.label, rule.unit, lambda *_: ()) for key, rule in _OF_GRID_CODES.items()}


class MarginLimits(Spec):
    """The limits that need no time response. Each applies in every area.

    Parameters
    ----------
    loop
        The loop that the limits on margins apply to. "secondary" is opened at the area's command, with the droop loop
        closed. "total" is opened at the area's mechanical power, and includes both droop and secondary control.
    max_sensitivity
        The largest allowed peak Ms of the sensitivity function, such as 1.6. None sets no limit.
    min_gain_margin
        The smallest allowed gain margin, up or down, such as "6 dB". None sets no limit.
    min_phase_margin
        The smallest allowed phase margin, such as "45 deg". None sets no limit.
    min_delay_margin
        The smallest allowed delay margin, in seconds, such as 2. It applies to each area's own loop, and to a delay in
        all commands at once. None sets no limit.
    min_damping_ratio
        The smallest allowed damping ratio of any closed-loop mode, such as 0.05 or "5 %". None sets no limit.
    """

    loop: Loop = "secondary"
    max_sensitivity: PositiveNumber | None = None
    min_gain_margin: GainMargin | None = None
    min_phase_margin: PhaseMargin | None = None
    min_delay_margin: PositiveSeconds | None = None
    min_damping_ratio: Fraction | None = None

    def limits(self, base: Base) -> dict[str, float]:
        """Each limit that is set, in its criterion's unit."""
        in_hertz = base._replace(frequency_hz=1.0)
        limits = {}
        for key, criterion in CRITERIA.items():
            limit = getattr(self, key, None)
            if limit is not None and key not in _OF_GRID_CODES:
                limits[key] = criterion.kind(limit, in_hertz)
        return limits

    def verdicts(self, evaluation: Evaluation) -> list[Verdict]:
        return [self.verdict(evaluation, key) for key in self.limits(evaluation.closed.model.base)]

    def verdict(self, evaluation: Evaluation, key: str) -> Verdict:
        """On the one limit with this key, which must be set."""
        worst = CRITERIA[key].worst(evaluation, self.loop)
        return Verdict(CRITERIA[key], self.limits(evaluation.closed.model.base)[key], *worst)


class Limits(MarginLimits):
    """The limits that a tuner can keep.

    Parameters
    ----------
    max_command
        The largest allowed size of any area's secondary command in a scenario, such as "50 MW". None sets no limit.
    max_effort
        The largest allowed control effort ∫(d command/dt)² dt in a scenario, summed over the areas, in pu²/s, such as
        0.001. None sets no limit.
    """

    max_command: PositivePower | None = None
    max_effort: PositiveNumber | None = None


def least_slack(evaluation: Evaluation, verdicts: Sequence[Verdict]) -> tuple[float, str]:
    """How far the loop is from failing, and what is nearest: a requirement's key, "stability" or "divergence"."""
    if evaluation.closed.unstable:
        return -math.inf, STABILITY
    if evaluation.diverges:
        return -math.inf, DIVERGENCE
    slacks = [(verdict.slack, verdict.criterion.key) for verdict in verdicts]
    return min(slacks, default=(math.inf, STABILITY))


class Requirements(CodeLimits, Limits):
    """The requirements that every controller is checked against, at each inertia and in the worst area.

    An unstable loop fails them all. A nonlinear run that does not come to rest never passes.

    Parameters
    ----------
    scenarios
        The names of the scenarios in which the limits on time responses apply. By default, they apply in all.
    max_final_deviation
        The largest allowed frequency deviation at the end of a run, such as "20 mHz". None sets no limit.
    max_rocof
        The largest allowed rate of change of frequency (RoCoF) over 500 ms, such as "1 Hz/s". None sets no limit.
    max_initial_rocof
        The largest allowed RoCoF just after an event, such as "2 Hz/s". None sets no limit.
    max_settling_time
        The longest allowed settling time, in seconds, such as 60 or "15 min". None sets no limit.
    max_tie_flow
        The largest allowed change in the flow on any tie line, such as "100 MW". None sets no limit.
    """

    scenarios: Names | None = None
    max_final_deviation: Deviation | None = None
    max_rocof: Annotated[str, written(quantities.ROCOF, above=0)] | None = None
    max_initial_rocof: Annotated[str, written(quantities.ROCOF, above=0)] | None = None
    max_settling_time: PositiveSeconds | None = None
    max_tie_flow: PositivePower | None = None

    def limits(self, base: Base) -> dict[str, float]:
        return self.code_limits() | super().limits(base)

    def rulings(self, evaluation: Evaluation) -> list[Ruling]:
        """On each rule of the grid code, judged or not."""
        if self.grid_code is None:
            return []
        return self._in_scope(evaluation).judged(repr(dict(self)), partial(judge_runs, self))

    def verdicts(self, evaluation: Evaluation) -> list[Verdict]:
        """A rule of the grid code that is not judged has none. A stated `max_deviation` holds in every scenario."""
        on_runs = self.verdicts_on_runs(evaluation)
        return on_runs + [self.verdict(evaluation, key) for key in self.margin_keys(evaluation)]

    def margin_keys(self, evaluation: Evaluation) -> list[str]:
        """Of the limits that are set, apply, and need no time response."""
        keys = super().limits(evaluation.closed.model.base)
        return [key for key in keys if key in MarginLimits.model_fields and CRITERIA[key].applies_to(evaluation)]

    def verdicts_on_runs(self, evaluation: Evaluation) -> list[Verdict]:
        verdicts = {}
        for ruling in self.rulings(evaluation):
            if not ruling.not_judged:
                found = (ruling.value, ruling.where, ruling.scenario, ruling.is_strict)
                verdicts[ruling.rule.key] = Verdict(CRITERIA[ruling.rule.key], ruling.limit, *found)
        judged = self._in_scope(evaluation)
        keys = [key for key in super().limits(evaluation.closed.model.base) if key not in MarginLimits.model_fields]
        verdicts |= {key: self.verdict(judged, key) for key in keys}
        return list(verdicts.values())

    def not_judged(self, evaluation: Evaluation) -> dict[Criterion, float]:
        """The limits that have no verdict because the controller has no linear law."""
        limits = super().limits(evaluation.closed.model.base)
        return {CRITERIA[key]: limit for key, limit in limits.items() if not CRITERIA[key].applies_to(evaluation)}

    def _in_scope(self, evaluation: Evaluation) -> Evaluation:
        return evaluation.within(self.scenarios) if self.scenarios else evaluation
