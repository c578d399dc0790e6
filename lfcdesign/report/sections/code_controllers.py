"""What a report says of a controller that is Python code, and so has no linear law."""

from __future__ import annotations

from collections.abc import Iterable

from lfcdesign.core.errors import listed
from lfcdesign.studies.control.results import ControllerResult, ControlResult

NOT_APPLICABLE = "n/a"
NOT_APPLICABLE_MEANING = f"{NOT_APPLICABLE}: does not apply to Python code."
_ANALYSES = "margins, Bode plots, poles, linear stability, the critical inertia, export and verify"
_FURTHER_ANALYSES = "derivatives, error against effort, the wind limit and the slider"


def not_applicable_in_words(result: ControllerResult, in_full: bool = False) -> str:
    """A text that continues the sentence after the controller's name. It is empty if there is a linear law."""
    closed = result.nominal.closed
    if closed.is_linear or closed.stepping is None:
        return ""
    sentences = [f"is Python code, so it is judged on its runs alone. These do not apply: {_ANALYSES}."]
    if in_full:
        sentences.append(f"Nor do {_FURTHER_ANALYSES}.")
    if labels := [criterion.label for criterion in result.nominal.not_judged]:
        sentences.append(f"So the {listed(labels)} {'are' if len(labels) > 1 else 'is'} not judged, and cannot pass.")
    if remark := closed.stepping.remark:
        sentences.append(f"{remark[0].upper()}{remark[1:]}.")
    return " ".join(sentences)


def judged_on_runs(study: ControlResult, names: Iterable[str]) -> str:
    """A sentence to add to the text on a sweep, a map or an ensemble of these controllers."""
    code = [name for name in names if not study.controllers[name].is_linear]
    if not code:
        return ""
    return f" For {listed(code)}, only the time responses are judged, and neither stability nor any margin."
