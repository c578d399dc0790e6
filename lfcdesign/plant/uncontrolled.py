"""The areas that secondary control does not reach."""

from __future__ import annotations

from lfcdesign.core.errors import listed
from lfcdesign.plant.model import Model


def uncontrolled_areas(model: Model) -> list[str]:
    controlled = set(model.controlled)
    return [name for name in model.areas if name not in controlled]


def uncontrolled_in_words(model: Model) -> str:
    """It is empty unless some areas have secondary control and others have none."""
    names = uncontrolled_areas(model)
    if not (names and model.controlled):
        return ""
    verb = "have" if len(names) > 1 else "has"
    return f"{listed(names, most=4)} {verb} no secondary control, so no gains correct an imbalance there."
