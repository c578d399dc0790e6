"""The commands that study a plant with no design file."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lfcdesign.cli.options import (
    Delay,
    DisplaceGovernors,
    Duration,
    FrequencyUnit,
    GridCodeName,
    Inertia,
    Ki,
    Kp,
    Lqr,
    NoReport,
    Out,
    Pdf,
    PlantName,
    Require,
    SampleTime,
    Semicolons,
    StepArea,
    StepSize,
    inertia_factors,
    naming_flags,
    number,
    requirement_keys,
)
from lfcdesign.cli.starting import compiling_ahead, helped

if TYPE_CHECKING:
    from lfcdesign.api.results import Results
    from lfcdesign.studies.control.design_files import PlantSource


def compare(
    context: typer.Context,
    plant: PlantName,
    inertia: Inertia = None,
    displace_governors: DisplaceGovernors = False,
    area: StepArea = None,
    size: StepSize = None,
    duration: Duration = None,
    delay: Delay = None,
    sample_time: SampleTime = None,
    match_effort: Annotated[bool, typer.Option(help="Give LQG and LQR the PI's effort at full inertia.")] = True,
    frequency_unit: FrequencyUnit = None,
    grid_code: GridCodeName = None,
    require: Require = None,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
) -> None:
    """Compare a tuned PI with LQG and LQR as inertia falls, and recommend one."""
    context.with_resource(helped())
    from lfcdesign.api.default_studies import Conditions, compare_defaults

    conditions = Conditions(
        inertia=inertia_factors(inertia),
        displace_governors=displace_governors,
        area=area,
        size=size,
        duration=duration,
        delay=delay,
        sample_time=sample_time,
        frequency_unit=frequency_unit,
        requirements=requirement_keys(require, grid_code),
    )
    study = partial(compare_defaults, conditions=conditions, match_effort=match_effort)
    _report_on_plant(context, study, plant, out, no_report, pdf, semicolons)


def tune(
    context: typer.Context,
    plant: PlantName,
    objective: Annotated[
        str, typer.Option(help="The cost to minimise: itae_mw, itae, iae, ise or h2.", metavar="NAME")
    ] = "itae_mw",
    each_area: Annotated[bool, typer.Option("--each-area", help="Give each area its own gains.")] = False,
    pid: Annotated[bool, typer.Option("--pid", help="Add a filtered derivative term.")] = False,
    max_sensitivity: Annotated[
        float | None,
        typer.Option(parser=number, metavar="NUMBER", help="The upper limit on the peak sensitivity Ms. Default: 1.6."),
    ] = None,
    min_delay_margin: Annotated[
        str | None, typer.Option(help="The lower limit on the delay margin. Default: 2 s.", metavar="TIME")
    ] = None,
    inertia: Annotated[
        list[str] | None,
        typer.Option(help="Meet the limits from full inertia down to this factor. Default: 0.5.", metavar="LIST"),
    ] = None,
    displace_governors: DisplaceGovernors = False,
    area: StepArea = None,
    size: StepSize = None,
    duration: Duration = None,
    delay: Delay = None,
    sample_time: SampleTime = None,
    nonlinear: Annotated[
        bool, typer.Option("--nonlinear", help="Tune on nonlinear runs, with the dead bands and limits.")
    ] = False,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
) -> None:
    """Tune PI gains, on a load step in each area."""
    from lfcdesign.api.default_studies import Conditions, tune_default

    conditions = Conditions(
        inertia=inertia_factors(inertia),
        displace_governors=displace_governors,
        area=area,
        size=size,
        duration=duration,
        delay=delay,
        sample_time=sample_time,
        nonlinear=nonlinear,
    )
    study = partial(
        tune_default,
        conditions=conditions,
        pid=pid,
        objective=objective,
        each_area=each_area,
        max_sensitivity=max_sensitivity,
        min_delay_margin=min_delay_margin,
    )
    _report_on_plant(context, study, plant, out, no_report, pdf, semicolons)


def bode(
    context: typer.Context,
    plant: PlantName,
    kp: Kp = None,
    ki: Ki = None,
    lqr: Lqr = False,
    inertia: Inertia = None,
    displace_governors: DisplaceGovernors = False,
    delay: Delay = None,
    sample_time: SampleTime = None,
    frequency_unit: FrequencyUnit = None,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
) -> None:
    """Draw Bode plots, sensitivity functions and margins against inertia."""
    from lfcdesign.api.default_studies import Conditions, Question, study_one_controller

    conditions = Conditions(
        inertia=inertia_factors(inertia),
        displace_governors=displace_governors,
        delay=delay,
        sample_time=sample_time,
        frequency_unit=frequency_unit,
    )
    study = partial(study_one_controller, question=Question.BODE, conditions=conditions, kp=kp, ki=ki, lqr=lqr)
    _report_on_plant(context, study, plant, out, no_report, pdf, semicolons)


def simulate(
    context: typer.Context,
    plant: PlantName,
    kp: Kp = None,
    ki: Ki = None,
    lqr: Lqr = False,
    area: StepArea = None,
    size: StepSize = None,
    duration: Duration = None,
    inertia: Annotated[
        list[str] | None, typer.Option(help="Further factors on inertia to study, such as 0.5.", metavar="LIST")
    ] = None,
    displace_governors: DisplaceGovernors = False,
    delay: Delay = None,
    sample_time: SampleTime = None,
    nonlinear: Annotated[
        bool, typer.Option("--nonlinear", help="Include dead bands, limits and the nonlinear wind turbine rotor.")
    ] = False,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
) -> None:
    """Simulate a load step, with and without secondary control."""
    if nonlinear:
        context.with_resource(compiling_ahead())
    from lfcdesign.api.default_studies import Conditions, Question, study_one_controller

    conditions = Conditions(
        inertia=inertia_factors(inertia),
        displace_governors=displace_governors,
        area=area,
        size=size,
        duration=duration,
        nonlinear=nonlinear,
        delay=delay,
        sample_time=sample_time,
    )
    study = partial(study_one_controller, question=Question.SIMULATE, conditions=conditions, kp=kp, ki=ki, lqr=lqr)
    _report_on_plant(context, study, plant, out, no_report, pdf, semicolons)


def limit(
    context: typer.Context,
    plant: PlantName,
    size: Annotated[
        str | None,
        typer.Option(help='The loss of generation, such as "300 MW". Default: the largest unit.', metavar="POWER"),
    ] = None,
    area: Annotated[str | None, typer.Option(help="The area in which the loss happens.", metavar="NAME")] = None,
    kp: Kp = None,
    ki: Ki = None,
    max_deviation: Annotated[
        str | None,
        typer.Option(
            help='The limit on frequency deviation, such as "0.2 Hz". If no limit is given: 0.5 Hz and 1 Hz/s.',
            metavar="HZ",
        ),
    ] = None,
    max_rocof: Annotated[
        str | None, typer.Option(help='The limit on RoCoF over 500 ms, such as "0.5 Hz/s".', metavar="RATE")
    ] = None,
    capacity: Annotated[
        str | None,
        typer.Option(help="The capacity of the conventional units. Default: their ratings.", metavar="POWER"),
    ] = None,
    retire: Annotated[
        list[str] | None,
        typer.Option(help="A unit to retire in steps. Repeat the option for more units.", metavar="AREA.UNIT"),
    ] = None,
    step: Annotated[
        str | None, typer.Option(help="How much is retired in each step. Default: a fifth of a unit.", metavar="POWER")
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(help='Find the least frequency support for this share of wind, such as "60 %".', metavar="SHARE"),
    ] = None,
    support: Annotated[
        list[str] | None,
        typer.Option(
            help="Also find the limit with this kind of inverter: grid_following, virtual_machine, droop_forming, "
            "plant_controller or all. Repeat the option for more kinds.",
            metavar="KIND",
        ),
    ] = None,
    grid_code: GridCodeName = None,
    require: Require = None,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
) -> None:
    """Find how much wind the grid can take."""
    from lfcdesign.api.default_studies import wind_limit_after_loss

    study = partial(
        wind_limit_after_loss,
        size=size,
        area=area,
        kp=kp,
        ki=ki,
        max_deviation=max_deviation,
        max_rocof=max_rocof,
        capacity=capacity,
        retire=retire,
        step=step,
        target=target,
        support=support,
        requirements=requirement_keys(require, grid_code),
    )
    _report_on_plant(context, study, plant, out, no_report, pdf, semicolons)


def _report_on_plant(
    context: typer.Context,
    study: Callable[[PlantSource], Results],
    plant: str,
    out: Path | None,
    no_report: bool,
    pdf: bool,
    semicolons: bool,
) -> None:
    from lfcdesign.api.arguments import as_source
    from lfcdesign.cli.finishing import run_and_report
    from lfcdesign.core.threads import one_blas_thread

    @one_blas_thread()
    def run_study() -> Results:
        # The plant is read first, so that an error in its `inertia` is not reported as one in `--inertia`.
        source = as_source(plant)
        with naming_flags(context):
            return study(source)

    run_and_report(run_study, plant, out, no_report, pdf, semicolons)
