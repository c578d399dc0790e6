"""The tables of PI and PID controllers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from lfcdesign.controllers.base import Controller, Timing
from lfcdesign.controllers.gains import Gain, PiGains
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.core.errors import InfeasibleError, InputError, located, shown
from lfcdesign.core.spec import Check, PositiveSeconds
from lfcdesign.studies.control.recipes.base import DesignContext, Recipe
from lfcdesign.studies.control.recipes.tuning_runs import TuneTable
from lfcdesign.synthesis.tuning.on_runs import members_to_run
from lfcdesign.synthesis.tuning.tune import tune


def _check_retune(value: object) -> object:
    if isinstance(value, bool):
        return value
    if isinstance(value, list | tuple) and all(isinstance(keys, Mapping) and "inertia" in keys for keys in value):
        return tuple(value)
    raise InputError(f"found {shown(value)}, but this takes true, or a list of tables that each have an `inertia`.")


class PiRecipe(Timing, PiGains, Recipe):
    """A PI controller on each area's ACE: command = −(kp + ki/s)·ACE. Give its gains, or give `tune`.

    Parameters
    ----------
    tune
        How the gains are tuned, such as { objective = "itae_mw", max_sensitivity = 1.6 }.
    retune
        Gain scheduling: with true, the gains are tuned again at each inertia of the sweep. It may also be a list of
        tables, each with an `inertia` and the keys of `tune` that differ at that inertia.
    """

    type: Literal["pi"] = "pi"
    tune: (
        Annotated[TuneTable, Check(lambda value: {} if value is True else value, takes=(TuneTable, Literal[True]))]
        | None
    ) = None
    retune: Annotated[Any, Check(_check_retune, takes=(bool, tuple[TuneTable, ...]))] = False

    def __init__(self, /, **keys: Any) -> None:
        gains = [
            key for key in (*PID.GAINS, "beta", "tn") if keys.get(key) is not None and key in type(self).model_fields
        ]
        if gains and keys.get("tune") is not None:
            raise InputError("the gains are tuned here, so leave out either this key or `tune`.", gains[0])
        super().__init__(**keys)

    @model_validator(mode="after")
    def _check_gains_or_tuning(self) -> Self:
        if self.model_fields_set.isdisjoint(PID.GAINS) and not self.tune:
            raise InputError('give the gains kp and ki, or have them tuned with tune = { objective = "itae_mw" }.')
        if self.retune and not self.tune:
            raise InputError("only tuned gains can be retuned. Add `tune`.", "retune")
        for position in range(0 if isinstance(self.retune, bool) else len(self.retune)):
            with located("retune", position):
                self._tuning().replace(**self.retune[position])
        return self

    def _tuning(self) -> TuneTable:
        assert self.tune is not None
        return self.tune

    def template(self) -> PI:
        return PI(kp=self.kp, ki=self.ki, **self.timing)

    def make(self, context: DesignContext) -> Controller:
        return self.template() if self.tune is None else self._tuned(context, self.tune)

    def retuned(self, context: DesignContext, inertia: float) -> Controller | None:
        if not self.retune:
            return None
        tunings = [self._tuning().replace(**keys) for keys in (() if self.retune is True else self.retune)]
        for_this_inertia = [tuning for tuning in tunings if math.isclose(tuning.nominal, inertia)]
        tuning = for_this_inertia[0] if for_this_inertia else self._tuning().replace(inertia=inertia)
        return self.replace(tune=tuning).build(context)

    def _tuned(self, context: DesignContext, tuning: TuneTable) -> Controller:
        with located("tune"):
            model, scenarios = context.model, tuning.scenarios_in(context)
            tuning = context.following_sweep(tuning)
            try:
                return tune(model, self.template(), tuning, scenarios, tuning.drawn_in(context))
            except InfeasibleError as refusal:
                if tuning.model or tuning.has_ensemble or not members_to_run(model, tuning, scenarios):
                    raise
                # Only the scenario asked for nonlinear runs. A study of the linear gains shows how those runs fail.
                pi = tune(model, self.template(), tuning.replace(model="linear"), scenarios)
                assert pi.origin is not None
                sentence = f"The tuning on nonlinear runs failed: {refusal.problem}"
                return pi.replace(origin=pi.origin.extended(sentence, failed_on_runs=True))


class PidRecipe(PiRecipe):
    """A PI controller with a filtered derivative term, kd·s/(1 + filter_time·s).

    Parameters
    ----------
    kd
        The derivative gain in seconds, as one number or as a table by area.
    filter_time
        The time constant of the derivative's filter, in seconds.
    """

    type: Literal["pid"] = "pid"  # type: ignore[assignment]
    kd: Gain = 0.0
    filter_time: PositiveSeconds = 0.1

    def template(self) -> PI:
        return PID(kp=self.kp, ki=self.ki, kd=self.kd, filter_time=self.filter_time, **self.timing)
