"""A global search that needs no gradient: differential evolution with a fixed seed, a generation at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.synthesis.tuning.structure import FreeGain

# The search has converged once the logarithms of the costs in the better half of its population are this close, over
# the square of the number of gains: with more gains, a population can be level in a long valley.
_CONVERGED = 4e-2
# A local search cannot follow an edge that has no slope, so there the population must come this much closer.
_CLOSER_AT_EDGE = 0.1
_CROSSOVER = 0.9


class Ranked(NamedTuple):
    """`violation` is 0 for gains that meet every limit. `cost` is a logarithm."""

    gains: Array
    violation: float
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


# Ranks each of some gains. Where it is clear that they lose to their rival, it may give any rank that is worse.
Judge = Callable[[Sequence[Array], Sequence[Ranked]], list[Ranked]]
NO_RIVAL = Ranked(np.zeros(0), math.inf, math.inf)


def population_size(gain_count: int) -> int:
    return min(12 + 5 * gain_count, 50)


def evolve(
    judge: Judge,
    starts: Sequence[Ranked],
    trials: Sequence[Array],
    free_gains: Sequence[FreeGain],
    deadline: Deadline,
    most_generations: int | None = None,
    is_at_edge: Callable[[], bool] = lambda: False,
) -> list[Ranked]:
    """The last population, best first. The first is the best of `starts`, `trials` and points among and around them."""
    rng = np.random.default_rng(0)
    low, high, scale = np.transpose([(gain.low, gain.high, gain.scale) for gain in free_gains])
    is_logarithmic = scale == 0
    size = population_size(len(free_gains))

    def to_points(gains: Sequence[Array] | Array) -> Array:
        return np.where(is_logarithmic, np.log(np.where(is_logarithmic, gains, 1.0)), gains)

    def to_gains(points: Array) -> list[Array]:
        inside = np.clip(points, *to_points([low, high]))
        return list(np.clip(np.where(is_logarithmic, np.exp(inside * is_logarithmic), inside), low, high))

    known = to_points([*(start.gains for start in starts), *trials])
    width = np.ptp(known, axis=0)
    strata = rng.permuted(np.tile(np.arange(size)[:, None], len(free_gains)), axis=0)
    among = known.min(axis=0) + width * (strata + rng.random(strata.shape)) / size
    around = known[np.arange(size // 2) % len(starts)] + 0.08 * width * rng.normal(size=(size // 2, len(free_gains)))
    first = [*trials, *to_gains(among), *to_gains(around)]
    population = _best_first([*starts, *judge(first, [NO_RIVAL] * len(first))])[:size]

    for generation in range(most_generations or 20 + 20 * len(free_gains)):
        best, middle = population[0], population[size // 2]
        spread = _CONVERGED / len(free_gains) ** 2 * (_CLOSER_AT_EDGE if is_at_edge() else 1)
        is_level = math.isclose(middle.cost, best.cost, abs_tol=spread)
        has_converged = is_level and middle.violation - best.violation < 1e-3
        if deadline.passed or (has_converged and generation > 4):
            break
        # Each point moves towards one of the best quarter, and along the difference between two others.
        points = to_points([member.gains for member in population])
        leaders = points[rng.integers(size // 4, size=size)]
        others = points[np.argsort(rng.random((size, size)))[:, :2]]
        moves = rng.uniform(0.45, 0.95, (size, 1)) * (leaders - points + others[:, 0] - others[:, 1])
        is_moved = rng.random(points.shape) < _CROSSOVER
        is_moved[np.arange(size), rng.integers(len(free_gains), size=size)] = True
        children = judge(to_gains(points + moves * is_moved), population)
        population = _best_first([_best_first(pair)[0] for pair in zip(population, children, strict=True)])
    return population


def _best_first(members: Sequence[Ranked]) -> list[Ranked]:
    return sorted(members, key=lambda member: member.rank)
