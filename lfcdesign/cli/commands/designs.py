"""The commands that take a design file."""

from __future__ import annotations

from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from lfcdesign.cli.options import NoReport, Out, Pdf, Semicolons, naming_flags
from lfcdesign.cli.starting import helped


def run(
    context: typer.Context,
    design: Annotated[str, typer.Argument(help="A design file, or a bundled name.", metavar="DESIGN")],
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if a requirement fails, or a loop or a run is unstable.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="The number of processes that share the work. Default: all cores.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Send sweeps, maps and ensembles to this Dask scheduler.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Run a design, and write its report."""
    from lfcdesign.core.parallel import use_workers

    with ExitStack() as stack:
        with naming_flags(context), _showing_wait(scheduler):
            stack.enter_context(use_workers(workers, scheduler=scheduler))
        stack.enter_context(helped())
        from lfcdesign.api import studies
        from lfcdesign.cli.finishing import run_and_report

        results = run_and_report(partial(studies.run, design), design, out, no_report, pdf, semicolons)
    if strict and not results.passed:
        raise typer.Exit(1)


def _showing_wait(scheduler: str | None) -> AbstractContextManager[None]:
    """A cluster may still be starting. With none, the helpers should start before the terminal's code is imported."""
    if scheduler is None:
        return nullcontext()
    from lfcdesign.cli.terminal import progress

    return progress()


def verify(
    context: typer.Context,
    design: Annotated[str, typer.Argument(help="A design or plant file, or a bundled name.", metavar="DESIGN")],
    raw: Annotated[Path, typer.Option(help="The power flow that the plant was imported from.", metavar="CASE.raw")],
    dyr: Annotated[Path, typer.Option(help="The dynamic data of that case.", metavar="CASE.dyr")],
    areas: Annotated[
        Path | None, typer.Option(help="The table of buses and areas, if the import used one.", metavar="FILE")
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 unless both models agree for every controller.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="The number of processes for the simulations. Default: all cores.")
    ] = None,
) -> None:
    """Check a design's controllers on the full PSS/E case, in ANDES."""
    from lfcdesign.api import verification
    from lfcdesign.cli.finishing import run_and_report
    from lfcdesign.core.parallel import use_workers

    with ExitStack() as stack:
        with naming_flags(context):
            stack.enter_context(use_workers(workers))
            bus_areas = verification.read_bus_areas(areas)
        run_study = partial(verification.verify, design, raw=raw, dyr=dyr, areas=bus_areas)
        results = run_and_report(run_study, design, out, no_report, pdf, semicolons)
    if strict and not results.passed:
        raise typer.Exit(1)
