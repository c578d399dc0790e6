"""Reading a case into ANDES and initialising it in a steady state, with notes on what ANDES changes or leaves out."""

from __future__ import annotations

import importlib
import io
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from lfcdesign.core.errors import listed
from lfcdesign.files.psse.fields import split
from lfcdesign.studies.verify import governors
from lfcdesign.studies.verify.case import MatchedCase
from lfcdesign.studies.verify.simulator import CannotSimulateError, new_system

_EVENTS = ("Toggle", "Fault")
_RAW_HEADER_LINES = 3
# Each of the two lags of a frequency meter. REPCA1 has no such lag, but ANDES would add 0.12 s in all.
_METER_LAG_S = 0.01
_NO_POWER_FLOW = (
    "its power flow does not converge. ANDES starts from the voltages in the raw file, and keeps its taps and shunts "
    "fixed. Solve the case in the program that it came from, and save it again."
)


def start(case: MatchedCase) -> tuple[Any, list[str]]:
    """The ANDES system at time 0, and sentences on how it differs from the case."""
    system = new_system()
    _read(system, case)
    changes = _changed_models(system)
    try:
        _prepare(system, case)
        problem = _initialise(system)
    except Exception as error:
        # ANDES has no error class of its own, and fails in many ways on data that it did not expect.
        problem = f"it stops with {type(error).__name__}: {error}."
    if problem:
        # The dynamic models have no part in a power flow.
        clues = [] if problem == _NO_POWER_FLOW else changes
        raise CannotSimulateError(" ".join([f"ANDES cannot start this case: {problem}", *clues]))
    return system, changes + _raised_limits(system) + governors.corrections(system)


def _read(system: Any, case: MatchedCase) -> None:
    reader = importlib.import_module("andes.io.psse")
    _read_file(system, reader.read, case.raw_name, _plain_raw(case))
    _read_file(system, reader.read_add, case.dyr_name, _plain_dyr(case))


def _read_file(system: Any, read: Callable[[Any, io.StringIO], bool], name: str, text: str) -> None:
    try:
        complete = read(system, io.StringIO(text))
    except Exception as error:
        raise CannotSimulateError(f"ANDES cannot read {name}: {type(error).__name__}: {error}.") from None
    if not complete:
        problem = f"ANDES cannot read {name}: a record refers to a machine that ANDES does not have."
        raise CannotSimulateError(" ".join([problem, *_changed_models(system)]))


def _plain_raw(case: MatchedCase) -> str:
    """ANDES reads less of the format than the import does. For example, it takes no blank line among the records."""
    lines = [line for line in case.raw_text.lstrip().splitlines() if not line.startswith("@!")]
    records = [_plain_record(line) for line in lines[_RAW_HEADER_LINES:] if line.strip()]
    return "\n".join(lines[:_RAW_HEADER_LINES] + records)


def _plain_record(line: str) -> str:
    fields, _ = split(line)
    if fields == ["0"]:
        return "0 /"
    # A transformer's winding may leave out its three ratings, which ANDES reads though it has no use for them.
    if 3 <= len(fields) < 6 and "'" not in line:
        return ", ".join([*fields, "0", "0", "0"])
    return line


def _plain_dyr(case: MatchedCase) -> str:
    """ANDES takes no comment lines, and only single quotes."""
    lines = [line for line in case.dyr_text.splitlines() if not line.lstrip().startswith(("@!", "//", "#"))]
    return "\n".join(lines).replace('"', "'")


@cache
def _destinations() -> Mapping[str, str]:
    """The model that ANDES uses for each PSS/E model that it reads."""
    yaml = importlib.import_module("yaml")
    table = yaml.safe_load((files("andes.io") / "psse-dyr.yaml").read_text("utf-8"))
    return {model: entry["destination"] for model, entry in table.items()}


def _changed_models(system: Any) -> list[str]:
    destinations = _destinations()
    lacking = []
    replaced = []
    for model, records in system.dyr_dict.items():
        if model not in destinations:
            lacking.append(f"{model} ({len(records)})")
        elif destinations[model] != model:
            kept = ", keeping only the droop" if model == "GGOV1" else ""
            replaced.append(f"{destinations[model]} for {model} ({len(records)}{kept})")
    sentences = []
    if lacking:
        sentences.append(f"ANDES does not have these models, and leaves them out: {listed(lacking, most=100)}.")
    if replaced:
        sentences.append(f"ANDES substitutes some models: {listed(replaced, most=100)}.")
    if any(model in system.dyr_dict for model in _EVENTS):
        sentences.append("The events in the case files are switched off.")
    return sentences


def _raised_limits(system: Any) -> list[str]:
    """ANDES raises an upper limit if a model starts above it, so that the case can still start."""
    raised = []
    for name, model in system.exist.tds.items():
        masks = [getattr(limiter, "mask_upper", None) for limiter in model.discrete.values()]
        is_raised = np.any([mask for mask in masks if mask is not None], axis=0)
        count = np.count_nonzero(is_raised)
        if count:
            raised.append(f"{name} ({count})")
    if not raised:
        return []
    return [
        f"Some models start above an upper limit: {listed(raised, most=100)}. ANDES raises each such limit to the "
        "starting value, so these models have no upward headroom."
    ]


def _prepare(system: Any, case: MatchedCase) -> None:
    for model in _EVENTS:
        events = system.models[model]
        events.u.v[:] = [0] * events.n
    # ANDES puts every line's impedance on 100 MVA, whatever the case's base. It reads the transformers correctly.
    lines = system.Line
    lines.Sn.v[:] = [
        base if trans else system.config.mva for base, trans in zip(lines.Sn.v, lines.trans.v, strict=True)
    ]
    # ANDES gives every machine 60 Hz, whatever the case says.
    for machines in system.SynGen.models.values():
        machines.fn.v[:] = [case.frequency_hz] * machines.n
    # The frequency meter that it would add for a plant controller has 60 Hz too.
    for converter_bus in system.RenGen.models["REGCA1"].bus.v:
        system.add("BusFreq", {"bus": converter_bus, "fn": case.frequency_hz, "Tf": _METER_LAG_S, "Tw": _METER_LAG_S})
    governors.correct_bases(system)
    governors.join_second_shafts(system)
    # An empty load beside each area's first machine takes the step, if the area has no load of its own.
    for area in case.areas:
        bus = int(case.machines[area][0].bus)
        system.add("PQ", {"idx": spare_load(area), "bus": bus, "Vn": system.Bus.get("Vn", bus), "p0": 0.0})
    # Active power is constant, as in the reduced model. Reactive power stays an impedance.
    system.PQ.config.p2p = 1.0
    system.PQ.config.p2z = 0.0
    # In its power flow, ANDES would turn a load at a low voltage into an impedance, and so solve another case.
    system.PQ.vcmp.enable = False
    # A line search costs time, and the steps here are small.
    system.TDS.config.linesearch = 0


def spare_load(area: str) -> str:
    return f"spare load of {area}"


def _initialise(system: Any) -> str:
    """What went wrong, if anything."""
    if not system.setup():
        return "its records are not consistent with each other."
    system.PFlow.run()
    if not system.PFlow.converged:
        return _NO_POWER_FLOW
    system.TDS.init()
    if not system.TDS.test_ok:
        worst = system.dae.xy_name[int(np.abs(system.dae.fg).argmax())]
        return f"its dynamic models do not start in a steady state. The largest mismatch is in {worst}."
    if system.Slack.u.v.any():
        return "the slack generator has no machine model, so it would hold the frequency fixed."
    governors.correct_hydro_integrators(system)
    return ""
