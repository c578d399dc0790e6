"""The `[controllers.NAME]` tables of a design: how each controller is to be made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lfcdesign.controllers.linear import as_controller
from lfcdesign.core.spec import typed
from lfcdesign.studies.control.recipes.base import DesignContext, GivenRecipe, MatricesRecipe, NoneRecipe, Recipe
from lfcdesign.studies.control.recipes.optimal import LqgRecipe, LqrRecipe, MixedRecipe, RobustRecipe, StaticRecipe
from lfcdesign.studies.control.recipes.pi import PidRecipe, PiRecipe
from lfcdesign.studies.control.recipes.predictive import MpcRecipe
from lfcdesign.studies.control.recipes.structures import STRUCTURE_RECIPES

__all__ = ["RECIPE_TYPES", "DesignContext", "GivenRecipe", "Recipe", "as_recipe"]

RECIPE_TYPES: tuple[type[Recipe], ...] = (
    NoneRecipe,
    PiRecipe,
    PidRecipe,
    *STRUCTURE_RECIPES,
    LqrRecipe,
    LqgRecipe,
    MpcRecipe,
    StaticRecipe,
    RobustRecipe,
    MixedRecipe,
    MatricesRecipe,
)
_FROM_TABLE: Any = typed("controller", *RECIPE_TYPES).func


def as_recipe(value: object) -> Recipe:
    """From a table, or from anything that Python may pass as a controller."""
    if isinstance(value, Recipe):
        return value
    return (
        _FROM_TABLE(value)
        if isinstance(value, Mapping | str | int | float | list)
        else GivenRecipe(controller=as_controller(value))
    )
