"""The table of a predictive controller."""

from __future__ import annotations

from typing import Literal

from lfcdesign.controllers.base import Controller, Timing
from lfcdesign.core.errors import InfeasibleError
from lfcdesign.plant.model import Model
from lfcdesign.studies.control.nonlinear_check import is_upset_by_rate_limits
from lfcdesign.studies.control.recipes.base import DEFAULT_LIMITS, DEFAULT_SWEEP, DesignContext
from lfcdesign.studies.control.recipes.optimal import Matching
from lfcdesign.synthesis.lqg import LqgOptions
from lfcdesign.synthesis.mpc.design import PredictiveController, design_mpc
from lfcdesign.synthesis.mpc.options import MpcOptions

# With any of these, the design is that of an LQG with the same keys.
_LQG_KEYS = LqgOptions.model_fields.keys() - Timing.model_fields.keys()
# The factors on the weight on effort that are tried in turn.
_SLOWER = (1, 10, 100, 1000, 10_000)


class MpcRecipe(MpcOptions, Matching):
    """Offset-free model predictive control (MPC): an LQG whose commands are planned within limits."""

    type: Literal["mpc"] = "mpc"

    def make(self, context: DesignContext) -> Controller:
        options = context.following_sweep(self)
        if self.model_fields_set & _LQG_KEYS or self.match_effort:
            return design_mpc(context.model, options, self._target(context))
        # Nothing says how hard it should act, so it is detuned as the LQG that `compare` designs by default is.
        options = options.replace(**DEFAULT_LIMITS)
        try:
            return _coming_to_rest(context.model, options.replace(inertia=[min(DEFAULT_SWEEP), max(DEFAULT_SWEEP)]))
        except InfeasibleError as error:
            sentence = f"It meets the default margin limits only at full inertia, because {error.problem}"
            return _remarked(_coming_to_rest(context.model, options), sentence)


def _coming_to_rest(model: Model, options: MpcOptions) -> PredictiveController:
    """The units' rate limits can hold a loop with sound margins in a cycle. A higher weight on effort may end that."""
    first = design_mpc(model, options)
    if not first.planning.unit_rates or model.is_large:
        return first
    for factor in _SLOWER:
        assert first.origin is not None
        weight = factor * first.origin.figures["effort_weight"]
        controller = first if factor == 1 else design_mpc(model, options.replace(effort_weight=weight))
        if not is_upset_by_rate_limits(model, controller, ()):
            sentence = f"Its weight is {factor} times what the margins need, to come to rest with the rate limits."
            return first if factor == 1 else _remarked(controller, sentence)
    return _remarked(first, "With the units' rate limits, no weight brings it to rest after a default step.")


def _remarked(controller: PredictiveController, sentence: str) -> PredictiveController:
    assert controller.origin is not None
    return controller.replace(origin=controller.origin.extended(sentence))
