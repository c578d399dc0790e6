"""The gain of closed-loop functions in dB: S, T, G·S, C·S, and the response of the frequency to load."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.report import drawing
from lfcdesign.report.loop_plots.family import LegendEntry, PlottedFunction, wide_panels
from lfcdesign.report.palette import INK
from lfcdesign.report.wording import exact, figure

GANG_OF_FOUR = ("S", "T", "GS", "CS")
# How far the axis reaches below the peak, in dB. In S and T the height of the peak matters most.
_DEPTH_DB = {"S": 30, "T": 30}
_USUAL_DEPTH_DB = 60
_PEAK_MARKER: drawing.Style = {"marker": "D", "markersize": 5.5, "markeredgecolor": "white", "linestyle": ""}


class SensitivityLimit(NamedTuple):
    """A limit on the peak of |S| in one loop. `source` says who set it."""

    value: float
    loop: str
    source: str

    @property
    def entry(self) -> LegendEntry:
        text = f"{self.source} Ms ≤ {exact(self.value)} ({figure(_decibels(self.value), 2)} dB)"
        return drawing.key(text, INK, **drawing.LIMIT_STYLE)


def draw_magnitudes(panels: Sequence[PlottedFunction], limit: SensitivityLimit | None, canvas: Canvas) -> None:
    """Two panels to a row. An unstable loop has no steady response to a sine, so it has no curve."""
    rows = math.ceil(len(panels) / 2)
    grid = wide_panels(canvas, rows, min(len(panels), 2), 2.3, titles=True)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    entries = []
    for member in panels[0].members:
        if member.stable:
            entries.append(drawing.key(member.label, member.colour))
        else:
            entries.append(drawing.key(f"{member.label}: unstable, no curve", linestyle=""))
    if any(panel.function == "S" for panel in panels):
        entries.append(drawing.key("peak sensitivity Ms", INK, **_PEAK_MARKER))
    for axes, panel in zip(grid.flat, panels, strict=False):
        if limit and (panel.loop, panel.function) == (limit.loop, "S"):
            _draw_panel(axes, panel, _decibels(limit.value))
            entries.append(limit.entry)
        else:
            _draw_panel(axes, panel, None)
    drawing.legend(canvas, [*entries, *panels[0].nyquist_entries()])


def _decibels(ratio: float) -> float:
    return 20 * math.log10(ratio)


def _draw_panel(axes: Axes, panel: PlottedFunction, limit_db: float | None) -> None:
    axis = panel.axis
    levels = [np.array([] if limit_db is None else [limit_db])]
    for position, member in enumerate(panel.members):
        if not member.stable:
            continue
        gain_db = member.curve.gain_db
        axes.plot(axis.scaled(member.curve.frequency_hz), gain_db, **member.style)
        levels.append(gain_db[np.isfinite(gain_db)])
        if panel.function == "S":
            margins = panel.margins[position]
            levels.append(np.array([_decibels(margins.ms)]))
            if 0 < margins.ms_frequency_hz < math.inf:
                peak = (axis.scaled(margins.ms_frequency_hz), _decibels(margins.ms))
                axes.plot(*peak, color=member.colour, zorder=3, **_PEAK_MARKER)

    axis.apply(axes, panel.top_hz)
    panel.mark_nyquist(axes)
    unit = "dB of 1 Hz/pu" if panel.function == "load_to_frequency" else "dB"
    axes.set(title=panel.title, xlabel=axis.label, ylabel=f"gain ({unit})")
    if limit_db is not None:
        drawing.limit_line(axes, limit_db)
    shown = np.concatenate(levels)
    if not len(shown):
        drawing.note(axes, "this response is 0")
        return
    lowest = max(shown.min(), min(shown.max(), 0) - _DEPTH_DB.get(panel.function, _USUAL_DEPTH_DB))
    axes.set_ylim(5 * math.floor(lowest / 5 - 0.1), 5 * math.ceil(shown.max() / 5 + 0.3))
