"""The table of a predictive controller."""

from __future__ import annotations

from typing import Literal

from lfcdesign.controllers.base import Controller
from lfcdesign.core.errors import InfeasibleError
from lfcdesign.studies.control.recipes.base import DEFAULT_LIMITS, DEFAULT_SWEEP, DesignContext
from lfcdesign.studies.control.recipes.optimal import Matching
from lfcdesign.synthesis.mpc.design import design_mpc
from lfcdesign.synthesis.mpc.options import MpcOptions


class MpcRecipe(MpcOptions, Matching):
    """Offset-free model predictive control (MPC): an LQG whose commands are planned within limits."""

    type: Literal["mpc"] = "mpc"

    def make(self, context: DesignContext) -> Controller:
        options = context.following_sweep(self)
        if self.limits(context.model.base) or self.match_effort or "effort_weight" in self.model_fields_set:
            return design_mpc(context.model, options, self._target(context))
        # Nothing says how hard it should act, so it is detuned as the default LQG is.
        limited = options.replace(**DEFAULT_LIMITS)
        if "inertia" in self.model_fields_set:
            return design_mpc(context.model, limited)
        try:
            return design_mpc(context.model, limited.replace(inertia=[min(DEFAULT_SWEEP), max(DEFAULT_SWEEP)]))
        except InfeasibleError as error:
            controller = design_mpc(context.model, limited)
            assert controller.origin is not None
            sentence = f"It meets the default margin limits only at full inertia, because {error.problem}"
            return controller.replace(origin=controller.origin.extended(sentence))
