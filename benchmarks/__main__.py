"""Runs each row in a process of its own, so that its memory is its own, and prints the table."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
from importlib import import_module

ROWS = (
    "tuning.two_areas",
    "tuning.hundred_areas",
    "tuning.hundred_areas_within_ms",
    "nonlinear_tuning.rate_limited",
    "sweeps.wscc",
    "sweeps.hundred_areas",
    "live.wscc",
    "live.wscc_lean",
    "nonlinear.three_areas",
    "nonlinear.first_run",
    "nonlinear.two_cores",
    "nonlinear.step_cost",
    "nonlinear.whole_day",
    "predictive.four_areas",
    "planning.commitment",
    "planning.adequacy",
    "planning.storage",
    "processes.help",
    "processes.main_job",
    "processes.large_case",
)


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--here"]:
        module, function = arguments[1].split(".")
        row = getattr(import_module(f"benchmarks.{module}"), function)()
        print(row.line())
        return int(not row.agrees)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| work | against | times | ratio | target | check |\n| --- | --- | --- | --- | --- | --- |", flush=True)
    chosen = [row for row in ROWS if not arguments or any(word in row for word in arguments)]
    return max(map(_print_row, chosen))


def _print_row(name: str) -> int:
    """A peer's solver may print too, so only the row is passed on."""
    run = subprocess.run([sys.executable, "-m", "benchmarks", "--here", name], stdout=subprocess.PIPE, encoding="utf-8")
    print("".join(line for line in run.stdout.splitlines() if line.startswith("|")), flush=True)
    return run.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
