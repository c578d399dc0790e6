"""The sections, the brief answer and the CSV tables of the FCR tests."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from textwrap import wrap
from typing import Any

import numpy as np

from lfcdesign.core.notebook import Tabular
from lfcdesign.files.toml import toml_text
from lfcdesign.report.answers.answer import plain_lines
from lfcdesign.report.fcr import figures, words
from lfcdesign.report.fcr.scope import scope_section
from lfcdesign.report.page import Cell, Code, Findings, Folded, Paragraph, Part, Section, Table, TableRow, Tone
from lfcdesign.report.wording import amount, exact, figure, titled
from lfcdesign.studies.fcr.checks import ProductVerdict, RuleCheck
from lfcdesign.studies.fcr.results import FcrResult, ProductResult
from lfcdesign.studies.fcr.rules import RULES

# What one screen leaves for the headline and the cautions. The width allows for numbers that stay with their units.
_OPENING_LINES = 9
_LINE_LETTERS = 76
_MORE = "The report has more."
# The text asks for tests to be logged at 10 Hz.
_LOG_SPACING_S = 0.1


def _opening(result: FcrResult, cautions: list[str]) -> Findings:
    return Findings(words.headline(result), "good" if result.passed else "bad", plain_lines(*cautions))


def _notes(result: FcrResult) -> Findings:
    return Findings(
        "",
        "",
        plain_lines(
            f"Each product is tested alone. {words.meter_note(result)}", words.STANDING, *words.files_note(result)
        ),
    )


def within_screen(headline: str, cautions: list[str], lines: int = _OPENING_LINES) -> list[str]:
    """The first cautions, as many as fit below the headline. The first is always shown."""
    shown = cautions
    for count in range(len(cautions) - 1, 0, -1):
        if sum(len(wrap(text, _LINE_LETTERS)) for text in (headline, *shown)) <= lines:
            break
        shown = [*cautions[: count - 1], f"{cautions[count - 1]} {_MORE}"]
    return shown


def brief(result: FcrResult) -> list[Part]:
    shown = within_screen(words.headline(result), words.cautions(result))
    return [_opening(result, shown), _summary_table(result), _notes(result)]


def sections(result: FcrResult) -> list[Section]:
    panels = [figures.sine_panel(product) for product in result.products.values()]
    answer: list[Part] = [
        _opening(result, words.cautions(result)),
        figures.nyquist_figure(panels),
        _summary_table(result),
    ]
    scope = scope_section(result)
    device = Folded(f"The keys of {result.name}", [Code(toml_text(result.place.device))])
    return [
        Section("Verdict", [*answer, _notes(result)]),
        Section("Performance", [figures.performance_figure(panels), _sweep_table(result)]),
        *map(_product_section, result.products.values()),
        Section(scope.title, [*scope.parts, device]),
    ]


def sold_cell(verdict: ProductVerdict) -> Cell:
    return Cell(figure(verdict.capacity_mw), "good") if verdict.passed else Cell("fails", "bad")


def _summary_table(result: FcrResult) -> Table:
    models = sorted(("linear", "nonlinear"), key=lambda model: model != result.model)
    header: TableRow = ["Product", Cell("P_ss", note="MW"), Cell("Sells", note="MW")]
    header += [Cell(f"If {models[1]}", note="MW"), "Binding rule"]
    rows: list[TableRow] = []
    for product in result.products.values():
        verdict, other = (product.trials[model].verdict for model in models)
        sold = [sold_cell(verdict), Cell(sold_cell(other).text, "muted")]
        rows.append([product.product.title, figure(verdict.declared_mw), *sold, words.binding_text(verdict)])
    return Table(header, rows, prose=[4])


def _sweep_table(result: FcrResult) -> Table:
    tested, dense = partial(Cell, note="test periods"), partial(Cell, note="all periods")
    header: TableRow = ["Product", tested("Distance"), dense("Distance"), Cell("Nearest at", note="period")]
    header += [tested("Performance"), dense("Performance")]
    rows = []
    for product in result.products.values():
        sines, sweep = product.trials["linear"].sines, product.sweep
        distances = [figure(sines.distance), figure(sweep.distance), amount(sweep.nearest()[1], "s", 2)]
        rows.append([product.product.title, *distances, figure(sines.performance), figure(sweep.performance)])
    caption = "The linear model at the test periods, which count, and at all periods from 0.1 to 1000 s, which do not."
    return Table(header, rows, caption)


def _value_cell(verdict: ProductVerdict, check: RuleCheck | None) -> Cell:
    if check is None:
        return Cell("–", "muted")
    tone: Tone = "" if verdict.allows(check) else "bad"
    return Cell(words.value_text(check), tone)


def _result_cell(verdict: ProductVerdict, check: RuleCheck) -> Cell:
    if not verdict.allows(check):
        return Cell("fails", "bad", f"needs a factor of {figure(check.factor, 2)}" if check.factor else "")
    if check.rule == "reservoir" and verdict.droop_ratio > 1:
        return Cell("needs a higher droop")
    return Cell("met", "good") if check.factor == 1 else Cell(f"met at a factor of {figure(check.factor)}")


def checks_table(verdicts: Mapping[str, ProductVerdict], deciding: str) -> Table:
    """Each rule of one product, with a column of values for each verdict. The `deciding` one gives the margins."""
    verdict = verdicts[deciding]
    known = {check.rule: check for other in (*verdicts.values(), verdict) for check in other.checks}
    rows: list[TableRow] = []
    for key in (key for key in RULES if key in known):
        rule, own = RULES[key], verdict.check(key)
        source = f"{rule.number}, section {rule.section}" if rule.number else f"section {rule.section}"
        values = [_value_cell(other, other.check(key)) for other in verdicts.values()]
        judged: TableRow = [words.margin_text(own), _result_cell(verdict, own)] if own else ["", ""]
        rows.append([titled(rule.title, ""), source, words.limit_text(known[key]), *values, *judged])
    header = ["Rule", "Requirement", "Limit", *(titled(label, "") for label in verdicts), "Margin", "Result"]
    caption = (
        f"Powers and energies are per unit of P_ss, before derating. Margins and results are for the {deciding} values."
    )
    return Table(header, rows, caption, labels=2, prose=[len(header) - 1])


def _sines_table(result: ProductResult) -> Table:
    header = ["Period", "Gain, linear", "Phase, linear", "Gain, nonlinear", "Phase, nonlinear", "Misfit, nonlinear"]
    rows = []
    for k, period in enumerate(result.product.periods_s):
        row = [exact(period, "s")]
        for trial in result.trials.values():
            response = trial.sines.response[k]
            row += [figure(abs(response)), f"{figure(float(np.angle(response, deg=True)))}°"]
        rows.append([*row, figure(result.trials["nonlinear"].misfits[k], 2)])
    return Table(
        header, rows, "F at each test period. The misfit is the RMS of the fit's residual over that of its sine."
    )


def _product_section(result: ProductResult) -> Section:
    verdicts = {model: trial.verdict for model, trial in result.trials.items()}
    parts: list[Part] = [
        Paragraph(words.declared_note(result)),
        checks_table(verdicts, result.model),
        figures.transient_figure(result),
        Folded("The sine tests", [_sines_table(result)]),
    ]
    return Section(result.product.title, parts)


def tables(result: FcrResult) -> dict[str, Tabular]:
    summary, checks, sines = [], [], []
    for key, product in result.products.items():
        for model, trial in product.trials.items():
            verdict = trial.verdict
            names: dict[str, Any] = {"product": key, "model": model}
            sold = {"declared_mw": verdict.declared_mw, "factor": verdict.factor, "capacity_mw": verdict.capacity_mw}
            judged = {"decides": model == result.model, "passed": verdict.passed, "binding": verdict.binding.rule}
            summary.append(names | judged | sold)
            checks += [names | row for row in check_rows(verdict)]
            points = zip(
                trial.sines.periods_s, trial.sines.response, trial.sines.loop, trial.sines.ratios(), strict=True
            )
            sines += [names | sine_row(*point) for point in points]
    transients = {f"fcr-{key}-response": _transient_columns(product) for key, product in result.products.items()}
    return {"fcr": summary, "fcr-checks": checks, "fcr-sines": sines, **transients}


def check_rows(verdict: ProductVerdict) -> list[dict[str, Any]]:
    return [check._asdict() | {"margin": check.margin, "passed": verdict.allows(check)} for check in verdict.checks]


def sine_row(period_s: float, response: complex, loop: complex, ratio: float) -> dict[str, float]:
    polar = {"gain": abs(response), "phase_deg": float(np.angle(response, deg=True))}
    return {"period_s": period_s, **polar, "loop_real": loop.real, "loop_imaginary": loop.imag, "performance": ratio}


def _transient_columns(result: ProductResult) -> Tabular:
    test = result.trial.test
    times = np.arange(0, test.duration, _LOG_SPACING_S).round(6)
    powers = {f"{model}_power_mw": trial.recording.power_mw(times) for model, trial in result.trials.items()}
    return {"time_s": times, "deviation_hz": test.at(times), **powers}
