"""The part of the report on the settings that sell the most."""

from __future__ import annotations

from typing import Any

from lfcdesign.core.errors import listed
from lfcdesign.core.notebook import Tabular
from lfcdesign.files.toml import toml_text
from lfcdesign.report.answers.answer import plain_lines
from lfcdesign.report.doubts import device_doubts
from lfcdesign.report.fcr import chapter, words
from lfcdesign.report.fcr.gain_map import map_figure, region
from lfcdesign.report.page import Cell, Findings, Folded, Heading, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.wording import exact, figure, percent
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.rules import RULES
from lfcdesign.studies.fcr.sines import with_default_meter
from lfcdesign.studies.fcr.tuning.merit import figures, least_margin, missed_rules, strict_margin
from lfcdesign.studies.fcr.tuning.results import TunedResult
from lfcdesign.studies.fcr.tuning.tuner import DeviceTuning, Tuned, Values

# A rule with less than this margin is said to bind.
_THIN_MARGIN = 0.01


def _title(goal: Tuned) -> str:
    titles = [verdict.product.title for verdict in goal.best.verdicts]
    return titles[0] if len(titles) == 1 else "FCR-D" if goal.name == "d" else "Both"


def _subject(goal: Tuned) -> str:
    return "both products at once" if goal.name == "both" else _title(goal)


def _setting(tuning: DeviceTuning, values: Values) -> str:
    return listed(
        f"{key.name}\u00a0=\u00a0{exact(value, key.unit)}" for key, value in zip(tuning.keys, values, strict=True)
    )


def _leading(tuning: DeviceTuning) -> Tuned:
    """The setting for the most products that passes, or else the one for all of them."""
    passing = [goal for goal in tuning.goals if goal.passed]
    return passing[-1] if passing else tuning.goals[-1]


def _obstacles(tuning: DeviceTuning, goal: Tuned) -> str:
    missed = [(one.verdict.product, rule) for one in goal.best.outcomes for rule in missed_rules(one, tuning.margin)]
    by_product: dict[str, dict[str, None]] = {}
    for product, rule in missed:
        by_product.setdefault("FCR-D" if product.side else "FCR-N", {})[RULES[rule].title] = None
    if goal.name != "both":
        return listed(title for titles in by_product.values() for title in titles)
    return listed(f"{listed(titles)} of {product}" for product, titles in by_product.items())


def _failure(tuning: DeviceTuning, goal: Tuned) -> str:
    kept = f" with a margin of {percent(tuning.margin)}" if tuning.margin else ""
    return (
        f"No setting found passes {_subject(goal)}{kept}. The nearest, {_setting(tuning, goal.best.values)}, misses "
        f"{_obstacles(tuning, goal)}."
    )


def _headline(result: TunedResult) -> str:
    tuning = result.tuning
    goal = _leading(tuning)
    if not goal.passed:
        return _failure(tuning, goal).replace(". The nearest", ": the nearest")
    return f"With {_setting(tuning, goal.best.values)}, {result.name} {words.outcome(goal.best.verdicts)}."


def _cautions(result: TunedResult) -> list[str]:
    tuning = result.tuning
    lead = _leading(tuning)
    tuned = result.place._replace(device=lead.best.device)
    texts = device_doubts([tuned])
    if lead.passed and (beyond := words.beyond_room(tuned, lead.best.verdicts)):
        texts.append(beyond)
    texts += [_failure(tuning, goal) for goal in tuning.goals if not goal.passed and goal is not lead]
    own = [product.trials[tuning.model].verdict for product in result.products.values()]
    texts.append(f"As it is, it {words.outcome(own)}.")
    if lead.passed:
        if derated := [one for one in lead.best.verdicts if one.factor * one.droop_ratio < 1 - _THIN_MARGIN]:
            shares = listed(f"{one.product.title} to {percent(one.factor * one.droop_ratio, 2)}" for one in derated)
            texts.append(f"This setting passes by derating {shares}.")
        if any(figures(outcome)["dense"] < -_THIN_MARGIN for outcome in lead.best.outcomes):
            texts.append("Outside the test periods, this setting has less than the required stability margin.")
        if any(strict_margin(one) < _THIN_MARGIN for one in lead.best.outcomes):
            texts.append("This setting is within 1 % of failing. Ask for a margin before you test it on site.")
    for goal in tuning.goals:
        if bounded := tuning.at_bounds(goal.best.values):
            texts.append(f"For {_subject(goal)}, the range of {listed(bounded)} limits the search.")
    if any(verdict.capacity_mw > rules.MOST_MW_AT_ONE_POINT for verdict in lead.best.verdicts):
        texts.append(f"At most {words.CAP}")
    return texts


