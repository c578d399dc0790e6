"""The Nyquist plots, the performance bound, and the responses to steps and ramps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lfcdesign.report.page import Figure
from lfcdesign.report.palette import COLOURS, GREY, INK, NOTE_GREY, WARNING
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.results import ProductResult
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sequences import Injection
from lfcdesign.studies.fcr.sines import SineResponse
from lfcdesign.studies.fcr.transients import Power

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_DASHED: dict[str, Any] = {"linestyle": (0, (4, 2))}
_STYLES: dict[str, dict[str, Any]] = {"linear": {"color": COLOURS[0]}, "nonlinear": {"color": COLOURS[1], **_DASHED}}
_SWEEP_LABEL = "linear, all periods"
_SWEEP_STYLE: dict[str, Any] = {"color": GREY, "linewidth": 0.9}


class SinePanel(NamedTuple):
    """One product's curves, by their labels. The curve `deciding` gives the verdict."""

    curves: Mapping[str, SineResponse]
    deciding: str
    least_distance: float
    sweep: SineResponse | None = None


def sine_panel(result: ProductResult) -> SinePanel:
    curves = {model: trial.sines for model, trial in result.trials.items()}
    return SinePanel(curves, result.model, rules.least_distance(result.product, result.terms.exemption), result.sweep)


def _style(label: str) -> dict[str, Any]:
    return _STYLES.get(label, {"color": COLOURS[2]})


def _curve_keys(panel: SinePanel) -> list[tuple[Any, str]]:
    from lfcdesign.report.drawing import key

    def entry(label: str, color: str, **style: Any) -> tuple[Any, str]:
        return key(label, color, **style)

    keys = [entry(label, marker="o", **_style(label)) for label in panel.curves]
    return [*keys, entry(_SWEEP_LABEL, **_SWEEP_STYLE)] if panel.sweep else keys


def nyquist_figure(panels: Sequence[SinePanel]) -> Figure:
    def draw(canvas: Canvas) -> None:
        from lfcdesign.report import drawing

        grid = drawing.panels(canvas, 1, len(panels), 2.7 if len(panels) > 2 else 3.6, titles=True, sharey=True)
        loops = np.concatenate([panel.curves[panel.deciding].loop[:1] for panel in panels])
        reach = max(2.4, 1.25 * np.abs(loops + 1).max())
        for axes, panel in zip(grid[0], panels, strict=True):
            _draw_nyquist(axes, panel, reach)
        grid[0, 0].set_ylabel("Imaginary part of F·G")
        circle = drawing.key("must stay outside", WARNING, marker="o", markersize=10, linestyle="", alpha=0.35)
        drawing.legend(canvas, [*_curve_keys(panels[0]), circle])

    caption = (
        "The Nyquist curve of F·G on the system of low inertia, with a dot at each test period. It must pass to the "
        "right of the shaded circle about −1. The dotted circle has the radius 0.43, before the tolerance."
    )
    return Figure("fcr-nyquist", caption, draw)


def _draw_nyquist(axes: Axes, panel: SinePanel, reach: float) -> None:
    circle = np.exp(1j * np.linspace(0, math.tau, 121))
    inner, outer = panel.least_distance * circle - 1, rules.STABILITY_RADIUS * circle - 1
    axes.fill(inner.real, inner.imag, color=WARNING, alpha=0.2, linewidth=0)
    axes.plot(outer.real, outer.imag, color=WARNING, linestyle=":", linewidth=0.9)
    axes.plot(-1, 0, "+", color=WARNING, markersize=8)
    if panel.sweep:
        axes.plot(panel.sweep.loop.real, panel.sweep.loop.imag, **_SWEEP_STYLE)
    for label, sines in panel.curves.items():
        axes.plot(sines.loop.real, sines.loop.imag, marker="o", markersize=3.5, **_style(label))
    sines = panel.curves[panel.deciding]
    nearest, _ = sines.nearest()
    axes.plot([-1, nearest.real], [0, nearest.imag], color=INK, linewidth=0.8)
    labelled: list[complex] = []
    for period, point in zip(sines.periods_s[:4], sines.loop, strict=False):
        gaps = [(point - other) / (reach + 0.7) for other in labelled]
        # A label takes about these shares of the panel's height.
        if any(abs(gap.real) < 0.16 and abs(gap.imag) < 0.07 for gap in gaps):
            continue
        labelled.append(point)
        place = (point.real, point.imag)
        axes.annotate(f"{period:g} s", place, (5, -9), textcoords="offset points", fontsize=8, color=NOTE_GREY)
    box = axes.get_position()
    width, height = axes.figure.get_size_inches() * (box.width, box.height)  # type: ignore[union-attr]
    # The limits keep the circle round, with panels whose size is fixed.
    half_width = (reach + 0.7) * width / height / 2
    axes.set(xlim=(-0.8 - half_width, -0.8 + half_width), ylim=(-reach, 0.7), xlabel="Real part of F·G")
    axes.set_title(f"{sines.product.title}: distance {sines.distance:.3f}")


