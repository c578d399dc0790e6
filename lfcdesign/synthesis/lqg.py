"""LQG: the LQR's gain, on states that a Kalman filter estimates from frequencies and exports."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.controllers.base import Origin
from lfcdesign.controllers.linear import LinearController
from lfcdesign.core.quantities import FREQUENCY, POWER
from lfcdesign.core.spec import Deviation, PositivePower
from lfcdesign.linear import Array, Labels, LinearSystem, signals
from lfcdesign.linear.gramians import integrated
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.design_plant import DesignPlant
from lfcdesign.synthesis.effort_matching import EffortTarget, at_chosen_effort
from lfcdesign.synthesis.lqr import QuadraticCost
from lfcdesign.synthesis.riccati import optimal_gain

_UNOBSERVABLE = (
    "the mode at {pole} is not stable, and cannot be observed in any frequency or export. "
    "So no Kalman filter can estimate it."
)
# The default drift of a load and error of an export meter, as shares of the area's allowed power.
_LOAD_SHARE = 0.2
_METER_SHARE = 0.01


class LqgOptions(QuadraticCost):
    """How an LQG controller is designed: an LQR that acts on the estimate of a Kalman filter.

    Parameters
    ----------
    load_noise
        The standard deviation of the drift of each area's load over one second, such as "2 MW". By default it is 20 %
        of the area's own response to `max_frequency`, (D + Σ 1/R)·`max_frequency`.
    frequency_noise
        The standard deviation of the error of each frequency meter, such as "2 mHz". It is the error over one second,
        or of one sample if the controller is sampled.
    flow_noise
        The standard deviation of the error of each area's export meter, such as "0.5 MW". It is the error over one
        second, or of one sample. By default it is 1 % of (D + Σ 1/R)·`max_frequency`.
    """

    load_noise: PositivePower | None = None
    frequency_noise: Deviation = "1 mHz"
    flow_noise: PositivePower | None = None


class LqgParts:
    """The model, the filter and the regulator of an LQG.

    The controller's state is [estimate of x; ∫ACE; memory of the commands; estimate of the loads].
    """

    def __init__(self, model: Model, options: LqgOptions) -> None:
        self._options = options
        self.design = design = DesignPlant(model, options)
        self.optimum = options.optimum(model, design)
        self.loads = loads = signals("load", model.areas)
        self.meters = signals("frequency", model.areas) + signals("export", _areas_with_ties(model))
        plant = model.system.select(self.meters, loads)
        plant_size = len(model.system.A)
        design_size = len(design.states)
        size = design_size + len(loads)

        estimated_states = [*range(plant_size), *range(design_size, size)]
        self.correction = np.eye(size)[:, estimated_states] @ _kalman_gain(model, plant, design.period, options)
        self.predicted_meters = plant.C @ np.eye(plant_size, size)

        self.prediction = block_diag(design.A, np.eye(len(loads)) * bool(design.period))
        self.prediction[:design_size, design_size:] = design.disturbed_by(loads)
        # The integrators sum the measured ACE, so that an error in the model leaves no offset.
        self.prediction[plant_size:design_size, :plant_size] = 0
        self.from_ace = np.pad(design.controller_dynamics.from_ace, ((plant_size, len(loads)), (0, 0)))
        self.from_commands = np.pad(design.B, ((0, len(loads)), (0, 0)))
        self.states = Labels(
            (*signals("estimate", plant.states), *design.controller_states, *signals("estimate", loads))
        )

    def feedback(self, gain: Array) -> Array:
        """The commands, as rows over the controller's state."""
        return -np.pad(gain, ((0, 0), (0, len(self.states) - gain.shape[1])))

    def controller(self, effort_weight: float) -> LinearController:
        """It is not yet checked on the closed loop."""
        design, options, correction = self.design, self._options, self.correction
        feedback = self.feedback(self.optimum(effort_weight).gain)
        with_feedback = self.prediction + self.from_commands @ feedback
        if design.period:
            # The newest sample corrects the estimate before the command is computed from it.
            corrected = np.eye(len(self.states)) - correction @ self.predicted_meters
            A = with_feedback @ corrected
            B = with_feedback @ correction
            C = feedback @ corrected
            D = feedback @ correction
        else:
            A = with_feedback - correction @ self.predicted_meters
            B = correction
            C = feedback
            D = np.zeros((len(feedback), len(self.meters)))
        B = np.hstack([B, self.from_ace])
        D = np.pad(D, ((0, 0), (0, len(design.aces))))
        method = (
            "A Kalman filter estimates the grid's states and each area's load, and an LQR acts on that estimate, "
            f"with integral action on ACE{options.describe_timing()}. {options.describe_cost(effort_weight)}"
        )
        inputs = Labels((*self.meters, *design.aces))
        return LinearController(
            matrices=LinearSystem(A, B, C, D, inputs, Labels(design.commands), self.states, design.period),
            label="LQG",
            origin=Origin(method, {"effort_weight": effort_weight}),
            **options.timing,
        )


def lqg_designer(model: Model, options: LqgOptions) -> Callable[[float], LinearController]:
    """A function from the weight on effort to the controller, which is not yet checked on the closed loop."""
    return LqgParts(model, options).controller


def design_lqg(model: Model, options: LqgOptions, match: EffortTarget | None = None) -> LinearController:
    options = options.timed_for(model.plant)
    model = options.fitting(model)
    designer = lqg_designer(options.apply(model, options.nominal), options)
    return at_chosen_effort(model, designer, options, options.margin_limits, match, "Raise effort_weight.")


def _areas_with_ties(model: Model) -> list[str]:
    """The areas with an export to meter. The ties of a reduced network are not real lines, so only exports are used."""
    tied_areas: set[str] = set()
    for tie in model.plant.ties:
        tied_areas.update(tie.between)
    return [area for area in model.areas if area in tied_areas]


def _load_drifts(model: Model, options: LqgOptions) -> Array:
    if options.load_noise:
        return np.full(len(model.areas), POWER(options.load_noise, model.base))
    return _LOAD_SHARE * np.array([options.allowed_power(model, area) for area in model.areas])


def _meter_errors(model: Model, options: LqgOptions) -> list[float]:
    errors = [FREQUENCY(options.frequency_noise)] * len(model.areas)
    for area in _areas_with_ties(model):
        if options.flow_noise:
            errors.append(POWER(options.flow_noise, model.base))
        else:
            errors.append(_METER_SHARE * options.allowed_power(model, area))
    return errors


def _kalman_gain(model: Model, plant: LinearSystem, period: float, options: LqgOptions) -> Array:
    """For the plant with each load as a random walk. With a sample time, it corrects the present estimate."""
    drifts = _load_drifts(model, options)
    process_noise = block_diag(0 * plant.A, np.diag(drifts**2))
    meter_noise = np.diag(np.square(_meter_errors(model, options)))
    A = np.pad(np.hstack([plant.A, plant.B]), ((0, len(drifts)), (0, 0)))
    C = np.hstack([plant.C, plant.D])
    if period:
        transition, process_noise = integrated(A.T, process_noise, period)
        A = transition.T
    gain, covariance = optimal_gain(A.T, C.T, block_diag(process_noise, meter_noise), period, _UNOBSERVABLE)
    if period:
        return np.linalg.solve(C @ covariance @ C.T + meter_noise, C @ covariance).T
    return gain.T
