"""The question that a controller study answers, and the topics that its report has for that question."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto

from lfcdesign.studies.control.design import Design


class Question(Enum):
    """`DESIGN` is all that a design file asks. Each of the others is the question of one command."""

    DESIGN = auto()
    TUNE = auto()
    BODE = auto()
    COMPARE = auto()
    SIMULATE = auto()
    LIMIT = auto()


class Topic(Enum):
    """The sections that can follow the answer, in the order of the report."""

    GRID_CODE = auto()
    SIDE_BY_SIDE = auto()
    WIND = auto()
    REQUIREMENTS = auto()
    MEASURING_DELAY = auto()
    CONTROLLERS = auto()
    RESPONSES = auto()
    BODE = auto()
    ROBUSTNESS = auto()
    MARGINS = auto()
    TRADEOFF = auto()
    GAIN_MAP = auto()
    DERIVATIVES = auto()
    VARIATIONS = auto()
    POLES = auto()
    ENSEMBLES = auto()
    GRID = auto()


# These show only the controllers that have a linear law.
LINEAR_TOPICS = {Topic.BODE, Topic.ROBUSTNESS, Topic.TRADEOFF, Topic.GAIN_MAP, Topic.DERIVATIVES, Topic.POLES}
_ALWAYS = {Topic.GRID_CODE, Topic.MEASURING_DELAY, Topic.CONTROLLERS, Topic.GRID}
_TOPICS: Mapping[Question, set[Topic]] = {
    Question.DESIGN: set(Topic),
    Question.TUNE: {Topic.RESPONSES, Topic.MARGINS, Topic.GAIN_MAP},
    Question.BODE: {Topic.BODE, Topic.ROBUSTNESS, Topic.MARGINS, Topic.DERIVATIVES, Topic.POLES},
    Question.COMPARE: set(Topic) - {Topic.GAIN_MAP, Topic.DERIVATIVES, Topic.ROBUSTNESS, Topic.POLES},
    Question.SIMULATE: {Topic.RESPONSES},
    Question.LIMIT: {Topic.WIND, Topic.RESPONSES},
}


def topics_of(question: Question, design: Design) -> list[Topic]:
    """Those of the question, and any that the design asks for by name."""
    topics = _ALWAYS | _TOPICS[question]
    if design.analysis.gain_map:
        topics.add(Topic.GAIN_MAP)
    if design.analysis.derivatives:
        topics.add(Topic.DERIVATIVES)
    return [topic for topic in Topic if topic in topics]