def performance_figure(panels: Sequence[SinePanel]) -> Figure:
    def draw(canvas: Canvas) -> None:
        from lfcdesign.report import drawing

        grid = drawing.panels(canvas, 1, len(panels), 2.2, titles=True, sharey=True)
        for axes, panel in zip(grid[0], panels, strict=True):
            if panel.sweep:
                axes.plot(panel.sweep.periods_s, panel.sweep.ratios(), **_SWEEP_STYLE)
            for label, sines in panel.curves.items():
                axes.plot(sines.periods_s, sines.ratios(), marker="o", markersize=3.5, **_style(label))
            drawing.limit_line(axes, 1)
            drawing.log_scale(axes, "x")
            sines = panel.curves[panel.deciding]
            axes.set(xlim=(2, 1000), xlabel="Period (s)", title=f"{sines.product.title}: {sines.performance:.3f}")
        grid[0, 0].set_ylim(bottom=0)
        grid[0, 0].set_ylabel("Gain over its bound")
        drawing.legend(canvas, [*_curve_keys(panels[0]), drawing.limit_key()])

    caption = (
        "The performance ratio 0.95·|G/(1 + F·G)|/|70s + 1| on the system of average inertia, before any derating. It "
        "must stay below 1 at each test period."
    )
    return Figure("fcr-performance", caption, draw)


def transient_figure(result: ProductResult) -> Figure:
    kind = "ramp" if result.product.side else "step"
    caption = f"The {kind} test of {result.product.title}: the injected frequency, and the change in power."
    powers = {model: trial.recording.power_mw for model, trial in result.trials.items()}
    return response_figure(result.product, result.trial.test, powers, result.terms.declared_mw, caption)


def response_figure(
    product: Product, test: Injection, powers: Mapping[str, Power], declared_mw: float, caption: str
) -> Figure:
    """`powers` are in MW, by their labels."""
    windows = {"The whole test": (0.0, test.duration, 0.0)}
    if product.side:
        first, *_, fifth, _ = test.marks
        windows |= {"From ramp 1: deactivation": (first, first + 45, first), "From ramp 5": (fifth, fifth + 20, fifth)}

    def draw(canvas: Canvas) -> None:
        from lfcdesign.report import drawing

        grid = drawing.panels(canvas, 2, len(windows), 1.6, titles=True, wide=True, sharex="col", height_ratios=(1, 2))
        for (above, below), (title, (start, end, origin)) in zip(grid.T, windows.items(), strict=True):
            times = np.union1d(np.linspace(start, end, 1500), test.times[(test.times > start) & (test.times < end)])
            above.plot(times - origin, test.at(times), color=INK)
            above.set_title(title)
            for label, power_mw in powers.items():
                below.plot(times - origin, power_mw(times), **_style(label))
            for sign in (-product.side,) if product.side else (1, -1):
                drawing.limit_line(below, sign * declared_mw)
            below.set_xlabel("Time (s)")
        grid[0, 0].set_ylabel("Δf (Hz)")
        grid[1, 0].set_ylabel("ΔP (MW)")
        keys = [
            drawing.key(model, style["color"], linestyle=style.get("linestyle", "-"))
            for model, style in zip(powers, map(_style, powers), strict=True)
        ]
        keys.append(drawing.key("declared response", INK, **drawing.LIMIT_STYLE))
        if product.side:
            power = -product.side * rules.LEAST_FAST_POWER * declared_mw
            marker: dict[str, Any] = {"marker": "^" if power > 0 else "v", "markersize": 7, "linestyle": ""}
            grid[1, 2].plot(rules.FAST_TIME_S, power, color=WARNING, **marker)
            keys.append(drawing.key("least power at 7.5 s", WARNING, **marker))
        drawing.legend(canvas, keys)

    return Figure(f"fcr-{product.key}-{'ramps' if product.side else 'steps'}", caption, draw)
