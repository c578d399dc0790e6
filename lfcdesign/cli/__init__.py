"""The command line."""

import sys

__all__ = ["main"]

INTERRUPTED = 130


def main() -> None:
    # Typer ends quietly on Ctrl-C, but only once it is imported and running.
    try:
        from lfcdesign.cli.app import run_program

        run_program()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