def _opening(result: TunedResult, cautions: list[str]) -> Findings:
    return Findings(_headline(result), "good" if _leading(result.tuning).passed else "bad", plain_lines(*cautions))


def _notes(result: TunedResult) -> Findings:
    tuning = result.tuning
    lag = result.terms.meter_time_s
    meter = f"a meter lag of {exact(lag, 's')}" if lag else "no meter lag added"
    terms = f"Each product is tested alone, on the {tuning.model} model, with {meter}."
    if not lag and (lead := _leading(tuning)).passed:
        lagged = [with_default_meter(outcome.sines, lag) for outcome in lead.best.outcomes]
        terms += f" {words.default_meter_note(lagged, result.terms.exemption)}"
    return Findings("", "", plain_lines(terms, words.STANDING, *words.files_note(result)))


def _summary_table(result: TunedResult) -> Table:
    tuning = result.tuning
    products = [one.product for one in result.products.values()]
    header: TableRow = ["For", *(Cell(key.name, note=key.unit) for key in tuning.keys)]
    header += [Cell(product.title.removeprefix("FCR-"), note="MW") for product in products]
    rows: list[TableRow] = []
    for goal in tuning.goals:
        sold = {one.product: chapter.sold_cell(one) for one in goal.best.verdicts}
        margin = least_margin(goal.best.outcomes)
        capacities = [sold.get(product, "") for product in products]
        rows.append([_title(goal), *map(exact, goal.best.values), *capacities, f"{figure(100 * margin, 2)}\u00a0%"])
    return Table([*header, Cell("Least margin", note="before derating")], rows)


def brief(result: TunedResult) -> list[Part]:
    shown = chapter.within_screen(_headline(result), _cautions(result))
    return [_opening(result, shown), _summary_table(result), _notes(result)]


def sections(result: TunedResult) -> list[Section]:
    tuning = result.tuning
    ranges = listed(f"{key.name} from {exact(key.low)} to {exact(key.high, key.unit)}" for key in tuning.keys)
    method = (
        f"The search covers {ranges}. It seeks the most MW after derating, and among equals the largest least margin. "
        "A margin is a share of its limit, before derating, and stability counts at all periods of the linear model. "
        "The search starts from the best of many samples, and is no proof that nothing better exists. Operation in an "
        "island, wear, and surges in the waterway are not considered."
    )
    answer: list[Part] = [
        _opening(result, _cautions(result)),
        map_figure(tuning, [_title(goal) for goal in tuning.goals]),
        _summary_table(result),
        _notes(result),
        Paragraph(method),
        *(_goal_details(tuning, goal) for goal in tuning.goals),
    ]
    verdict, *others = chapter.sections(result)
    return [Section("Tuning", answer), Section("The device as it is", verdict.parts), *others]


def _goal_details(tuning: DeviceTuning, goal: Tuned) -> Folded:
    parts: list[Part] = (
        [Paragraph(f"The file {_plant_path(goal)} is the plant with this setting.")] if goal.passed else []
    )
    for verdict in goal.best.verdicts:
        parts += [Heading(verdict.product.title), chapter.checks_table({tuning.model: verdict}, tuning.model)]
    kind = "best" if goal.passed else "nearest"
    return Folded(f"The {kind} setting for {_subject(goal)}: {_setting(tuning, goal.best.values)}", parts)


def _plant_path(goal: Tuned) -> str:
    return f"tuned/plant-{goal.name}.toml"


def files(result: TunedResult) -> dict[str, bytes]:
    tuning = result.tuning
    place = result.place
    plants = {goal: result.plant.with_device(place.area, place.name, goal.best.device) for goal in tuning.goals}
    return {_plant_path(goal): toml_text(plant).encode() for goal, plant in plants.items() if goal.passed}


def tables(result: TunedResult) -> dict[str, Tabular]:
    tuning = result.tuning
    names = [key.name for key in tuning.keys]
    best: list[dict[str, Any]] = []
    cells: list[dict[str, Any]] = []
    for goal in tuning.goals:
        setting = {"goal": goal.name, **dict(zip(names, goal.best.values, strict=True))}
        for one in goal.best.verdicts:
            judged = {"passed": one.passed, "binding": one.binding.rule, "capacity_mw": one.capacity_mw}
            best.append(setting | {"product": one.product.key} | judged)
        for values, verdicts in goal.cells.items():
            factor = min((one.factor for one in verdicts or ()), default=0.0)
            cells.append(
                setting | dict(zip(names, values, strict=False)) | {"region": region(verdicts), "factor": factor}
            )
    return {"fcr-tuning": best, "fcr-map": cells, **chapter.tables(result)}
