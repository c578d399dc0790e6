"""The result of a controller study as plain data: what `results.json` holds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lfcdesign.analysis.energies import StepCosts
from lfcdesign.analysis.inertia_limits import InertiaLimit
from lfcdesign.analysis.measuring_delay import MeasuringDelay
from lfcdesign.analysis.modes import Mode
from lfcdesign.analysis.requirements import NOT_JUDGED, Verdict
from lfcdesign.controllers.gains import continental
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.controllers.pid import PI
from lfcdesign.controllers.structures.base import Parametric
from lfcdesign.core.spec import FORMAT
from lfcdesign.studies.control.ensembles import PERCENTILES, EnsembleResult
from lfcdesign.studies.control.further_analyses import ControllerWindLimits
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.parameter_sensitivity import ParameterSensitivity
from lfcdesign.studies.control.variations import Axis, Variation
from lfcdesign.studies.records import plain, versions
from lfcdesign.synthesis.tradeoff import Standing, Tradeoff

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControllerResult, ControlResult

_MOST_MODES = 60
# The keys that are empty or missing for a controller with no linear law.
_NEED_A_LINEAR_LAW = (
    "stable",
    "loops",
    "common_delay_margin_s",
    "disk_margin",
    "modes",
    "critical_inertia",
    "inertia_limit",
    "derivatives",
)


def study_record(study: ControlResult) -> dict[str, Any]:
    model = study.model
    sweep = study.design.sweep
    first_scenario = next(iter(study.scenarios))
    controllers = {}
    for name, result in study.controllers.items():
        controllers[name] = _controller_record(result)
        if study.derivatives.get(name):
            controllers[name]["derivatives"] = _derivatives_record(study.derivatives[name], first_scenario)
    return plain(
        {
            "format": FORMAT,
            "name": study.title,
            "plant": {
                "name": model.plant.name,
                "nominal_frequency_hz": model.base.frequency_hz,
                "base_power_mw": model.base.power_mw,
                "areas": model.areas,
                "ties": model.ties,
                "links": list(model.links),
                "area_nominal_frequency_hz": {area: model.nominal_hz(area) for area in model.areas},
                "ace_mode": {name: area.ace_mode for name, area in model.plant.areas.items()},
                "anti_windup": {name: area.anti_windup for name, area in model.plant.areas.items()},
            },
            "sweep": {"areas": sweep.areas or model.areas, "displace_governors": sweep.displace_governors},
            "passed": study.passed,
            "recommended": study.recommendation.controller,
            "remarks": study.remarks,
            "reduction": study.reduction and study.reduction.record(),
            **({"grid_code": study.grid_code.record()} if study.grid_code else {}),
            "controllers": controllers,
            "tradeoff": study.tradeoff and _tradeoff_record(study.tradeoff),
            **({"operation": study.operation.record()} if study.operation else {}),
            **_further_analyses_record(study),
            "versions": versions(),
        }
    )


def mode_record(mode: Mode) -> dict[str, Any]:
    return {
        "real_per_s": mode.pole.real,
        "imag_rad_per_s": mode.pole.imag,
        "frequency_hz": mode.frequency_hz,
        "damping_ratio": mode.damping_ratio,
        "stable": mode.stable,
        "description": mode.description,
        "participation": mode.participation,
    }


def _controller_record(result: ControllerResult) -> dict[str, Any]:
    controller = result.controller
    record = {
        "kind": controller.kind,
        "delay_s": controller.delay,
        "sample_time_s": controller.sample_time or None,
        "measures": result.nominal.closed.law.inputs,
        "wind_support": controller.wind_support,
        "design": controller.origin and {"method": controller.origin.method, **controller.origin.figures},
        **_case_record(result.nominal),
        "sweep": [{"inertia": case.inertia, **_case_record(case)} for case in result.sweep],
        **_limit_record("critical_inertia", result.critical_inertia),
        **_limit_record("inertia_limit", result.inertia_limit),
    }
    stepping = result.nominal.closed.stepping
    if stepping and not result.is_linear:
        record |= {"not_applicable": _NEED_A_LINEAR_LAW, "approximation": stepping.remark or None}
    if isinstance(controller, Parametric):
        record["structure"] = {"parameters": controller.parameters, **controller.settings}
    if isinstance(controller, StateFeedback):
        record["state_feedback"] = {
            "commands": controller.commands,
            "states": controller.states,
            "gain": controller.gain,
        }
    return record


def _limit_record(key: str, limit: InertiaLimit | None) -> dict[str, Any]:
    if limit is None:
        return {key: None, f"{key}_search": None}
    search = {"status": limit.status, "binding": limit.binding, "detail": limit.detail}
    return {key: limit.inertia, f"{key}_search": search}


def _case_record(case: InertiaCase) -> dict[str, Any]:
    evaluation = case.evaluation
    record: dict[str, Any] = {"stable": case.stable, "passed": case.outcome}
    if isinstance(case.controller, PI):
        record["gains"] = case.controller.gains(case.closed.model)
        record["continental"] = {area: continental(gains) for area, gains in record["gains"].items()}
    is_linear = case.closed.is_linear
    return record | {
        "loops": evaluation.margins if is_linear else None,
        "common_delay_margin_s": evaluation.common_delay_margin if is_linear else None,
        "disk_margin": evaluation.disk_margin if is_linear else None,
        "scenarios": evaluation.metrics,
        "modes": [mode_record(mode) for mode in evaluation.modes[:_MOST_MODES]] if is_linear else None,
        "requirements": requirement_records(case),
    }


def requirement_records(case: InertiaCase) -> dict[str, dict[str, Any]]:
    records = {verdict.criterion.key: _verdict_record(verdict) for verdict in case.verdicts}
    for criterion, limit in case.not_judged.items():
        records[criterion.key] = _verdict_record(Verdict(criterion, limit, math.nan, NOT_JUDGED)) | {"passed": None}
    return records


def _verdict_record(verdict: Verdict) -> dict[str, Any]:
    return {
        "passed": verdict.passed,
        "limit": verdict.limit,
        "value": verdict.value,
        "unit": verdict.criterion.unit,
        "where": verdict.where,
    }


def _derivatives_record(sensitivities: Mapping[str, ParameterSensitivity], scenario: str) -> dict[str, Any]:
    record = {}
    for parameter, sensitivity in sensitivities.items():
        modes = [{"real_per_s": move.real, "imag_rad_per_s": move.imag} for move in sensitivity.poles[:_MOST_MODES]]
        record[parameter] = {
            "nadir_hz": {scenario: sensitivity.nadirs_hz},
            "ms": sensitivity.peak_sensitivities,
            "modes": modes,
        }
    return record


def _tradeoff_record(tradeoff: Tradeoff) -> dict[str, Any]:
    curves = {}
    for kind, curve in tradeoff.curves.items():
        curves[kind] = [_costs_record(costs) for costs in curve]
    designs = {}
    for name, standing in tradeoff.designs.items():
        designs[name] = _costs_record(standing) | {"least_error_pu2_s": standing.least_error}
    return {"steps_pu": tradeoff.steps.T, "curves": curves, "designs": designs}


def _costs_record(costs: StepCosts | Standing) -> dict[str, float]:
    return {"error_pu2_s": costs.error, "effort_pu2_per_s": costs.effort}


def _further_analyses_record(study: ControlResult) -> dict[str, Any]:
    """An analysis that the design does not ask for has no key."""
    analyses = study.analyses
    record: dict[str, dict[str, Any]] = {"vary": {}, "maps": {}, "ensembles": {}, "penetration": {}}
    for key, variations in analyses.variations.items():
        controllers = {name: _variation_record(variation) for name, variation in variations.items()}
        record["vary"][key] = {**_axis_record(study.design.vary[key]), "controllers": controllers}
    for key, maps in analyses.maps.items():
        axes = study.design.maps[key]
        record["maps"][key] = {"x": _axis_record(axes.x), "y": _axis_record(axes.y), "controllers": maps}
        if not_judged := {name: keys for name in maps if (keys := _not_judged(study, name))}:
            record["maps"][key]["not_judged"] = not_judged
    for key, ensembles in analyses.ensembles.items():
        record["ensembles"][key] = {
            name: _ensemble_record(ensemble, _not_judged(study, name)) for name, ensemble in ensembles.items()
        }
    for name, limits in analyses.penetration.items():
        record["penetration"][name] = _wind_limits_record(limits)
    if analyses.measuring_delay:
        record["measuring_delay"] = _measuring_delay_record(analyses.measuring_delay)
    return {key: content for key, content in record.items() if content}


def _not_judged(study: ControlResult, name: str) -> list[str]:
    return [criterion.key for criterion in study.controllers[name].nominal.not_judged]


def _measuring_delay_record(delay: MeasuringDelay) -> dict[str, Any]:
    sweep = []
    for inertia, critical in delay.critical_delays_s.items():
        sweep.append({"inertia": inertia, "critical_delay_s": critical, "stable": critical > delay.delay_s})
    return {"inverters": delay.inverters, "delay_s": delay.delay_s, "sweep": sweep}


def _axis_record(axis: Axis) -> dict[str, Any]:
    return {"parameter": axis.parameter, "unit": axis.unit, "is_factor": axis.factors is not None}


def _variation_record(variation: Variation) -> dict[str, Any]:
    return {
        "points": [{"value": value, **_case_record(case)} for value, case in variation.points.items()],
        "boundaries": [crossing._asdict() for crossing in variation.boundaries],
    }


def _ensemble_record(ensemble: EnsembleResult, not_judged: list[str]) -> dict[str, Any]:
    deviations = {}
    if len(ensemble.nadirs_hz):
        sizes = np.percentile(np.abs(ensemble.nadirs_hz), PERCENTILES)
        deviations = {str(percentile): size for percentile, size in zip(PERCENTILES, sizes, strict=True)}
    return {
        "scenario": ensemble.scenario,
        "runs": ensemble.runs,
        "violations": ensemble.violations,
        **({"not_judged": not_judged} if not_judged else {}),
        "deviation_percentiles_hz": deviations,
        "by_run": ensemble.by_run,
    }


def _wind_limits_record(limits: ControllerWindLimits) -> dict[str, Any]:
    record: dict[str, Any] = {"capacity_mw": limits.capacity_mw, **plain(limits.room), **limits.methods}
    support = limits.support
    if support:
        record["least_support"] = {
            "inertia_gain_s": support.inertia_gain_s,
            "droop_percent": 100 / support.droop_gain if support.droop_gain else math.inf,
            "storage_mw": support.storage_mw,
        }
    return record
