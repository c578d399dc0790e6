"""A controller as gains and matrices, for other tools."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.io import savemat

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.gains import continental
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.controllers.structures.base import Parametric
from lfcdesign.core.spec import FORMAT
from lfcdesign.plant.model import Model
from lfcdesign.studies.records import plain


def _fields(model: Model, controller: Controller) -> dict[str, Any]:
    """The fields are flat, so that the JSON and MATLAB files hold the same.

    A sample time of 0 means continuous time, as in MATLAB's `ss`.
    """
    model = controller.host(model)
    controller = controller.timed_for(model.plant)
    law = controller.running_law(model)
    delay = controller.delays(model, law.outputs) if isinstance(controller.delay, Mapping) else controller.delay
    fields: dict[str, Any] = {
        "format": FORMAT,
        "kind": controller.kind,
        "base_power_mw": model.base.power_mw,
        "nominal_frequency_hz": model.base.frequency_hz,
        "sample_time_s": law.dt,
        "delay_s": delay,
        "inputs": list(law.inputs),
        "outputs": list(law.outputs),
        "states": list(law.states),
        "A": law.A,
        "B": law.B,
        "C": law.C,
        "D": law.D,
    }
    if any(model.nominal_hz(area) != model.base.frequency_hz for area in model.areas):
        fields["area_nominal_frequency_hz"] = {area: model.nominal_hz(area) for area in model.areas}
    if isinstance(controller, PI):
        by_area = controller.gains(model)
        fields["areas"] = list(by_area)
        fields["bias_pu"] = np.array([model.bias(area) for area in by_area])
        fields["ace_mode"] = [model.plant.areas[area].ace_mode for area in by_area]
        for key in (*controller.GAINS, "beta", "tn_s"):
            fields[key] = np.array([(gains | continental(gains))[key] for gains in by_area.values()])
    if isinstance(controller, PID):
        fields["filter_time_s"] = controller.filter_time
    if isinstance(controller, Parametric):
        rows = controller.parameter_rows()
        fields["parameter_areas"] = list(rows)
        fields["parameter_names"] = list(controller.parameters)
        fields["parameters"] = np.array([list(values.values()) for values in rows.values()])
        fields |= controller.settings
    if isinstance(controller, StateFeedback):
        fields["gain"] = controller.gain
        fields["gain_states"] = list(controller.states)
    if controller.LINEAR_FORM:
        fields["note"] = f"These matrices are only its {controller.LINEAR_FORM}. They keep no limit."
    if controller.wind_support:
        fields["wind_support"] = json.dumps(plain(controller.wind_support))
    return fields


def _as_json(model: Model, controller: Controller) -> bytes:
    """One field to a line."""
    fields = plain(_fields(model, controller))
    if controller.wind_support:
        fields["wind_support"] = plain(controller.wind_support)
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items()]
    body = ",\n".join(lines)
    return f"{{\n{body}\n}}\n".encode()


def _as_mat(model: Model, controller: Controller) -> bytes:
    fields = _fields(model, controller)
    for key, value in fields.items():
        if isinstance(value, list):
            # This makes a cell array. A character matrix would pad the names with spaces.
            fields[key] = np.array(value, object)
    file = io.BytesIO()
    savemat(file, fields, oned_as="column")
    return file.getvalue()


EXPORTS: dict[str, Callable[[Model, Controller], bytes]] = {".json": _as_json, ".mat": _as_mat}
