"""Whether a controller keeps its limits at every inertia of a range."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from lfcdesign.analysis.aliasing import resonant_inertias
from lfcdesign.analysis.evaluation import UNSTABLE, Evaluation
from lfcdesign.analysis.requirements import MarginLimits, Verdict
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.core.errors import listed
from lfcdesign.core.progress import announce_detail
from lfcdesign.plant.assembly import LARGE_STATES
from lfcdesign.plant.displacement import InertiaRange
from lfcdesign.plant.model import Model
from lfcdesign.simulation.linear import lasting_frequency
from lfcdesign.simulation.scenario import Scenario

_CHECKED_INERTIAS = 17
_CHECKED_ON_LARGE_PLANTS = 5
# In the description of a design. The report reads it, to draw a limit on the right loop.
ON_TOTAL_LOOP = ", with margins on the total loop"


class LimitsOverRange(MarginLimits, InertiaRange):
    """Limits that hold at every inertia in the range."""


class WorstCase(NamedTuple):
    inertia: float
    verdict: Verdict


class RangeCheck(NamedTuple):
    """The result of checking a controller over a range of inertia.

    `unstable_at` is an inertia at which the loop is unstable. If there is none, `worst` holds the worst case of each
    limit, and `fastest` the frequency of the fastest lasting mode in rad/s.
    """

    unstable_at: float | None
    worst: Mapping[str, WorstCase]
    fastest: float = 0.0

    @property
    def failing_inertias(self) -> list[float]:
        if self.unstable_at is not None:
            return [self.unstable_at]
        return [case.inertia for case in self.worst.values() if not case.verdict.passed]

    def describe(self, limits: LimitsOverRange) -> str:
        """The limits that are kept, as a sentence. It is empty if there are no limits and no range."""
        kept = [_kept(case.verdict) for case in self.worst.values()]
        if not kept and limits.inertia == (1, 1):
            return ""
        on_total = ON_TOTAL_LOOP if limits.loop == "total" and kept else ""
        return f"It keeps {listed(kept or ['stability'])} {limits.describe_range()}{on_total}."

    def figures(self, limits: LimitsOverRange) -> dict[str, object]:
        constraints = {
            key: {"limit": verdict.limit, "worst": verdict.value, "at_inertia": inertia}
            for key, (inertia, verdict) in self.worst.items()
        }
        return {"inertia": list(limits.inertia), "constraints": constraints}


def _kept(verdict: Verdict) -> str:
    criterion = verdict.criterion
    limit = f"{verdict.limit:g} {criterion.unit}".strip()
    relation = "≤" if criterion.is_ceiling else "≥"
    return f"{criterion.label} {relation} {limit} (at worst {verdict.value:.4g})"


def check_over_range(
    model: Model,
    controller: Controller,
    limits: LimitsOverRange,
    scenarios: Mapping[str, Scenario],
    also_at: Collection[float],
    in_full: bool = True,
) -> RangeCheck:
    """Check the limits by the same analysis that the report uses. `also_at` must hold the ends of the range.

    Without `in_full`, the delay margin, which takes longest, is left out if another limit has already failed.
    """
    host = controller.host(model)
    is_small = len(host.system.A) < LARGE_STATES

    # On a large plant, each loop takes much memory.
    @lru_cache(maxsize=_CHECKED_INERTIAS + 8 if is_small else _CHECKED_ON_LARGE_PLANTS + 2)
    def evaluated(inertia: float) -> Evaluation:
        announce_detail(f"checking the limits at {100 * inertia:.0f} % inertia")
        return Evaluation(close_loop(limits.apply(host, inertia), controller), scenarios)

    @cache
    def verdict(key: str, inertia: float) -> Verdict:
        return limits.verdict(evaluated(inertia), key)

    def slack(key: str, inertia: float) -> float:
        return verdict(key, inertia).slack

    count = _CHECKED_INERTIAS if is_small else _CHECKED_ON_LARGE_PLANTS
    inertias = sorted({*limits.spread(count)[1:-1], *also_at})
    resonant: list[float] = []
    for lower, upper in pairwise(inertias):
        resonant += resonant_inertias(lambda inertia: evaluated(inertia).closed, upper, lower)
    inertias = sorted({*inertias, *resonant})
    for inertia in inertias:
        if not evaluated(inertia).closed.stable:
            return RangeCheck(inertia, {})
    fastest = max(_fastest(evaluated(inertia).closed) for inertia in inertias)
    worst: dict[str, WorstCase] = {}
    for key in limits.limits(model.base):
        if key == "min_delay_margin" and not in_full and not all(case.verdict.passed for case in worst.values()):
            continue
        inertia = _least(partial(slack, key), inertias)
        if verdict(key, inertia).where == UNSTABLE:
            return RangeCheck(inertia, {})
        worst[key] = WorstCase(inertia, verdict(key, inertia))
    return RangeCheck(None, worst, fastest)


def _fastest(closed: ClosedLoop) -> float:
    return 0.0 if closed.sampler or closed.delays.any() else lasting_frequency(closed.resolvent.poles)


def _least(slack: Callable[[float], float], inertias: Sequence[float]) -> float:
    """The inertia with the least slack. Where the slack dips close to 0, it is also searched between the points."""
    values = np.clip([slack(inertia) for inertia in inertias], -10, 10)
    candidates = [min(inertias, key=slack)]
    for k in range(1, len(values) - 1):
        neighbours = values[k - 1], values[k + 1]
        if values[k] <= min(neighbours) and values[k] < max(neighbours) - values[k]:
            bounds = inertias[k - 1], inertias[k + 1]
            dip = minimize_scalar(
                lambda inertia: np.clip(slack(float(inertia)), -10, 10), bounds=bounds, options={"xatol": 1e-3}
            )
            candidates.append(float(dip.x))
    return min(candidates, key=slack)
