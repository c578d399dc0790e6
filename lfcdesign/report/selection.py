"""What a report shows of a study that is too large to show whole. The tables in CSV still hold it all."""

from __future__ import annotations

import numpy as np

from lfcdesign.workbench.results import ControllerResult, Point, Study

MOST_AREAS, MOST_INERTIAS, MOST_ROWS = 3, 6, 12


def shown_areas(study: Study, most: int = MOST_AREAS) -> list[str]:
    """All of them in the plant's order, or else the worst first."""
    return list(study.model.areas) if len(study.model.areas) <= most else study.areas_worst_first[:most]


def areas_left_out(study: Study, most: int = MOST_AREAS) -> str:
    total = len(study.model.areas)
    return f" These are the {most} worst of {total} areas." if total > most else ""


def shown_points(result: ControllerResult, most: int = MOST_INERTIAS) -> list[Point]:
    """Inertias spread over the sweep, with both of its ends."""
    points = result.points
    return [points[k] for k in np.unique(np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int))]
