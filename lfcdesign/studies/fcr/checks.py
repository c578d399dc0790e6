"""One figure against its limit, and the verdict that several such checks give."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from lfcdesign.studies.fcr.rules import Product


class RuleCheck(NamedTuple):
    """`rule` is a key of `RULES`. `value` is at the full declared response, and should lie from `least` to `most`.

    `factor` is the largest share of the declared response at which the rule is met: 1 if it is met as it stands, and
    0 if no derating helps. It may lie below the least factor that the product allows.
    """

    rule: str
    value: float
    least: float
    most: float
    factor: float

    @property
    def margin(self) -> float:
        """To the nearer limit, in the unit of the value. It is negative if the value is outside."""
        return min(self.value - self.least, self.most - self.value)

    @property
    def nearer_limit(self) -> float:
        return self.least if self.value - self.least < self.most - self.value else self.most

    @property
    def relative_margin(self) -> float:
        """The margin as a share of the nearer limit. It is infinite for a rule whose limit is no size."""
        limit = self.nearer_limit
        return self.margin / limit if 0 < limit < math.inf else math.copysign(math.inf, self.margin)


def within(rule: str, value: float, least: float = -math.inf, most: float = math.inf) -> RuleCheck:
    """A rule that allows no derating."""
    return RuleCheck(rule, float(value), least, most, float(least <= value <= most))


def at_least(rule: str, value: float, least: float) -> RuleCheck:
    """A rule on a value that is per unit of the declared response, so that derating raises it."""
    return RuleCheck(rule, float(value), least, math.inf, min(1.0, max(0.0, float(value) / least)))


def yes_or_no(rule: str, is_met: bool) -> RuleCheck:
    return within(rule, float(is_met), least=1.0)


@dataclass(frozen=True)
class ProductVerdict:
    """The checks of one product. `declared_mw` is the steady response P_ss."""

    product: Product
    declared_mw: float
    checks: tuple[RuleCheck, ...]

    def check(self, rule: str) -> RuleCheck | None:
        return next((check for check in self.checks if check.rule == rule), None)

    def value(self, rule: str) -> float:
        """It is NaN if the rule was not checked."""
        check = self.check(rule)
        return check.value if check else math.nan

    def allows(self, check: RuleCheck) -> bool:
        # A small store sells less by a higher droop, which is no derating and has no floor.
        return check.factor > 0 if check.rule == "reservoir" else check.factor >= self.product.least_factor

    @property
    def failures(self) -> list[RuleCheck]:
        return [check for check in self.checks if not self.allows(check)]

    @property
    def passed(self) -> bool:
        """Whether any capacity may be sold, with derating if need be."""
        return not self.failures

    @property
    def factor(self) -> float:
        """The share of the declared response that may be sold. The least factor counts."""
        return min(check.factor for check in self.checks) if self.passed else 0.0

    @property
    def capacity_mw(self) -> float:
        return self.factor * self.declared_mw

    @property
    def droop_ratio(self) -> float:
        """By how much a store's droop must be multiplied before it may sell `capacity_mw`. It is 1 if it may now."""
        if not self.passed:
            return 1.0
        ratio = min(check.factor for check in self.checks if check.rule != "reservoir") / self.factor
        return ratio if ratio > 1 + 1e-6 else 1.0

    @property
    def binding(self) -> RuleCheck:
        """The rule that allows the least capacity, or else the one that is nearest to its limit."""
        if self.failures:
            # A distorted sine is mostly the sign of a limit, which another rule names better.
            return min(self.failures, key=lambda check: (check.rule == "linearity", check.factor))
        return _tightest(check for check in self.checks if check.factor < 1 or check.rule not in _NO_MARGIN)


# These are met or not, or can never be far from a limit. So they bind only when they cost capacity.
_NO_MARGIN = ("encirclement", "poles", "completed", "endurance", "steady_up", "steady_down")


def _tightest(checks: Iterable[RuleCheck]) -> RuleCheck:
    return min(checks, key=lambda check: (check.factor, check.relative_margin))
