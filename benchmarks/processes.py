"""Whole processes, against the time that importing python-control takes."""

from __future__ import annotations

import subprocess
import sys
import tempfile

from benchmarks.harness import Row, timed


def _row(target: str, *arguments: str) -> Row:
    def seconds(*command: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return timed(
                lambda: subprocess.run([sys.executable, *command], cwd=folder, check=True, capture_output=True), 5, True
            )[0]

    ours_s, peer_s = seconds("-m", "lfcdesign", *arguments), seconds("-c", "import control")
    return Row(
        f"`lfcdesign {' '.join(arguments)}`", '`python -c "import control"`', ours_s, peer_s, target, "", True, False
    )


def help() -> Row:
    return _row("at most 0.25", "--help")


def main_job() -> Row:
    return _row("at most 8", "run", "wscc9-wind")
