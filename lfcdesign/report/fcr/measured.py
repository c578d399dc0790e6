"""The sections, the brief answer and the CSV tables of FCR tests that were measured."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lfcdesign.core.errors import listed
from lfcdesign.core.notebook import Tabular
from lfcdesign.report.answers.answer import plain_lines
from lfcdesign.report.fcr import figures, words
from lfcdesign.report.fcr.chapter import check_rows, checks_table, sine_row, within_screen
from lfcdesign.report.fcr.scope import ENDURANCE, NOT_CHECKED, not_checked_table, source_sentences
from lfcdesign.report.page import Cell, Figure, Findings, Folded, Paragraph, Part, Section, Table, TableRow, Tone
from lfcdesign.report.palette import COLOURS, GREY
from lfcdesign.report.wording import amount, count, exact, figure, percent
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.measured.judging import MeasuredProduct, sequence_name
from lfcdesign.studies.fcr.measured.results import MeasuredResult
from lfcdesign.studies.fcr.measured.sequence_tests import LEVEL_WINDOW_S, SMOOTHING_S, MeasuredSequence
from lfcdesign.studies.fcr.sines import with_meter

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_NO_POLES = "Logs show no closed-loop poles, so stability is read from the curve, between the tested periods only."
_NOT_IN_LOGS = {
    "Other loads and droops": "The logs count as one operating point and droop. The text asks for up to four.",
    "Endurance": "Requirement 12 holds full activation for 15 min. Only the time in the log is judged.",
    "Energy management": "Neither a store's size nor its management of charge.",
}


def _headline(result: MeasuredResult) -> str:
    decided = [one.decided for one in result.products.values() if one.status != "incomplete"]
    open_titles = [one.product.title for one in result.products.values() if one.status == "incomplete"]
    no_verdict = f"tests are missing for {listed(open_titles)}"
    if not decided:
        return f"There is no verdict, since {no_verdict}."
    return f"By its measured tests, the unit {words.outcome(decided)}{f'; {no_verdict}' if open_titles else ''}."


def _outlier_notes(result: MeasuredResult) -> list[str]:
    if not result.outliers:
        return []
    first, *others = result.outliers
    more = f", and more such samples are in {count(len({one.file for one in others}), 'file')}" if others else ""
    return [
        f"{first.column} jumps to {first.value:.10g} for a moment, {first.time_s:.1f} s into {first.file}{more}. If "
        f"that marks a missing value, leave it out with --invalid {first.value:.10g}."
    ]


def _cautions(result: MeasuredResult) -> list[str]:
    products = result.products.values()
    texts = _outlier_notes(result)
    texts += [f"{one.product.title} lacks {listed(one.missing)}." for one in products if one.missing]
    texts += [note for one in products for note in one.notes]
    if result.untested:
        texts.append(f"The files hold no test of {listed((product.title for product in result.untested), 'or')}.")
    if without_test := [name for name in result.unused if name not in result.unasked]:
        texts.append(f"No test was found in {listed(without_test, most=3)}.")
    if result.unasked:
        texts.append(f"Products that you did not ask for are left out, with {count(len(result.unasked), 'file')}.")
    if undeclared := [one.product.title for one in products if one.declared_mw and not one.is_declared]:
        texts.append(f"P_ss of {listed(undeclared)} is as measured. The rules take the one that you declare.")
    if any(one.capacity_mw > rules.MOST_MW_AT_ONE_POINT for one in products):
        texts.append(f"At most {words.CAP}")
    return list(dict.fromkeys(texts))


def _opening(result: MeasuredResult, cautions: list[str]) -> Findings:
    tone: Tone = "good" if result.passed else "bad" if any(one.failures for one in result.products.values()) else ""
    return Findings(_headline(result), tone, plain_lines(*cautions))


def _meter_note(result: MeasuredResult) -> str:
    if result.meter_time_s:
        return f"The signal is taken as injected behind a meter with a lag of {exact(result.meter_time_s, 's')}."
    note = "The signal is taken as injected before the meter."
    sines = next((one.response for one in result.products.values() if one.response), None)
    if sines is None:
        return note
    lagged = replace(sines, response=with_meter(sines.response, sines.periods_s, rules.DEFAULT_METER_TIME_S))
    effect = words.meter_effect(lagged, result.exemption)
    return f"{note} Behind it, the default lag of 1 s gives {sines.product.title} {effect}."


def _notes(result: MeasuredResult) -> Findings:
    return Findings("", "", plain_lines(_meter_note(result), _NO_POLES, words.STANDING))


def _summary_table(result: MeasuredResult) -> Table:
    rows: list[TableRow] = []
    for one in result.products.values():
        sold = {"passes": Cell(figure(one.capacity_mw), "good"), "fails": Cell("fails", "bad")}
        binding = words.binding_text(one.decided) if one.binding else "tests are missing"
        declared = figure(one.declared_mw) if one.declared_mw else "–"
        rows.append([one.product.title, declared, sold.get(one.status, Cell("–", "muted")), binding])
    return Table(["Product", Cell("P_ss", note="MW"), Cell("Sells", note="MW"), "Binding rule"], rows, prose=[3])


def brief(result: MeasuredResult) -> list[Part]:
    shown = within_screen(_headline(result), _cautions(result), lines=8)
    return [_opening(result, shown), _summary_table(result), _notes(result)]


def sections(result: MeasuredResult) -> list[Section]:
    panels = [
        figures.SinePanel({"measured": one.response}, "measured", rules.least_distance(one.product, result.exemption))
        for one in result.products.values()
        if one.response
    ]
    lead = [figures.nyquist_figure(panels)] if panels else []
    performance = [Section("Performance", [figures.performance_figure(panels)])] if panels else []
    readings = [Paragraph(f"{name}: {reading}") for name, reading in result.files.items()]
    return [
        Section("Verdict", [_opening(result, _cautions(result)), *lead, _summary_table(result), _notes(result)]),
        *performance,
        *map(_product_section, result.products.values()),
        _scope_section(result),
        Section("How the files were read", readings, folded=True),
    ]


def _product_section(result: MeasuredProduct) -> Section:
    parts: list[Part] = []
    if result.declared_mw:
        origin = "as declared" if result.is_declared else f"as measured in the {sequence_name(result.product)}"
        parts.append(Paragraph(f"The steady response P_ss is {amount(result.declared_mw, 'MW')}, {origin}."))
    if result.missing:
        parts.append(Paragraph(f"It lacks {listed(result.missing)}. Any figures below are of the other tests alone."))
    if result.checks:
        parts.append(checks_table({"measured": result.verdict}, "measured"))
    if result.sequence:
        parts.append(_sequence_figure(result, result.sequence))
    if result.sines:
        parts.append(Folded("The sine tests", [_sines_table(result), _fits_figure(result)]))
    return Section(result.product.title, parts)


def _sines_table(result: MeasuredProduct) -> Table:
    rows = []
    for k, sine in enumerate(result.sines):
        response = result.response.response[k] if result.response else complex(np.nan)
        polar = [figure(abs(response)), f"{figure(float(np.angle(response, deg=True)))}°" if result.response else "–"]
        signal = [figure(1000 * sine.amplitude_hz), figure(sine.cycles, 2), figure(abs(sine.mw_per_hz))]
        rows.append([exact(sine.period_s, "s"), sine.file, *signal, *polar, figure(sine.misfit, 2)])
    header = ["Period", "File", "Amplitude (mHz)", "Cycles", "Response (MW/Hz)", "Gain of F", "Phase of F", "Misfit"]
    return Table(header, rows, "The misfit is the RMS of the fit's residual over that of its sine.", labels=2)


def _fits_figure(result: MeasuredProduct) -> Figure:
    def draw(canvas: Canvas) -> None:
        from lfcdesign.report import drawing

        grid = drawing.small_multiples(canvas, len(result.sines), 1.1, "Cycles", "ΔP (MW)")
        for axes, sine in zip(grid, result.sines, strict=True):
            cycles = (sine.times - sine.times[0]) / sine.period_s
            axes.plot(*drawing.thinned(cycles, sine.power_mw, 500), color=GREY, linewidth=0.7)
            axes.plot(*drawing.thinned(cycles, sine.fitted_mw, 300), color=COLOURS[2], linewidth=1.1)
            axes.set_title(exact(sine.period_s, "s"))
        drawing.legend(canvas, [drawing.key("measured", GREY), drawing.key("fitted sine", COLOURS[2])])

    caption = "The fitted cycles of each sine test, without the mean and the drift of the power."
    return Figure(f"fcr-{result.product.key}-fits", caption, draw)


def _sequence_figure(result: MeasuredProduct, sequence: MeasuredSequence) -> Figure:
    name = sequence_name(result.product)
    caption = f"The {name} in {sequence.file}, smoothed, and on the times of the rules' own table."
    caption += " A level that was held for longer is drawn without its middle, but is judged whole."
    powers = {"measured": sequence.power_mw}
    return figures.response_figure(result.product, sequence.test, powers, result.declared_mw or 0.0, caption)


def _scope_section(result: MeasuredResult) -> Section:
    texts = (
        source_sentences(),
        f"The tests and their periods were found from the injected frequency in {count(len(result.files), 'file')}. A "
        "sine and a straight line for the drift are fitted to the last 5 cycles, or 3 at 150 s and 2 at 300 s. "
        f"{_meter_note(result)}",
        f"The Nyquist curve is straight between the tested periods. {_NO_POLES} A resonance or a delay at periods "
        "below 10 s can make the loop unstable unseen.",
        f"In steps and ramps, the power is smoothed over {exact(SMOOTHING_S, 's')}, and a level is the end of a "
        f"straight line through its last {exact(LEVEL_WINDOW_S, 's')}. The text accepts small swings below the "
        f"power at 7.5 s and gives no figure, so {percent(rules.MOST_SAG)} of P_ss is allowed here.",
        ENDURANCE,
    )
    left_out = [(subject, section, _NOT_IN_LOGS.get(subject, text)) for subject, section, text in NOT_CHECKED]
    return Section("What was checked", [*map(Paragraph, texts), not_checked_table(left_out)])


def tables(result: MeasuredResult) -> dict[str, Tabular]:
    summary: list[dict[str, Any]] = []
    checks: list[dict[str, Any]] = []
    sines: list[dict[str, Any]] = []
    for key, one in result.products.items():
        names = {"product": key, "model": "measured"}
        judged = {"status": one.status, "passed": one.passed, "binding": one.binding.rule if one.binding else None}
        summary.append(names | judged | {"declared_mw": one.declared_mw, "capacity_mw": one.capacity_mw})
        checks += [names | row for row in check_rows(one.verdict)]
        if curve := one.response:
            points = zip(one.sines, curve.periods_s, curve.response, curve.loop, curve.ratios(), strict=True)
            sines += [names | sine_row(*point) | {"misfit": sine.misfit, "file": sine.file} for sine, *point in points]
    return {name: rows for name, rows in (("fcr", summary), ("fcr-checks", checks), ("fcr-sines", sines)) if rows}
