"""The commands that take a user's own PSS/E case or recording."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from lfcdesign.cli.options import (
    GRID_CODE_OPTION,
    DayFirst,
    Decimal,
    Interval,
    Invalid,
    NoReport,
    Out,
    Pdf,
    Require,
    Semicolons,
    Sheet,
    TimeColumn,
    TimeUnit,
    Zone,
    naming_flags,
    number,
    requirement_keys,
)

_Column = Annotated[
    str | None, typer.Option(help="The name or position of the frequency column, if there are several.", metavar="NAME")
]
_Nominal = Annotated[
    str | None, typer.Option(help='The nominal frequency, such as "50 Hz", for a file of deviations.', metavar="HZ")
]
_Unit = Annotated[
    str | None, typer.Option(help="The unit, if the file does not show it: Hz, mHz or pu.", metavar="NAME")
]


def import_case(
    context: typer.Context,
    raw: Annotated[
        Path, typer.Argument(help="The power flow, as raw (versions 29 to 36) or rawx.", metavar="CASE.raw")
    ],
    dyr: Annotated[Path, typer.Argument(help="The dynamic data.", metavar="CASE.dyr")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="The new plant file. Default: CASE.toml.", metavar="FILE")
    ] = None,
    areas: Annotated[
        Path | None, typer.Option(help="A table of buses and areas, to replace the case's areas.", metavar="FILE")
    ] = None,
    merge: Annotated[
        str,
        typer.Option(help="Which units of an area are merged: none, identical, or like (same model).", metavar="WHICH"),
    ] = "identical",
    load_damping: Annotated[
        float | None,
        typer.Option(
            parser=number,
            metavar="NUMBER",
            help="The change of load in per cent for a 1 % change of frequency. Default: from the case, or 0.",
        ),
    ] = None,
    tie_damping: Annotated[
        float, typer.Option(parser=number, metavar="NUMBER", help="The damping ratio of every inter-area mode.")
    ] = 0.05,
    allow_missing: Annotated[
        bool, typer.Option("--allow-missing", help="Treat generators with no dynamic data as negative load.")
    ] = False,
    allow_unknown: Annotated[
        bool, typer.Option("--allow-unknown", help="Import the case even if many of its governors are not known.")
    ] = False,
) -> None:
    """Make a plant file from a PSS/E case. To try it: lfcdesign import wscc9.raw wscc9.dyr"""
    from lfcdesign.api.measurements import import_psse
    from lfcdesign.api.plant_check import unstable_mode
    from lfcdesign.cli.terminal import command_for, say, say_unbroken, show_list
    from lfcdesign.report.writing import write_new_files

    with naming_flags(context):
        imported = import_psse(
            raw,
            dyr,
            areas=areas,
            merge=merge,
            load_damping=load_damping,
            tie_damping=tie_damping,
            allow_missing=allow_missing,
            allow_unknown=allow_unknown,
        )
    plant_path = out or Path(f"{raw.stem}.toml")
    write_new_files({plant_path: imported.text.encode()})
    show_list("Taken", imported.taken)
    show_list("Assumed", imported.assumed)
    show_list("Not known", imported.not_known)
    if mode := unstable_mode(imported.plant):
        say(f"Warning: under primary control alone, this plant is NOT stable: {mode.description}.", "bold")
        say("Check the records of the machines that take part, before you design a controller.")
    command = command_for("compare", plant_path)
    say_unbroken(f"Wrote {plant_path}. Next: {command}", command, plant_path)


def event(
    context: typer.Context,
    recording: Annotated[Path, typer.Argument(help="A CSV, text or xlsx file of frequency.", metavar="RECORDING")],
    loss: Annotated[
        list[str] | None,
        typer.Option(
            help='Fit a plant, for this loss of generation, such as "900 MW". Repeat it for further losses, such as '
            '"350 to 430 MW after 1 s" or "210 MW at 15:53:31".',
            metavar="POWER",
        ),
    ] = None,
    known: Annotated[
        list[str] | None,
        typer.Option(
            help='Fix or bound a parameter of the fit, such as "inertia=200 GWs" or "damping=400 to 600 MW/Hz". '
            "It can be repeated.",
            metavar="NAME=VALUE",
        ),
    ] = None,
    fit_time: Annotated[
        str | None, typer.Option(help="How long after the first loss the fit continues. Default: 60 s.", metavar="TIME")
    ] = None,
    base_power: Annotated[
        str | None, typer.Option(help="The power that is 1 pu in the fitted plant. Default: 1000 MW.", metavar="POWER")
    ] = None,
    column: _Column = None,
    nominal: _Nominal = None,
    unit: _Unit = None,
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
) -> None:
    """Report on a measured frequency event, and fit a plant to it."""
    from lfcdesign.api.measurements import analyse_event
    from lfcdesign.cli.finishing import run_and_report

    run_study = partial(
        analyse_event,
        recording,
        column,
        loss=loss or None,
        known=known or None,
        fit_time=fit_time,
        base_power=base_power,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        interval=interval,
        day_first=day_first,
        zone=zone,
        decimal=decimal,
        sheet=sheet,
        invalid=invalid,
        nominal=nominal,
    )
    with naming_flags(context):
        run_and_report(run_study, recording, out, no_report, pdf, semicolons)


def quality(
    context: typer.Context,
    recording: Annotated[
        Path, typer.Argument(help="A CSV, text or xlsx file of frequency, and perhaps of ACE.", metavar="RECORDING")
    ],
    grid_code: Annotated[str, GRID_CODE_OPTION],
    require: Require = None,
    ace_column: Annotated[
        str | None, typer.Option(help="The column of ACE. Default: one named ACE or FRCE.", metavar="NAME")
    ] = None,
    ace_unit: Annotated[
        str | None, typer.Option(help="The unit of ACE, if the file does not show it: kW, MW or GW.", metavar="NAME")
    ] = None,
    invert_ace: Annotated[bool, typer.Option("--invert-ace", help="The file's ACE is positive for a lack.")] = False,
    bias: Annotated[
        str | None, typer.Option(help='The frequency bias for CPS1, such as "-500 MW/0.1Hz".', metavar="VALUE")
    ] = None,
    column: _Column = None,
    nominal: _Nominal = None,
    unit: _Unit = None,
    time_column: TimeColumn = None,
    time_unit: TimeUnit = None,
    interval: Interval = None,
    day_first: DayFirst = None,
    zone: Zone = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    invalid: Invalid = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 unless the recording passes.")] = False,
    out: Out = None,
    no_report: NoReport = False,
    pdf: Pdf = False,
    semicolons: Semicolons = False,
) -> None:
    """Judge a recording of frequency and ACE against a grid code."""
    from lfcdesign.api.measurements import frequency_quality
    from lfcdesign.cli.finishing import run_and_report

    run_study = partial(
        frequency_quality,
        recording,
        column,
        grid_code=grid_code,
        requirements=requirement_keys(require),
        ace_column=ace_column,
        ace_unit=ace_unit,
        invert_ace=invert_ace,
        bias=bias,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        interval=interval,
        day_first=day_first,
        zone=zone,
        decimal=decimal,
        sheet=sheet,
        invalid=invalid,
        nominal=nominal,
    )
    with naming_flags(context):
        results = run_and_report(run_study, recording, out, no_report, pdf, semicolons)
    if strict and not results.passed:
        raise typer.Exit(1)
