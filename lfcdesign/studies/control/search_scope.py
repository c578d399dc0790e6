"""Which scenarios the searches on inertia and wind run. They run each one dozens of times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lfcdesign.analysis.grid_codes.runs import long_runs
from lfcdesign.analysis.requirements import Requirements
from lfcdesign.core.errors import InputError, listed
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.design import Design

_LONG_S = 3600.0


class SearchScope(NamedTuple):
    """The scenarios that are searched, the requirements on them, and the names of those that are left out."""

    scenarios: Mapping[str, Scenario]
    requirements: Requirements
    left_out: Sequence[str] = ()

    def remarks(self, on_inertia: bool, on_wind: bool) -> list[str]:
        subjects = ["inertia"] * on_inertia + ["wind"] * on_wind
        if not self.left_out or not subjects:
            return []
        return [
            f"The search for the limit on {listed(subjects)} leaves out normal operation ({listed(self.left_out)}). "
            "To include it, set search_long_runs = true under [analysis]."
        ]


def search_scope(design: Design, scenarios: Mapping[str, Scenario]) -> SearchScope:
    """`design` holds its reference incident, if it has one."""
    requirements = design.requirements
    wanted = design.analysis.search_long_runs
    if wanted is None:
        wanted = not requirements.incident_scenarios
    left_out = [name for name in long_runs(requirements, scenarios) if scenarios[name].duration >= _LONG_S]
    if wanted or not left_out:
        return SearchScope(scenarios, requirements)
    judged = [name for name in requirements.scenarios or scenarios if name not in left_out]
    if not judged:
        raise InputError(
            "this leaves no scenario to search. Add a short one, or set inertia_limit = false in place of this key.",
            "analysis",
            "search_long_runs",
        )
    kept = {name: scenario for name, scenario in scenarios.items() if name not in left_out}
    return SearchScope(kept, requirements.replace(scenarios=requirements.scenarios and judged), left_out)
