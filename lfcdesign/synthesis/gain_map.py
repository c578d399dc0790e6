"""Which (kp, ki) are stable, and what margins they give, around a PI design."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lfcdesign.controllers.pid import PI
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.gain_plane import GainPlane
from lfcdesign.synthesis.regions import Surface, outlines

_POINTS = 37
_MS_LEVELS = (3, 2, 1.6, 1.3)
_DELAY_LEVELS_S = (0.5, 1, 2, 5, 10)


@dataclass(frozen=True)
class GainMap:
    """Arrays are indexed [ki, kp], and hold the worst of `areas` over the inertias. Those areas share the gains."""

    areas: Sequence[str]
    inertias: Sequence[float]
    design: tuple[float, float]
    kp: Array
    ki: Array
    # The largest real part of a pole. The loop is stable where it is below 0, and the margins are NaN elsewhere.
    growth: Array
    ms: Array
    delay_margin_s: Array


@dataclass(frozen=True)
class GainRegions:
    """The regions of a map, as `regions.outlines` gives them: closed curves, each indexed [point, kp or ki]."""

    grid: GainMap
    stable: Sequence[Array]
    # By the largest Ms in the region, and by the least delay margin in seconds. Each region lies inside the one before.
    ms: Mapping[float, Sequence[Array]]
    delay_margin_s: Mapping[float, Sequence[Array]]


def gain_map(models: Mapping[float, Model], controller: PI, worst_area: str, *, exact_delays: bool = False) -> GainMap:
    """Shared gains vary in all areas together. Otherwise only the gains of `worst_area` vary.

    Without `exact_delays`, the delay margin of a sampled loop is a quick estimate. It can be far too large if the plant
    has a resonance near or above the Nyquist frequency.
    """
    return _WorstPlane(models, controller, worst_area, exact_delays).grid()


def gain_regions(models: Mapping[float, Model], controller: PI, worst_area: str) -> GainRegions:
    """The same map, with exact delays, and with outlines that are true between its points too.

    The delay margin cannot be interpolated. It jumps where a resonance first reaches |L| = 1, and it need not fall to 0
    at the stability boundary.
    """
    plane = _WorstPlane(models, controller, worst_area, exact_delays=True)
    grid = plane.grid()

    def inverse_ms(kp: Array, ki: Array, stable: Array | None = None) -> Array:
        stable = plane.growth(kp, ki) < 0 if stable is None else stable
        return np.nan_to_num(1 / plane.fine_ms(kp, ki, stable))

    def bounded(delay_margins: Array) -> Array:
        return np.nan_to_num(np.minimum(delay_margins, 4 * max(_DELAY_LEVELS_S)))

    def delay_margin(kp: Array, ki: Array) -> Array:
        _, delay_margins = plane.margins(kp, ki, plane.growth(kp, ki) < 0)
        return bounded(delay_margins)

    # Each surface is 0 or less where the loop is unstable.
    grid_kp, grid_ki = np.meshgrid(grid.kp, grid.ki)
    by_decay = Surface(grid.kp, grid.ki, -grid.growth, lambda kp, ki: -plane.growth(kp, ki))
    by_ms = Surface(grid.kp, grid.ki, inverse_ms(grid_kp, grid_ki, grid.growth < 0), inverse_ms)
    by_delay = Surface(grid.kp, grid.ki, bounded(grid.delay_margin_s), delay_margin)
    return GainRegions(
        grid,
        stable=outlines(by_decay, [0])[0],
        ms=dict(zip(_MS_LEVELS, outlines(by_ms, [1 / peak for peak in _MS_LEVELS]), strict=True)),
        delay_margin_s=dict(zip(_DELAY_LEVELS_S, outlines(by_delay, _DELAY_LEVELS_S), strict=True)),
    )


class _WorstPlane:
    """The worst values over the inertias, for many gains at once."""

    def __init__(self, models: Mapping[float, Model], controller: PI, worst_area: str, exact_delays: bool) -> None:
        gains_by_area = controller.gains(next(iter(models.values())))
        is_shared = len({tuple(gains.values()) for gains in gains_by_area.values()}) == 1
        self._areas = list(gains_by_area) if is_shared else [worst_area]
        self._exact_delays = exact_delays
        self._inertias = list(models)
        gains = gains_by_area[self._areas[0]]
        self._design = (gains["kp"], gains["ki"])
        self._planes = [GainPlane(model, controller, self._areas) for model in models.values()]

    def growth(self, kp: Array, ki: Array) -> Array:
        return np.max([plane.growth(kp, ki) for plane in self._planes], axis=0)

    def margins(self, kp: Array, ki: Array, stable: Array) -> tuple[Array, Array]:
        """Ms and the delay margin. They are NaN where the loop is not `stable`."""
        margins = np.array([plane.margins(kp[stable], ki[stable], self._exact_delays) for plane in self._planes])
        return _where(stable, margins[:, 0].max(axis=0)), _where(stable, margins[:, 1].min(axis=0))

    def fine_ms(self, kp: Array, ki: Array, stable: Array) -> Array:
        return _where(stable, np.max([plane.fine_ms(kp[stable], ki[stable]) for plane in self._planes], axis=0))

    def grid(self) -> GainMap:
        kp, ki = _axes(self.growth, *self._design)
        grid_kp, grid_ki = np.meshgrid(kp, ki)
        growth = self.growth(grid_kp.ravel(), grid_ki.ravel()).reshape(grid_kp.shape)
        margins = self.margins(grid_kp, grid_ki, growth < 0)
        return GainMap(self._areas, self._inertias, self._design, kp, ki, growth, *margins)


def _where(stable: Array, values: Array) -> Array:
    """The values of the stable points, with NaN at the others."""
    filled = np.full(stable.shape, np.nan)
    filled[stable] = values
    return filled


def _axes(growth: Callable[[Array, Array], Array], kp: float, ki: float) -> tuple[Array, Array]:
    """Values of kp and ki that cover the design and the stable region near it, as found on a coarse grid."""
    reach = max(6.0, 4 * abs(kp))
    coarse_kp = np.append(reach * np.sinh(np.linspace(-3, 3, 21)) / np.sinh(3), kp)
    coarse_ki = np.append(np.geomspace(2e-3, max(4.0, 4 * ki), 14), max(ki, 1e-3))
    grid_kp, grid_ki = np.meshgrid(coarse_kp, coarse_ki)
    stable = growth(grid_kp.ravel(), grid_ki.ravel()).reshape(grid_kp.shape) < 0
    lowest_stable = grid_kp[stable].min(initial=kp)
    highest_stable = grid_kp[stable].max(initial=kp)
    left = coarse_kp[coarse_kp < lowest_stable].max(initial=-reach)
    right = coarse_kp[coarse_kp > highest_stable].min(initial=reach)
    top = max(1.7 * grid_ki[stable].max(initial=0.01), 1.3 * ki)
    return np.linspace(left, right, _POINTS), top * np.linspace(0.04, 1, _POINTS) ** 1.5
