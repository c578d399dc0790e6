"""The studies of the commands that take a plant with no design file. These functions are not public.

They take a plant that is already read, so that a caller can tell an error in the plant from an error in an option.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lfcdesign.api.results import Results, answer_to
from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import POWER
from lfcdesign.core.spec import stated_keys
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import default_scenario, default_step
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.contingencies import Contingencies, largest_losses, stated_loss
from lfcdesign.studies.control.defaults import (
    DEFAULT_SWEEP,
    PRIMARY_CONTROL,
    ControllerRequest,
    inertia_range,
    run_with_controllers,
    run_with_defaults,
)
from lfcdesign.studies.control.design import Sweep
from lfcdesign.studies.control.design_files import PlantSource
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.wind_limit import run_wind_limit


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The inertia sweep, the load step, the timing and the plots of a study. What is left out takes its default."""

    inertia: Sequence[float | str] = ()
    displace_governors: bool = False
    area: str | None = None
    size: str | None = None
    duration: str | None = None
    nonlinear: bool = False
    delay: str | None = None
    sample_time: str | None = None
    frequency_unit: str | None = None
    requirements: Mapping[str, Any] = field(default_factory=dict)

    def sweep(self) -> Sweep:
        return Sweep(inertia=self.inertia or DEFAULT_SWEEP, displace_governors=self.displace_governors)

    def timing(self) -> dict[str, Any]:
        return stated_keys(delay=self.delay, sample_time=self.sample_time)

    @property
    def states_a_step(self) -> bool:
        return bool(stated_keys(area=self.area, size=self.size, duration=self.duration))

    def tables(self, model: Model) -> dict[str, Any]:
        """The `sweep`, `scenarios`, `requirements` and `analysis` of a design."""
        tables: dict[str, Any] = {"sweep": self.sweep()}
        if self.nonlinear or self.states_a_step:
            tables["scenarios"] = {"step": self._step_scenario(model)}
        if self.frequency_unit is not None:
            tables["analysis"] = {"frequency_unit": self.frequency_unit}
        if self.requirements:
            tables["requirements"] = self.requirements
        return tables

    def _step_scenario(self, model: Model) -> Scenario:
        scenario = default_scenario(model).replace(model="nonlinear" if self.nonlinear else "linear")
        # An unknown area is reported later, with the other mistakes of the design.
        step = default_step(model, self.area) if self.area in model.areas else scenario.events[0]
        step = step.replace(**stated_keys(area=self.area, size=self.size))
        return scenario.replace(events=[step], **stated_keys(duration=self.duration))


@one_blas_thread()
def compare_defaults(source: PlantSource, conditions: Conditions, *, match_effort: bool) -> Results:
    """Primary control, and the default PI, LQG and LQR."""
    return answer_to(Question.COMPARE, _run(source, conditions, ControllerRequest(match_effort=match_effort)))


@one_blas_thread()
def tune_default(
    source: PlantSource,
    conditions: Conditions,
    *,
    pid: bool,
    objective: str,
    each_area: bool,
    max_sensitivity: float | None,
    min_delay_margin: str | None,
) -> Results:
    """Primary control, and a tuned PI or PID. A limit that is stated here is never relaxed."""
    tuning = stated_keys(objective=objective, max_sensitivity=max_sensitivity, min_delay_margin=min_delay_margin)
    tuning["shared"] = not each_area
    if conditions.inertia:
        tuning["inertia"] = inertia_range(conditions.sweep())
    if conditions.nonlinear:
        tuning["model"] = "nonlinear"
    request = ControllerRequest(
        kinds=("PID" if pid else "PI",), tuning=tuning, required=True, ignores_scenarios=not conditions.states_a_step
    )
    return answer_to(Question.TUNE, _run(source, conditions, request))


@one_blas_thread()
def study_one_controller(
    source: PlantSource, question: Question, conditions: Conditions, *, kp: float | None, ki: float | None, lqr: bool
) -> Results:
    """Primary control, and one of: a PI with these gains, the default LQR, or else the default PI.

    A simulation is at full inertia unless others are given, but its controller is the one that every command designs.
    """
    request = ControllerRequest(
        kinds=("LQR" if lqr else "PI",),
        inertia=conditions.sweep().inertia,
        ignores_scenarios=not conditions.states_a_step,
    )
    if question is Question.SIMULATE and not conditions.inertia:
        conditions = replace(conditions, inertia=[1.0])
    gains = stated_keys(kp=kp, ki=ki)
    if not gains:
        return answer_to(question, _run(source, conditions, request))
    if lqr:
        raise InputError("give PI gains or --lqr, not both.")
    controllers = {**PRIMARY_CONTROL, "PI": {"type": "pi", **gains, **conditions.timing()}}
    return answer_to(question, run_with_controllers(source, controllers, conditions.tables(source.model)))


@one_blas_thread()
def wind_limit_after_loss(
    source: PlantSource,
    *,
    size: str | None,
    area: str | None,
    kp: float | None,
    ki: float | None,
    max_deviation: str | None,
    max_rocof: str | None,
    capacity: str | None,
    retire: Sequence[str] | None,
    step: str | None,
    target: str | None,
    support: Sequence[str] | None,
    requirements: Mapping[str, Any],
) -> Results:
    """The wind limit for a loss of `size`, or else for the trip of the largest unit. No loss is ever assumed.

    With a grid code, `size` and `area` are those of its reference incident.
    """
    requirements = {**requirements, **stated_keys(max_deviation=max_deviation, max_rocof=max_rocof)}
    if "grid_code" in requirements:
        if size is not None:
            with located("size"):
                POWER(size)
        with located("area"):
            source.model.check_areas([] if area is None else [area])
        requirements |= stated_keys(reference_incident=size, incident_area=area)
        contingencies = Contingencies({})
    else:
        contingencies = _contingencies(source.model, size, area)
    result = run_wind_limit(
        source,
        contingencies,
        sweep={"inertia": DEFAULT_SWEEP, "displace_governors": True},
        penetration=stated_keys(capacity=capacity, retire=retire, step=step, target=target, support=support or None),
        requirements=requirements,
        gains=stated_keys(kp=kp, ki=ki),
    )
    return answer_to(Question.LIMIT, result)


def _run(source: PlantSource, conditions: Conditions, request: ControllerRequest) -> ControlResult:
    request = replace(request, timing=conditions.timing())
    return run_with_defaults(source, request, conditions.tables(source.model))


def _contingencies(model: Model, size: str | None, area: str | None) -> Contingencies:
    with located("area"):
        model.check_areas([] if area is None else [area])
    if size is not None:
        return stated_loss(model, size, area)
    contingencies = largest_losses(model, [area] if area else ())
    if contingencies is None:
        subject = "the plant" if area is None else f"area {area}"
        raise InputError(
            f"the limit depends on the loss of the largest unit, and {subject} does not say which unit that is. "
            'Give --size, such as --size "300 MW". Or state it in the plant: `largest_unit = "300 MW"` under an '
            "area, or a `dispatch` for each unit if each unit is one generator."
        )
    return contingencies
