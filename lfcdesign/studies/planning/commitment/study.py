"""The `[commitment]` table and its results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import model_validator

from lfcdesign.core.errors import InfeasibleError, InputError, located
from lfcdesign.core.progress import announce
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Flag, Name, Stored
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.commitment.mix import Mix, MixResult
from lfcdesign.studies.planning.commitment.outlook import OutlookOptions, OutlookResult
from lfcdesign.studies.planning.commitment.planner import Planner
from lfcdesign.studies.planning.commitment.reduction import ScenarioReduction
from lfcdesign.studies.planning.commitment.scenarios import FarmScenarios
from lfcdesign.studies.planning.commitment.schedule import NoSchedule, Schedule
from lfcdesign.studies.planning.commitment.settings import CommitmentSettings, SchedulingOptions
from lfcdesign.studies.planning.commitment.shedding import shedding_reason
from lfcdesign.studies.planning.fleet import UnitGroup
from lfcdesign.studies.planning.profiles import SampledProfile


class CommitmentCase(SchedulingOptions):
    """One case of a commitment study.

    Parameters
    ----------
    secure
        Whether the frequency limits are constraints of the schedule. If not, they are only checked afterwards.
    """

    secure: Flag = True


@dataclass(frozen=True)
class CommitmentOutcome:
    """The results of one case.

    `without_limits` is the same case without frequency limits. `on_scenarios` is the commitment of `schedule`,
    dispatched on the kept scenarios.
    """

    case: CommitmentCase
    schedule: Schedule | NoSchedule
    without_limits: Schedule | NoSchedule | None = None
    on_scenarios: Schedule | NoSchedule | None = None
    shedding_reason: str = ""

    @property
    def cost_of_security(self) -> float:
        if isinstance(self.schedule, Schedule) and isinstance(self.without_limits, Schedule):
            return self.schedule.cost - self.without_limits.cost
        return math.nan

    @property
    def passed(self) -> bool:
        return isinstance(self.schedule, Schedule) and self.schedule.passed

    def record(self) -> dict[str, Any]:
        on_scenarios = None
        if self.on_scenarios is not None:
            full_record = self.on_scenarios.record()
            on_scenarios = {key: full_record[key] for key in ("status", "cost", "shed_mwh") if key in full_record}
        return {
            "method": self.case.method,
            "passed": self.passed,
            **self.schedule.record(),
            "cost_of_security": self.cost_of_security,
            "shedding_reason": self.shedding_reason or None,
            "on_scenarios": on_scenarios,
        }


@dataclass(frozen=True)
class CommitmentResult(StudyResult):
    """`forecasts` and `scenarios` are by farm, and `reductions` by method. The schedules use `reduction_method`."""

    load: SampledProfile
    forecasts: Mapping[str, SampledProfile]
    scenarios: Mapping[str, FarmScenarios]
    reductions: Mapping[str, ScenarioReduction]
    reduction_method: str
    cases: Mapping[str, CommitmentOutcome]
    outlook: OutlookResult | None
    mix: MixResult | None
    fleet: Sequence[UnitGroup]
    network_notes: Sequence[str] = ()

    @property
    def passed(self) -> bool:
        """Whether every case has a schedule that serves the load and meets its enforced limits."""
        return all(outcome.passed for outcome in self.cases.values())

    def record(self) -> dict[str, Any]:
        return {
            "load_mw": self.load.values,
            "network_notes": list(self.network_notes),
            "farms": {name: scenarios.model for name, scenarios in self.scenarios.items()},
            "reductions": {method: reduction._asdict() for method, reduction in self.reductions.items()},
            "cases": {name: outcome.record() for name, outcome in self.cases.items()},
            "outlook": self.outlook.record() if self.outlook else None,
            "mix": self.mix.record() if self.mix else None,
        }


class Commitment(CommitmentSettings, Study):
    """A frequency-secure unit commitment study. It finds the cheapest schedule that survives the loss of any unit.

    Parameters
    ----------
    cases
        The cases to compare, by name. If there is no case, no `outlook` and no `mix`, one deterministic case named
        "base" is run.
    outlook
        A study of inertia and security as the share of wind rises. By default it is not run.
    mix
        A search for the wind and solar capacity that the system can host. By default it is not run.
    """

    cases: Mapping[Name, Stored[CommitmentCase]] = {}
    outlook: Stored[OutlookOptions] | None = None
    mix: Stored[Mix] | None = None

    @model_validator(mode="after")
    def _check_cases(self) -> Self:
        for name, case in self.cases.items():
            with located("cases", name):
                case.check(self)
                if case.secure and "secure" in case.model_fields_set and not self.security:
                    raise InputError("this needs the table [commitment.security].", "secure")
        if self.outlook:
            with located("outlook"):
                self.outlook.check(self)
        if self.mix:
            with located("mix"):
                self.mix.check(self)
        return self

    @property
    def _has_only_cases(self) -> bool:
        return self.outlook is None and self.mix is None

    @property
    def cases_to_solve(self) -> Mapping[str, CommitmentCase]:
        return {"base": CommitmentCase()} if self._has_only_cases and not self.cases else self.cases

    def _check_programs(self, planner: Planner) -> None:
        for name, case in self.cases_to_solve.items():
            with located("cases", name):
                # Every schedule is also dispatched on the scenarios, which is its largest program.
                planner.check(case.replace(method="stochastic"), planner.farm_scales(case.farms))
        for key, growth in (("outlook", self.outlook), ("mix", self.mix)):
            if growth:
                with located(key):
                    scales = planner.farm_scales(growth.farms if key == "outlook" else growth.farms or ())
                    if key == "outlook" and not any(scales):
                        raise InputError("this needs at least one farm.", "farms")
                    planner.check(growth, scales)

    def run(self, context: StudyContext = NO_CONTEXT) -> CommitmentResult:
        planner = Planner(self)
        self._check_programs(planner)
        work_starts()
        outcomes = {}
        for name, case in self.cases_to_solve.items():
            announce(f"Scheduling {name}")
            with located("cases", name):
                outcomes[name] = _solve_case(planner, case)
        if self._has_only_cases:
            _require_one_schedule(outcomes)
        with located("outlook"):
            outlook = self.outlook.run(planner) if self.outlook else None
        with located("mix"):
            mix = self.mix.run(planner) if self.mix else None
        return CommitmentResult(
            load=planner.load,
            forecasts=planner.forecasts,
            scenarios=planner.scenarios,
            reductions=planner.reductions,
            reduction_method=self.scenarios.reduction,
            cases=outcomes,
            outlook=outlook,
            mix=mix,
            fleet=planner.fleet,
            network_notes=planner.network_notes,
        )


def _solve_case(planner: Planner, case: CommitmentCase) -> CommitmentOutcome:
    farm_scales = planner.farm_scales(case.farms)
    enforced = tuple(case.limits(planner.settings)) if case.secure else ()
    schedule = planner.schedule(case, farm_scales, enforced)
    if isinstance(schedule, NoSchedule):
        return CommitmentOutcome(case, schedule)
    on_scenarios: Schedule | NoSchedule | None
    if not planner.is_uncertain(farm_scales):
        on_scenarios = None
    elif case.method == "stochastic":
        on_scenarios = schedule
    else:
        on_scenarios = planner.schedule(case.replace(method="stochastic"), farm_scales, enforced, schedule.solution.on)
    without_limits = planner.schedule(case, farm_scales, ()) if enforced else None
    return CommitmentOutcome(case, schedule, without_limits, on_scenarios, shedding_reason(schedule, without_limits))


def _require_one_schedule(outcomes: Mapping[str, CommitmentOutcome]) -> None:
    """If no case has a schedule, there is nothing to report, so the reason of the first case is raised."""
    failures = {}
    for name, outcome in outcomes.items():
        if isinstance(outcome.schedule, Schedule):
            return
        failures[name] = outcome.schedule
    name, failure = next(iter(failures.items()))
    raise InfeasibleError(f"{failure.status.replace('_', ' ')}. {failure.reason}", "cases", name)
