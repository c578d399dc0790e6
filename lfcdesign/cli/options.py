"""The options that several commands share, and how an error names an option."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from lfcdesign.core.errors import InputError, LocatedError, shown

# A comma, a semicolon or a space parts two factors, but the space in "80 %" does not.
_FACTOR_SEPARATOR = re.compile(r"[,;]|\s+(?!%)")
# No factor is 0, so this is no list.
_DECIMAL_COMMA = re.compile(r"(?<![\d.])0,(\d+)(?![\d.])")


def number(text: str | float) -> float:
    """The value of a numeric option. As in a quantity, it may have a decimal comma."""
    written = str(text).strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", written):
        readings = f"{written.replace(',', '')} or {written.replace(',', '.')}"
        raise typer.BadParameter(f"found {shown(text)}, whose comma can be read two ways. Write {readings}.")
    try:
        return float(written.replace(",", "."))
    except ValueError:
        raise typer.BadParameter(f"found {shown(text)}, but this takes a number, such as 0.3.") from None


PlantName = Annotated[str, typer.Argument(help="A plant file, or a bundled name.", metavar="PLANT")]
TimeColumn = Annotated[str | None, typer.Option(help="The column that holds the time.", metavar="NAME")]
TimeUnit = Annotated[
    str | None, typer.Option(help="The unit of times that are numbers: us, ms, s, min, h or d.", metavar="NAME")
]
Interval = Annotated[
    str | None, typer.Option(help="The time between samples, if the file has no times.", metavar="TIME")
]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="Whether 01/02/2024 is 1 February or 2 January.")
]
Zone = Annotated[str | None, typer.Option(help="The time zone of local times, such as Europe/Berlin.", metavar="NAME")]
Decimal = Annotated[str | None, typer.Option(help='The decimal mark, "." or ",".', metavar="MARK")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook, or the file in a zip.", metavar="NAME")]
Invalid = Annotated[
    list[float] | None, typer.Option(parser=number, metavar="NUMBER", help="A number that marks a missing value.")
]
Out = Annotated[
    Path | None, typer.Option("--out", "-o", help="The output folder. Default: NAME-report.", metavar="DIR")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html and its figures.")]
Pdf = Annotated[bool, typer.Option("--pdf", help="Write report.pdf too. It needs Chromium, Chrome or Edge.")]
Semicolons = Annotated[
    bool, typer.Option("--semicolons", help="Write tables with semicolons and decimal commas, for Excel.")
]
Inertia = Annotated[
    list[str] | None,
    typer.Option(help="The factors on inertia to study, such as 1,0.8,0.6. Default: 1,0.75,0.5.", metavar="LIST"),
]
DisplaceGovernors = Annotated[
    bool, typer.Option("--displace-governors", help="Reduce 1/droop and the frequency bias together with inertia.")
]
Kp = Annotated[
    float | None,
    typer.Option(parser=number, metavar="NUMBER", help="Use a PI with this kp on the ACE, instead of a tuned one."),
]
Ki = Annotated[
    float | None,
    typer.Option(
        parser=number,
        metavar="NUMBER",
        help="Use a PI with this ki on the ACE. Divide a gain on frequency alone by the bias.",
    ),
]
Lqr = Annotated[bool, typer.Option("--lqr", help="Use an LQR instead of the tuned PI.")]
StepArea = Annotated[
    str | None, typer.Option(help="The area of the load step. Default: the one with least inertia.", metavar="NAME")
]
StepSize = Annotated[
    str | None,
    typer.Option(help='The load step, such as "50 MW". Default: one that causes about 0.1 Hz.', metavar="POWER"),
]
Duration = Annotated[str | None, typer.Option(help="How long the simulation runs.", metavar="TIME")]
Delay = Annotated[
    str | None,
    typer.Option(help="The delay of the AGC command. Default: that of the plant's control centre.", metavar="TIME"),
]
SampleTime = Annotated[
    str | None,
    typer.Option(
        help="The AGC cycle: 2 to 4 s is usual, and 0 is continuous. Default: that of the plant's control centre.",
        metavar="TIME",
    ),
]
FrequencyUnit = Annotated[
    str | None, typer.Option(help='The unit of frequency in Bode plots: "Hz" or "rad/s". Default: Hz.', metavar="UNIT")
]
GRID_CODE_OPTION = typer.Option(
    help="Check against this set of limits: continental, nordic, great-britain, ireland, nerc-eastern, "
    "nerc-western, nerc-ercot or nerc-quebec.",
    metavar="NAME",
)
GridCodeName = Annotated[str | None, GRID_CODE_OPTION]
Require = Annotated[
    list[str] | None,
    typer.Option(
        help='A key of [requirements], such as "level_1=80 MW". It replaces the value of the grid code, and can be '
        "repeated.",
        metavar="KEY=VALUE",
    ),
]


def requirement_keys(require: Sequence[str] | None, grid_code: str | None = None) -> dict[str, str]:
    """The table that `--require` and `--grid-code` state."""
    table = {} if grid_code is None else {"grid_code": grid_code}
    for pair in require or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f'found {shown(pair)}, but this takes KEY=VALUE, such as "level_1=80 MW".', "--require")
        if key in table:
            raise InputError(f"{key} is given twice.", "--require")
        table[key] = value.strip('"')
    return table


def inertia_factors(values: Sequence[str] | None) -> list[str]:
    """The factors of `--inertia`, which may be repeated, and may hold a list each time."""
    factors = []
    for value in values or ():
        if _DECIMAL_COMMA.search(value):
            cure = shown(_DECIMAL_COMMA.sub(r"0.\1", value))
            raise InputError(f"found {shown(value)}, but a comma parts two factors here. Write {cure}.", "--inertia")
        factors += [factor for factor in _FACTOR_SEPARATOR.split(value) if factor]
    return factors


def _as_flag(match: re.Match[str], context: typer.Context) -> str:
    """Advice such as `time_column`, as this command's option is typed."""
    for option in context.command.params:
        if option.name == match[1] and option.opts[0].startswith("--"):
            return option.opts[0]
    return match[0]


@contextmanager
def naming_flags(context: typer.Context) -> Iterator[None]:
    """An error inside this block names the command's option as it is typed, and not the key of the design."""
    try:
        yield
    except LocatedError as error:
        error.problem = re.sub(r"`(\w+)`", lambda match: _as_flag(match, context), error.problem)
        for option in context.command.params:
            if option.name in error.key and option.secondary_opts:
                error.problem = error.problem.replace(
                    "true or false", f"{option.opts[0]} or {option.secondary_opts[0]}"
                )
        options = [key for key in error.key if isinstance(key, str) and key in context.params]
        stated = [pair.partition("=")[0].strip() for pair in context.params.get("require") or ()]
        last = error.key[-1] if error.key else None
        if "require" in context.params and (last in stated or ("requirements" in error.key and not options)):
            error.key = ("--require",)
            error.problem = f"{last}: {error.problem}"
        elif options:
            error.key = ("--" + options[-1].replace("_", "-"),)
        elif error.file is None:
            error.key = ()
        raise
