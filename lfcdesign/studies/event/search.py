"""The search for the parameters that match a record best, and for all others that it allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.studies.event.model import KI, SHIFT, TG, D, F, K, M, T, responses
from lfcdesign.studies.event.regression import FitTrial, Regression
from lfcdesign.studies.event.scatter import Scatter

# Secondary control is part of the model if it lowers the sum of squared errors by this much.
_SECONDARY_EVIDENCE = 4.0


class Means:
    """The record in means of neighbouring samples: 0.1 s long near a loss, and longer away from it."""

    def __init__(self, times: Array, values: Array, loss_times: Array, averaging_s: float) -> None:
        self._averaging_s = averaging_s
        starts = [0]
        while True:
            time = times[starts[-1]]
            width = max(0.1 * len(loss_times) ** 0.5, np.abs(time - loss_times).min() / 8)
            following = int(np.searchsorted(times, time + 0.99 * width))
            if following == len(times):
                break
            starts.append(following)
        self.counts = np.diff(starts, append=len(times))
        self.times = np.add.reduceat(times, starts) / self.counts
        self.values = np.add.reduceat(values, starts) / self.counts
        # The mean of a parabola is that of its values one standard deviation to each side.
        reach = np.sqrt(np.add.reduceat((times - np.repeat(self.times, self.counts)) ** 2, starts) / self.counts)
        self._nodes = np.concatenate([self.times - reach, self.times + reach]) if reach.any() else self.times

    def errors(self, trials: Array) -> Array:
        at_nodes = metered(trials, self._nodes, self._averaging_s)
        return at_nodes.reshape(len(trials), -1, len(self.times)).mean(axis=1) - self.values


def metered(trials: Array, times: Array, averaging_s: float) -> Array:
    """The responses through a centred moving average. Its delay is part of the shift."""
    if not averaging_s:
        return responses(trials, times)
    offsets = averaging_s * np.linspace(-0.4, 0.4, 5)
    return responses(trials, (offsets[:, None] + times).ravel()).reshape(len(trials), len(offsets), -1).mean(axis=1)


def misfit(means: Means, parameters: Array) -> float:
    """The rms error after the first loss, of the means, which hold less of the meter's noise than the samples do."""
    weights = means.counts * (means.times > 0)
    return float(np.sqrt(np.average(means.errors(parameters[None])[0] ** 2, weights=weights)))


def solve(
    means: Means, plain: Regression, response: Array, sums: Array, fall_s: float, interval: float
) -> tuple[Array, Array]:
    """The best parameters, and rows of others that the record allows. `response` bounds D + K."""
    scatter = Scatter(means.times, means.counts, fall_s)

    def weighted() -> Regression:
        whitening = scatter.whitening()

        def errors(trials: Array) -> Array:
            total = trials[:, D] + trials[:, K]
            excess = 1000 * (total - np.clip(total, *response))
            return np.column_stack([means.errors(trials) @ whitening.T, excess])

        return replace(plain, errors=errors)

    def best_of(regression: Regression, starts: Sequence[Array]) -> FitTrial:
        return min(map(regression.descend, starts), key=lambda trial: trial.cost)

    starts = []
    for reheat_time, governor_time, shift in ((3, 0.2, 0.5), (10, 1.0, 0.5), (10, 0.2, -0.25), (3, 1.0, -0.25)):
        start = (plain.low + plain.high) / 2
        # The inertia starts from the initial slope.
        start[[M, D, K, F, T, TG, KI, SHIFT]] = (
            fall_s,
            0.2,
            1.5,
            0.3,
            reheat_time,
            governor_time,
            0.01,
            shift * interval,
        )
        starts.append(start)
    best = best_of(weighted(), starts)
    scales = np.minimum(np.abs(best.parameters) + 0.1, plain.high - plain.low)[plain.free]
    scatter.learn(means.errors(best.parameters[None])[0], plain.jacobian(best.parameters) * scales)
    regression = weighted()
    best = best_of(regression, [best.parameters, *starts[:2]])
    if not plain.low[KI]:
        primary_only = replace(regression, high=np.where(np.arange(len(plain.high)) == KI, 0, plain.high))
        simpler = best_of(primary_only, [best.parameters, *starts[:2]])
        if simpler.cost < best.cost + _SECONDARY_EVIDENCE:
            best = simpler
    # The intervals always allow for secondary control, even where the record does not prove it.
    scatter.allow_for_unseen()
    # The errors have a kink wherever a loss passes a sample, and a descent does not cross it.
    half_sample = 0.5 * interval * np.eye(len(plain.low))[SHIFT]
    cautious = replace(weighted(), nudges=[half_sample, -half_sample] if interval > 0.2 else [])
    plausible = cautious.plausible(cautious.descend(best.parameters), sums)
    return best.parameters, np.vstack([plausible, best.parameters])
