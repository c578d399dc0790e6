"""How much wind the grid can take."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.assessment.penetration import Support, WindLimit
from lfcdesign.errors import listed
from lfcdesign.report import drawing
from lfcdesign.report.drawing import Style
from lfcdesign.report.page import Cell, Figure, Paragraph, Part, Section, Table
from lfcdesign.report.palette import GREY
from lfcdesign.report.wording import amount, binding, exact, figure, percent
from lfcdesign.workbench.results import Study

_METHODS = {
    "displacement": "Displacing inertia and governors evenly",
    "closed_form": "The same by the closed-form nadir",
    "retirement": "Retiring named units in steps",
}


def limit_in_words(limit: WindLimit) -> str:
    if limit.status == "at_start":
        return f"none, as {binding(limit.binding)} fails already"
    size = f"{amount(limit.wind_mw, 'MW')} ({percent(limit.share, 3)})"
    return f"all that was tried, {size}" if limit.status == "none" else f"{size}, set by {binding(limit.binding)}"


def wind_in_words(study: Study) -> list[tuple[str, str]]:
    """A controller, and a sentence that goes on from its name."""
    lines, options = [], study.design.penetration
    for name, found in study.answers.penetration.items():
        plain, emulating = found.methods["retirement" if "retirement" in found.methods else "displacement"].values()
        text = f"lets wind replace {limit_in_words(plain)}. With emulation: {limit_in_words(emulating)}."
        if any(scenario.model == "linear" for scenario in study.scenarios.values()) and emulating.share > 0.6:
            text += (
                " In a linear run no unit or farm runs out of reserve, so check so high a share with a nonlinear one."
            )
        if found.support and options and options.target:
            text += f" A share of {percent(options.target)} {_needs(found.support)}."
        lines.append((name, text))
    return lines


def _needs(support: Support) -> str:
    gain, droop, storage = support
    if not any(support):
        return "needs no support"
    ways = [
        f"an inertia gain of {amount(gain, 's')}",
        f"a droop of {amount(100 / (droop or math.nan), '%')}",
        f"{amount(storage, 'MW')} of storage",
    ]
    possible = [way for way, size in zip(ways, support, strict=True) if not math.isnan(size)]
    return (
        f"needs {listed(possible, 'or')}" if possible else "is not made secure by inertia gain, droop or storage alone"
    )


def penetration_table(study: Study, colours: Mapping[str, str]) -> Table:
    def cells(limit: WindLimit) -> list[Cell | str]:
        if limit.status == "at_start":
            return [Cell("fails at 0", "bad"), "–", binding(limit.binding)]
        sign = "≥ " if limit.status == "none" else ""
        return [sign + figure(limit.wind_mw), sign + figure(100 * limit.share), binding(limit.binding) or "nothing"]

    rows: list[list[Cell | str]] = []
    for name, found in study.answers.penetration.items():
        rows.append([Cell(name, colour=colours[name])])
        rows += [
            [_METHODS[method], *(cell for limit in both.values() for cell in cells(limit))]
            for method, both in found.methods.items()
        ]
    header: list[Cell | str] = ["The most wind"]
    for title in ("No emulation", "Emulation"):
        header += [Cell(title, note="MW"), Cell("", note="%"), "Set by"]
    caption = (
        "The closed form knows only the frequency deviation under primary control, with each island as one machine."
    )
    return Table(header, rows, caption, prose=[3, 6])


def penetration_section(study: Study, colours: Mapping[str, str]) -> Section | None:
    options, found = study.design.penetration, study.answers.penetration
    if options is None:
        return None
    farm, where = options.farm, listed(study.design.sweep.areas) if study.design.sweep.areas else "the grid"
    text = (
        "Further wind replaces conventional units MW for MW, and shares are of the "
        f"{exact(next(iter(found.values())).capacity_mw, 'MW')} of them in {where}. The controllers stay as designed. "
        f"With emulation, the new farms run in {farm.wind_speed} at {percent(farm.deloading)} of the available power, "
        f"with an inertia gain of {exact(farm.inertia_gain, 's')} and "
        f"{f'a droop of {farm.droop}' if farm.droop else 'no droop'}."
    )
    if options.retire:
        text += f" The units that retire are {listed(options.retire)}, in that order."
    if options.target:
        store = options.store
        text += (
            f" Storage has a droop of {store.droop or 'none'} and an inertia gain of "
            f"{exact(store.inertia_gain, 's')}, and must stay within its rating."
        )
    parts: list[Part] = [Paragraph(text), penetration_table(study, colours)]
    for methods in (("displacement", "closed_form"), ("retirement",))[: 2 if options.retire else 1]:
        caption = (
            f"{_METHODS[methods[0]]}: the largest deviation in the scenarios judged. "
            f"A curve has no point where its loop turns unstable."
        )
        parts.append(Figure(f"wind-limit-{methods[0]}", caption, partial(_draw, study, colours, methods)))
    return Section("How much wind", parts)


def _draw(study: Study, colours: Mapping[str, str], methods: tuple[str, ...], canvas: Canvas) -> None:
    found, allowed = study.answers.penetration, study.design.requirements.limits(study.model.base).get("max_deviation")
    grid, keys, highest = (
        drawing.small_multiples(canvas, len(found), 2.3, "further wind (MW)", "largest deviation (Hz)"),
        {},
        1e-6,
    )
    for axes, (name, own) in zip(grid, found.items(), strict=True):
        for method in (method for method in methods if method in own.methods):
            for (emulation, limit), line in zip(own.methods[method].items(), ("-", "--"), strict=True):
                style: Style = {
                    "linestyle": line,
                    "linewidth": 0.7 if method == "closed_form" else 1.8,
                    "marker": "o" if method == "retirement" else "",
                }
                megawatts, deviations = np.transpose(limit.curve)
                axes.plot(megawatts, deviations, color=colours[name], **style)
                label = emulation.replace("_", " ") + (", closed form" if method == "closed_form" else "")
                keys[label], highest = (
                    drawing.key(label, GREY, **style),
                    max(highest, np.nan_to_num(deviations, posinf=0).max()),
                )
        if allowed:
            drawing.limit_line(axes, allowed)
        axes.set_title(drawing.short(name))
        axes.margins(x=0.02)
    grid[0].set_ylim(0, 1.1 * (min(max(highest, allowed), 2.5 * allowed) if allowed else highest))
    drawing.legend(canvas, [*keys.values(), *([drawing.limit_key()] if allowed else [])])
