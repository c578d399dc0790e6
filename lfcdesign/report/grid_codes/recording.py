"""The report on the frequency quality of a recording."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.analysis.grid_codes.keys import LEVEL, is_frequency_level
from lfcdesign.core.errors import listed
from lfcdesign.core.notebook import Tabular
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.report import drawing
from lfcdesign.report.answers.answer import plain_lines
from lfcdesign.report.grid_codes.parts import (
    EXTRAPOLATION,
    checked_in_words,
    not_judged_in_words,
    rule_cells,
    source_parts,
    value_cell,
)
from lfcdesign.report.page import Figure, Findings, Heading, Page, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.palette import COLOURS, GREY, INK
from lfcdesign.report.sections.provenance import provenance_section
from lfcdesign.report.wording import NO_CERTIFICATE, amount, exact, figure, joined
from lfcdesign.simulation.quality import MINUTE_S, PERCENTILES, QUARTER_HOUR_S, Sampled
from lfcdesign.studies.quality import QualityResult

_SAME_SPAN = 0.99
# A gap shorter than this share of the recording is too narrow to see, and does not break the line.
_VISIBLE_GAP = 0.001
_INCIDENT_RULES = (
    "The limits after the reference incident were not judged, because a recording does not tell the size of a loss."
)


def quality_tables(study: QualityResult) -> list[tuple[str, Tabular]]:
    operation = study.operation
    tables: list[tuple[str, Tabular]] = [("rules", [{"rule": own.rule.key, **own.record()} for own in study.rulings])]
    for name, interval in (("minutes", MINUTE_S), ("quarter-hours", QUARTER_HOUR_S)):
        numbers = study.leading.means(interval).numbers
        columns = {"start_s": numbers * interval - study.start_s}
        for column, signal in (("deviation_hz", operation.deviation_hz), ("ace_mw", operation.ace_mw)):
            if signal:
                by_number = dict(zip(*signal.means(interval), strict=True))
                columns[column] = np.array([by_number.get(number, np.nan) for number in numbers])
        tables.append((name, columns))
    return tables


def quality_brief(study: QualityResult) -> list[Part]:
    return [Heading(_title(study)), *_answer(study)]


def quality_page(study: QualityResult) -> Page:
    verdict, *details = _answer(study)
    caption = "The whole recording." + (" ACE is shown with its 15-minute means." if study.operation.ace_mw else "")
    lead = Figure("recording", caption, partial(_draw, study), explorable=True)
    sections = [
        Section("Verdict", [verdict, lead, *details]),
        Section("Statistics", [_spread_table(study)]),
        Section("Grid code", [Paragraph(_INCIDENT_RULES), *source_parts(study.limits)]),
        replace(provenance_section({}, f"The recording is {study.file}."), folded=True),
    ]
    measured = f"Measured frequency, with a nominal value of {exact(study.nominal_hz, 'Hz')}."
    return Page(_title(study), measured if study.operation.deviation_hz else "Measured ACE.", sections)


def _title(study: QualityResult) -> str:
    return f"Frequency quality in {study.file}"


def _answer(study: QualityResult) -> list[Part]:
    judged = [ruling for ruling in study.rulings if not ruling.not_judged]
    failed = [ruling.rule.label for ruling in judged if not ruling.passed]
    subject = f"Over {_span(study)}, the recording"
    code = study.limits.code.title
    if study.beyond_largest_s:
        largest = study.limits.setting("max_deviation")
        beyond = f"is beyond the largest instantaneous deviation of {largest} for {_length(study.beyond_largest_s)}"
        also = f"and fails the limit on {listed(failed)}" if failed else "which is not normal operation"
        verdict = Findings(f"{subject} {beyond}, {also}.", "bad")
    elif failed:
        verdict = Findings(f"{subject} fails the limit on {listed(failed)} for {code}.", "bad")
    elif judged:
        which = "every limit" if len(judged) == len(study.rulings) else "every judged limit"
        verdict = Findings(f"{subject} meets {which} on normal operation for {code}.", "good")
    else:
        verdict = Findings(f"{subject} cannot be judged on any limit for {code}.", "")
    shown = [ruling for ruling in study.rulings if not (ruling.not_judged and math.isnan(ruling.value))]
    rows = [[*rule_cells(study.limits, ruling), value_cell(ruling)] for ruling in shown]
    scope = joined(checked_in_words(study.limits), EXTRAPOLATION if judged else "", NO_CERTIFICATE)
    return [
        replace(verdict, lines=plain_lines(*study.warnings, not_judged_in_words(study.rulings))),
        *([Table(["Rule", "Limit", "Value"], rows, labels=2)] if rows else []),
        Findings("", "", plain_lines(joined(_extremes_in_words(study), *study.notes), scope)),
    ]


def _span(study: QualityResult) -> str:
    """The time that the verdict rests on."""
    operation = study.operation
    seconds = study.leading.covered_s
    if any(ruling.rule.needs == "cps_epsilon" and not ruling.not_judged for ruling in study.rulings):
        both_s = MINUTE_S * len(operation.by_minute[0])
        if both_s < _SAME_SPAN * seconds:
            return f"{_length(both_s)} with both frequency and ACE"
    elif operation.ace_mw and not _SAME_SPAN < operation.ace_mw.covered_s / seconds < 1 / _SAME_SPAN:
        return f"{_length(seconds)} of frequency and {_length(operation.ace_mw.covered_s)} of ACE"
    return _length(seconds)


def _length(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return amount(seconds / size, unit)
    return amount(seconds, "s")


def _extremes_in_words(study: QualityResult) -> str:
    deviations = study.operation.deviation_hz.values
    if not len(deviations):
        return ""
    lowest, highest = study.nominal_hz + deviations.min(), study.nominal_hz + deviations.max()
    text = f"The frequency is between {lowest:.3f} and {highest:.3f}\u00a0Hz"
    if study.minutes_outside is None:
        return f"{text}."
    below, above = study.minutes_outside
    standard = study.limits.setting("standard_range")
    return f"{text}. It is beyond ±{standard} for {amount(below, 'min')} below, and {amount(above, 'min')} above."


def _spread_table(study: QualityResult) -> Table:
    operation = study.operation
    rows: list[TableRow] = []
    for label, spread, factor in (
        ("Frequency deviation (mHz)", operation.frequency_spread, 1000),
        ("15-minute means of ACE (MW)", operation.ace_spread, 1),
    ):
        if spread:
            values = (
                spread.mean,
                spread.standard_deviation,
                spread.lowest,
                *spread.percentiles.values(),
                spread.highest,
            )
            rows.append([label, *(figure(factor * value) for value in values)])
    header = ["", "Mean", "Standard deviation", "Lowest", *(f"{share}\u00a0%" for share in PERCENTILES), "Highest"]
    return Table(header, rows, "The columns with a percentage are percentiles.")


def _draw(study: QualityResult, canvas: Canvas) -> None:
    operation = study.operation
    ace = operation.ace_mw
    count = bool(operation.deviation_hz) + bool(ace)
    grid = drawing.panels(canvas, count, 1, 2.2 if count > 1 else 3.6, wide=True, sharex=True)[:, 0]
    if operation.deviation_hz:
        _draw_signal(grid[0], operation.deviation_hz, study.start_s, 1000, COLOURS[0])
        grid[0].set_ylabel("frequency deviation (mHz)")
    entries = [drawing.key("measured", COLOURS[0])]
    if study.minutes_outside:
        _draw_range(grid[0], 1000 * FREQUENCY(study.limits.setting("standard_range")))
        entries.append(drawing.key("standard range", INK, **drawing.LIMIT_STYLE))
    if ace:
        _draw_signal(grid[-1], ace, study.start_s, 1, COLOURS[0])
        means = ace.means(QUARTER_HOUR_S)
        hours = ((means.numbers + 0.5) * QUARTER_HOUR_S - study.start_s) / 3600
        grid[-1].plot(hours, means.values, ".", color=COLOURS[1], markersize=5)
        grid[-1].set_ylabel("ACE (MW)")
        entries.append(drawing.key("15-minute mean", COLOURS[1], marker=".", linestyle=""))
        levels = [
            level for level in (study.limits.level_1, study.limits.level_2) if level and not is_frequency_level(level)
        ]
        for level in levels:
            _draw_range(grid[-1], LEVEL(level))
        entries += [drawing.key("levels of ACE", INK, **drawing.LIMIT_STYLE)] * bool(levels)
    grid[-1].set_xlabel("time from the first sample (h)")
    drawing.legend(canvas, entries)


def _draw_signal(axes: Axes, signal: Sampled, start_s: float, factor: float, colour: str) -> None:
    # A NaN in each gap breaks the line there.
    missing_s = np.diff(signal.times) - signal.weights[:-1]
    gaps = np.flatnonzero(missing_s > _VISIBLE_GAP * np.ptp(signal.times)) + 1
    hours = (np.insert(signal.times, gaps, signal.times[gaps]) - start_s) / 3600
    axes.plot(hours, np.insert(factor * signal.values, gaps, np.nan), color=colour, linewidth=0.8)
    axes.axhline(0, color=GREY, linewidth=0.8)


def _draw_range(axes: Axes, level: float) -> None:
    drawing.limit_line(axes, level)
    drawing.limit_line(axes, -level)
