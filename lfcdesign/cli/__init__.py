"""The command line."""

from lfcdesign.cli.app import main

__all__ = ["main"]
