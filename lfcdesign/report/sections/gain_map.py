"""The map of stabilising PI gains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from lfcdesign.core.errors import listed
from lfcdesign.linear import Array
from lfcdesign.report import drawing
from lfcdesign.report.drawing import Style
from lfcdesign.report.page import Figure, Section
from lfcdesign.report.palette import WARNING
from lfcdesign.report.wording import DELAY_MARGIN_MEANING, percent
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.synthesis.gain_map import GainRegions

_UNSTABLE_FILL = "#F6E5E4"
# From the least robust region to the most robust.
_FILLS = ("#EDF4EC", "#D5E8D4", "#B7D8B8", "#93C49B", "#6BAD7D")
_OUTLINE = "#3F6B4C"
_COMPACT_LEGEND: Style = {"handlelength": 1.1, "handletextpad": 0.4, "columnspacing": 1.0, "borderaxespad": 0}


def gain_map_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    figures = []
    for name, regions in study.page_curves.gain_maps.items():
        gain_map = regions.grid
        if len(gain_map.areas) < len(study.model.controlled):
            varied = f"The gains of {gain_map.areas[0]} vary, while the other areas keep their designed gains."
        else:
            varied = "The gains vary in all areas together."
        inertias = listed(map(percent, gain_map.inertias))
        caption = (
            f"{varied} Each point shows the worst area, at {inertias} inertia. {DELAY_MARGIN_MEANING} "
            "It can fall suddenly, where a resonance first reaches a loop gain of 1."
        )
        if study.model.has_bids:
            caption += " Each bid's ramp is a lag here. Small commands meet no ramp, and allow less kp than this shows."
        draw = partial(_draw, name, regions, colours[name])
        figures.append(Figure(f"gain-map-{name}", caption, draw, explorable=True))
    return Section("Stable PI gains", figures) if figures else None


def _draw(name: str, regions: GainRegions, colour: str, canvas: Canvas) -> None:
    grid = regions.grid
    left, right = drawing.panels(canvas, 1, 2, 4.0, sharex=True, sharey=True)[0]
    # Room for a legend under each panel.
    canvas.subplots_adjust(bottom=canvas.subplotpars.bottom + 0.07)
    by_ms = {f"≤ {peak:g}": curves for peak, curves in regions.ms.items()}
    by_delay = {f"≥ {seconds:g} s": curves for seconds, curves in regions.delay_margin_s.items()}
    for axes, title, nested in ((left, "Peak sensitivity Ms", by_ms), (right, "Delay margin", by_delay)):
        _draw_regions(axes, regions, nested)
        axes.plot(*grid.design, color=colour, label=name, clip_on=False, zorder=5, **drawing.DESIGN_MARKER)
        axes.set(title=title, xlabel="kp (pu/pu)", xlim=(grid.kp[0], grid.kp[-1]), ylim=(0, grid.ki[-1]))
        axes.grid(False)
    left.set_ylabel("ki (1/s)")
    design_key = drawing.key(name, colour, **drawing.DESIGN_MARKER)
    drawing.legend(canvas, [design_key, drawing.key("unstable", _UNSTABLE_FILL, linewidth=7)])


def _draw_regions(axes: Axes, regions: GainRegions, nested: Mapping[str, Sequence[Array]]) -> None:
    """Shades tell the regions apart, because several outlines lie on one line where a margin jumps."""
    axes.set_facecolor(_UNSTABLE_FILL)
    axes.add_patch(_patch(regions.stable, regions, facecolor="white", linewidth=0))
    keys = []
    for (label, curves), fill in zip(nested.items(), _FILLS, strict=False):
        patch = _patch(curves, regions, facecolor=fill, edgecolor=_OUTLINE, linewidth=0.5, label=label)
        keys.append(axes.add_patch(patch))
    axes.add_patch(_patch(regions.stable, regions, fill=False, edgecolor=WARNING, linewidth=1.3))
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=len(keys), **_COMPACT_LEGEND)


def _patch(curves: Sequence[Array], regions: GainRegions, **style: Any) -> PathPatch:
    """Where a region reaches the border of the grid, it is drawn past the axes, since that border is no outline."""
    grid = regions.grid
    lowest = np.array([grid.kp[0], grid.ki[0]])
    highest = np.array([grid.kp[-1], grid.ki[-1]])
    overhang = 0.02 * (highest - lowest)
    paths = []
    for curve in curves:
        moved = curve + overhang * ((curve >= highest).astype(int) - (curve <= lowest))
        is_on_border = (moved != curve).any(axis=1)
        points = []
        for k in range(len(curve) - 1):
            points += [moved[k], moved[k + 1]] if is_on_border[k : k + 2].all() else [curve[k], curve[k + 1]]
        paths.append(Path([*points, points[0]], closed=True))
    return PathPatch(Path.make_compound_path(*paths), joinstyle="round", **style)
