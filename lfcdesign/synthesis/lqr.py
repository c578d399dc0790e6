"""LQR with integral action on ACE: on the full state, or decentralised by area."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.linalg import block_diag

from lfcdesign.analysis.energies import error_weights
from lfcdesign.analysis.over_range import LimitsOverRange
from lfcdesign.controllers.base import Origin
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.core.errors import InputError
from lfcdesign.core.spec import Flag, one_of
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.area_model import area_model
from lfcdesign.synthesis.design_plant import UNCONTROLLABLE, DesignPlant, fed_back_states
from lfcdesign.synthesis.effort_matching import EffortTarget, at_chosen_effort
from lfcdesign.synthesis.riccati import optimal_gain
from lfcdesign.synthesis.weights import Weights

_BRYSON_KEYS = ("max_frequency", "max_ace", "max_command", "recovery_time", "weights", "Q", "R")


class Optimum(NamedTuple):
    """`cost` is [Q N; Nᵀ R]. The law is u = −gain·x, and its cost from the state x is xᵀ·cost_matrix·x."""

    cost: Array
    gain: Array
    cost_matrix: Array


class QuadraticCost(Weights, LimitsOverRange):
    """The cost and the limits of an LQR or LQG design.

    If limits or a range of inertia are given, `effort_weight` is raised until the limits are met at every inertia in
    the range.

    Parameters
    ----------
    cost
        The cost to minimise. "bryson" uses the weights of Bryson's rule. "step" is the cost after any load step, ∫ Σ
        ((B·Δf)² + ACE² + `effort_weight`·(d command/dt)²) dt, and takes no other weight.
    """

    cost: Annotated[str, one_of("bryson", "step")] = "bryson"

    @model_validator(mode="after")
    def _check_no_weights(self) -> Self:
        for key in _BRYSON_KEYS:
            if self.cost == "step" and key in self.model_fields_set:
                raise InputError('with cost = "step", the only weight is effort_weight. Remove this key.', key)
        return self

    @property
    def margin_limits(self) -> LimitsOverRange:
        """The limits. `max_command` is not one of them: here it is a weight."""
        return LimitsOverRange(**{key: getattr(self, key) for key in LimitsOverRange.model_fields})

    def optimum(self, model: Model, design: DesignPlant) -> Callable[[float], Optimum]:
        """A function from the weight on effort to the optimal regulator."""
        weights = error_weights(model) if self.cost == "step" else self.by_signal(model)
        error = design.cost(lambda interval: self.on_signals(design, weights, interval))
        if self.cost == "step":
            n = len(design.states)
            count = len(design.commands)
            error = block_diag(design.cost_of_rates(error), np.zeros((count, count)))
            effort = block_diag(np.zeros((n, n)), np.eye(count) / (design.period or 1))
        else:
            effort = design.cost(lambda interval: self.on_commands(design, weights))

        def optimum_for(effort_weight: float) -> Optimum:
            cost = error + effort_weight * effort
            return Optimum(cost, *optimal_gain(design.A, design.B, cost, design.period, UNCONTROLLABLE))

        return optimum_for

    def describe_cost(self, effort_weight: float) -> str:
        if self.cost == "step":
            return f"It minimises the error after any load step, plus {effort_weight:.3g} s² times the control effort."
        return f"It uses {self.describe_weights(effort_weight)}."


class LqrOptions(QuadraticCost):
    """How a linear-quadratic regulator (LQR) with integral action on ACE is designed.

    Parameters
    ----------
    decentralised
        If true, each area feeds back only its own states and its export, and treats its neighbours as an infinite bus.
        The design is refused if it is unstable on the whole grid.
    drive_farms
        If true, the controller also drives the rotor voltage and the pitch reference of each DFIG farm. This needs cost
        = "bryson".
    """

    decentralised: Flag = False
    drive_farms: Flag = False

    def farm_inputs(self, model: Model, farms: Iterable[str]) -> list[str]:
        """The inputs of these farms that the controller drives."""
        if not self.drive_farms:
            return []
        if self.cost == "step" or not model.farm_inputs:
            raise InputError('this needs a farm of type = "dfig", and cost = "bryson".', "drive_farms")
        names = []
        for farm in farms:
            names += [signal("rotor_voltage", farm), signal("pitch_reference", farm)]
        return [name for name in names if name in model.farm_inputs]

    @model_validator(mode="after")
    def _check_local_weights(self) -> Self:
        if self.decentralised and (self.Q or self.R):
            raise InputError(
                "Q and R apply to the whole grid, so a decentralised design cannot use them. "
                "Give `weights` by signal name.",
                "decentralised",
            )
        return self


def lqr_designer(model: Model, options: LqrOptions) -> Callable[[float], StateFeedback]:
    """A function from the weight on effort to the controller, which is not yet checked on the whole grid."""
    if options.decentralised and model.controlled:
        scope = "Each area feeds back its own states and export, and treats its neighbours as an infinite bus"
        designs = _area_designs(model, options)
    else:
        scope = "Feedback of the full state"
        designs = [DesignPlant(model, options, options.farm_inputs(model, model.farms))]
    optima = [options.optimum(model, design) for design in designs]

    def design_for(effort_weight: float) -> StateFeedback:
        laws = [design.law(optimum(effort_weight).gain) for design, optimum in zip(designs, optima, strict=True)]
        method = f"{scope}, with integral action on ACE{options.describe_timing()}."
        laws = list(map(model.on_full_states, laws))
        return StateFeedback(
            matrices=_block_diagonal(laws),
            states=list(chain.from_iterable(map(fed_back_states, laws))),
            label="decentralised LQR" if options.decentralised else "LQR",
            origin=Origin(f"{method} {options.describe_cost(effort_weight)}", {"effort_weight": effort_weight}),
            **options.timing,
        )

    return design_for


def design_lqr(model: Model, options: LqrOptions, match: EffortTarget | None = None) -> StateFeedback:
    options = options.timed_for(model.plant)
    model = options.fitting(model)
    advice = "Raise effort_weight, or design on the full state." if options.decentralised else "Raise effort_weight."
    designer = lqr_designer(options.apply(model, options.nominal), options)
    return at_chosen_effort(model, designer, options, options.margin_limits, match, advice)


def _area_designs(model: Model, options: LqrOptions) -> list[DesignPlant]:
    designs = []
    for area in model.controlled:
        if model.plant.areas[area].ace_mode == "flat_frequency" and any(
            area in tie.between for tie in model.plant.ties
        ):
            raise InputError(
                f"{area} is on flat frequency, but this design takes its neighbours as an infinite bus, whose "
                "frequency it cannot move. Design on the whole grid instead.",
                "decentralised",
            )
        farm_inputs = options.farm_inputs(model, model.plant.areas[area].wind)
        designs.append(DesignPlant(model, options, farm_inputs, alone=(area, area_model(model, area, farm_inputs))))
    # This reports a misspelt signal, with a better message than the check below would give.
    options.by_signal(model)
    _refuse_unused_weights(options, designs)
    return designs


def _refuse_unused_weights(options: LqrOptions, designs: Sequence[DesignPlant]) -> None:
    local_signals: set[str] = set()
    for design in designs:
        local_signals.update(design.plant.outputs, design.integrals, design.commands)
    for name in options.weights:
        if not any(known == name or known.startswith(f"{name}_") for known in local_signals):
            raise InputError(
                "this signal is not in the model of any single area, so its weight would have no effect.",
                "weights",
                name,
            )


def _block_diagonal(laws: Sequence[LinearSystem]) -> LinearSystem:
    return LinearSystem(
        A=block_diag(*[law.A for law in laws]),
        B=block_diag(*[law.B for law in laws]),
        C=block_diag(*[law.C for law in laws]),
        D=block_diag(*[law.D for law in laws]),
        inputs=Labels(chain.from_iterable(law.inputs for law in laws)),
        outputs=Labels(chain.from_iterable(law.outputs for law in laws)),
        states=Labels(chain.from_iterable(law.states for law in laws)),
        dt=laws[0].dt,
    )
