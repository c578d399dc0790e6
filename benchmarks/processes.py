"""Whole processes, against the time that importing python-control takes."""

from __future__ import annotations

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, in_turn, peak_megabytes

# The path of a PSS/E case without its suffix. Its .raw and .dyr files then take the place of the generated grid.
CASE_VARIABLE = "LFCDESIGN_BENCH_CASE"


def _row(target: str, *arguments: str, rounds: int = 7, clock: Callable[[], float] = time.perf_counter) -> Row:
    # An install compiles the peer's bytecode. A checkout has none of its own where Python is told not to write it.
    compileall.compile_dir(Path(__file__).parents[1] / "lfcdesign", quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        ours, peer = (
            partial(subprocess.run, [sys.executable, *command], cwd=folder, check=True, capture_output=True)
            for command in (("-m", "lfcdesign", *arguments), ("-c", "import control"))
        )
        ours_s, peer_s, *_ = in_turn(ours, peer, rounds, clock=clock)
    return Row(
        f"`lfcdesign {' '.join(arguments)}`", '`python -c "import control"`', ours_s, peer_s, target, "", True, False
    )


def _processor_time_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def help() -> Row:
    return _row("at most 0.25", "--help")


def main_job() -> Row:
    return _row("at most 3.5", "run", "wscc9-wind")


def large_case() -> Row:
    import lfcdesign as lfc
    from benchmarks.grids import many_units

    case = os.environ.get(CASE_VARIABLE)
    plant = lfc.import_psse(f"{case}.raw", f"{case}.dyr").plant if case else many_units()
    with tempfile.TemporaryDirectory() as folder:
        lfc.save_plant(plant, Path(folder, "plant.toml"))
        row = _row(
            "at most 20, in 2 GB",
            "compare",
            str(Path(folder, "plant.toml")),
            "--out",
            folder,
            rounds=3,
            clock=_processor_time_of_children,
        )
        reduction = json.loads(Path(folder, "results.json").read_text())["reduction"]
    grid = plant.name if case else f"a generated grid of {plant.name}, as {CASE_VARIABLE} is not set"
    work = f"`lfcdesign compare` with its report, in processor time, on {grid}"
    memory = f"{peak_megabytes(resource.RUSAGE_CHILDREN):.0f} MB"
    if not reduction:
        return row._replace(work=work, check=f"not reduced; {memory}")
    checks = reduction["full_model_check"].values()
    nadir = max(check["nadir_difference"] or 0 for check in checks)
    states = f"{reduction['states']} states for {reduction['full_states']}"
    agrees = not any(check["disagreements"] for check in checks)
    return row._replace(work=work, check=f"{states}, nadirs within {nadir:.0e}; {memory}", agrees=agrees)
