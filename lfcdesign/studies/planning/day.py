"""A controller study whose inertia cases are the hours of a schedule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lfcdesign.core.errors import InfeasibleError, InputError, unknown
from lfcdesign.core.rehearsal import rehearsed
from lfcdesign.plant.displacement import Displacement
from lfcdesign.plant.model import Model
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.study import ControlStudy
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult
from lfcdesign.studies.planning.commitment.schedule import Schedule
from lfcdesign.studies.planning.commitment.study import Commitment, CommitmentResult


@dataclass(frozen=True)
class DayResult(StudyResult):
    """`study` has one inertia case for each hour of the schedule of the commitment case named `case`."""

    case: str
    schedule: Schedule
    study: ControlResult

    def hours(self, controller: str) -> list[dict[str, Any]]:
        """One row for each hour, with the worst value over all areas and scenarios."""
        loop = self.study.design.requirements.loop
        inertia_cases = self.study.controllers[controller].sweep
        rows = []
        for hour, (inertia_mws, case) in enumerate(zip(self.schedule.inertia, inertia_cases, strict=True), 1):
            area_margins = case.evaluation.margins[loop].values()
            nadirs = [metrics.worst("nadir_hz") for metrics in case.evaluation.metrics.values()]
            rows.append(
                {
                    "hour": hour,
                    "inertia_mws": inertia_mws,
                    "inertia": case.inertia,
                    "stable": case.stable,
                    "passed": case.passed,
                    "ms": max(margins.ms for margins in area_margins),
                    "gain_margin_db": min(abs(margins.gain_margin_db) for margins in area_margins),
                    "phase_margin_deg": min(abs(margins.phase_margin_deg) for margins in area_margins),
                    "delay_margin_s": min(abs(margins.delay_margin_s) for margins in area_margins),
                    "common_delay_margin_s": case.evaluation.common_delay_margin,
                    "nadir_hz": max(nadirs, key=abs),
                }
            )
        return rows

    def record(self) -> dict[str, Any]:
        return {"case": self.case, "controllers": {name: self.hours(name) for name in self.study.controllers}}


@dataclass(frozen=True)
class DayStudy(Study):
    """`table` holds the controller study's keys, and `case` names a case of `[commitment]`."""

    case: str
    table: Mapping[str, Any]
    model: Model
    inputs: Mapping[str, str]

    def check_context(self, context: StudyContext) -> None:
        """The hours' inertias are not known yet, so the design is checked at full inertia."""
        commitment = context.study(Commitment)
        if commitment is None:
            raise InputError("this key names a case of [commitment], but the design has no such table.", "schedule")
        if self.case not in commitment.cases_to_solve:
            raise unknown("case", self.case, commitment.cases_to_solve, "schedule")
        if not commitment.cases_to_solve[self.case].merged_security(commitment):
            raise InputError(
                "the inertia of each hour is that after a loss, so this needs [commitment.security].", "schedule"
            )
        sweep = self.table.get("sweep", {})
        if not isinstance(sweep, Mapping) or sweep.get("inertia", "schedule") != "schedule":
            raise InputError("the schedule gives the values of inertia, so leave this key out.", "sweep", "inertia")
        rehearsed(ControlStudy(Design(**_with_sweep(self.table, [1.0])), self.model, self.inputs).run)

    def run(self, context: StudyContext = NO_CONTEXT) -> DayResult:
        commitment = context.result(CommitmentResult)
        assert commitment is not None
        schedule = commitment.cases[self.case].schedule
        if not isinstance(schedule, Schedule):
            raise InfeasibleError(f"this case has no schedule. {schedule.reason}", "schedule")
        design = Design(**_with_sweep(self.table, _hourly_factors(self.table, schedule, self.model)))
        return DayResult(self.case, schedule, ControlStudy(design, self.model, self.inputs).run())


def _hourly_factors(table: Mapping[str, Any], schedule: Schedule, model: Model) -> list[float]:
    swept_areas = Displacement(areas=table.get("sweep", {}).get("areas")).areas or model.areas
    energy_mws = {area: model.inertia(area) * model.base.power_mw for area in model.areas}
    swept_mws = sum(energy_mws[area] for area in swept_areas)
    # The schedule gives the total after the loss. The areas outside the sweep keep their inertia.
    fixed_mws = sum(energy for area, energy in energy_mws.items() if area not in swept_areas)
    return ((schedule.inertia - fixed_mws) / swept_mws).round(9).tolist()


def _with_sweep(table: Mapping[str, Any], factors: list[float]) -> dict[str, Any]:
    """The design with a sweep over these factors, and with their range in place of every `inertia = "schedule"`."""
    design = _with_inertia_range(table, min(factors), max(factors))
    design["sweep"] = {**table.get("sweep", {}), "inertia": factors}
    return design


def _with_inertia_range(table: Mapping[str, Any], lowest: float, highest: float) -> dict[str, Any]:
    filled = dict(table)
    for key, value in table.items():
        if isinstance(value, Mapping):
            filled[key] = _with_inertia_range(value, lowest, highest)
        elif key == "inertia" and isinstance(value, str) and value == "schedule":
            filled[key] = [lowest, highest]
    return filled
