"""Starts `lfcdesign serve` as a user would, on a free port of this computer."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple
from urllib.parse import urlparse

import pytest


class Served(NamedTuple):
    address: str
    process: subprocess.Popen

    @property
    def port(self):
        return urlparse(self.address).port


@contextmanager
def served(plant, folder):
    """At the end, Ctrl-C must stop it quietly, and it must have printed no error."""
    if sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process alone")
    command = [sys.executable, "-m", "lfcdesign", "serve", str(plant), "--port", "0", "--no-browser"]
    errors = folder / "errors.txt"
    # Tests that run in the background would pass on that Ctrl-C is ignored.
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with (
        errors.open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, preexec_fn=hear_ctrl_c) as process,
    ):
        try:
            first_line = process.stdout.readline()
            assert first_line.startswith("The page is at"), errors.read_text()
            yield Served(first_line.split()[-1], process)
            process.send_signal(signal.SIGINT)
            assert process.wait(600) == 0
        finally:
            process.kill()
    assert not errors.read_text(), errors.read_text()
