"""Runs each controller on the reduced model and on the full grid, and compares the two."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lfcdesign.controllers.base import Controller, PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.core.errors import listed
from lfcdesign.core.parallel import spread
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.linear import signals
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext
from lfcdesign.studies.verify.case import MatchedCase
from lfcdesign.studies.verify.control_loop import ControlLoop, control_loop
from lfcdesign.studies.verify.grid import FullGrid
from lfcdesign.studies.verify.linearising import MOST_STATES, linearise, machine_outputs
from lfcdesign.studies.verify.response import measure, peak, reduced_response
from lfcdesign.studies.verify.running import FullRun, check_length, run_full
from lfcdesign.studies.verify.simulator import CannotSimulateError
from lfcdesign.studies.verify.swings import SwingMode, drifts, modes_of, ringing, slowest_swing
from lfcdesign.studies.verify.verdict import Comparison, Verification, VerifiedController, judge

# The settling band is at most this share of the nadir, or a small step would settle without leaving it.
BAND_SHARE = 0.2


@dataclass(frozen=True)
class VerificationStudy(Study):
    title: str
    model: Model
    case: MatchedCase
    controllers: Mapping[str, Controller]
    scenarios: Mapping[str, Scenario]
    notes: Sequence[str]
    inputs: Mapping[str, str]

    def run(self, context: StudyContext = NO_CONTEXT) -> Verification:
        controllers = _with_primary_control(self.controllers)
        announce(f"Starting {self.case.raw_name} in ANDES")
        try:
            grid = FullGrid(self.case)
        except CannotSimulateError as error:
            obstacle = str(error)
            refused = {
                name: VerifiedController(controller, "not_simulated", obstacle)
                for name, controller in controllers.items()
            }
            return self._result(refused, obstacle, None, [])

        verifier = _Verifier(grid, self.model, self.scenarios)
        checked = verifier.check(controllers)
        notes = [*_left_out(self.model), *self.case.notes, *grid.notes, *verifier.notes]
        return self._result(checked, "", ringing(verifier.primary_modes), notes)

    def _result(
        self,
        checked: Mapping[str, VerifiedController],
        obstacle: str,
        primary_ringing: SwingMode | None,
        more_notes: Sequence[str],
    ) -> Verification:
        notes = [*self.notes, *more_notes]
        return Verification(
            self.title, self.model, self.case, self.scenarios, checked, obstacle, primary_ringing, notes, self.inputs
        )


def _with_primary_control(controllers: Mapping[str, Controller]) -> Mapping[str, Controller]:
    """Add primary control alone, which shows the differences that no controller causes."""
    if any(isinstance(controller, PrimaryOnly) for controller in controllers.values()):
        return controllers
    name = "droop"
    while name in controllers:
        name += " alone"
    return {name: PrimaryOnly(), **controllers}


def _left_out(model: Model) -> list[str]:
    sentences = []
    for key in ("command_limit", "ace_dead_band", "virtual_storage", "load_shedding"):
        areas = [name for name, area in model.plant.areas.items() if getattr(area, key)]
        if areas:
            sentences.append(f"The {key} of {listed(areas)} is left out of both models.")
    if model.plant.netting:
        sentences.append("Imbalance netting is left out of both models.")
    return sentences


class _Verifier:
    def __init__(self, grid: FullGrid, model: Model, scenarios: Mapping[str, Scenario]) -> None:
        self._grid = grid
        self._model = model
        self._scenarios = scenarios
        self.notes: list[str] = []
        announce("Finding the modes of the full grid")
        self._linear = linearise(grid)
        # The modes of the full grid with primary control alone.
        self.primary_modes: list[SwingMode] = []
        if self._linear is None:
            self.notes.append(
                f"The full grid has more than {MOST_STATES} states, or its equations cannot be linearised. So its "
                "damping is not known, and its stability is judged only from the simulations."
            )
            return
        self.primary_modes = modes_of(self._linear, None, machine_outputs(grid), grid.inertias)
        primary_drifts = drifts(self.primary_modes)
        if primary_drifts:
            doubling_s = math.log(2) / -primary_drifts[0].decay_per_s
            self.notes.append(
                "With no secondary control, the case has a mode that grows without oscillating, and doubles in "
                f"{doubling_s:.2g} s. This mode does not affect the status of any controller."
            )

    def check(self, controllers: Mapping[str, Controller]) -> dict[str, VerifiedController]:
        reduced_loops = {name: close_loop(self._model, controller) for name, controller in controllers.items()}
        loops = {}
        checked = {}
        for name, controller in controllers.items():
            try:
                loop = control_loop(controller, reduced_loops[name])
                check_length(loop, max(scenario.duration for scenario in self._scenarios.values()))
            except CannotSimulateError as error:
                checked[name] = VerifiedController(controller, "not_simulated", str(error))
                continue
            loops[name] = loop
            if controller.LINEAR_FORM:
                self.notes.append(f"Only the {controller.LINEAR_FORM} of {name} is verified. It keeps no limit.")
            if loop.law.dt != reduced_loops[name].law.dt:
                self.notes.append(f"{name} is continuous. In ANDES, it is sampled every {loop.law.dt:g} s.")

        runs = self._run(loops)
        for name, loop in loops.items():
            announce(f"Comparing the models under {name}")
            controller_runs = {scenario: runs[name, scenario] for scenario in self._scenarios}
            checked[name] = self._judged(controllers[name], reduced_loops[name], loop, controller_runs)
        return {name: checked[name] for name in controllers}

    def _run(self, loops: Mapping[str, ControlLoop]) -> dict[tuple[str, str], FullRun]:
        grid = self._grid
        tasks = {}
        for name, loop in loops.items():
            for scenario_name, scenario in self._scenarios.items():
                tasks[name, scenario_name] = (loop, scenario.drive(self._model))
        runs = spread(lambda task: run_full(grid, *task), list(tasks.values()), "Runs in ANDES")
        return dict(zip(tasks, runs, strict=True))

    def _judged(
        self, controller: Controller, closed: ClosedLoop, loop: ControlLoop, runs: Mapping[str, FullRun]
    ) -> VerifiedController:
        areas = self._model.areas
        area_inertias = np.diag([self._model.inertia(area) for area in areas])
        reduced_modes = modes_of(closed.flow, closed.sampler, signals("speed", areas), area_inertias)
        full_modes = []
        if self._linear is not None:
            flow, sampler = loop.closed_around(self._linear)
            full_modes = modes_of(flow, sampler, machine_outputs(self._grid), self._grid.inertias)
        comparisons = {name: _compared(closed, self._scenarios[name], run) for name, run in runs.items()}
        status, reason = judge(comparisons, closed.stable, full_modes, self.primary_modes)
        return VerifiedController(
            controller=controller,
            status=status,
            reason=reason,
            comparisons=comparisons,
            reduced_swing=slowest_swing(reduced_modes),
            full_swing=slowest_swing(full_modes),
            sample_time_s=loop.law.dt or None,
        )


def _compared(closed: ClosedLoop, scenario: Scenario, run: FullRun) -> Comparison:
    model = closed.model
    loads = scenario.drive(model).widened(signals("load", model.areas)).values
    area = int(np.abs(loads).max(axis=0).argmax())
    response = reduced_response(closed, scenario)
    band_hz = FREQUENCY(scenario.settling_band, model.base) * model.base.frequency_hz
    band_hz = min(band_hz, BAND_SHARE * abs(peak(response.mean_frequency_hz)))
    last_step_s = max(event.at for event in scenario.events)
    restores = closed.acts_on(model.areas[area])
    return Comparison(
        area=model.areas[area],
        band_hz=band_hz,
        reduced_response=response,
        full_run=run,
        reduced=measure(response, area, last_step_s, band_hz, restores),
        full=measure(run.response, area, last_step_s, band_hz, restores),
    )
