"""Whole processes, against the time that importing python-control takes."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Row, in_turn


def _row(target: str, *arguments: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        ours, peer = (
            partial(subprocess.run, [sys.executable, *command], cwd=folder, check=True, capture_output=True)
            for command in (("-m", "lfcdesign", *arguments), ("-c", "import control"))
        )
        ours_s, peer_s, *_ = in_turn(ours, peer, 7)
    return Row(
        f"`lfcdesign {' '.join(arguments)}`", '`python -c "import control"`', ours_s, peer_s, target, "", True, False
    )


def help() -> Row:
    return _row("at most 0.25", "--help")


def main_job() -> Row:
    return _row("at most 8", "run", "wscc9-wind")
