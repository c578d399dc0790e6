"""Which of a study's controllers to use, and why each of the others is passed over."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING

from lfcdesign.analysis.requirements import Requirements
from lfcdesign.controllers.pid import PI
from lfcdesign.simulation.metrics import Metrics
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.worst_margins import WorstMargins

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControllerResult

# These two apply only where the design has no requirement of its own on that value.
HIGHEST_MS = 2.0
LEAST_DELAY_MARGIN_S = 1.0
# A PI is simpler to commission and to trust, so another controller must have this much less error.
WORTHWHILE_GAIN = 0.2
# Two values count as the same if their ratio is closer to 1 than this.
ALIKE = 0.02
# The signals that a control centre has. All others are inside the units or the network.
_TELEMETRY_PREFIXES = ("ace_", "frequency_", "speed_", "export_", "flow_")


class Objection(Enum):
    FAILS = auto()
    DOES_NOT_REST = auto()
    HIGH_PEAK = auto()
    SHORT_DELAY_MARGIN = auto()
    UNMEASURED_SIGNALS = auto()
    NOT_JUDGED = auto()
    LOST_IN_ENSEMBLE = auto()


@dataclass(frozen=True)
class Recommendation:
    """`controller` is None if there is an objection to every secondary controller.

    `rival` is the usable controller that the choice is explained against: the best PI, if another controller is
    recommended, and otherwise the best of the others. `alike` names the other usable ones with about the same error.
    """

    controller: str | None
    rival: str | None
    objections: Mapping[str, Objection]
    alike: Sequence[str] = ()


def recommend(
    controllers: Mapping[str, ControllerResult],
    margins: Mapping[str, WorstMargins],
    requirements: Requirements,
    restless: Collection[str],
    lost_in_ensembles: Collection[str] = (),
) -> Recommendation:
    """`restless` names the controllers that do not come to rest with the plant's rate limits and dead bands."""
    objections = {}
    errors = {}
    for name, result in controllers.items():
        if not result.nominal.has_secondary_control:
            continue
        objection = _objection(result, margins[name], requirements, name in restless)
        if objection is None and name in lost_in_ensembles:
            objection = Objection.LOST_IN_ENSEMBLE
        if objection:
            objections[name] = objection
        else:
            errors[name] = worst_error(result)
    ranked = sorted(errors, key=errors.__getitem__)
    if not ranked:
        return Recommendation(None, None, objections)

    def alike(one: str) -> list[str]:
        return [name for name in ranked if abs(errors[name] - errors[one]) < ALIKE * errors[one]]

    # Margins that are known settle a tie.
    best = next((name for name in alike(ranked[0]) if controllers[name].is_linear), ranked[0])
    best_pi = next((name for name in ranked if isinstance(controllers[name].controller, PI)), best)
    if best_pi == best:
        chosen, rival = best, next((name for name in ranked if name != best), None)
    elif errors[best] > (1 - WORTHWHILE_GAIN) * errors[best_pi]:
        chosen, rival = best_pi, best
    else:
        chosen, rival = best, best_pi
    return Recommendation(chosen, rival, objections, [name for name in alike(chosen) if name not in (chosen, rival)])


def _objection(
    result: ControllerResult, margins: WorstMargins, requirements: Requirements, is_restless: bool
) -> Objection | None:
    if not result.always_passes:
        return Objection.FAILS
    if is_restless:
        return Objection.DOES_NOT_REST
    if unmeasured_signals(result.nominal):
        return Objection.UNMEASURED_SIGNALS
    if not result.is_linear:
        return Objection.NOT_JUDGED if result.nominal.not_judged else None
    if requirements.max_sensitivity is None and margins.ms > HIGHEST_MS:
        return Objection.HIGH_PEAK
    if requirements.min_delay_margin is None and margins.delay_margin_s < LEAST_DELAY_MARGIN_S:
        return Objection.SHORT_DELAY_MARGIN
    return None


def unmeasured_signals(case: InertiaCase) -> list[str]:
    """The inputs of the controller that a control centre does not have."""
    return [name for name in case.closed.law.inputs if not name.startswith(_TELEMETRY_PREFIXES)]


def worst_metric(result: ControllerResult, read: Callable[[Metrics], float]) -> float:
    """The value of largest size, over every scenario and every inertia at which the loop is stable. NaN is worst."""
    values: list[float] = []
    for case in result.points:
        if not case.runs_away:
            values += map(read, case.evaluation.metrics.values())
    if any(map(math.isnan, values)):
        return math.nan
    return max(values, key=abs, default=math.nan)


def worst_error(result: ControllerResult) -> float:
    """∫Σ|ACE| dt in MW·s. Unlike ITAE, it does not depend on the per-unit base."""
    base_mw = result.nominal.closed.model.base.power_mw
    return base_mw * worst_metric(result, lambda metrics: sum(area.ace_iae_pu_s for area in metrics.areas.values()))


def worst_effort(result: ControllerResult) -> float:
    return worst_metric(result, lambda metrics: metrics.effort_pu2_per_s)
