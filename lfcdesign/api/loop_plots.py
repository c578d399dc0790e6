"""The plots of `Sensitivities`: those of the report, in pyplot or on the user's axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.figure import Figure as Canvas

from lfcdesign.analysis.margins.open_loop import RATIOS, has_loop
from lfcdesign.analysis.margins.responses import plotting_frequencies
from lfcdesign.api.loop_functions import check_exists
from lfcdesign.core.errors import InputError, shown, unknown
from lfcdesign.report import drawing
from lfcdesign.report.frequency_axis import FrequencyAxis
from lfcdesign.report.loop_plots.bode import MARGIN_TEXT, draw_bode, draw_bode_figure
from lfcdesign.report.loop_plots.family import CurveFamily, LegendEntry
from lfcdesign.report.loop_plots.magnitudes import GANG_OF_FOUR, draw_magnitudes
from lfcdesign.report.loop_plots.nichols import draw_nichols, draw_nichols_figure
from lfcdesign.report.page import Figure
from lfcdesign.report.palette import COLOURS
from lfcdesign.report.wording import percent
from lfcdesign.studies.control.design import FREQUENCY_UNITS
from lfcdesign.studies.control.inertia_case import InertiaCase


def plot_sensitivities(cases: Sequence[InertiaCase], loop: str, area: str) -> Canvas:
    if not any(case.stable for case in cases):
        raise InputError(
            f"the loop is unstable, so it has no frequency response: {cases[0].evaluation.modes[0].description}. "
            "`plot_bode` still shows its open loop."
        )
    family = curve_family(cases, "Hz", None, None)
    panels = [family.plotted(loop, function, area) for function in GANG_OF_FOUR]
    return _in_pyplot(partial(draw_magnitudes, panels, None))


def plot_bode(family: CurveFamily, loop: str, area: str, function: str, axes: Sequence[Axes] | None) -> Canvas:
    if function not in tuple(RATIOS):
        raise unknown("function", function, RATIOS)
    check_exists(family.cases[0].closed, function, area)
    if function != "G":
        _check_loop(family.cases, loop, area)
    if axes is None:
        return _in_pyplot(partial(draw_bode_figure, [family.plotted(loop, function, area)]))
    pair = np.asarray(axes, object).ravel()
    if len(pair) != 2 or not all(isinstance(one, Axes) for one in pair):
        raise InputError("give two matplotlib axes, for the gain and the phase, as from pyplot.subplots(2).", "axes")
    return _on_own_axes(list(pair), partial(draw_bode, pair[0], pair[1], family.plotted(loop, function, area)))


def plot_nichols(family: CurveFamily, loop: str, area: str, axes: Axes | None) -> Canvas:
    _check_loop(family.cases, loop, area)
    if axes is None:
        return _in_pyplot(partial(draw_nichols_figure, [family.plotted(loop, "L", area)], None))
    if not isinstance(axes, Axes):
        raise InputError("give one matplotlib axes, as from pyplot.subplots().", "axes")
    return _on_own_axes([axes], partial(draw_nichols, axes, family.plotted(loop, "L", area)))


def _check_loop(cases: Sequence[InertiaCase], loop: str, area: str) -> None:
    if not has_loop(cases[0].closed, loop, area):
        missing = "no secondary control" if loop == "secondary" else "no unit"
        raise InputError(f"area {shown(area)} has {missing}, so it has no {loop} loop to plot.")


def curve_family(cases: Sequence[InertiaCase], unit: str, colour: str | None, label: str | None) -> CurveFamily:
    if unit not in FREQUENCY_UNITS:
        raise unknown("unit", unit, FREQUENCY_UNITS)
    if colour is not None and not is_color_like(colour):
        raise InputError(f'found {shown(colour)}, but this takes a matplotlib colour, such as "C1".', "colour")
    axis = FrequencyAxis(unit, plotting_frequencies([case.closed for case in cases]))
    labels = [f"{label}, {percent(case.inertia)} inertia" for case in cases] if label else []
    return CurveFamily(cases, COLOURS[0] if colour is None else to_hex(colour), axis, labels)


def _in_pyplot(draw: Callable[[Canvas], None]) -> Canvas:
    return drawing.shown(Figure("", "", draw))


def _on_own_axes(panels: Sequence[Axes], draw: Callable[[], list[LegendEntry]]) -> Canvas:
    """What the axes already show stays in view, and stays in the legend."""
    earlier_views = [(axes, axes.get_xlim(), axes.get_ylim()) for axes in panels if axes.has_data()]
    entries = _legend_entries(panels[0])
    earlier_keys = {label for _, label in entries}
    entries += [(line, label) for line, label in draw() if line.axes or label not in earlier_keys]
    for axes, earlier_x, earlier_y in earlier_views:
        # The texts of two plots would overlap. The legend gives the same margins.
        for text in [text for text in axes.texts if text.get_label() == MARGIN_TEXT]:
            text.remove()
        axes.set_xlim(_spanning(axes.get_xlim(), earlier_x, axes.get_xscale()))
        axes.set_ylim(_spanning(axes.get_ylim(), earlier_y, axes.get_yscale()))
    legend = panels[0].legend(*zip(*entries, strict=True), loc="lower left", fontsize="x-small")
    for entry in legend.get_texts():
        entry.set_parse_math(False)
    canvas = panels[0].get_figure(root=True)
    assert canvas is not None
    return canvas


def _legend_entries(axes: Axes) -> list[tuple[Artist | None, str]]:
    legend = axes.get_legend()
    if legend is None:
        return list(zip(*axes.get_legend_handles_labels(), strict=True))
    return [(handle, text.get_text()) for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True)]


def _spanning(view: tuple[float, float], earlier: tuple[float, float], scale: str) -> tuple[float, float]:
    ends = [end for end in (*view, *earlier) if end > 0 or scale != "log"]
    return min(ends), max(ends)
