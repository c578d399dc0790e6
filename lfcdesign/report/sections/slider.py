"""The data behind the inertia slider."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.report.frequency_axis import study_axis
from lfcdesign.report.page import Slider
from lfcdesign.report.sections.controller_findings import case_in_words
from lfcdesign.report.sections.verdict import every_requirement
from lfcdesign.report.wording import exact
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.slider import SliderFrame


def slider(study: ControlResult, colours: Mapping[str, str]) -> Slider | None:
    curves = study.page_curves.slider
    if curves is None:
        return None
    axis = study_axis(study)
    controllers = []
    for name, frames in curves.frames.items():
        frame_data = [_frame_data(frame, curves.scenario, every_requirement(study)) for frame in frames]
        controllers.append({"name": name, "colour": colours[name], "frames": frame_data})
    return Slider(
        {
            "inertias": list(curves.inertias),
            "controllers": controllers,
            "s": {
                "x": _rounded(axis.scaled(curves.hertz)),
                "log": True,
                "across": axis.label,
                "title": f"|S| of the {curves.loop} loop of {curves.peak_area}",
            },
            "f": {
                "x": _rounded(curves.times),
                "log": False,
                "across": _time_label(curves.times[-1], study.scenarios[curves.scenario].duration),
                "title": f"Δf of {curves.nadir_area} (Hz), scenario {curves.scenario}",
            },
        }
    )


def _time_label(end_s: float, duration_s: float) -> str:
    return "time (s)" if end_s >= duration_s else f"time (s), in a run of {exact(duration_s, 's')}"


def _frame_data(frame: SliderFrame, scenario: str, requirements: str) -> dict[str, Any]:
    return {
        "s": None if frame.sensitivity is None else _rounded(frame.sensitivity),
        "f": None if frame.frequency_hz is None else _rounded(frame.frequency_hz),
        "passed": frame.case.passed,
        "text": case_in_words(frame.case, scenario, requirements),
    }


def _rounded(values: Array) -> list[float | None]:
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in np.round(values, 6).tolist()]
