"""A controller study as tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict

import numpy as np

from lfcdesign.analysis.margins.loops import FUNCTIONS, LOOPS
from lfcdesign.controllers.base import margins_label
from lfcdesign.controllers.gains import continental
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.controllers.pid import PI
from lfcdesign.controllers.structures.base import Parametric
from lfcdesign.core.notebook import Row, Tabular
from lfcdesign.linear import Array
from lfcdesign.report.sections.code_controllers import not_applicable_in_words
from lfcdesign.report.selection import shown_areas, shown_points
from lfcdesign.studies.control.bode_curves import tabulated_areas, tabulated_cases
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.operation import OperationResult
from lfcdesign.studies.control.record import mode_record, requirement_records
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.synthesis.tradeoff import Tradeoff

_TIME_POINTS = 1200
_FEWEST_TIME_POINTS = 300
_MOST_TIME_POINTS = 20_000
_MOST_VALUES_IN_A_TABLE = 500_000
# By the first word of a signal's name. All other signals are in pu.
_UNITS = {"frequency": "hz", "wind": "m_per_s", "pitch": "deg", "virtual": "pu_s"}


def study_tables(study: ControlResult) -> list[tuple[str, Tabular]]:
    """Each table, with the name of its file."""
    tables: list[tuple[str, Tabular]] = []
    for topic, rows_of in _CASE_TABLES.items():
        rows = _rows_of_all_cases(study, rows_of)
        if rows:
            tables.append((topic, _with_linear_form(study, rows) if topic in _WITH_LINEAR_RESULTS else rows))
    if len(study.linear.controllers) < len(study.controllers):
        tables.append(("not-applicable", _not_applicable(study)))
    for name, result in study.controllers.items():
        if isinstance(result.controller, StateFeedback):
            tables.append((f"state-gain-{name}", _state_gain(result.controller)))
        if result.is_linear:
            tables.append((f"bode-{name}", _bode(study, shown_points(result))))
            tables.append((f"loop-{name}", _open_loops(study, tabulated_cases(study, result))))
        for scenario in study.scenarios:
            tables.append((f"time-{scenario}-{name}", _time_response(result.nominal, scenario)))
    if study.operation and study.operation.runs:
        tables.append(("operation", _operation(study.operation)))
    if study.tradeoff:
        tables.append(("tradeoff", _tradeoff(study.tradeoff)))
    return tables


def _rows_of_all_cases(study: ControlResult, rows_of: Callable[[InertiaCase], Iterator[Row]]) -> list[Row]:
    rows: list[Row] = []
    for name, result in study.controllers.items():
        for case in result.points:
            rows += [{"controller": name, "inertia": case.inertia, **row} for row in rows_of(case)]
    return rows


def _with_linear_form(study: ControlResult, rows: list[Row]) -> list[Row]:
    """The column is empty for a controller that is linear, and left out if all are."""
    labels = {name: margins_label(result.controller) for name, result in study.controllers.items()}
    return [{**row, **labels[str(row["controller"])]} for row in rows]


def _not_applicable(study: ControlResult) -> list[Row]:
    texts = {name: not_applicable_in_words(result, in_full=True) for name, result in study.controllers.items()}
    return [{"controller": name, "note": f"It {text}"} for name, text in texts.items() if text]


def _margins(case: InertiaCase) -> Iterator[Row]:
    for loop, by_area in case.evaluation.margins.items() if case.closed.is_linear else ():
        for area, margins in by_area.items():
            yield {"loop": loop, "area": area, **asdict(margins)}


def _metrics(case: InertiaCase) -> Iterator[Row]:
    for scenario, metrics in case.evaluation.metrics.items():
        for area, area_metrics in metrics.areas.items():
            yield {"scenario": scenario, "area": area, **asdict(area_metrics)}


def _links(case: InertiaCase) -> Iterator[Row]:
    for scenario, metrics in case.evaluation.metrics.items():
        for link, flow in metrics.links.items():
            yield {"scenario": scenario, "link": link, **asdict(flow)}


def _reserve(case: InertiaCase) -> Iterator[Row]:
    for scenario, metrics in case.evaluation.metrics.items():
        for area, use in metrics.reserve.items():
            yield {"scenario": scenario, "area": area, **asdict(use)}


def _bids(case: InertiaCase) -> Iterator[Row]:
    for scenario, metrics in case.evaluation.metrics.items():
        for area, bids in metrics.bids.items():
            for provider, use in bids.items():
                yield {"scenario": scenario, "area": area, "provider": provider, **asdict(use)}


def _operation(operation: OperationResult) -> list[Row]:
    rows: list[Row] = []
    for name, run in operation.runs.items():
        rows += [{"controller": name, "area": area, **values._asdict()} for area, values in run.areas.items()]
    return rows


def _summary(case: InertiaCase) -> Iterator[Row]:
    for scenario, metrics in case.evaluation.metrics.items():
        yield {
            "scenario": scenario,
            "stable": case.stable,
            "passed": case.outcome,
            "nadir_hz": metrics.worst("nadir_hz"),
            "rocof_500ms_hz_per_s": metrics.worst("rocof_500ms_hz_per_s"),
            "settling_time_s": metrics.worst("settling_time_s"),
            "flow_peak_pu": metrics.worst("flow_peak_pu"),
            "itae": metrics.itae,
            "iae": metrics.iae,
            "ise": metrics.ise,
            "effort_pu2_per_s": metrics.effort_pu2_per_s,
            "common_delay_margin_s": case.evaluation.common_delay_margin if case.closed.is_linear else np.nan,
        }


def _modes(case: InertiaCase) -> Iterator[Row]:
    for mode in case.evaluation.modes if case.closed.is_linear else ():
        yield {key: value for key, value in mode_record(mode).items() if key != "participation"}


def _gains(case: InertiaCase) -> Iterator[Row]:
    if isinstance(case.controller, PI):
        for area, gains in case.controller.gains(case.closed.model).items():
            yield {"area": area, **gains, **continental(gains)}


def _parameters(case: InertiaCase) -> Iterator[Row]:
    if isinstance(case.controller, Parametric):
        for area, values in case.controller.parameter_rows().items():
            for name, value in values.items():
                yield {"area": area, "parameter": name, "value": value}


def _requirements(case: InertiaCase) -> Iterator[Row]:
    for key, record in requirement_records(case).items():
        yield {
            "requirement": key,
            **{column: record[column] for column in ("limit", "value", "unit", "passed", "where")},
        }


_WITH_LINEAR_RESULTS = ("summary", "margins", "modes", "requirements")
_CASE_TABLES = {
    "summary": _summary,
    "margins": _margins,
    "metrics": _metrics,
    "links": _links,
    "reserve": _reserve,
    "bids": _bids,
    "modes": _modes,
    "gains": _gains,
    "structure-parameters": _parameters,
    "requirements": _requirements,
}


def _state_gain(controller: StateFeedback) -> list[Row]:
    rows: list[Row] = []
    for state, gains in zip(controller.states, controller.gain.T, strict=True):
        by_command = dict(zip(controller.commands, gains, strict=True))
        rows.append({"state": state, **by_command})
    return rows


def _tradeoff(tradeoff: Tradeoff) -> list[Row]:
    rows: list[Row] = []
    for kind, curve in tradeoff.curves.items():
        rows += [{"kind": kind, "effort_pu2_per_s": point.effort, "error_pu2_s": point.error} for point in curve]
    return rows


def _frequency_columns(cases: Sequence[InertiaCase], hertz: Array) -> dict[str, Array]:
    return {
        "inertia": np.repeat([case.inertia for case in cases], len(hertz)),
        "frequency_hz": np.tile(hertz, len(cases)),
    }


def _bode(study: ControlResult, cases: Sequence[InertiaCase]) -> Tabular:
    hertz = study.bode_hertz
    areas = shown_areas(study)
    columns = _frequency_columns(cases, hertz)

    def add_columns(label: str, loop: str, function: str) -> None:
        magnitudes = np.hstack([case.magnitudes(loop, function, areas, hertz) for case in cases])
        for area, column in zip(areas, magnitudes, strict=True):
            columns[f"{label}_{area}"] = column

    *loop_functions, load_function = FUNCTIONS
    for loop in LOOPS:
        for function in loop_functions:
            add_columns(f"{loop}_{function}", loop, function)
    # The response to load does not depend on where a loop is opened.
    add_columns(f"{load_function}_hz_per_pu", "", load_function)
    return columns


def _open_loops(study: ControlResult, cases: Sequence[InertiaCase]) -> Tabular:
    hertz = study.bode_hertz
    areas = tabulated_areas(study)
    columns = _frequency_columns(cases, hertz)
    for loop in LOOPS:
        by_case = [case.tabulated_loops(loop, areas, hertz) for case in cases]
        for area, curves in zip(areas, zip(*by_case, strict=True), strict=True):
            gain_db = np.concatenate([curve.gain_db for curve in curves])
            # A loop that does not exist has a gain of −∞ dB, and gets empty cells.
            columns[f"{loop}_gain_db_{area}"] = np.where(np.isfinite(gain_db), gain_db, np.nan)
            columns[f"{loop}_phase_deg_{area}"] = np.concatenate([curve.phase_deg for curve in curves])
    return columns


def _time_response(case: InertiaCase, scenario: str) -> Tabular:
    traces = case.traces(scenario)
    most_rows = np.clip(_MOST_VALUES_IN_A_TABLE // len(traces.names), _FEWEST_TIME_POINTS, _MOST_TIME_POINTS)
    times = traces.even_times(_TIME_POINTS, int(most_rows))
    columns = {"time_s": times}
    for name, values in zip(traces.names, traces.values_at(times), strict=True):
        unit = _UNITS.get(name.split("_")[0], "pu")
        columns[f"{name}_{unit}"] = values
    return columns
