"""The grid: a diagram of its areas, ties and links, and their data."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from scipy.sparse.csgraph import shortest_path

from lfcdesign.core.quantities import STIFFNESS
from lfcdesign.linear import Array
from lfcdesign.plant.area import Area
from lfcdesign.plant.devices.units import Unit
from lfcdesign.plant.model import Model
from lfcdesign.plant.placements import placements
from lfcdesign.plant.plant import nominal_frequencies
from lfcdesign.report.drawing import WIDTH_INCHES, short
from lfcdesign.report.page import Figure, Folded, Paragraph, Part, Section
from lfcdesign.report.palette import INK
from lfcdesign.report.plant_tables import plant_tables, type_in_words
from lfcdesign.report.selection import MOST_ROWS
from lfcdesign.report.wording import amount, count, exact

# Up to so many areas are drawn as boxes with text. More are drawn as discs.
_MOST_BOXES = 6
_MOST_LABELLED_DISCS = 40
_LINK_COLOUR = "#B4580F"


class _Frame(NamedTuple):
    """The size of the diagram in inches, and the ranges of its axes."""

    width: float
    height: float
    xlim: tuple[float, float]
    ylim: tuple[float, float]


class _AreaColours(NamedTuple):
    face: str
    edge: str


def grid_section(model: Model) -> Section:
    plant = model.plant
    parts: list[Part] = [Paragraph(text) for text in plant.notes.strip().split("\n\n") if text]
    if plant.source:
        parts.append(Paragraph(f"Source: {plant.source}"))

    if model.links and not model.ties:
        caption = "The areas and their links."
    elif len(model.areas) <= _MOST_BOXES:
        caption = "The areas and their ties. Each tie is labelled with its stiffness."
    else:
        caption = "The areas and their ties. A larger disc means more inertia, and a wider line means a stiffer tie."
    if model.links:
        caption += " A dashed line is a DC link, and its arrow shows the direction of the scheduled flow."
    parts.append(Figure("grid", f"{caption} Areas with wind power are green.", partial(_draw, model)))

    tables = plant_tables(plant)
    if len(model.areas) <= MOST_ROWS:
        parts += tables
    else:
        parts.append(Folded("Areas, devices and connections", tables))
    return Section("The grid", parts)


def _draw(model: Model, canvas: Canvas) -> None:
    frame = _frame(len(model.areas))
    canvas.set_size_inches(frame.width, frame.height)
    axes = canvas.add_axes((0, 0, 1, 1))
    axes.set(xlim=frame.xlim, ylim=frame.ylim)
    axes.set_axis_off()

    positions = _positions(model)
    _draw_ties(axes, model, positions)
    _draw_links(axes, model, positions)
    if len(model.areas) <= _MOST_BOXES:
        _draw_boxes(axes, model, positions)
    else:
        _draw_discs(axes, model, positions)


def _frame(area_count: int) -> _Frame:
    if area_count < 3:
        return _Frame(0.75 * WIDTH_INCHES, 1.4, (-1.6, 1.6), (-1.65, 1.65))
    if area_count < 5:
        return _Frame(0.75 * WIDTH_INCHES, 3.2, (-1.6, 1.6), (-1.65, 1.65))
    if area_count <= _MOST_BOXES:
        return _Frame(WIDTH_INCHES, 5.2, (-1.6, 1.6), (-1.35, 1.35))
    return _Frame(WIDTH_INCHES, 5.2, (-1.12, 1.12), (-1.12, 1.22))


def _positions(model: Model) -> dict[str, Array]:
    """The x and y of each area, from −1 to 1."""
    points = _ring(len(model.areas)) if len(model.areas) <= _MOST_BOXES else _map_by_ties(model)
    centre = (points.max(axis=0) + points.min(axis=0)) / 2
    half_extent = np.maximum(np.ptp(points, axis=0) / 2, 1e-6)
    return dict(zip(model.areas, ((points - centre) / half_extent).round(6), strict=True))


def _ring(n: int) -> Array:
    angles = np.pi * (0.5 + 1 / n) - 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _map_by_ties(model: Model) -> Array:
    """A map in which the distance between two areas follows the number of ties on the path between them."""
    n = len(model.areas)
    joined = np.zeros((n, n))
    for connection in model.plant.ties + model.plant.links:
        joined[tuple(map(model.areas.index, connection.between))] = 1
    hops = shortest_path(joined, directed=False)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1

    # Classical multidimensional scaling gives a first guess.
    centring = np.eye(n) - 1 / n
    variances, directions = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    jitter = 0.1 * np.sin(np.outer(np.arange(n), [1.7, 2.9]))
    points = directions[:, :-3:-1] * np.sqrt(variances[:-3:-1].clip(0)) + jitter

    # Stress majorisation then separates the areas that this guess puts on one spot.
    weights = (1 - np.eye(n)) / (hops + np.eye(n)) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(100):
        pull = weights * hops / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
        points = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ points
    return points


def _draw_ties(axes: Axes, model: Model, positions: Mapping[str, Array]) -> None:
    """Parallel ties are drawn as one line."""
    stiffness: dict[tuple[str, ...], float] = {}
    for tie in model.plant.ties:
        ends = tuple(sorted(tie.between))
        stiffness[ends] = stiffness.get(ends, 0.0) + STIFFNESS(tie.stiffness, model.base_of(ends[0]))
    stiffest = max(stiffness.values(), default=0.0)

    for (first_area, second_area), value in stiffness.items():
        start = positions[first_area]
        end = positions[second_area]
        width = 0.6 + 3 * math.sqrt(value / stiffest)
        axes.plot([start[0], end[0]], [start[1], end[1]], color="#9AA3AE", linewidth=width)
        if len(model.areas) <= _MOST_BOXES:
            # Diagonals cross in the centre, so their labels are moved away from it.
            is_diagonal = len(model.areas) > 3 and np.allclose(start + end, 0, atol=0.1)
            x, y = start + (0.35 if is_diagonal else 0.5) * (end - start)
            label = amount(value * model.base.power_mw, "MW/rad")
            axes.text(x, y, label, ha="center", va="center", size=8.5, bbox={"color": "white"})


def _draw_links(axes: Axes, model: Model, positions: Mapping[str, Array]) -> None:
    """Parallel links are drawn as one line. Beside a tie, that line is bent."""
    flows: dict[tuple[str, ...], float] = {}
    for placed in model.links.values():
        ends = tuple(sorted(placed.link.between))
        flows[ends] = flows.get(ends, 0.0) + placed.direction(ends[0]) * placed.scheduled_flow
    tied = {tuple(sorted(tie.between)) for tie in model.plant.ties}

    shares = np.linspace(0, 1, 41)[:, None]
    for ends, flow in flows.items():
        start, end = (positions[area] for area in (ends if flow >= 0 else reversed(ends)))
        across = np.array([start[1] - end[1], end[0] - start[0]])
        bend = (ends in tied) * (0.4 if len(model.areas) < 3 else 0.16)
        path = start + shares * (end - start) + 4 * shares * (1 - shares) * bend * across
        axes.plot(path[:, 0], path[:, 1], color=_LINK_COLOUR, linewidth=1.6, dashes=(4, 2))
        if flow:
            arrow = {"arrowstyle": "-|>", "color": _LINK_COLOUR, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(path[28]), tuple(path[27]), arrowprops=arrow)
        if len(model.areas) <= _MOST_BOXES:
            is_diagonal = len(model.areas) > 3 and np.allclose(start + end, 0, atol=0.1)
            x, y = path[14 if is_diagonal else 20]
            label = f"DC, {amount(abs(flow) * model.base.power_mw, 'MW')}" if flow else "DC"
            axes.text(x, y, label, ha="center", va="center", size=8.5, bbox={"color": "white"})


def _draw_boxes(axes: Axes, model: Model, positions: Mapping[str, Array]) -> None:
    for name, area in model.plant.areas.items():
        colours = _colours(area)
        box = {"boxstyle": "round,pad=0.6", "facecolor": colours.face, "edgecolor": colours.edge}
        x, y = positions[name]
        axes.text(x, y, _box_text(model, name), ha="center", va="center", linespacing=1.45, bbox=box, zorder=5)


def _draw_discs(axes: Axes, model: Model, positions: Mapping[str, Array]) -> None:
    most_inertia = max(map(model.inertia, model.areas))
    has_labels = len(model.areas) <= _MOST_LABELLED_DISCS
    for name, area in model.plant.areas.items():
        colours = _colours(area)
        size = (5 + 22 * math.sqrt(model.inertia(name) / most_inertia)) * (1 if has_labels else 0.45)
        x, y = positions[name]
        axes.plot(x, y, "o", markersize=size, color=colours.face, markeredgecolor=colours.edge)
        if has_labels:
            offset = (0, size / 2 + 3)
            axes.annotate(short(name, 14), (x, y), offset, textcoords="offset points", ha="center", size=8.5, color=INK)


def _colours(area: Area) -> _AreaColours:
    has_wind = area.wind or any(inverter.source == "wind" for inverter in area.inverters.values())
    return _AreaColours("#E3F4EC", "#1B7F5A") if has_wind else _AreaColours("#EEF2F6", "#5B6675")


def _box_text(model: Model, name: str) -> str:
    area = model.plant.areas[name]
    unit_types = {type_in_words(unit) for unit in area.units.values()}
    unit_noun = f"{unit_types.pop()} unit" if len(unit_types) == 1 else "unit"
    others = Counter(place.device.NOUN for place in placements(area, name, model.base))
    del others[Unit.NOUN]
    counts = [count(len(area.units), unit_noun)] + [count(number, noun) for noun, number in others.items()]

    data = f"H = {exact(round(model.inertia(name), 3), 's')}"
    if len(nominal_frequencies(model.plant)) > 1:
        data = f"{exact(model.nominal_hz(name), 'Hz')}, {data}"
    lines = [short(name, 22), data, ", ".join(counts[:2])]
    if counts[2:]:
        lines.append(", ".join(counts[2:]))
    if name not in model.controlled:
        lines.append("no secondary control")
    return "\n".join(lines)
