"""The report's light axes and legend, against matplotlib's own."""

import gc
import io
import json
import re
from xml.etree import ElementTree

import cloudpickle
import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

import lfcdesign as lfc
from lfcdesign.report import drawing
from lfcdesign.report.exploring.panels import panel_data
from lfcdesign.report.html import _figures
from lfcdesign.report.page import Figure
from lfcdesign.report.rendering import render

SVG = "{http://www.w3.org/2000/svg}"
GRID, TICK_MARKS, FRAME, RED = "#e4e7eb", "#000000", "#8a9099", "#ff0000"


def shared_axes(canvas):
    grid = drawing.small_multiples(canvas, 5, 2.0, "frequency (Hz)", "gain (dB)")
    hertz = np.geomspace(2e-3, 30, 50)
    for number, axes in enumerate(grid):
        (line,) = axes.plot(hertz, -20 * np.log10(hertz) - number, color="blue")
        axes.set_title(f"<area> & ${number}$")
    drawing.log_scale(grid[0], "x")
    grid[1].grid(False, axis="y")
    entries = [drawing.key(f"_a controller called {'X' * number}", "red", marker="o") for number in range(6)]
    drawing.legend(canvas, [(line, "a plotted line"), *entries])


def unusual_axes(canvas):
    (large, named), (bare, logarithmic) = drawing.panels(canvas, 2, 2, 2.0)
    large.plot([0, 3e7], [-1e8, 2e8], color="blue")
    large.set(xlabel="with a factor", ylabel="also with one")
    large.annotate("a note\non two lines", (1e7, 0), ha="center")
    named.set_yticks([0, 1, 2], ["first", "a second", "third"])
    named.set(ylim=(1.5, -0.5), xlim=(100, 40), ylabel="inverted")
    named.grid(False)
    bare.set(yticks=[], ylabel="no ticks")
    logarithmic.plot([0, 1], [0.3, 4], color="blue")
    drawing.log_scale(logarithmic, "y")
    drawing.legend(canvas, [drawing.key("one entry", "red")])


def by_matplotlib(draw):
    with drawing.house_style():
        canvas = Canvas()
        draw(canvas)
        panels = panel_data(canvas)
        file = io.BytesIO()
        canvas.savefig(file, format="svg")
    return file.getvalue(), panels


def numbers(text):
    return [float(number) for number in re.findall(r"-?[\d.]+", text)]


def texts(svg):
    """Each text with its alignment, and its place."""
    found = []
    for text in ElementTree.fromstring(svg).iter(f"{SVG}text"):
        place = (text.get("x"), text.get("y")) if text.get("x") else numbers(text.get("transform"))[:2]
        found.append(((text.text, re.findall("text-anchor: (middle|end)", text.get("style"))), list(map(float, place))))
    return found


def segments(svg, colour):
    """The straight lines of one colour, each as its box. A marker that is one line, such as a tick, counts too."""
    root = ElementTree.fromstring(svg)
    paths = [path for path in root.iter(f"{SVG}path") if f"stroke: {colour}" in path.get("style", "")]
    boxes = []
    for path in paths:
        uses = [use for use in root.iter(f"{SVG}use") if f"#{path.get('id')}" in use.attrib.values()]
        for shift in [(float(use.get("x")), float(use.get("y"))) for use in uses] or [(0, 0)]:
            for piece in path.get("d").split("M")[1:]:
                points = np.reshape(numbers(piece), (-1, 2)) + shift
                boxes.append([*points.min(axis=0), *points.max(axis=0)])
    return np.array(boxes)


@pytest.mark.parametrize("draw", [shared_axes, unusual_axes])
def test_a_light_figure_has_every_text_and_line_where_matplotlib_puts_it(draw):
    expected, _ = by_matplotlib(draw)
    drawn = render(Figure("", "", draw)).svg
    assert [text for text, _ in texts(drawn)] == [text for text, _ in texts(expected)]
    # In points. The height of a line of text differs a little between versions of matplotlib.
    places = np.array([place for _, place in texts(drawn)])
    assert places == pytest.approx(np.array([place for _, place in texts(expected)]), abs=1.0)
    for colour, tolerance in [(GRID, 0.001), (TICK_MARKS, 0.001), (FRAME, 0.001), (RED, 1.0)]:
        ours, theirs = segments(drawn, colour), segments(expected, colour)
        distances = np.abs(ours[:, None] - theirs).max(axis=2)
        assert len(ours) == len(theirs) > 0
        assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < tolerance


@pytest.mark.parametrize("draw", [shared_axes, unusual_axes])
def test_the_explorer_reads_the_same_from_light_axes(draw):
    _, expected = by_matplotlib(draw)
    assert json.loads(render(Figure("", "", draw, explorable=True)).panels) == expected


@pytest.mark.parametrize("options", [{"labelrotation": 45}, {"top": True}, {"bottom": False}])
def test_light_axes_refuse_ticks_that_they_would_not_draw(options):
    with pytest.raises(NotImplementedError, match="cannot draw ticks"):
        render(Figure("", "", lambda canvas: drawing.panels(canvas, 1, 1)[0, 0].tick_params(**options)))
    assert gc.isenabled()


def test_a_figure_in_python_has_ordinary_axes_and_an_ordinary_legend():
    canvas = Canvas()
    unusual_axes(canvas)
    assert [label.get_text() for label in canvas.axes[1].get_yticklabels()] == ["first", "a second", "third"]
    assert [text.get_text() for text in canvas.legends[0].get_texts()] == ["one entry"]


def test_the_figures_of_a_study_travel_without_its_cases():
    results = lfc.compare("two-area", {"PI": lfc.PI(ki=0.3)}, inertia=[1, 0.5], analysis={"gain_map": False})
    output = results._output
    output.result.prepare_page()
    figures = [figure for section in output._page().sections for figure in _figures(section.parts)]
    assert len(figures) > 10
    for figure in figures:
        assert b"InertiaCase" not in cloudpickle.dumps(figure), figure.name
    assert render(cloudpickle.loads(cloudpickle.dumps(figures[0]))) == render(figures[0])
