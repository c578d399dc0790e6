"""The design that finds the wind limit of a plant that comes with no design file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.pid import PI
from lfcdesign.studies.control.contingencies import Contingencies
from lfcdesign.studies.control.defaults import PRIMARY_CONTROL, default_controllers, design_inputs
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.design_files import PlantSource
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.study import ControlStudy

_DEFAULT_DEVIATION = "0.5 Hz"
_DEFAULT_ROCOF = "1 Hz/s"


def run_wind_limit(
    source: PlantSource,
    contingencies: Contingencies,
    *,
    sweep: Mapping[str, Any],
    penetration: Mapping[str, Any],
    requirements: Mapping[str, Any] | None,
    controller: Any = None,
    gains: Mapping[str, Any] | None = None,
) -> ControlResult:
    """Find how much wind a grid can take. The result's remarks state every assumption that was needed.

    With no controller, the limit is for primary control and for a PI: one with `gains`, or else that of `compare`.
    """
    remarks = list(contingencies.remarks)
    if not requirements:
        requirements = {"max_deviation": _DEFAULT_DEVIATION, "max_rocof": _DEFAULT_ROCOF}
        remarks.append(
            f"No limits were given, so the frequency deviation is limited to {_DEFAULT_DEVIATION}, and the RoCoF over "
            f"500 ms to {_DEFAULT_ROCOF}."
        )
    tables: dict[str, Any] = {
        "scenarios": contingencies.scenarios,
        "sweep": sweep,
        "requirements": requirements,
        "penetration": penetration,
    }
    remarks.append("Wind replaces whole units, so governors are displaced together with inertia.")
    # That search nearly repeats the one for the wind limit, and on a large plant it takes minutes.
    study = partial(ControlStudy, model=source.model, finds_inertia_limit=not source.model.is_large)
    if controller is not None:
        design = Design(plant=source.name, controllers={"controller": controller}, **tables)
        return study(design, inputs=design_inputs(design, source), remarks=remarks).run()

    if gains:
        secondary: Mapping[str, Controller] = {"PI": PI(**gains)}
    else:
        defaults = default_controllers(source.model, ("PI",))
        secondary = defaults.controllers
        remarks += defaults.remarks
    as_tables = {}
    for name, pi in secondary.items():
        assert isinstance(pi, PI)
        as_tables[name] = {"type": "pi", "kp": pi.kp, "ki": pi.ki}
    as_file = Design(plant=source.name, controllers={**PRIMARY_CONTROL, **as_tables}, **tables)
    design = as_file.replace(controllers={**PRIMARY_CONTROL, **secondary})
    result = study(design, inputs=design_inputs(as_file, source), remarks=remarks).run()
    return replace(result, as_file=as_file)
