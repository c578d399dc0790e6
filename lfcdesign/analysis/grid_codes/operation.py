"""The rules on normal operation, for a long run or a recording."""

from __future__ import annotations

import math
from typing import Any

from lfcdesign.analysis.grid_codes.keys import LEVEL, OperationLimits, is_frequency_level
from lfcdesign.analysis.grid_codes.rules import OPERATION_RULES, CodeRule, Ruling
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.simulation.quality import MINUTE_S, QUARTER_HOUR_S, Operation, percent_outside

# The texts count over a year. With less data than this, no such figure is judged.
FEWEST_MINUTES = 60
# With fewer, a single interval is more than 5 % of all.
FEWEST_INTERVALS = 20
NO_ACE = "there is no ACE"
_NO_FREQUENCY = "there is no frequency"
_COARSE = "the samples are too far apart"

# A value, and why it gives no verdict if it does not.
_Measure = tuple[float, str]


def operation_rules(limits: OperationLimits) -> list[CodeRule]:
    return [rule for key, rule in OPERATION_RULES.items() if key in limits.code.clauses]


def judge_operation(limits: OperationLimits, rule: CodeRule, operation: Operation, area: str, **place: Any) -> Ruling:
    setting = limits.setting(str(rule.needs))
    if rule.key == "max_minutes_outside":
        value, reason = _minutes_outside(operation, FREQUENCY(setting))
    elif rule.needs == "cps_epsilon":
        value, reason = _control_performance(limits, rule, operation, FREQUENCY(setting))
    elif level := limits.level(str(rule.needs), area):
        value, reason = _outside_level(operation, level)
    else:
        value, reason = math.nan, "no level is given"
    return limits.ruling(rule, value=value, not_judged=reason, **place)


def _too_short(minutes: float, fewest: float) -> str:
    return f"it needs {fewest:g} minutes of data" if minutes < fewest else ""


def _minutes_outside(operation: Operation, range_hz: float) -> _Measure:
    deviation = operation.deviation_hz
    if not deviation:
        return math.nan, _NO_FREQUENCY
    if deviation.step_s > MINUTE_S * 1.01:
        return math.nan, _COARSE
    return operation.yearly_minutes_outside(range_hz), _too_short(deviation.covered_s / MINUTE_S, FEWEST_MINUTES)


def _outside_level(operation: Operation, level: str) -> _Measure:
    is_frequency = is_frequency_level(level)
    error = operation.deviation_hz if is_frequency else operation.ace_mw
    if not error:
        return math.nan, _NO_FREQUENCY if is_frequency else NO_ACE
    if error.step_s > QUARTER_HOUR_S * 1.01:
        return math.nan, _COARSE
    means = error.means(QUARTER_HOUR_S)
    return percent_outside(means, LEVEL(level)), _too_short(15 * len(means.values), 15 * FEWEST_INTERVALS)


def _control_performance(limits: OperationLimits, rule: CodeRule, operation: Operation, epsilon_hz: float) -> _Measure:
    if operation.ace_mw is None:
        return math.nan, NO_ACE
    if not operation.deviation_hz:
        return math.nan, _NO_FREQUENCY
    if not operation.bias_mw_per_hz:
        return math.nan, "no bias is given"
    if max(operation.ace_mw.step_s, operation.deviation_hz.step_s) > MINUTE_S * 1.01:
        return math.nan, _COARSE
    minutes = len(operation.by_minute[0])
    if rule.key == "min_cps1":
        return operation.cps1_percent(epsilon_hz), _too_short(minutes, FEWEST_MINUTES)
    # Data that could not hold a violation cannot pass.
    fewest = math.floor(limits.code_limits()[rule.key]) + 1
    return operation.longest_beyond_baal(epsilon_hz), _too_short(minutes, fewest)
