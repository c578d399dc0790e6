"""The values by which controllers are compared: in the table, in the verdict, and against inertia."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from lfcdesign.analysis.requirements import CRITERIA
from lfcdesign.studies.control.inertia_case import InertiaCase

_ReadValue = Callable[[InertiaCase], float]


class Merit(NamedTuple):
    """A figure of merit. `read` gives its worst value over all areas."""

    label: str
    unit: str
    read: _ReadValue
    higher_is_better: bool = False
    # The key of the requirement that can limit it.
    requirement: str = ""
    # What to show for NaN, if the loop is stable.
    missing: str = "–"
    # Whether it has a meaning only for a disturbance that ends, and none for hours of operation.
    needs_rest: bool = False
    needs_linear_law: bool = False

    def applies_to(self, case: InertiaCase) -> bool:
        return case.closed.is_linear or not self.needs_linear_law

    def value(self, case: InertiaCase) -> float:
        """NaN if it does not apply, or if the loop is unstable."""
        return self.read(case) if self.applies_to(case) and not case.runs_away else math.nan


def _if_secondary(read: _ReadValue) -> _ReadValue:
    """The same value, but NaN where there is no secondary control."""
    return lambda case: read(case) if case.has_secondary_control else math.nan


def response_merits(scenario: str, band: str, has_ties: bool, base_mw: float) -> list[Merit]:
    """The first three are the deviation, the RoCoF and the settling time."""

    def worst(key: str, scale: float = 1.0) -> _ReadValue:
        return lambda case: scale * case.evaluation.metrics[scenario].worst(key)

    def total(key: str) -> _ReadValue:
        return lambda case: getattr(case.evaluation.metrics[scenario], key)

    settling_time = worst("settling_time_s")
    command_peak = _if_secondary(worst("command_peak_pu", base_mw))
    effort = _if_secondary(total("effort_pu2_per_s"))
    merits = [
        Merit("largest deviation", "Hz", worst("nadir_hz"), requirement="max_deviation"),
        Merit("RoCoF over 500 ms", "Hz/s", worst("rocof_500ms_hz_per_s"), requirement="max_rocof"),
        Merit(
            f"settling time, ±{band}",
            "s",
            settling_time,
            requirement="max_settling_time",
            missing="not settled",
            needs_rest=True,
        ),
    ]
    if has_ties:
        merits.append(Merit("tie-flow peak", "MW", worst("flow_peak_pu", base_mw), requirement="max_tie_flow"))
    merits.append(Merit("ITAE", "", total("itae"), needs_rest=True))
    merits.append(Merit("command peak", "MW", command_peak, requirement="max_command"))
    merits.append(Merit("control effort ∫(du/dt)²", "pu²/s", effort, requirement="max_effort"))
    return merits


def criterion_merit(key: str, loop: str = "total") -> Merit:
    criterion = CRITERIA[key]

    def read(case: InertiaCase) -> float:
        return criterion.worst(case.evaluation, loop).value

    higher_is_better = not criterion.is_ceiling
    return Merit(criterion.label, criterion.unit, _for_loop(read, loop), higher_is_better, key, needs_linear_law=True)


def _for_loop(read: _ReadValue, loop: str) -> _ReadValue:
    return read if loop == "total" else _if_secondary(read)


def _delay_merit(label: str, read: _ReadValue, loop: str) -> Merit:
    return Merit(
        label, "s", _for_loop(read, loop), higher_is_better=True, requirement="min_delay_margin", needs_linear_law=True
    )


def margin_merits(loop: str) -> list[Merit]:
    """The first four are the most important, and are the ones that are plotted."""

    def common_delay(case: InertiaCase) -> float:
        return case.evaluation.common_delay_margin

    def one_loop_delay(case: InertiaCase) -> float:
        return min(margins.delay_margin_s for margins in case.evaluation.margins[loop].values())

    merits = [criterion_merit(key, loop) for key in ("max_sensitivity", "min_gain_margin", "min_phase_margin")]
    if loop == "secondary":
        merits.append(_delay_merit("delay margin, all commands", common_delay, loop))
    merits.append(_delay_merit("delay margin, one loop", one_loop_delay, loop))
    return merits


DAMPING = criterion_merit("min_damping_ratio")
DISK_MARGIN = Merit(
    "disk margin of all loops",
    "deg",
    lambda case: case.evaluation.disk_margin.phase_deg,
    higher_is_better=True,
    needs_linear_law=True,
)
