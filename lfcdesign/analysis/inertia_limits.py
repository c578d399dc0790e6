"""How far inertia can fall before stability, or a requirement, is first lost.

Neither is monotone in inertia: a loop can fail in a window and recover below it. So both searches walk down from
full inertia, in steps too short to pass over a loss, and only then solve for the boundary.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from lfcdesign.analysis.aliasing import resonant_inertias
from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.modes import modes, physical_poles
from lfcdesign.analysis.requirements import DIVERGENCE, STABILITY, Requirements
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
# A walk takes this share of its step, or more, if it then lands where another walk has closed the loop.
_EARLY_STEP = 0.7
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

    def evaluation_at(log_inertia: float) -> Evaluation:
        announce_detail(f"checking the requirements at {100 * math.exp(log_inertia):.3g} % inertia")
        return evaluated(math.exp(log_inertia))

    def limit(status: str, inertia: float, failing: float) -> InertiaLimit:
        evaluation = evaluation_at(failing)
        verdicts = requirements.verdicts(evaluation)
        if evaluation.diverges:
            return InertiaLimit(status, inertia, DIVERGENCE)
        verdict = min(verdicts, key=lambda verdict: verdict.slack)
        return InertiaLimit(status, inertia, verdict.criterion.key, verdict.where)

    @cache
    def of_runs(log_inertia: float) -> Array:
        evaluation = evaluation_at(log_inertia)
        slacks = [verdict.slack for verdict in requirements.verdicts_on_runs(evaluation)]
        return np.clip([-math.inf if evaluation.diverges else math.inf, *slacks], -10, 10)

    @cache
    def of_margin(key: str, log_inertia: float) -> Array:
        return np.clip([requirements.verdict(evaluation_at(log_inertia), key).slack], -10, 10)

    # Each of these is a computation of its own, so one that is near its limit does not shorten the steps of the others.
    parts = [of_runs, *(partial(of_margin, key) for key in requirements.margin_keys(evaluated(1.0)))]
    if any(slacks(0.0).min() < 0 for slacks in parts):
        return limit("at_start", math.nan, 0.0)
    floor = math.log(critical.inertia * (1 + 1e-5) if critical.status == "found" else LOWEST_INERTIA)
    if floor >= 0:
        return critical
    is_sampled = evaluated(1.0).closed.sampler is not None

    @cache
    def resonances(upper: float, lower: float) -> list[float]:
        found = resonant_inertias(lambda inertia: evaluated(inertia).closed, math.exp(upper), math.exp(lower))
        return list(map(math.log, found)) if is_sampled else []

    def stride(log_inertia: float) -> float:
        return _STRIDE if math.exp(log_inertia) < strides_below else 0.0

    loss = _highest_loss([_Walk(slacks, 0.0, floor, narrow_dips=resonances, stride=stride) for slacks in parts])
    return critical if loss is None else limit("found", math.exp(loss.boundary), loss.failing)


class _Loss(NamedTuple):
    """Where a slack reaches 0, and a place just below where it is negative."""

    boundary: float
    failing: float


def _highest_loss(walks: Sequence[_Walk]) -> _Loss | None:
    """The walks go down together, so that none goes much further than the first loss, and they share most places."""
    losses: list[_Loss] = []
    while walks:
        ahead = max(walk.next_place() for walk in walks)
        for walk in [walk for walk in walks if walk.here - ahead >= _EARLY_STEP * (walk.here - walk.next_place())]:
            if bracket := walk.step_to(ahead):
                boundary = brentq(lambda place, slacks=walk.slacks: slacks(place).min(), *bracket, xtol=_TOLERANCE)
                losses.append(_Loss(boundary, max(bracket[1], boundary - 100 * _TOLERANCE)))
        # A dip shows only one step later.
        walks = [walk for walk in walks if not walk.has_ended and all(walk.before > loss.boundary for loss in losses)]
    return max(losses, default=None)


def first_loss(
    slacks: Callable[[float], Array],
    start: float,
    end: float,
    longest: float = 0.1,
    stride: Callable[[float], float] = lambda here: 0.0,
) -> tuple[float, float] | None:
    """Walk from `start` to `end`, and bracket the first place where a slack is negative: (holds, fails)."""
    walk = _Walk(slacks, start, end, longest, stride=stride)
    bracket = None
    while not walk.has_ended:
        bracket = walk.step_to(walk.next_place())
    return bracket


class _Walk:
    """Steps shorten as a slack nears 0, and wherever a slack dips between points, its minimum is searched for.

    `narrow_dips` gives the places within a step where a slack may dip with no sign of it at the ends.
    `stride` gives a step that may be taken from a place even if it is longer than `longest`.
    """

    def __init__(
        self,
        slacks: Callable[[float], Array],
        start: float,
        end: float,
        longest: float = 0.1,
        narrow_dips: Callable[[float, float], Iterable[float]] = lambda here, ahead: (),
        stride: Callable[[float], float] = lambda here: 0.0,
    ) -> None:
        self.slacks = slacks
        self.before = self.here = start
        self.has_ended = start == end
        self._end = end
        self._longest = longest
        self._narrow_dips = narrow_dips
        self._stride = stride
        self._rate = np.ones(len(slacks(start)))

    def next_place(self) -> float:
        here, end = self.here, self._end
        safe = (self.slacks(here) / (2 * self._rate)).min()
        step = float(np.clip(safe, self._longest / 5, max(self._longest, self._stride(here))))
        return end if step >= abs(end - here) else here + math.copysign(step, end - here)

    def step_to(self, ahead: float) -> tuple[float, float] | None:
        """If the step finds a loss, the walk ends, and this is its bracket."""
        bracket = self._loss_up_to(ahead)
        self._rate = np.maximum(np.abs(self.slacks(ahead) - self.slacks(self.here)) / abs(ahead - self.here), 0.2)
        self.before, self.here = self.here, ahead
        self.has_ended = bracket is not None or ahead == self._end
        return bracket

    def _loss_up_to(self, ahead: float) -> tuple[float, float] | None:
        slacks, before, here = self.slacks, self.before, self.here
        earlier, now, later = slacks(before), slacks(here), slacks(ahead)
        rise = np.maximum(earlier, later) - now
        for which in np.flatnonzero((now <= earlier) & (now < later) & (now < 2 * rise)):
            dip = minimize_scalar(
                lambda position, k=which: slacks(position)[k], bounds=sorted((before, ahead)), options={"xatol": 1e-4}
            )
            if dip.fun < 0:
                return before, dip.x
        for place in self._narrow_dips(here, ahead):
            if slacks(place).min() < 0:
                return here, place
        return (here, ahead) if later.min() < 0 else None
