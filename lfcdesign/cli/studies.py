"""The commands that run a study and write its report."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePath
from typing import Any

import typer

from lfcdesign.api.arguments import with_source
from lfcdesign.cli.terminal import progress, say, show_findings, show_table
from lfcdesign.controllers.pid import PI
from lfcdesign.errors import InputError, LocatedError
from lfcdesign.plant.model import Model
from lfcdesign.report.output import study_files
from lfcdesign.report.palette import study_colours
from lfcdesign.report.sections.comparison import comparison_table
from lfcdesign.report.sections.controllers import gains_table
from lfcdesign.report.sections.penetration import penetration_table
from lfcdesign.report.sections.verdict import findings
from lfcdesign.report.storage import check_writable, slug, write_folder
from lfcdesign.simulation.defaults import default_scenario, default_step
from lfcdesign.work import one_blas_thread
from lfcdesign.workbench.defaults import USUAL_KINDS, USUAL_SWEEP, run_limit, run_tables, run_usual
from lfcdesign.workbench.design import Sweep
from lfcdesign.workbench.design_files import run_design_file
from lfcdesign.workbench.results import Study
from lfcdesign.workers import use_workers

_MOST_GAIN_ROWS = 20


def _finish(name: str, out: Path | None, no_report: bool, work: Callable[[], Study]) -> Study:
    folder = out or Path(f"{slug(PurePath(name).stem)}-report")
    check_writable(folder)
    with progress(), one_blas_thread():
        study = work()
        moved = write_folder(folder, study_files(study, not no_report))

    colours = study_colours(study)
    say(study.title, "bold")
    show_table(comparison_table(study, colours))
    for controller_name, result in study.controllers.items():
        if (
            isinstance(result.controller, PI)
            and result.controller.origin
            and len((table := gains_table(result)).rows) <= _MOST_GAIN_ROWS
        ):
            say(f"{controller_name}: {result.controller.origin.method}")
            show_table(table)
    if study.answers.penetration:
        show_table(penetration_table(study, colours))
    show_findings(findings(study, colours))
    say()
    for path in moved:
        say(f"A file that lfcdesign did not write was in the way, and is kept as {path}")
    say(f"Results: {folder / 'results.json'}" if no_report else f"Report: {folder / 'report.html'}")
    return study


def run(
    design: str, out: Path | None, no_report: bool, strict: bool, workers: int | None, scheduler: str | None
) -> None:
    with ExitStack() as stack:
        with _as_options({"workers": workers, "scheduler": scheduler}):
            stack.enter_context(use_workers(workers, scheduler=scheduler))
        study = _finish(design, out, no_report, lambda: run_design_file(design))
    if strict and not study.passed:
        raise typer.Exit(1)


@contextmanager
def _as_options(options: dict[str, Any]) -> Iterator[None]:
    """These commands build a design in memory. Its errors should name the option, not the design's key."""
    try:
        yield
    except LocatedError as error:
        if error.file is None:
            error.key = tuple(
                f"--{key.replace('_', '-')}" for key in error.key if isinstance(key, str) and key in options
            )[-1:]
        raise


def _sweep(options: dict[str, Any], usual: tuple[float, ...]) -> Sweep:
    factors = [factor for text in options["inertia"] or () for factor in re.split(r"[,;]|\s+(?!%)", text) if factor]
    return Sweep(inertia=factors or usual, displace_governors=options["displace_governors"])


def _scenarios(model: Model, options: dict[str, Any]) -> dict[str, Any]:
    area, size, duration = (options.get(key) for key in ("area", "size", "duration"))
    if area is size is duration is None and not options.get("nonlinear"):
        return {}
    usual = default_scenario(model).replace(model="nonlinear" if options.get("nonlinear") else "linear")
    step = default_step(model, area) if area in model.areas else usual.events[0]
    step = step.replace(**_given({"area": area, "size": size}))
    return {"scenarios": {"step": usual.replace(events=[step], **_given({"duration": duration}))}}


def _given(options: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: options[key] for key in keys or options if options.get(key) is not None}


def _on_plant(options: dict[str, Any], usual_sweep: tuple[float, ...], choose: Callable[[Sweep], Any]) -> None:
    """`choose` gives the tables of the controllers, or the kinds of which the usual ones are wanted."""

    def work() -> Study:
        model, inputs, name = with_source(options["plant"])
        with _as_options(options):
            sweep, timing = _sweep(options, usual_sweep), _given(options, "delay", "sample_time")
            chosen, tables = choose(sweep), {"sweep": sweep, **_scenarios(model, options)}
            if isinstance(chosen, tuple):
                return run_usual(model, inputs, name, chosen, timing, options.get("match_effort", False), **tables)
            controllers = {"droop": {"type": "none"}} | {key: table | timing for key, table in chosen.items()}
            return run_tables(model, inputs, name, controllers=controllers, **tables)

    _finish(options["plant"], options["out"], options["no_report"], work)


def _one_controller(options: dict[str, Any]) -> Any:
    gains = _given(options, "kp", "ki")
    if gains and options["lqr"]:
        raise InputError("give PI gains or --lqr, not both.")
    return {"PI": {"type": "pi", **gains}} if gains else ("LQR" if options["lqr"] else "PI",)


def compare(**options: Any) -> None:
    _on_plant(options, USUAL_SWEEP, lambda sweep: USUAL_KINDS)


def limit(**options: Any) -> None:
    def work() -> Study:
        model, inputs, name = with_source(options["plant"])
        with _as_options(options):
            tables = {
                "requirements": _given(options, "max_deviation", "max_rocof"),
                "penetration": _given(options, "capacity", "retire", "step", "target"),
                "sweep": {"inertia": USUAL_SWEEP, "displace_governors": True},
            }
            return run_limit(model, inputs, name, **tables, **_scenarios(model, options))

    _finish(options["plant"], options["out"], options["no_report"], work)


def bode(**options: Any) -> None:
    _on_plant(options, USUAL_SWEEP, lambda sweep: _one_controller(options))


def simulate(**options: Any) -> None:
    _on_plant(options, (1.0,), lambda sweep: _one_controller(options))


def tune(**options: Any) -> None:
    def tuned(sweep: Sweep) -> dict[str, Any]:
        keys = _given(options, "objective", "max_sensitivity", "min_delay_margin") | {
            "shared": not options["each_area"]
        }
        if options["inertia"]:
            keys["inertia"] = [min(1.0, *sweep.inertia), max(1.0, *sweep.inertia)]
        kind = "PID" if options["pid"] else "PI"
        return {kind: {"type": kind.lower(), "tune": keys}}

    _on_plant(options, USUAL_SWEEP, tuned)
