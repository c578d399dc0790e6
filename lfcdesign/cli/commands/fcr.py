"""The command that tests one unit for the Nordic frequency containment reserves."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from lfcdesign.cli.options import (
    DayFirst,
    Decimal,
    Interval,
    Invalid,
    NoReport,
    Out,
    Pdf,
    Semicolons,
    Sheet,
    TimeColumn,
    TimeUnit,
    Zone,
    naming_flags,
)
from lfcdesign.core.errors import InputError, shown

if TYPE_CHECKING:
    from lfcdesign.api.results import Results

_OWN_NAMES: dict[str | int, str] = {"column": "power_column", "unit": "power_unit"}


def fcr(
    context: typer.Context,
    plant: Annotated[
        str | None, typer.Argument(help="A plant file, or a bundled name. Measured tests need none.", metavar="[PLANT]")
    ] = None,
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
    tune: Annotated[
        bool, typer.Option("--tune", help="Find the gains that sell the most, and map those that pass.")
    ] = False,
    free: Annotated[
        list[str] | None,
        typer.Option(
            help='A key to tune, such as "droop=2 to 10 %". It can be repeated. Default: the gains.',
            metavar="KEY=RANGE",
        ),
    ] = None,
    margin: Annotated[
        str | None, typer.Option(help='The margin that tuning keeps, such as "5 %". Default: 0.', metavar="SHARE")
    ] = None,
    map_points: Annotated[int | None, typer.Option(help="The values of each key in the map. Default: 15.")] = None,
    signals: Annotated[
        bool, typer.Option("--signals", help="Write the test signals as CSV, and with a plant its response to them.")
    ] = False,
    measured: Annotated[
        list[str] | None,
        typer.Option(help="Judge the logged tests in this file or folder. It can be repeated.", metavar="PATH"),
    ] = None,
    frequency_column: Annotated[
        str | None, typer.Option(help="The column of the injected frequency. Default: ApplFreqSig.", metavar="NAME")
    ] = None,
    power_column: Annotated[
        list[str] | None,
        typer.Option(help="The column of the power. Repeat it for a sum. Default: InsAcPow.", metavar="NAME"),
    ] = None,
    power_unit: Annotated[
        str | None,
        typer.Option(help="The unit of the power, if the file does not show it: kW, MW or GW.", metavar="NAME"),
    ] = None,
    consumption: Annotated[bool, typer.Option("--consumption", help="The logged power is a consumption.")] = False,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
    interval: Interval = None,
    day_first: DayFirst = None,
    zone: Zone = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    invalid: Invalid = None,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if a tested product cannot be sold.")] = False,
) -> None:
    """Test a unit for the Nordic reserves FCR-N and FCR-D, and find what it could sell."""
    from lfcdesign.api.arguments import as_source
    from lfcdesign.api.fcr import prequalify
    from lfcdesign.cli.finishing import run_and_report
    from lfcdesign.core.spec import stated_keys
    from lfcdesign.core.threads import one_blas_thread

    @one_blas_thread()
    def run_study() -> Results:
        # The plant is read first, so that an error in its `meter_time` is not reported as one in `--meter-time`.
        source = None if plant is None else as_source(plant)
        with naming_flags(context), _with_own_names():
            tuning = stated_keys(free=_ranges(free), margin=margin, map_points=map_points)
            reading = stated_keys(
                frequency_column=frequency_column,
                column=power_column or None,
                unit=power_unit,
                consumption=consumption or None,
                time_column=time_column,
                time_unit=time_unit,
                interval=interval,
                day_first=day_first,
                zone=zone,
                decimal=decimal,
                sheet=sheet,
                invalid=invalid or None,
            )
            if reading and not measured:
                raise InputError(
                    "this is for reading the files of --measured, and none is given.",
                    _OWN_NAMES.get(key := next(iter(reading)), key),
                )
            return prequalify(
                source,
                unit=unit,
                products=None if products is None else _product_keys(products),
                n_capacity=n_capacity,
                d_capacity=d_capacity,
                model=model,
                meter_time=meter_time,
                exemption=exemption,
                hold=hold,
                tune=tuning or tune,
                signals=signals,
                measured={"files": measured, **reading} if measured else None,
            )

    results = run_and_report(
        run_study, plant or ("measured" if measured else "signals"), out, no_report, pdf, semicolons
    )
    if strict and not results.passed:
        raise typer.Exit(1)


def _product_keys(products: str) -> list[str]:
    """The titles that an answer prints, such as "FCR-D up", are taken too."""
    keys = re.sub(r"(?i)\bfcr[-_ ]?", "", products)
    return re.sub(r"(?i)\bd[- ](?=up|down)", "d_", keys).replace(",", " ").split()


def _ranges(free: list[str] | None) -> dict[str, str] | None:
    ranges = {}
    for text in free or ():
        key, equals, bounds = (part.strip() for part in text.partition("="))
        if not equals or key in ranges:
            raise InputError(f'found {shown(text)}. Give each key once, with its range, as in "kp=1 to 20".', "free")
        ranges[key] = bounds
    return ranges or None


@contextmanager
def _with_own_names() -> Iterator[None]:
    """Some keys of the tables have the name of another option, or none of their own."""
    try:
        yield
    except InputError as error:
        if error.file or error.key[:1] == ("measured",):
            error.key = tuple(_OWN_NAMES.get(key, key) for key in error.key)
        elif "free" in error.key[:-1]:
            error.problem, error.key = f"{error.key[-1]}: {error.problem}", ("free",)
        elif error.key == ("plant",):
            error.key = ()
        raise
