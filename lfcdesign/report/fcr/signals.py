"""The page for the test signals alone, and the files of any FCR study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from lfcdesign.core.notebook import Tabular
from lfcdesign.report.answers.answer import plain_lines
from lfcdesign.report.csv_files import csv_bytes
from lfcdesign.report.fcr.words import STANDING
from lfcdesign.report.page import Figure, Findings, Part, Section, Table
from lfcdesign.report.palette import COLOURS
from lfcdesign.report.wording import exact, figure
from lfcdesign.studies.fcr.rules import NORDIC_HZ
from lfcdesign.studies.fcr.signals import RATE_HZ, Columns, SignalsResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def files(tables: Mapping[str, Columns]) -> dict[str, bytes]:
    """Section 6.2.1 asks for lines that end in CR and LF."""
    return {path: csv_bytes(columns).replace(b"\n", b"\r\n") for path, columns in tables.items()}


def _opening(result: SignalsResult) -> Findings:
    headline = f"The folder signals holds {len(result.files)} test signals to inject, sampled at {RATE_HZ} Hz."
    advice = "Hold the first value of each signal until the power is steady, and keep AGC off."
    return Findings(headline, "", plain_lines(advice, STANDING))


def _summary_table(result: SignalsResult) -> Table:
    rows = []
    for product in result.products:
        *sines, sequence = (test.duration / 60 for test in result.tests(product).values())
        centre = exact(NORDIC_HZ + product.centre_hz, "Hz")
        rows.append([product.title, centre, str(len(sines)), figure(sum(sines)), figure(sequence)])
    return Table(["Product", "Sines about", "Periods", "Sines (min)", "Steps or ramps (min)"], rows)


def brief(result: SignalsResult) -> list[Part]:
    return [_opening(result), _summary_table(result)]


def sections(result: SignalsResult) -> list[Section]:
    def draw(canvas: Canvas) -> None:
        from lfcdesign.report import drawing

        grid = drawing.panels(canvas, len(result.products), 1, 1.5, titles=True, wide=True, sharex=True)
        for (axes,), product in zip(grid, result.products, strict=True):
            start = 0.0
            for number, test in enumerate(result.tests(product).values()):
                axes.plot((start + test.times) / 60, NORDIC_HZ + test.hertz, color=COLOURS[number % 2], linewidth=0.8)
                start += test.duration
            axes.set(title=product.title, ylabel="Frequency (Hz)")
        grid[-1, 0].set_xlabel("Time (min)")

    caption = "The signals of tables 3, 4 and 6 of the rules, one after the other. The colour changes with the file."
    return [Section("Signals", [_opening(result), Figure("fcr-signals", caption, draw), _summary_table(result)])]


def tables(result: SignalsResult) -> dict[str, Tabular]:
    rows = [
        {"product": product.key, "file": f"signals/{name}.csv", "duration_s": test.duration}
        for product in result.products
        for name, test in result.tests(product).items()
    ]
    return {"fcr-signals": rows}
