"""The report of a controller study: its answer, and then a section for each of its topics."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from lfcdesign.report.answers import answer_of
from lfcdesign.report.page import Heading, Page, Paragraph, Part, Section
from lfcdesign.report.palette import study_colours
from lfcdesign.report.plant_tables import plant_summary
from lfcdesign.report.sections.bode import bode_section
from lfcdesign.report.sections.comparison import comparison_section
from lfcdesign.report.sections.controllers import controllers_section
from lfcdesign.report.sections.derivatives import derivatives_section
from lfcdesign.report.sections.ensembles import ensembles_section
from lfcdesign.report.sections.gain_map import gain_map_section
from lfcdesign.report.sections.grid import grid_section
from lfcdesign.report.sections.grid_code import grid_code_section
from lfcdesign.report.sections.margins import margins_section
from lfcdesign.report.sections.measuring_delay import measuring_delay_section
from lfcdesign.report.sections.penetration import penetration_section
from lfcdesign.report.sections.poles import poles_section
from lfcdesign.report.sections.predictive import unconstrained_form_in_words
from lfcdesign.report.sections.provenance import provenance_section
from lfcdesign.report.sections.requirements import requirements_section
from lfcdesign.report.sections.responses import responses_section
from lfcdesign.report.sections.robustness import robustness_section
from lfcdesign.report.sections.tradeoff import tradeoff_section
from lfcdesign.report.sections.variations import variations_section
from lfcdesign.report.wording import NO_CERTIFICATE, joined
from lfcdesign.studies.control.questions import LINEAR_TOPICS, Question, Topic
from lfcdesign.studies.control.results import ControlResult

_SCOPE = (
    "Each area is modelled as one lumped inertia, and all signals are changes from the operating point. The margins, "
    "the poles and the linear simulations ignore dead bands and limits."
)
_NO_GRID_CODE = "No grid code was named, so only the design's own requirements were checked."
_WHOLE_REPORT = "For a report with every analysis, give the file inputs/design.toml in this folder to `lfcdesign run`."
_WITHOUT_LINEAR_RESULTS = (Topic.CONTROLLERS, Topic.RESPONSES, Topic.GRID_CODE, Topic.GRID)

_SECTIONS: Mapping[Topic, Callable[[ControlResult, Mapping[str, str]], Section | None]] = {
    Topic.GRID_CODE: grid_code_section,
    Topic.SIDE_BY_SIDE: comparison_section,
    Topic.WIND: penetration_section,
    Topic.REQUIREMENTS: requirements_section,
    Topic.MEASURING_DELAY: measuring_delay_section,
    Topic.CONTROLLERS: controllers_section,
    Topic.RESPONSES: responses_section,
    Topic.BODE: lambda study, colours: bode_section(study, colours, without_lead=study.question is Question.BODE),
    Topic.ROBUSTNESS: robustness_section,
    Topic.MARGINS: margins_section,
    Topic.TRADEOFF: tradeoff_section,
    Topic.GAIN_MAP: gain_map_section,
    Topic.DERIVATIVES: derivatives_section,
    Topic.VARIATIONS: variations_section,
    Topic.POLES: poles_section,
    Topic.ENSEMBLES: ensembles_section,
    Topic.GRID: lambda study, colours: grid_section(study.model),
}


def study_page(study: ControlResult) -> Page:
    colours = study_colours(study)
    answer = answer_of(study, colours)
    opening = answer.parts(answer.figure(study, colours))
    if study.design.notes:
        opening += [Paragraph(text) for text in study.design.notes.strip().split("\n\n")]

    further = [_section(topic, study, colours) for topic in study.topics]
    answers_one_question = study.question is not Question.DESIGN
    whole_report = _WHOLE_REPORT if answers_one_question and study.as_file else ""
    scope = joined(_SCOPE, "" if study.grid_code else _NO_GRID_CODE, NO_CERTIFICATE, whole_report)
    further.append(provenance_section(study.inputs, scope))
    sections = [replace(section, folded=answers_one_question) for section in further if section]

    plant_name = study.model.plant.name
    plant_label = f"{plant_name}: " if study.title != plant_name else ""
    subtitle = f"Load-frequency control study. {plant_label}{plant_summary(study.model)}."
    return Page(study.title, subtitle, [Section(answer.title, opening), *sections])


def _section(topic: Topic, study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    shown = study.linear if topic in LINEAR_TOPICS else study
    section = _SECTIONS[topic](shown, {name: colours[name] for name in shown.controllers})
    label = "" if topic in _WITHOUT_LINEAR_RESULTS else unconstrained_form_in_words(shown)
    return replace(section, parts=[Paragraph(label), *section.parts]) if section and label else section


def study_brief(study: ControlResult) -> list[Part]:
    """The answer, as a terminal or a notebook shows it."""
    return [Heading(study.title), *answer_of(study, study_colours(study)).parts()]
