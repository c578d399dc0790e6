"""H2 and H∞ state feedback that is guaranteed over a range of inertia."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from lfcdesign.analysis.modes import physical_poles
from lfcdesign.controllers.base import Origin
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.core.errors import InfeasibleError, InputError, listed
from lfcdesign.core.progress import Deadline
from lfcdesign.core.spec import Fraction, PositiveNumber, PositiveSeconds, number, one_of
from lfcdesign.linear.stability import damping_ratio
from lfcdesign.plant.displacement import InertiaRange
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.bisection import two_digit_boundary
from lfcdesign.synthesis.lmi import Proof, Region, proofs
from lfcdesign.synthesis.polytope import SAMPLED_VERTICES, Polytope
from lfcdesign.synthesis.verification import require_stable
from lfcdesign.synthesis.weights import Weights

_CHECKED_INERTIAS = 25
_NAMES = {"h2": "H2", "hinf": "H∞"}
_ADVICE = "Narrow the range of inertia, or raise effort_weight."


class RobustOptions(Weights, InertiaRange):
    """How a state feedback is designed whose H2 or H∞ norm is guaranteed over a range of inertia.

    Parameters
    ----------
    norm
        The norm to minimise, "h2" or "hinf". It is taken from the loads, in units of the allowed ACE, to the weighted
        signals.
    min_decay
        The least decay rate of every closed-loop pole, in 1/s, such as 0.5.
    min_damping_ratio
        The least damping ratio of every closed-loop pole, such as 0.3. It cannot be used with a sample time.
    max_pole_size
        The largest magnitude of a closed-loop pole, in 1/s, such as 40. It cannot be used with a sample time. By
        default there is no limit, except that a continuous H∞ design uses 1.2 times the fastest pole of the plant or of
        its LQR.
    time_limit
        The longest time that the solver may take, in seconds.
    """

    norm: Annotated[str, one_of(*_NAMES)] = "h2"
    min_decay: Annotated[float, number(least=0)] = 0.0
    min_damping_ratio: Fraction = 0.0
    max_pole_size: PositiveNumber | None = None
    time_limit: PositiveSeconds = 120.0

    @model_validator(mode="after")
    def _check_sampled_region(self) -> Self:
        for key in ("min_damping_ratio", "max_pole_size"):
            if self.sample_time and getattr(self, key):
                raise InputError(
                    "this cannot be used with a sample time, because the pole region is then not convex. "
                    "Use min_decay.",
                    key,
                )
        return self


class _PoleLimit(NamedTuple):
    """A field of `Region`, the key that sets it, and a value that any design meets."""

    field: str
    key: str
    loosest: float


_POLE_LIMITS = (
    _PoleLimit("damping", "min_damping_ratio", 0.0),
    _PoleLimit("decay", "min_decay", 0.0),
    _PoleLimit("radius", "max_pole_size", 1e4),
)


def design_robust(model: Model, options: RobustOptions) -> StateFeedback:
    # `replace` checks the options again, now with the plant's sample time.
    options = options.timed_for(model.plant).replace()
    # The guarantee must hold for the plant itself.
    model = model.unreduced
    problem = _RobustProblem(model, options)
    polytope = problem.polytope
    found = list(problem.proofs(options.inertia, problem.region))
    if not found:
        raise problem.explain_failure()
    proof = min(found, key=lambda each: each.bound)
    norm_name = _NAMES[options.norm]
    controller = StateFeedback(
        matrices=polytope.law(proof.gain), states=polytope.states, label=f"robust {norm_name}", **options.timing
    )

    inertias = options.spread(_CHECKED_INERTIAS)
    loops = [require_stable(options.apply(model, inertia), controller, _ADVICE) for inertia in inertias]
    achieved = max(polytope.closed_loop_norm(closed, inertia) for closed, inertia in zip(loops, inertias, strict=True))
    if achieved > proof.bound * (1 + 1e-6):
        raise InfeasibleError(
            f"the norm reaches {achieved:.4g}, which is above its bound of {proof.bound:.4g}. {_ADVICE}", "inertia"
        )
    poles = np.concatenate([physical_poles(closed)[0] for closed in loops])
    decay = float(-poles.real.max())
    damping = float(damping_ratio(poles).min())
    for key, reached in (("min_decay", decay), ("min_damping_ratio", damping)):
        if reached < getattr(options, key):
            raise InfeasibleError(f"with the exact delay and sampling, the design reaches only {reached:.3g}.", key)

    method = (
        "Feedback of the full state, with integral action on ACE. "
        f"It uses {options.describe_weights(options.effort_weight)}. "
        f"The {norm_name} norm from the loads to the weighted signals is guaranteed to be at most {proof.bound:.4g} "
        f"{_describe_guarantee(options)}. The largest norm found is {achieved:.4g}. "
        f"The modes decay at {decay:.3g} /s or faster, with a damping ratio of {damping:.3g} or more."
    )
    if options.sample_time:
        method += " In this norm, each load is held for a sample, and its effect counts from the end of that sample."
    if not found[-1].is_optimal:
        method += " The solver did not reach the optimum, so a design with a smaller bound may exist."
    values = {
        "guarantee": {"norm": options.norm, "bound": proof.bound, "achieved": achieved},
        "inertia": list(options.inertia),
        "decay_per_s": decay,
        "damping_ratio": damping,
    }
    return controller.replace(origin=Origin(method, values))


def _describe_guarantee(options: RobustOptions) -> str:
    span = options.describe_range()
    low, high = options.inertia
    if options.sample_time and low < high:
        return f"at {SAMPLED_VERTICES} points {span}, and is checked between them"
    if options.longest_delay and not options.sample_time:
        return f"{span}, for any delay up to {options.longest_delay:g} s"
    return span


class _RobustProblem:
    """Solves the LMIs for a range of inertia and a pole region, within one time limit."""

    def __init__(self, model: Model, options: RobustOptions) -> None:
        self._options = options
        self._deadline = Deadline(options.time_limit)
        self.polytope = Polytope(model, options, options, options.norm)
        radius = options.max_pole_size or math.inf
        if options.norm == "hinf" and not (options.max_pole_size or options.sample_time):
            # With no limit, the H∞ gains grow without bound to win the last thousandth of the norm.
            radius = 1.2 * self.polytope.fastest_pole(options.inertia[0])
        self.region = Region(options.min_decay, radius, options.min_damping_ratio)

    def proofs(self, inertia: tuple[float, float], region: Region) -> Iterator[Proof]:
        polytope = self.polytope
        vertices = polytope.vertices(*inertia)
        metric = polytope.lyapunov_guess(*inertia)
        proof = None
        for proof in proofs(vertices, self._options.norm, region, polytope.period, metric, self._deadline):
            yield proof
        if proof is None and self._deadline.passed:
            seconds = self._options.time_limit
            raise InfeasibleError(f"the solver found no design in {seconds:g} s. Allow more time.", "time_limit")

    def explain_failure(self) -> InfeasibleError:
        """The error that names a key to relax, and its nearest value for which a proof is found."""
        options = self._options
        span = options.describe_range()
        stated_limits = [limit for limit in _POLE_LIMITS if limit.key in options.model_fields_set]
        for limit in stated_limits:
            is_proven = partial(self._is_proven_with, limit.field)
            if is_proven(limit.loosest):
                requested = getattr(self.region, limit.field)
                nearest = two_digit_boundary(is_proven, limit.loosest, requested)
                return InfeasibleError(
                    f"no proof was found that a state feedback meets the limit of {requested:g} {span}, "
                    f"though one may exist. The nearest value with a proof is {nearest:g}.",
                    limit.key,
                )
        low, high = options.inertia
        if low < high and self._is_proven_from(high):
            nearest = two_digit_boundary(self._is_proven_from, high, low)
            return InfeasibleError(
                f"no proof of a bound on the norm was found {span}, though one may exist. "
                f"The nearest range with a proof is [{nearest:g}, {high:g}].",
                "inertia",
            )
        advice = "Try other weights."
        if stated_limits:
            advice = f"Relax {listed(limit.key for limit in stated_limits)} together."
        return InfeasibleError(f"no proof of a bound on the norm was found {span}, though one may exist. {advice}")

    def _is_proven_with(self, field: str, value: float) -> bool:
        return any(self.proofs(self._options.inertia, self.region._replace(**{field: value})))

    def _is_proven_from(self, low: float) -> bool:
        return any(self.proofs((low, self._options.inertia[1]), self.region))
