"""The tables of controllers that are designed on a model."""

from __future__ import annotations

from typing import Literal

from lfcdesign.controllers.base import Controller
from lfcdesign.core.errors import InputError, unknown
from lfcdesign.core.spec import Name
from lfcdesign.simulation.defaults import load_steps, steps_in_every_area
from lfcdesign.studies.control.recipes.base import DesignContext, Recipe
from lfcdesign.synthesis.effort_matching import EFFORT_TWICE, EffortTarget, effort_of
from lfcdesign.synthesis.lqg import LqgOptions, design_lqg
from lfcdesign.synthesis.lqr import LqrOptions, design_lqr
from lfcdesign.synthesis.mixed_sensitivity import MixedOptions, design_mixed
from lfcdesign.synthesis.robust import RobustOptions, design_robust
from lfcdesign.synthesis.static_gain import StaticOptions, design_static


class Matching(Recipe):
    """A design whose control effort can be matched to that of another controller.

    Parameters
    ----------
    match_effort
        The name of an earlier controller of the design. The weight on effort is then chosen so that both spend the
        same control effort on the scenarios' load steps.
    """

    match_effort: Name | None = None

    @property
    def stands_alone(self) -> bool:
        return self.match_effort is None

    def _target(self, context: DesignContext) -> EffortTarget | None:
        name = self.match_effort
        if name is None:
            return None
        if "effort_weight" in self.model_fields_set:
            raise InputError(EFFORT_TWICE, "effort_weight")
        if name in context.pending:
            return None
        if name not in context.built:
            raise unknown("earlier controller", name, [*context.built, *context.pending], "match_effort")
        return effort_of(
            name, context.plain or context.model, context.built[name], load_steps(context.model, context.scenarios)
        )


class LqrRecipe(LqrOptions, Matching):
    """A linear-quadratic regulator (LQR) with integral action on ACE."""

    type: Literal["lqr"] = "lqr"

    def make(self, context: DesignContext) -> Controller:
        return design_lqr(context.model, context.following_sweep(self), self._target(context))


class LqgRecipe(LqgOptions, Matching):
    """An LQR on the estimates of a Kalman filter, which measures frequencies and exports."""

    type: Literal["lqg"] = "lqg"

    def make(self, context: DesignContext) -> Controller:
        return design_lqg(context.model, context.following_sweep(self), self._target(context))


class StaticRecipe(StaticOptions, Recipe):
    """The static output feedback of a given structure that has the least H2 norm."""

    type: Literal["static"] = "static"

    def make(self, context: DesignContext) -> Controller:
        scenarios = context.scenarios or steps_in_every_area(context.model)
        return design_static(context.model, context.following_sweep(self), scenarios)


class RobustRecipe(RobustOptions, Recipe):
    """State feedback whose H2 or H∞ norm is guaranteed over a range of inertia."""

    type: Literal["robust"] = "robust"

    def make(self, context: DesignContext) -> Controller:
        return design_robust(context.model, context.following_sweep(self))


class MixedRecipe(MixedOptions, Recipe):
    """A mixed-sensitivity H∞ controller on ACE."""

    type: Literal["mixed_sensitivity"] = "mixed_sensitivity"

    def make(self, context: DesignContext) -> Controller:
        return design_mixed(context.model, self)
