"""Which areas and inertias get curves, in a study that is too large to plot in full."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lfcdesign.analysis.margins.open_loop import has_loop
from lfcdesign.studies.control.inertia_case import InertiaCase

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControllerResult, ControlResult

MOST_AREAS = 3
MOST_INERTIAS = 6
# Peaks of S count as equally high if they differ by less than this share.
PEAK_TIE = 0.05

_Item = TypeVar("_Item")


def shown_areas(study: ControlResult, most: int = MOST_AREAS) -> list[str]:
    """All areas in the plant's order. If there are too many, the worst ones, with the worst first."""
    if len(study.model.areas) <= most:
        return list(study.model.areas)
    return study.areas_worst_first[:most]


def spread_over(items: Sequence[_Item], most: int = MOST_INERTIAS) -> list[_Item]:
    """Up to `most` evenly spaced items, including the first and the last."""
    positions = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[position] for position in np.unique(positions)]


def shown_points(result: ControllerResult, most: int = MOST_INERTIAS) -> list[InertiaCase]:
    return spread_over(result.points, most)


def bode_areas(cases: Sequence[InertiaCase], loop: str) -> list[str]:
    """The areas whose `loop` gets a Bode plot: of those that have this loop, the worst first.

    The worst has the highest peak of S. If several have about that peak, it is the one with the least gain margin.
    """
    areas = [area for area in cases[0].closed.model.areas if any(has_loop(case.closed, loop, area) for case in cases)]
    stable = [case for case in cases if case.stable]
    peaks = {area: round(highest_peak(stable, loop, area), 9) for area in areas}

    def rank(area: str) -> tuple[float, float]:
        gain_margin = math.inf
        if peaks[area] >= (1 - PEAK_TIE) * highest:
            margins = [abs(case.evaluation.margins[loop][area].gain_margin_db) for case in stable]
            gain_margin = min(margins, default=math.inf)
        return round(gain_margin, 6), -peaks[area]

    highest = max(peaks.values(), default=0.0)
    return sorted(areas, key=rank)[:MOST_AREAS]


def worst_area_with_units(study: ControlResult) -> str:
    """An area without units has no total loop. If no area has units, this is the worst area."""
    areas = study.areas_worst_first
    return next((area for area in areas if study.model.plant.areas[area].units), areas[0])


def main_loop(cases: Sequence[InertiaCase]) -> str:
    """The loop that a plot shows unless another is asked for."""
    return "secondary" if any(case.has_secondary_control for case in cases) else "total"


def highest_peak(stable_cases: Sequence[InertiaCase], loop: str, area: str) -> float:
    """The highest peak sensitivity Ms that one loop of an area has in these cases."""
    return max((case.evaluation.margins.of(loop, "ms")[area] for case in stable_cases), default=0.0)
