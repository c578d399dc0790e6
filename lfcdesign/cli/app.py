"""The `lfcdesign` program: its list of commands, and its exit statuses."""

from __future__ import annotations

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from lfcdesign.cli.commands import designs, fcr, files, live, measurements, plants
from lfcdesign.core.errors import InfeasibleError, LocatedError, printable
from lfcdesign.core.helper import collect_garbage_seldom

_BAD_INPUT = 2
_INFEASIBLE = 3
_INTERRUPTED = 130

app = typer.Typer(
    help="Design load-frequency control for power systems with wind. Start with: lfcdesign run wscc9-wind",
    epilog="Exit status: 0 done; 1 a requirement fails, with --strict; 2 bad input; 3 no design meets the limits.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

# Help lists the commands in this order.
app.command("run")(designs.run)
app.command("compare")(plants.compare)
app.command("tune")(plants.tune)
app.command("serve")(live.serve)
app.command("bode")(plants.bode)
app.command("simulate")(plants.simulate)
app.command("limit")(plants.limit)
app.command("fcr")(fcr.fcr)
app.command("import")(measurements.import_case)
app.command("verify")(designs.verify)
app.command("event")(measurements.event)
app.command("quality")(measurements.quality)
app.command("check")(files.check)
app.command("new")(files.new)
app.command("schema")(files.schema)
app.command("list")(files.list_bundled)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"lfcdesign {version('lfcdesign')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_garbage_seldom()
    atexit.register(gc.freeze)  # This saves one more collection at exit.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A character that the terminal cannot show must not stop the program.
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="lfcdesign")
    except InfeasibleError as error:
        typer.echo(f"Cannot be met: {printable(str(error))}", err=True)
        sys.exit(_INFEASIBLE)
    except LocatedError as error:
        typer.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(_BAD_INPUT)
    except MemoryError:
        typer.echo("Error: there is not enough memory for this. Study fewer points, or a smaller plant.", err=True)
        sys.exit(_BAD_INPUT)
    except SystemError as error:
        if not _was_interrupted(error):
            raise
        sys.exit(_INTERRUPTED)


def _was_interrupted(error: SystemError) -> bool:
    """Ctrl-C arrives wrapped in a `SystemError` if it is pressed just as compiled code returns."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    return isinstance(cause, KeyboardInterrupt)
