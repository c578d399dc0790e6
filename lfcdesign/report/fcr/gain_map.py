"""The map of the settings that pass, with each failing region named by its rule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from lfcdesign.linear import Array
from lfcdesign.report.page import Figure
from lfcdesign.report.palette import INK
from lfcdesign.studies.fcr.checks import ProductVerdict
from lfcdesign.studies.fcr.tuning.free_keys import FreeKey
from lfcdesign.studies.fcr.tuning.tuner import DeviceTuning, Tuned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_PASSES, _DERATED, _UNTESTABLE = "passes", "passes derated", "cannot be tested"
_REGION_OF_RULE = {
    "poles": "unstable",
    "encirclement": "unstable",
    "distance": "stability",
    "steady_up": "steady response",
    "steady_down": "steady response",
    "power": "power at 7.5 s",
    "energy": "energy to 7.5 s",
    "endurance": "staying activated",
    "reservoir": "size of the store",
    "completed": "test stops",
}
_COLOURS = {
    _PASSES: "#4DBB9A",
    _DERATED: "#BFE6D9",
    "unstable": "#E3A29C",
    "stability": "#F5D3C4",
    "performance": "#C9DFF2",
    "power at 7.5 s": "#DDD3EE",
    "energy to 7.5 s": "#F7EBC0",
    "steady response": "#DADDE2",
    "sag": "#F1CFE2",
    "deactivation": "#DCCBB2",
    "linearity": "#B4C3E0",
    "size of the store": "#E0E3B4",
    "staying activated": "#C4E3E6",
    "test stops": "#B9BDC4",
    _UNTESTABLE: "#FFFFFF",
}
# A smaller region is named only in the legend.
_FEWEST_CELLS_NAMED = 8
_MARKER: dict[str, Any] = {"markersize": 8, "markeredgecolor": INK, "linestyle": "", "clip_on": False}


def region(verdicts: Sequence[ProductVerdict] | None) -> str:
    if verdicts is None:
        return _UNTESTABLE
    if failed := next((verdict for verdict in verdicts if not verdict.passed), None):
        return _REGION_OF_RULE.get(failed.binding.rule, failed.binding.rule)
    return _PASSES if all(verdict.factor == 1 for verdict in verdicts) else _DERATED


def map_figure(tuning: DeviceTuning, titles: Sequence[str]) -> Figure:
    def draw(canvas: Canvas) -> None:
        from lfcdesign.report import drawing

        is_plane = len(tuning.keys) > 1
        grid = drawing.panels(canvas, 1, len(titles), 3.0 if is_plane else 0.9, titles=True, sharey=True)
        for axes, goal, title in zip(grid[0], tuning.goals, titles, strict=True):
            _draw_map(axes, tuning, goal)
            axes.set(title=title, xlabel=_label(tuning.keys[0]))
            for which, key in zip("xy", tuning.keys, strict=False):
                if key.is_logarithmic:
                    drawing.log_scale(axes, which)
                axes.set(**{f"{which}lim": (key.low, key.high)})
        if is_plane:
            grid[0, 0].set_ylabel(_label(tuning.keys[1]))
        else:
            grid[0, 0].set_yticks([])
        shown = {region(verdicts) for goal in tuning.goals for verdicts in goal.cells.values()}
        square: dict[str, Any] = {"marker": "s", "markersize": 10, "linestyle": "", "markeredgecolor": "#8A9099"}
        keys = [drawing.key(name, colour, **square) for name, colour in _COLOURS.items() if name in shown]
        keys.append(drawing.key("best found", INK, marker="o", **_MARKER))
        if _own_point(tuning):
            keys.append(drawing.key("as it is", "white", marker="D", **_MARKER))
        drawing.legend(canvas, keys)

    caption = "The settings that pass. Each failing region has the name of the rule that binds."
    caption += " Only the test periods count, so a high gain can pass with little margin at shorter ones."
    if tuning.model == "nonlinear":
        caption += " The edge of what passes is tested on the nonlinear model, and the other cells on the linear one."
    if len(tuning.keys) > 2:
        caption += " In each panel, the other free keys have their best values."
    return Figure("fcr-map", caption, draw)


def _label(key: FreeKey) -> str:
    return f"{key.name} ({key.unit})" if key.unit else key.name


def _own_point(tuning: DeviceTuning) -> list[float]:
    """It is empty if the device's own values are not on the map."""
    pairs = list(zip(tuning.keys, tuning.present, strict=True))[:2]
    point = [value for key, value in pairs if value is not None and key.low <= value <= key.high]
    return point if len(point) == len(tuning.keys) else []


def _draw_map(axes: Axes, tuning: DeviceTuning, goal: Tuned) -> None:
    from matplotlib.colors import ListedColormap

    names = list(_COLOURS)
    keys = tuning.keys[:2]
    centres = [np.unique([values[axis] for values in goal.cells]) for axis in range(len(keys))]
    edges = [_edges(values, key) for values, key in zip(centres, keys, strict=True)]
    if len(keys) == 1:
        centres, edges = [*centres, np.array([0.5])], [*edges, np.array([0.0, 1.0])]
    kinds = np.array([[names.index(region(goal.cells[(x, y)[: len(keys)]])) for x in centres[0]] for y in centres[1]])
    colours = ListedColormap(list(_COLOURS.values()))
    axes.pcolormesh(*edges, kinds, cmap=colours, vmin=-0.5, vmax=len(names) - 0.5, edgecolors="face", linewidth=0.4)
    axes.grid(False)
    for kind in np.unique(kinds):
        if (kinds == kind).sum() >= _FEWEST_CELLS_NAMED and names[kind] not in (_PASSES, _DERATED):
            # A name is wider than it is high, so it goes where the region is deepest in that measure.
            depth = ndimage.distance_transform_edt(np.pad(kinds == kind, 1), sampling=(2, 1))[1:-1, 1:-1]
            deepest = np.argwhere(depth == depth.max())
            row, column = deepest[np.abs(deepest - deepest.mean(axis=0)).sum(axis=1).argmin()]
            if depth.max() >= 2:
                text = names[kind].replace(" ", "\n", 1)
                across = "left" if column < 2 else "right" if column > len(centres[0]) - 3 else "center"
                up = "bottom" if row == 0 else "top" if row == len(centres[1]) - 1 else "center"
                axes.text(centres[0][column], centres[1][row], text, ha=across, va=up, fontsize=8)
    if own := _own_point(tuning):
        axes.plot(*[*own, 0.5][:2], marker="D", color="white", **_MARKER)
    axes.plot(*[*goal.best.values, 0.5][:2], marker="o", color=INK, **_MARKER)


def _edges(centres: Array, key: FreeKey) -> Array:
    between = np.sqrt(centres[:-1] * centres[1:]) if key.is_logarithmic else (centres[:-1] + centres[1:]) / 2
    return np.array([key.low, *between, key.high])
