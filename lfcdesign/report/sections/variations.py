"""Sweeps over one parameter, and maps over two."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure as Canvas

from lfcdesign.core.errors import listed
from lfcdesign.report import drawing
from lfcdesign.report.drawing import Style
from lfcdesign.report.figures_of_merit import DAMPING, criterion_merit, response_merits
from lfcdesign.report.frequency_axis import study_axis
from lfcdesign.report.loop_plots.family import CurveFamily
from lfcdesign.report.loop_plots.magnitudes import GANG_OF_FOUR, draw_magnitudes
from lfcdesign.report.page import Figure, Folded, Heading, Paragraph, Part, Section
from lfcdesign.report.palette import INK, WARNING, shades
from lfcdesign.report.sections.bode_captions import SAMPLED_MAGNITUDES
from lfcdesign.report.sections.code_controllers import judged_on_runs
from lfcdesign.report.sections.margins import MeritPanel, draw_merit, merit_panel
from lfcdesign.report.sections.responses import area_panels
from lfcdesign.report.selection import any_stable, is_judged, spread_over
from lfcdesign.report.time_plots import Curve, time_figure
from lfcdesign.report.wording import amount, binding, exact
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.selection import worst_area_with_units
from lfcdesign.studies.control.variations import Axis, Map, ParameterMap, Variation

_FAILURE_MARKERS = "x+1*v^sD"
_PASS_MARKER: Style = {"marker": "o", "linestyle": "", "markersize": 3.5}
_MAP_CAPTION = (
    "The region in which every requirement is met. The line is the boundary of that region. "
    "At a point that fails, the marker shows the worst violation."
)


def variations_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    parts: list[Part] = []
    for key, variations in study.analyses.variations.items():
        parts += _sweep_parts(study, colours, key, variations)
    for key, charts in study.analyses.maps.items():
        parts.append(Heading(f"Map {key}"))
        parts.append(
            Figure(
                f"map-{key}",
                _MAP_CAPTION + judged_on_runs(study, charts),
                partial(_draw_map, study.design.maps[key], charts, colours),
            )
        )
    return Section("Parameter sweeps", parts) if parts else None


def _sweep_parts(
    study: ControlResult, colours: Mapping[str, str], key: str, variations: Mapping[str, Variation]
) -> list[Part]:
    axis = study.design.vary[key]
    scenario = next(iter(study.scenarios))
    area = study.areas_worst_first[0]
    sentences = [_in_words(name, axis, variation) for name, variation in variations.items()]
    inertia = "" if axis.parameter == "inertia" else " at full inertia"
    caption = f"The values are for the worst area{inertia}, in scenario {scenario}."
    parts: list[Part] = [
        Heading(f"Sweep {key}" if key == axis.parameter else f"Sweep {key}: {axis.parameter}"),
        Paragraph(" ".join(sentences) + judged_on_runs(study, variations)),
        Figure(f"vary-{key}", caption, _merits_drawing(study, colours, axis, variations), explorable=True),
    ]

    numbers = spread_over(axis.numbers)
    labels = [_value_label(axis, number) for number in numbers]
    cases = {}
    for name, variation in variations.items():
        cases[name] = [variation.points[number] for number in numbers]
    last_name = list(cases)[-1]
    loop_area = worst_area_with_units(study)
    for name, sweep in cases.items():
        if not any_stable(sweep):
            continue
        family = CurveFamily(sweep, colours[name], study_axis(study), labels)
        panels = [family.plotted("total", function, loop_area) for function in GANG_OF_FOUR]
        draw = partial(draw_magnitudes, panels, None)
        caption = f"The sensitivity functions of the total loop of {loop_area}, with controller {name}."
        if any(case.closed.sampler for case in sweep):
            caption += SAMPLED_MAGNITUDES
        if name == last_name:
            parts.append(Figure(f"vary-{key}-bode", caption, draw, explorable=True))
        else:
            figure = Figure(f"vary-{key}-bode-{name}", caption, draw, explorable=True)
            parts.append(Folded(f"The sensitivity functions with {name}", [figure]))

    curves = {}
    for label, case, shade in zip(labels, cases[last_name], shades(colours[last_name], len(labels)), strict=True):
        curves[label] = Curve(
            case.traces(scenario), shade, not (case.unstable or (case.stable is None and case.evaluation.diverges))
        )
    rows = [(row, curves) for row in area_panels(study.model, [area])]
    caption = f"The response of {area} with controller {last_name}, in scenario {scenario}."
    parts.append(time_figure(f"vary-{key}-time", caption, study.scenarios[scenario], rows))
    return parts


def _axis_label(axis: Axis) -> str:
    path = [step for step in axis.parameter.split(".") if step != "*"]
    name = ".".join(path).removeprefix("areas.")
    unit = _axis_unit(axis, name)
    if len(name) >= 19:
        # The last names of a long path say the most.
        name = ".".join(name.split(".")[-2:])
    name = drawing.short(name, 22)
    return f"{name} ({unit})" if unit else name


def _axis_unit(axis: Axis, name: str) -> str:
    if axis.factors or name == "inertia":
        return "factor"
    if axis.unit:
        return axis.unit
    if name.endswith(("_time", "delay", "inertia_gain")):
        return "s"
    return "1/s" if name == "ki" else ""


def _value_label(axis: Axis, number: float) -> str:
    return f"× {exact(number)}" if axis.factors else exact(number, axis.unit)


def _in_words(name: str, axis: Axis, variation: Variation) -> str:
    if not variation.boundaries:
        outcome = next(iter(variation.points.values())).outcome
        if outcome is None:
            return f"{name} fails at no value, but some requirements are not judged."
        return f"{name} {'passes' if outcome else 'fails'} at every value."
    clauses = []
    for boundary in variation.boundaries:
        side = "above" if boundary.fails_above else "below"
        value = f"a factor of {amount(boundary.at, '')}" if axis.factors else amount(boundary.at, axis.unit)
        clauses.append(f"{side} {value} ({binding(boundary.binding)})")
    return f"{name} fails {listed(clauses)}."


def _merits_drawing(
    study: ControlResult, colours: Mapping[str, str], axis: Axis, variations: Mapping[str, Variation]
) -> Callable[[Canvas], None]:
    name, scenario = next(iter(study.scenarios.items()))
    deviation, rocof = response_merits(name, scenario.settling_band, False, 1.0)[:2]
    peak_sensitivity = criterion_merit("max_sensitivity")._replace(label="Ms of the total loop")
    merits = [deviation, rocof, peak_sensitivity, DAMPING]

    requirements = study.design.requirements
    limits = requirements.limits(study.model.base)
    if requirements.loop != "total":
        limits.pop(peak_sensitivity.requirement, None)
    if not is_judged(study, name):
        limits.pop(deviation.requirement, None)
        limits.pop(rocof.requirement, None)

    cases = {key: list(variation.points.values()) for key, variation in variations.items()}
    panels = [merit_panel(merit, cases, limits) for merit in merits]
    return partial(_draw_merits, panels, colours, axis.numbers, _axis_label(axis))


def _draw_merits(
    panels: Sequence[MeritPanel], colours: Mapping[str, str], x: Sequence[float], x_label: str, canvas: Canvas
) -> None:
    grid = drawing.panels(canvas, 2, 2, 1.9, titles=True, sharex=True)
    for axes, panel in zip(grid.flat, panels, strict=True):
        draw_merit(axes, x, panel, colours)
        axes.margins(x=0.06)
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
    entries = [drawing.key(name, colours[name]) for name in panels[0].values]
    if any(panel.limit is not None for panel in panels):
        entries.append(drawing.limit_key())
    drawing.legend(canvas, entries)


def _failure_grid(chart: ParameterMap) -> np.ndarray:
    """What fails at each point, indexed [y, x]. It is "" where nothing fails."""
    rows = []
    for row in chart.failures:
        rows.append([reason or "" for reason in row])
    return np.array(rows)


def _draw_map(spec: Map, charts: Mapping[str, ParameterMap], colours: Mapping[str, str], canvas: Canvas) -> None:
    grid = drawing.small_multiples(canvas, len(charts), 2.8, _axis_label(spec.x), _axis_label(spec.y))
    failure_grids = {name: _failure_grid(chart) for name, chart in charts.items()}
    reasons = np.unique(list(failure_grids.values())).tolist()
    styles: dict[str, Style] = {}
    for position, reason in enumerate(filter(None, reasons)):
        marker = _FAILURE_MARKERS[position % len(_FAILURE_MARKERS)]
        styles[reason] = {"marker": marker, "linestyle": "", "markersize": 5}

    for axes, (name, chart) in zip(grid, charts.items(), strict=True):
        x, y = np.meshgrid(chart.x, chart.y)
        failures = failure_grids[name]
        axes.plot(x[failures == ""], y[failures == ""], color=colours[name], **_PASS_MARKER)
        for reason, style in styles.items():
            axes.plot(x[failures == reason], y[failures == reason], color=WARNING, alpha=0.7, **style)
        axes.add_collection(LineCollection(chart.boundary, colors=INK, linewidths=1.6, capstyle="round"))
        axes.set_title(drawing.short(name))
        axes.margins(0.04)
        axes.grid(False)

    pass_colour = colours[next(iter(charts))] if len(charts) == 1 else INK
    entries = [drawing.key("passes", pass_colour, **_PASS_MARKER)]
    entries += [drawing.key(f"fails: {binding(reason)}", WARNING, **style) for reason, style in styles.items()]
    drawing.legend(canvas, entries)
