"""One controller of a draft, held as a table that gives it again with no search.

So a design file that is written from a draft gives the same controllers, whatever else has changed since.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from lfcdesign.analysis.requirements import Limits, MarginLimits
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.pid import PI
from lfcdesign.core.errors import InputError, located, shown, unknown
from lfcdesign.core.spec import Spec
from lfcdesign.plant.model import Model
from lfcdesign.studies.control.defaults import inertia_range
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.recipes import Recipe
from lfcdesign.studies.control.recipes.base import MatricesRecipe, NoneRecipe
from lfcdesign.studies.control.recipes.optimal import LqgRecipe, LqrRecipe
from lfcdesign.studies.control.recipes.pi import PiRecipe

_Spec = TypeVar("_Spec", bound=Spec)
Quadratic = LqrRecipe | LqgRecipe
# The keys of `tune` that say what is minimised. The others are limits, which come from the requirements.
_OBJECTIVE_KEYS = (
    "objective",
    "target",
    "noise",
    "scenario",
    "time_limit",
    "model",
    "ensemble",
    "statistic",
    "corners",
)
_BY_HAND = "Its settings were chosen by hand."


@dataclass(frozen=True, eq=False)
class Candidate:
    # The table in the design file.
    stated: Recipe
    # The table that gives the controller as it now is. None until it has been designed.
    recipe: Recipe | None = None
    # The controller itself, for the kinds that are slow to build from `recipe`.
    kept: Controller | None = None
    method: str = ""
    # Whether it is a default controller, which the design file does not have.
    is_offer: bool = False
    # The settings that have been worked out. A change checks them, and the page and the next change read them again.
    _settings: dict[Model, dict[str, Any]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_file(cls, stated: Recipe) -> Candidate:
        has_gains = isinstance(stated, PiRecipe) and stated.tune is None
        if has_gains or isinstance(stated, NoneRecipe):
            return cls(stated, stated)
        return cls(stated)

    def fixed_to(self, controller: Controller, recipe: Recipe, remarks: str = "") -> Candidate:
        """The candidate once `recipe` has given `controller`."""
        method = f"{controller.origin.method if controller.origin else ''} {remarks}".strip()
        if isinstance(recipe, PiRecipe):
            assert isinstance(controller, PI)
            keys = {key: getattr(controller, key) for key in controller.GAINS}
            if controller.wind_support:
                keys["wind_support"] = controller.wind_support
            return replace(self, recipe=_rewritten(recipe, ("tune", "retune"), **keys), method=method)
        if isinstance(recipe, Quadratic):
            assert controller.origin is not None
            return replace(self, recipe=_at_weight(recipe, controller.origin.figures["effort_weight"]), method=method)
        return replace(self, recipe=recipe, kept=controller, method=method)

    def settings(self, model: Model) -> dict[str, Any]:
        if model not in self._settings:
            self._settings[model] = self._read_settings(model)
        return {key: dict(value) if isinstance(value, dict) else value for key, value in self._settings[model].items()}

    def _read_settings(self, model: Model) -> dict[str, Any]:
        recipe = self._movable(model)
        settings: dict[str, Any] = {}
        if isinstance(recipe, PiRecipe):
            settings |= _gains(recipe.template(), model)
        if isinstance(recipe, Quadratic):
            settings["effort_weight"] = recipe.effort_weight
        if isinstance(recipe, PiRecipe | Quadratic | MatricesRecipe):
            timed = recipe.timed_for(model.plant)
            settings["delay"] = dict(timed.delay) if isinstance(timed.delay, Mapping) else timed.delay
            if not (isinstance(recipe, MatricesRecipe) and recipe.discrete):
                settings["sample_time"] = timed.sample_time or 0.0
        if model.farms:
            gains = {name: farm.inertia_gain for name, farm in model.plant.farms.items()}
            for name, support in recipe.wind_support.items():
                if support.inertia_gain is not None:
                    gains[name] = support.inertia_gain
            settings["inertia_gain"] = gains
        return settings

    def changed(self, model: Model, changes: Mapping[str, Any]) -> Candidate:
        known = self.settings(model)
        for key in changes:
            if key not in known:
                raise unknown("setting", key, known, key)
        recipe = self._movable(model)
        keys = dict(changes)
        if "inertia_gain" in keys:
            with located("inertia_gain"):
                keys["wind_support"] = _with_emulation(recipe, keys.pop("inertia_gain"), model)
        changed = replace(self, recipe=recipe.replace(**keys), kept=None, method=_BY_HAND)
        # This finds a table of gains or delays that does not fit the plant.
        changed.settings(model)
        return changed

    def tuning(self, design: Design, model: Model) -> Recipe:
        """The table that tunes this controller under the design's requirements, over its range of inertia."""
        recipe = self._movable(model)
        inertia = inertia_range(design.sweep)
        if isinstance(recipe, PiRecipe):
            assert isinstance(self.stated, PiRecipe)
            tune = {"objective": "itae_mw"}
            stated = self.stated.tune
            if stated is not None and stated.gain_margin is None:
                tune = {key: getattr(stated, key) for key in _OBJECTIVE_KEYS if key in stated.model_fields_set}
            is_shared = not isinstance(self.settings(model)["ki"], Mapping)
            limits = _stated(design.requirements, Limits)
            keys = {**tune, **limits, "inertia": inertia, "shared": is_shared}
            return _rewritten(recipe, recipe.template().GAINS, tune=keys)
        if isinstance(recipe, Quadratic):
            assert isinstance(self.stated, Quadratic)
            # The search only raises the weight, so it starts where the design file starts it.
            limits = _stated(design.requirements, MarginLimits)
            return recipe.replace(effort_weight=self.stated.effort_weight, inertia=inertia, **limits)
        raise InputError("only a PI, a PID, an LQR and an LQG can be tuned in a draft.")

    def _movable(self, model: Model) -> Recipe:
        """The table whose keys are the settings. A controller that is not yet designed starts from no tuning."""
        if self.kept is not None:
            assert self.recipe is not None
            # Matrices would drop what time runs add to the linear law.
            return self.recipe if self.kept.LINEAR_FORM else _as_matrices(self.kept, model)
        if self.recipe is not None:
            return self.recipe
        if isinstance(self.stated, PiRecipe):
            return _rewritten(self.stated, ("tune", "retune"), kp=0, ki=0)
        if isinstance(self.stated, Quadratic):
            return _at_weight(self.stated, self.stated.effort_weight)
        raise InputError("this controller has no settings until it is designed. Call `designed` first.")


