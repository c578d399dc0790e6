"""What a grid code can limit, and the outcome of one such rule."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from lfcdesign.core import quantities
from lfcdesign.core.quantities import QuantityKind


class CodeRule(NamedTuple):
    """`needs` is the key of the range or level that the rule counts against."""

    key: str
    label: str
    unit: str
    kind: QuantityKind
    needs: str | None = None

    @property
    def is_ceiling(self) -> bool:
        return self.key.startswith("max_")


def _by_key(*rules: CodeRule) -> dict[str, CodeRule]:
    return {rule.key: rule for rule in rules}


INCIDENT_RULES = _by_key(
    CodeRule("max_deviation", "frequency deviation", "Hz", quantities.FREQUENCY),
    CodeRule("max_steady_deviation", "steady deviation", "Hz", quantities.FREQUENCY),
    CodeRule("max_recovery_time", "time to recover", "s", quantities.TIME, "recovery_range"),
    CodeRule("max_restoration_time", "time to restore", "s", quantities.TIME, "restoration_range"),
    CodeRule("max_ace_recovery_time", "time to recover ACE", "s", quantities.TIME, "ace_tolerance"),
)
OPERATION_RULES = _by_key(
    CodeRule("max_minutes_outside", "time outside the standard range", "min/year", quantities.NUMBER, "standard_range"),
    CodeRule("max_outside_level_1", "share outside level 1", "%", quantities.RATIO, "level_1"),
    CodeRule("max_outside_level_2", "share outside level 2", "%", quantities.RATIO, "level_2"),
    CodeRule("min_cps1", "CPS1", "%", quantities.RATIO, "cps_epsilon"),
    CodeRule("max_baal_minutes", "longest time beyond BAAL", "min", quantities.NUMBER, "cps_epsilon"),
)
CODE_RULES = INCIDENT_RULES | OPERATION_RULES


def slack_of(value: float, limit: float, is_ceiling: bool, is_strict: bool = False) -> float:
    """How far the value is on the right side of the limit, as a share of the limit. NaN is the worst of all."""
    if math.isnan(value):
        return -math.inf
    if is_strict and value == limit:
        return -1e-12
    return (limit - value) / (limit or 1) * (1 if is_ceiling else -1)


@dataclass(frozen=True)
class Ruling:
    """One rule, and its worst value. `not_judged` is empty, or says why there is no verdict."""

    rule: CodeRule
    limit: float
    value: float = math.nan
    where: str = ""
    scenario: str | None = None
    not_judged: str = ""
    is_strict: bool = False

    @property
    def slack(self) -> float:
        return slack_of(self.value, self.limit, self.rule.is_ceiling, self.is_strict)

    @property
    def passed(self) -> bool | None:
        return None if self.not_judged else self.slack >= 0

    def record(self) -> dict[str, object]:
        found = {"limit": self.limit, "value": self.value, "unit": self.rule.unit, "where": self.where}
        return {"passed": self.passed, **found, "not_judged": self.not_judged or None}


def worst_ruling(rulings: Iterable[Ruling]) -> Ruling:
    """A failure anywhere decides. A pass needs a verdict everywhere, so a ruling without one comes next."""
    order = {False: 0, None: 1, True: 2}
    return min(rulings, key=lambda ruling: (order[ruling.passed], ruling.slack))
