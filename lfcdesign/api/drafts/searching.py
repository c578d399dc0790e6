"""The slow steps of a draft: designing a controller as its file says, and tuning one under the requirements."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.api.drafts.base import DraftBase
from lfcdesign.api.drafts.candidates import Candidate
from lfcdesign.controllers.base import Controller
from lfcdesign.core.errors import InfeasibleError, located
from lfcdesign.core.progress import announce
from lfcdesign.studies.control.defaults import default_controllers
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.recipes import DesignContext


def designed(base: DraftBase, design: Design, candidates: Mapping[str, Candidate], name: str) -> dict[str, Candidate]:
    """The candidates that had to be designed to get this one, by name."""
    candidate = candidates[name]
    if candidate.recipe is not None:
        return {}
    if candidate.is_offer:
        return {name: _by_default(base, candidate)}

    done: dict[str, Candidate] = {}
    earlier: dict[str, Controller] = {}
    matched = getattr(candidate.stated, "match_effort", None)
    names = list(candidates)
    if matched is not None and matched in names[: names.index(name)]:
        done = designed(base, design, candidates, matched)
        earlier[matched], _ = base.build(done.get(matched, candidates[matched]), design.sweep)
    announce(f"Designing {name}")
    with located("controllers", name):
        controller = candidate.stated.build(DesignContext(base.model, design.scenarios, design.sweep, earlier))
    return done | {name: candidate.fixed_to(controller, candidate.stated)}


def _by_default(base: DraftBase, candidate: Candidate) -> Candidate:
    kind = candidate.stated.type.upper()
    defaults = default_controllers(base.model, (kind,))
    remarks = " ".join(defaults.remarks)
    if kind not in defaults.controllers:
        raise InfeasibleError(remarks)
    return candidate.fixed_to(defaults.controllers[kind], defaults.recipes[kind], remarks)


def tuned(base: DraftBase, design: Design, candidate: Candidate, name: str) -> Candidate:
    recipe = candidate.tuning(design, base.model)
    announce(f"Tuning {name}")
    controller = recipe.build(DesignContext(base.model, design.scenarios, design.sweep, {}))
    return candidate.fixed_to(controller, recipe)
