"""The `lfcdesign` program: its list of commands, and its exit statuses."""

from __future__ import annotations

import atexit
import gc
import sys
from typing import Annotated

import typer

from lfcdesign.cli import INTERRUPTED
from lfcdesign.cli.commands import designs, fcr, files, live, measurements, plants
from lfcdesign.cli.help import CommandGroup, Subcommand
from lfcdesign.core.errors import InfeasibleError, LocatedError
from lfcdesign.core.helper import collect_garbage_seldom
from lfcdesign.core.spelling import spell_on_standard_streams

_BAD_INPUT = 2
_INFEASIBLE = 3

app = typer.Typer(
    cls=CommandGroup,
    help="Design load-frequency control for power systems with wind. Start with: lfcdesign run wscc9-wind",
    epilog="Exit status: 0 done; 1 a requirement fails, with --strict; 2 bad input; 3 no design meets the limits.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

# Help lists the commands in this order.
app.command("run", cls=Subcommand)(designs.run)
app.command("compare", cls=Subcommand)(plants.compare)
app.command("tune", cls=Subcommand)(plants.tune)
app.command("serve", cls=Subcommand)(live.serve)
app.command("bode", cls=Subcommand)(plants.bode)
app.command("simulate", cls=Subcommand)(plants.simulate)
app.command("limit", cls=Subcommand)(plants.limit)
app.command("fcr", cls=Subcommand)(fcr.fcr)
app.command("import", cls=Subcommand)(measurements.import_case)
app.command("verify", cls=Subcommand)(designs.verify)
app.command("event", cls=Subcommand)(measurements.event)
app.command("quality", cls=Subcommand)(measurements.quality)
app.command("check", cls=Subcommand)(files.check)
app.command("new", cls=Subcommand)(files.new)
app.command("schema", cls=Subcommand)(files.schema)
app.command("list", cls=Subcommand)(files.list_bundled)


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


def run_program() -> None:
    collect_garbage_seldom()
    atexit.register(gc.freeze)  # This saves one more collection at exit.
    spell_on_standard_streams()
    try:
        app(prog_name="lfcdesign")
    except InfeasibleError as error:
        _fail(_INFEASIBLE, f"No design found: {error}", error.file)
    except LocatedError as error:
        _fail(_BAD_INPUT, f"Error: {error}", error.file)
    except MemoryError:
        _fail(_BAD_INPUT, "Error: there is not enough memory for this. Study fewer points, or a smaller plant.")
    except SystemError as error:
        if not _was_interrupted(error):
            raise
        sys.exit(INTERRUPTED)


def _fail(status: int, message: str, file: str | None = None) -> None:
    from lfcdesign.cli.terminal import say_error

    say_error(message, file)
    sys.exit(status)


def _was_interrupted(error: SystemError) -> bool:
    """Ctrl-C arrives wrapped in a `SystemError` if it is pressed just as compiled code returns."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    return isinstance(cause, KeyboardInterrupt)
