"""The command that tests one unit for the Nordic frequency containment reserves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from lfcdesign.cli.options import NoReport, Out, Pdf, PlantName, naming_flags

if TYPE_CHECKING:
    from lfcdesign.api.results import Results


def fcr(
    context: typer.Context,
    plant: PlantName,
    unit: Annotated[
        str | None, typer.Option(help="The unit or device to test, if the plant has several.", metavar="AREA.UNIT")
    ] = None,
    products: Annotated[
        str | None, typer.Option(help="The products to test: n, d, d_up or d_down. Default: n,d.", metavar="LIST")
    ] = None,
    n_capacity: Annotated[
        str | None, typer.Option(help='The declared FCR-N, such as "5 MW". Default: from the droop.', metavar="POWER")
    ] = None,
    d_capacity: Annotated[
        str | None, typer.Option(help="The declared FCR-D. Default: from the droop.", metavar="POWER")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="The model that gives the verdict: linear or nonlinear. Default: nonlinear, unless the unit is "
            "described with no limit, dead band or backlash.",
            metavar="NAME",
        ),
    ] = None,
    meter_time: Annotated[
        str | None, typer.Option(help="The lag of a frequency meter that the model lacks. Default: 0.", metavar="TIME")
    ] = None,
    exemption: Annotated[
        bool, typer.Option("--exemption", help="Allow FCR-N the smaller stability margin of 0.3225.")
    ] = False,
    hold: Annotated[
        str | None, typer.Option(help="How long each steady level is held. Default: 5 min.", metavar="TIME")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a tested product cannot be sold.")] = False,
) -> None:
    """Test a unit for the Nordic reserves FCR-N and FCR-D, and find what it could sell."""
    from lfcdesign.api.arguments import as_source
    from lfcdesign.api.fcr import prequalify
    from lfcdesign.cli.finishing import run_and_report
    from lfcdesign.core.threads import one_blas_thread

    @one_blas_thread()
    def run_study() -> Results:
        # The plant is read first, so that an error in its `meter_time` is not reported as one in `--meter-time`.
        source = as_source(plant)
        with naming_flags(context):
            return prequalify(
                source,
                unit=unit,
                products=None if products is None else products.replace(",", " ").split(),
                n_capacity=n_capacity,
                d_capacity=d_capacity,
                model=model,
                meter_time=meter_time,
                exemption=exemption,
                hold=hold,
            )

    results = run_and_report(run_study, plant, out, no_report, pdf)
    if strict and not results.passed:
        raise typer.Exit(1)