def _rewritten(spec: _Spec, dropped: tuple[str, ...], **changes: Any) -> _Spec:
    kept = {key: getattr(spec, key) for key in spec.model_fields_set if key not in dropped}
    return type(spec)(**kept | changes)


def _stated(spec: Spec, kind: type[Spec]) -> dict[str, Any]:
    """The keys of `spec` that have a value, and that `kind` has too."""
    return {key: getattr(spec, key) for key in kind.model_fields if getattr(spec, key) is not None}


def _at_weight(recipe: Quadratic, weight: float) -> Recipe:
    """With no limit, range or match that would change the weight."""
    dropped = (*MarginLimits.model_fields, "match_effort", "inertia")
    design_point = {} if recipe.nominal == 1 else {"inertia": recipe.nominal}
    return _rewritten(recipe, dropped, effort_weight=weight, **design_point)


def _gains(controller: PI, model: Model) -> dict[str, Any]:
    """Each gain as one number, or else each as a table of all controlled areas."""
    by_area = controller.gains(model)
    gains = {key: getattr(controller, key) for key in controller.GAINS}
    if not any(isinstance(gain, Mapping) for gain in gains.values()):
        return gains
    return {key: {area: of_area[key] for area, of_area in by_area.items()} for key in gains}


def _with_emulation(recipe: Recipe, gains: Any, model: Model) -> dict[str, Any]:
    if not isinstance(gains, Mapping):
        raise InputError(f"found {shown(gains)}, but this takes a table with a gain for each farm to change.")
    support: dict[str, Any] = dict(recipe.wind_support)
    for farm, gain in gains.items():
        if farm not in model.farms:
            raise unknown("wind farm", farm, model.farms)
        earlier = support[farm].model_dump(exclude_none=True) if farm in support else {}
        support[farm] = {**earlier, "inertia_gain": gain}
    return support


def _as_matrices(controller: Controller, model: Model) -> MatricesRecipe:
    law = controller.law(controller.host(model))
    keys: dict[str, Any] = {"inputs": list(law.inputs), "outputs": list(law.outputs), "discrete": bool(law.dt)}
    keys |= {key: getattr(law, key).tolist() for key in ("ABCD" if len(law.A) else "D")}
    if controller.wind_support:
        keys["wind_support"] = controller.wind_support
    return MatricesRecipe(**keys, **controller.timing)
