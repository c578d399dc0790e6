"""Monte Carlo ensembles: percentile bands, and the probability that each requirement fails."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from matplotlib.figure import Figure as Canvas

from lfcdesign.analysis.requirements import DIVERGENCE, NOT_JUDGED
from lfcdesign.core.errors import listed
from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Heading, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.palette import GREY
from lfcdesign.report.sections.code_controllers import judged_on_runs
from lfcdesign.report.wording import binding, exact, joined, run_shown, titled
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.window import shown_until
from lfcdesign.studies.control.ensembles import Ensemble, EnsembleResult, Probability, draws_nothing
from lfcdesign.studies.control.results import ControlResult


def _percentage(probability: Probability) -> str:
    return f"{100 * probability.value:.3g}\u00a0%"


def _interval(probability: Probability) -> str:
    return f"{100 * probability.low:.3g} to {100 * probability.high:.3g}\u00a0%"


def ensembles_in_words(study: ControlResult) -> str:
    sentences = []
    for key, spreads in study.analyses.ensembles.items():
        clauses = []
        for name, spread in spreads.items():
            probability = spread.violations["any"]
            clauses.append(f"{_percentage(probability)} with {name} (confidence interval {_interval(probability)})")
        finding = f"In ensemble {key}, the probability that a requirement fails is {listed(clauses)}."
        sentences.append((_all_alike(study, key) or finding) + _on_code(study, spreads))
    return " ".join(sentences)


def _all_alike(study: ControlResult, key: str) -> str:
    scenario = next(iter(study.analyses.ensembles[key].values())).scenario
    if not draws_nothing(study.design.ensembles[key], study.scenarios[scenario]):
        return ""
    return f"Ensemble {key} has no noise and nothing uncertain, so its runs are all the same, and give no probability."


def _on_code(study: ControlResult, spreads: Mapping[str, EnsembleResult]) -> str:
    text = judged_on_runs(study, spreads)
    return text and f"{text} Random numbers that the code draws itself are the same in every run."


def ensembles_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    parts: list[Part] = []
    for key, spreads in study.analyses.ensembles.items():
        scenario = next(iter(spreads.values())).scenario
        caption = "Percentiles of the frequency deviation at each instant. Only the runs that stayed stable count."
        end_s = _end_of_plot(study.scenarios[scenario], spreads)
        caption += run_shown(end_s, study.scenarios[scenario].duration)
        parts.append(Heading(f"Ensemble {key}"))
        parts.append(
            Paragraph(
                joined(_describe(study.design.ensembles[key], scenario), _all_alike(study, key))
                + _on_code(study, spreads)
            )
        )
        parts.append(_probability_table(spreads, colours))
        parts.append(Figure(f"ensemble-{key}", caption, partial(_draw, spreads, colours, end_s), explorable=True))
    return Section("Monte Carlo ensembles", parts) if parts else None


def _describe(ensemble: Ensemble, scenario: str) -> str:
    text = (
        f"The ensemble has {ensemble.runs} runs of scenario {scenario}, with random seed {ensemble.seed}. "
        "Every controller is tested on the same random samples."
    )
    if ensemble.uncertain:
        ranges = [f"{name} from {exact(min(ends))} to {exact(max(ends))}" for name, ends in ensemble.uncertain.items()]
        text += f" Each run draws these scale factors from uniform distributions: {listed(ranges)}."
    return text


def _probability_table(spreads: Mapping[str, EnsembleResult], colours: Mapping[str, str]) -> Table:
    rows = []
    # A controller with no linear law has other keys. The last row is for any failure.
    keys = dict.fromkeys(key for spread in spreads.values() for key in spread.violations)
    for requirement in sorted(keys, key=lambda key: key == "any"):
        row: TableRow = [titled(binding(requirement), "")]
        for spread in spreads.values():
            probability = spread.violations.get(requirement)
            if probability is None:
                row.append("see stability" if requirement == DIVERGENCE else NOT_JUDGED)
                continue
            row.append(Cell(_percentage(probability), "bad" if probability.runs else "", _interval(probability)))
        rows.append(row)
    names = [Cell(name, colour=colours[name]) for name in spreads]
    return Table(["Probability of failure", *names], rows, "The 95 % confidence interval is below each probability.")


def _end_of_plot(scenario: Scenario, spreads: Mapping[str, EnsembleResult]) -> float:
    responses = [(spread.times, spread.bands.reshape(-1, len(spread.times))) for spread in spreads.values()]
    return shown_until(scenario, responses)


def _draw(spreads: Mapping[str, EnsembleResult], colours: Mapping[str, str], end_s: float, canvas: Canvas) -> None:
    areas = next(iter(spreads.values())).areas
    grid = drawing.panels(canvas, len(spreads), len(areas), 1.8, sharex=True, sharey=True)
    for row, (name, spread) in zip(grid, spreads.items(), strict=True):
        for axes, percentiles in zip(row, spread.bands.swapaxes(0, 1), strict=True):
            lowest, low, median, high, highest = percentiles
            axes.fill_between(spread.times, lowest, highest, color=colours[name], alpha=0.2, linewidth=0)
            axes.fill_between(spread.times, low, high, color=colours[name], alpha=0.35, linewidth=0)
            axes.plot(spread.times, median, color=colours[name], linewidth=1.2, label=f"{name}, median")
        row[0].set_ylabel(f"{drawing.short(name, 18)}\nΔf (Hz)")
    for top, bottom, area in zip(grid[0], grid[-1], areas, strict=True):
        top.set_title(drawing.short(area))
        bottom.set(xlabel="time (s)", xlim=(0, end_s))
    entries = [
        drawing.key("median", GREY),
        drawing.key("25 to 75 %", GREY, linewidth=7, alpha=0.5),
        drawing.key("5 to 95 %", GREY, linewidth=7, alpha=0.2),
    ]
    drawing.legend(canvas, entries)
