"""How far inertia can fall before stability, or a requirement, is first lost.

Neither is monotone in inertia: a loop can fail in a window and recover below it. So both searches walk down from
full inertia, in steps too short to pass over a loss, and only then solve for the boundary.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lfcdesign.analysis.aliasing import resonant_inertias
from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.modes import modes, physical_poles
from lfcdesign.analysis.requirements import DIVERGENCE, STABILITY, Requirements, Verdict
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.progress import announce_detail
from lfcdesign.linear import Array
from lfcdesign.linear.stability import continuous_poles, stability_threshold

LOWEST_INERTIA = 0.01
# Steps are in the logarithm of inertia.
_SHORTEST_STEP = 0.001
_LONGEST_STEP = 0.15
_TOLERANCE = 1e-7
_STRIDE = 0.5
# A generous bound on how sharply a mode's damping ratio bends against the logarithm of inertia.
_CURVATURE = 3.0
# The search for resonances reads the loops at both ends of a step again.
_KEPT_LOOPS = 3


@dataclass(frozen=True)
class InertiaLimit:
    """The lowest factor on inertia down to which the loop stays stable, or keeps its requirements.

    Attributes
    ----------
    status : str
        "found" if there is a limit, "none" if all holds down to `LOWEST_INERTIA`, or "at_start" if the loop fails at
        full inertia.
    inertia : float
        The factor on inertia at the limit. It is NaN unless the status is "found".
    binding : str or None
        What fails first: "stability", "divergence" or the key of a requirement.
    detail : str or None
        Which mode becomes unstable, or where the requirement fails.
    """

    status: str
    inertia: float = math.nan
    binding: str | None = None
    detail: str | None = None


def critical_inertia(closed_at: Callable[[float], ClosedLoop]) -> InertiaLimit:
    """The factor on inertia at which stability is first lost. `closed_at` gives the loop at any factor."""
    closed_at = lru_cache(maxsize=_KEPT_LOOPS)(closed_at)

    def growth(log_inertia: float) -> float:
        closed = closed_at(math.exp(log_inertia))
        poles = continuous_poles(closed.resolvent.poles, closed.law.dt)
        return float(poles.real.max() - stability_threshold(poles))

    here = 0.0
    closed = closed_at(1.0)
    if not closed.stable:
        return InertiaLimit("at_start", binding=STABILITY, detail=modes(closed)[0].description)
    while here > math.log(LOWEST_INERTIA):
        announce_detail(f"stable at {100 * math.exp(here):.3g} % inertia")
        step = _safe_step(closed, closed_at(math.exp(here - 1e-6)))
        below = max(here - step, math.log(LOWEST_INERTIA))
        for resonant in resonant_inertias(closed_at, math.exp(here), math.exp(below)):
            if not closed_at(resonant).stable:
                below = math.log(resonant)
                break
        closed = closed_at(math.exp(below))
        if not closed.stable:
            inertia = math.exp(brentq(growth, below, here, xtol=_TOLERANCE / 100))
            unstable_mode = modes(closed_at(inertia * (1 - 1e-4)))[0]
            return InertiaLimit("found", inertia, STABILITY, unstable_mode.description)
        here = below
    return InertiaLimit("none")


def _safe_step(closed: ClosedLoop, just_below: ClosedLoop) -> float:
    """The longest step within which no mode can lose its damping, given its slope and the bound on its curvature."""
    if closed.invariant.A.shape != just_below.invariant.A.shape:
        return 10 * _SHORTEST_STEP
    poles, places = physical_poles(closed)
    resolvent = closed.resolvent
    change = (just_below.invariant.A - closed.invariant.A) / 1e-6
    moves = ((resolvent.left[places] @ change) * resolvent.right.T[places]).sum(axis=1)
    if closed.sampler:
        moves = moves / (closed.sampler.period * resolvent.poles[places])
    damping = -poles.real / np.abs(poles)
    # Nearly repeated poles move fast but not far, so their slopes overstate the risk.
    slope = np.clip(np.nan_to_num(-moves.real / np.abs(poles)), -2, 0)
    steps = (slope + np.sqrt(slope**2 + 2 * _CURVATURE * damping)) / _CURVATURE
    return float(np.clip(steps.min(), _SHORTEST_STEP, _LONGEST_STEP))


def requirement_limit(
    evaluated: Callable[[float], Evaluation],
    requirements: Requirements,
    critical: InertiaLimit,
    strides_below: float = 0.0,
) -> InertiaLimit:
    """The lowest inertia down to which the loop is stable, its runs come to rest and every requirement holds.

    Below the inertia `strides_below`, the steps are longer for as long as every requirement is far from its limit.
    """
    if critical.status == "at_start":
        return critical
    evaluated = lru_cache(maxsize=_KEPT_LOOPS)(evaluated)

    @cache
    def judged(log_inertia: float) -> tuple[Sequence[Verdict], bool]:
        announce_detail(f"checking the requirements at {100 * math.exp(log_inertia):.3g} % inertia")
        evaluation = evaluated(math.exp(log_inertia))
        return requirements.verdicts(evaluation), evaluation.diverges

    def slacks(log_inertia: float) -> Array:
        verdicts, diverges = judged(log_inertia)
        divergence_slack = -math.inf if diverges else math.inf
        requirement_slacks = [verdict.slack for verdict in verdicts]
        return np.clip([divergence_slack, *requirement_slacks], -10, 10)

    def limit(status: str, inertia: float, failing: float) -> InertiaLimit:
        verdicts, diverges = judged(failing)
        if diverges:
            return InertiaLimit(status, inertia, DIVERGENCE)
        verdict = min(verdicts, key=lambda verdict: verdict.slack)
        return InertiaLimit(status, inertia, verdict.criterion.key, verdict.where)

    if slacks(0.0).min() < 0:
        return limit("at_start", math.nan, 0.0)
    floor = math.log(critical.inertia * (1 + 1e-5) if critical.status == "found" else LOWEST_INERTIA)

    def resonances(upper: float, lower: float) -> Iterable[float]:
        found = resonant_inertias(lambda inertia: evaluated(inertia).closed, math.exp(upper), math.exp(lower))
        return map(math.log, found)

    def stride(log_inertia: float) -> float:
        return _STRIDE if math.exp(log_inertia) < strides_below else 0.0

    bracket = first_loss(slacks, 0.0, floor, narrow_dips=resonances, stride=stride)
    if bracket is None:
        return critical
    holding, failing = bracket
    boundary = brentq(lambda log_inertia: slacks(log_inertia).min(), holding, failing, xtol=_TOLERANCE)
    return limit("found", math.exp(boundary), max(failing, boundary - 100 * _TOLERANCE))


def first_loss(
    slacks: Callable[[float], Array],
    start: float,
    end: float,
    longest: float = 0.1,
    narrow_dips: Callable[[float, float], Iterable[float]] = lambda here, ahead: (),
    stride: Callable[[float], float] = lambda here: 0.0,
) -> tuple[float, float] | None:
    """Walk from `start` to `end`, and bracket the first place where a slack is negative: (holds, fails).

    Steps shorten as a slack nears 0, and wherever a slack dips between points, its minimum is searched for.
    `narrow_dips` gives the places within a step where a slack may dip with no sign of it at the ends.
    `stride` gives a step that may be taken from a place even if it is longer than `longest`.
    """
    direction = math.copysign(1, end - start)
    walked = [start]
    rate = np.ones(len(slacks(start)))
    while walked[-1] != end:
        here = walked[-1]
        step = float(np.clip((slacks(here) / (2 * rate)).min(), longest / 5, max(longest, stride(here))))
        ahead = end if step >= abs(end - here) else here + direction * step
        before = walked[-2] if len(walked) > 1 else here
        earlier = slacks(before)
        now = slacks(here)
        later = slacks(ahead)
        rise = np.maximum(earlier, later) - now
        for which in np.flatnonzero((now <= earlier) & (now < later) & (now < 2 * rise)):
            dip = minimize_scalar(
                lambda position, k=which: slacks(position)[k], bounds=sorted((before, ahead)), options={"xatol": 1e-4}
            )
            if dip.fun < 0:
                return before, dip.x
        for place in narrow_dips(here, ahead):
            if slacks(place).min() < 0:
                return here, place
        if later.min() < 0:
            return here, ahead
        rate = np.maximum(np.abs(later - now) / abs(ahead - here), 0.2)
        walked.append(ahead)
    return None
