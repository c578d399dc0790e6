"""Mixed-sensitivity H∞ control of ACE, with exact integrators and a reduced order.

`control.hinfsyn` iterates inside Fortran, where it cannot be interrupted, and never returns from a singular problem.
Here each call solves for one level of the norm, with no iteration, and the search between calls has a time limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from typing import Annotated, Self

import control
import numpy as np
import slycot
from pydantic import Strict, model_validator
from scipy.linalg import matrix_balance

from lfcdesign.controllers.base import Origin, Timing, undo_tustin
from lfcdesign.controllers.linear import LinearController
from lfcdesign.core.errors import InfeasibleError, InputError
from lfcdesign.core.interrupts import stoppable
from lfcdesign.core.progress import Deadline
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import PositiveFrequency, PositiveSeconds, number
from lfcdesign.linear import Array, Labels, LinearSystem, signals
from lfcdesign.linear.stability import is_stable
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.bisection import geometric_boundary
from lfcdesign.synthesis.design_plant import DesignPlant
from lfcdesign.synthesis.order_reduction import reduced_to, split_integrators
from lfcdesign.synthesis.verification import require_stable

MOST_STATES = 200
# With fewer states in the weighted plant, one call of slycot takes about a second at most.
_LONG_FROM_STATES = 150
# The weight on S cannot be a true integrator, so its pole lies this far below the bandwidth.
_LEAK = 1e-4
# The optimal norm must be at most this. The controller is ill-conditioned at the optimum, and the reduction of its
# order needs a margin too.
_TARGET_NORM = 0.93
_SLOWEST_HZ = 1e-4
_FASTEST_HZ = 2.0
_LOOSEST_SENSITIVITY = 100


class MixedOptions(Timing):
    """How a mixed-sensitivity H∞ controller is designed.

    The design meets ‖[W·S; command_weight·C·S]·[1, load_weight·G]‖∞ ≤ 1 at full inertia. G is the plant from the
    commands to ACE, C is the controller, and W = (s/max_sensitivity + 2π·bandwidth)/s.

    Parameters
    ----------
    max_sensitivity
        The limit on the peak Ms of the sensitivity function S. It must be above 1.
    bandwidth
        The bandwidth of the weight W, such as "0.05 Hz". By default it is the highest that can be met.
    command_weight
        The weight on the command, C·S. It must be 0.0001 or more, because 0 makes the problem singular.
    load_weight
        The weight on a load disturbance at the plant's input. It stops the controller from cancelling the grid's
        oscillatory modes. 0 gives the textbook problem.
    order
        The number of states of the controller, with one integrator for each controlled area. By default it is the
        lowest order that keeps the norm at 1 or less.
    time_limit
        The longest time that the search may take, in seconds.
    """

    max_sensitivity: Annotated[float, number(above=1)] = 1.6
    bandwidth: PositiveFrequency | None = None
    command_weight: Annotated[float, number(least=0)] = 0.3
    load_weight: Annotated[float, number(least=0)] = 0.3
    order: Annotated[int, Strict()] | None = None
    time_limit: PositiveSeconds = 120.0

    @model_validator(mode="after")
    def _check_regular(self) -> Self:
        if self.command_weight < 1e-4:
            raise InputError(
                f"found {self.command_weight:g}, which makes the problem singular: with no weight on the command, the "
                "optimal gain is infinite. Give 0.0001 or more; 0.3 is usual.",
                "command_weight",
            )
        return self


def design_mixed(model: Model, options: MixedOptions) -> LinearController:
    options = options.timed_for(model.plant)
    problem = _MixedProblem(model, options)
    problem.check_order()
    work_starts()
    hertz = problem.bandwidth()
    optimum = _boundary(lambda level: problem.solve(hertz, level) is not None, _TARGET_NORM, 1e-3)
    full_order = problem.solve(hertz, math.sqrt(optimum * min(1.0, optimum / _TARGET_NORM)))
    if full_order is None:
        full_order = problem.solve(hertz, _TARGET_NORM)
    if full_order is None:
        raise InfeasibleError(
            f"at {hertz:g} Hz, the solver's controllers fail the closed-loop check. Give a lower bandwidth.",
            "bandwidth",
        )
    law, achieved = problem.reduce(full_order, hertz)

    inputs = Labels(signals("ace", model.controlled))
    outputs = Labels(signals("command", model.controlled))
    states = Labels(f"controller{k + 1}" for k in range(law.nstates))
    method = (
        f"Mixed-sensitivity H∞ for Ms ≤ {options.max_sensitivity:g} and a bandwidth of {hertz:.3g} Hz, at full inertia"
        f"{options.describe_timing()}. Its order is reduced from {full_order.nstates} to {law.nstates}. The weighted "
        f"norm is guaranteed to be at most 1, and reaches {achieved:.4g}. At full order, the optimum is {optimum:.3g}."
    )
    values = {
        "guarantee": {"norm": "hinf", "bound": 1.0, "achieved": achieved},
        "bandwidth_hz": hertz,
        "order": law.nstates,
        "full_order": full_order.nstates,
        "optimum": optimum,
    }
    controller = LinearController(
        matrices=LinearSystem(law.A, law.B, law.C, law.D, inputs, outputs, states),
        label="mixed-sensitivity H∞",
        origin=Origin(method, values),
        **options.timing,
    )
    require_stable(model, controller, "Lower the bandwidth.")
    return controller


def _boundary(is_feasible: Callable[[float], bool], feasible: float, infeasible: float) -> float:
    return geometric_boundary(is_feasible, feasible, infeasible, ratio=math.exp(0.005))


def _commands_to_ace(model: Model, timing: Timing) -> control.StateSpace:
    """The continuous plant G.

    A sampled plant is made continuous by the inverse of Tustin's rule, which preserves every H∞ norm. The controller is
    later made discrete by Tustin's rule.
    """
    design = DesignPlant(model, timing)
    kept = np.setdiff1d(np.arange(len(design.states)), design.states.find(design.integrals))
    A = design.A[np.ix_(kept, kept)]
    B = design.B[kept]
    C = design.measured_aces[:, kept]
    D = np.zeros((len(C), len(C)))
    if design.period:
        A, B, C, D = undo_tustin(A, B, C, D, design.period)
    # B and C are balanced with A. With little droop, A has almost no feedback from speed, and would scale it badly.
    bordered = np.block([[A, np.abs(B).sum(axis=1, keepdims=True)], [np.abs(C).sum(axis=0), 0]])
    _, (scale, _) = matrix_balance(bordered, permute=False, separate=True)
    scale = scale[:-1] / scale[-1]
    return control.ss(A * scale / scale[:, None], B / scale[:, None], C * scale, D)


def _central_controller(A: Array, B: Array, C: Array, D: Array, count: int, level: float) -> tuple[Array, ...] | None:
    """For a weighted plant with `count` commands. None if the solver finds none for this level."""
    try:
        return slycot.sb10fd(len(A), 3 * count, 3 * count, count, count, level, A, B, C, D)[:4]
    except slycot.exceptions.SlycotError:
        return None


class _MixedProblem:
    """The weighted plant at any bandwidth, and the controllers for it."""

    def __init__(self, model: Model, options: MixedOptions) -> None:
        if len(model.system.A) > MOST_STATES:
            raise InputError(f"the plant has {len(model.system.A)} states, and the limit for H∞ is {MOST_STATES}.")
        self._plant = _commands_to_ace(model, options)
        self._options = options
        self._area_count = len(model.controlled)
        self._deadline = Deadline(options.time_limit)

    def _weighted_plant(self, hertz: float) -> control.StateSpace:
        """From [disturbance of ACE; load; command] to [weighted ACE; weighted command; ACE]."""
        G = self._plant
        options = self._options
        corner = 2 * math.pi * hertz
        identity = np.eye(self._area_count)
        zero = np.zeros((self._area_count, self._area_count))
        no_states = np.zeros_like(G.C)
        # Each row is over [state of G; state of the weight; disturbance of ACE; load; command].
        ace = np.hstack([G.C, zero, identity, options.load_weight * G.D, G.D])
        weight_state = np.hstack([no_states, identity, zero, zero, zero])
        plant_rates = np.hstack([G.A, no_states.T, no_states.T, options.load_weight * G.B, G.B])
        weight_rates = corner * (ace - _LEAK * weight_state)
        weighted_ace = ace / options.max_sensitivity + (1 - _LEAK / options.max_sensitivity) * weight_state
        weighted_command = np.hstack([no_states, zero, zero, zero, options.command_weight * identity])
        matrix = np.vstack([plant_rates, weight_rates, weighted_ace, weighted_command, ace])
        n = G.nstates + self._area_count
        return control.ss(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:])

    def norm(self, law: control.StateSpace, hertz: float) -> float:
        """The weighted norm of the closed loop. It is infinite if the loop is unstable."""
        if self._deadline.passed:
            seconds = self._options.time_limit
            raise InfeasibleError(f"no design was found in {seconds:g} s. Allow more time.", "time_limit")
        closed = self._weighted_plant(hertz).lft(law)
        if not is_stable(closed.poles()):
            return math.inf
        return float(stoppable(control.linfnorm, law.nstates >= _LONG_FROM_STATES)(closed, tol=1e-7)[0])

    def solve(self, hertz: float, level: float) -> control.StateSpace | None:
        """A controller whose norm is checked to be at most `level`, or None."""
        P = self._weighted_plant(hertz)
        count = self._area_count
        matrices = stoppable(_central_controller, P.nstates >= _LONG_FROM_STATES)(P.A, P.B, P.C, P.D, count, level)
        if matrices is None:
            return None
        law = control.ss(*matrices)
        if np.isfinite(law.A).all() and self.norm(law, hertz) <= level * (1 + 1e-4):
            return law
        return None

    def _is_feasible(self, hertz: float) -> bool:
        return self.solve(hertz, _TARGET_NORM) is not None

    def bandwidth(self) -> float:
        """In Hz: the requested bandwidth, or else the highest that the other weights allow."""
        options = self._options
        if options.bandwidth and self._is_feasible(FREQUENCY(options.bandwidth)):
            return FREQUENCY(options.bandwidth)
        if not self._is_feasible(_SLOWEST_HZ):
            raise self._explain_no_bandwidth()
        highest = float(f"{0.994 * _boundary(self._is_feasible, _SLOWEST_HZ, _FASTEST_HZ):.3g}")
        if options.bandwidth:
            raise InfeasibleError(
                f"no controller reaches {options.bandwidth} with Ms ≤ {options.max_sensitivity:g}. "
                f"The nearest value that can be met is {highest:g} Hz.",
                "bandwidth",
            )
        return highest

    def _explain_no_bandwidth(self) -> InfeasibleError:
        """The error that names the nearest Ms for which some bandwidth is feasible."""

        def is_feasible_with(peak: float, hertz: float = 10 * _SLOWEST_HZ) -> bool:
            relaxed = copy(self)
            relaxed._options = self._options.replace(max_sensitivity=peak)
            return relaxed._is_feasible(hertz)

        if not is_feasible_with(_LOOSEST_SENSITIVITY, _SLOWEST_HZ):
            return InfeasibleError(
                "no controller keeps the weighted norm below 1, at any bandwidth or Ms. Lower load_weight and "
                "command_weight. Also run `lfcdesign check` to see if a mode of the grid lies on the imaginary axis."
            )
        requested = self._options.max_sensitivity
        nearest = math.ceil(100 * _boundary(is_feasible_with, _LOOSEST_SENSITIVITY, requested)) / 100
        return InfeasibleError(
            f"no controller is guaranteed to meet the limit of {requested:g} with these weights. "
            f"The nearest value that can be met is {nearest:g}.",
            "max_sensitivity",
        )

    def check_order(self) -> None:
        requested = self._options.order
        if requested is None:
            return
        full_order = self._weighted_plant(_SLOWEST_HZ).nstates
        if not self._area_count <= requested <= full_order:
            raise InputError(
                f"found {requested}, but it must lie between {self._area_count} and {full_order}.", "order"
            )

    def reduce(self, full_order: control.StateSpace, hertz: float) -> tuple[control.StateSpace, float]:
        """The controller of the requested order, or else of the lowest with a norm of at most 1; and its norm."""
        count = self._area_count
        integrators, remainder = split_integrators(full_order, 2 * math.pi * hertz * _LEAK, count)
        requested = self._options.order
        unstable_poles = int((remainder.poles().real >= 0).sum())
        lowest = max(unstable_poles, (requested or count) - count)
        for order in range(lowest, remainder.nstates + 1):
            law = integrators + reduced_to(remainder, order)
            achieved = self.norm(law, hertz)
            if achieved <= 1:
                if requested not in (None, order + count):
                    raise InfeasibleError(
                        f"at order {requested}, the weighted norm is above 1. "
                        f"The nearest order with a norm of at most 1 is {law.nstates}.",
                        "order",
                    )
                return law, achieved
        raise InfeasibleError("with exact integrators, the weighted norm is above 1. Lower the bandwidth.", "bandwidth")
