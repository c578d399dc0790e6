"""Costs from the modes against costs by time steps, and each area's own gains on a meshed grid."""

import numpy as np
import pytest

import lfcdesign as lfc
from benchmarks.grids import meshed
from benchmarks.tuning import own_gains
from lfcdesign.plant.model import assemble
from lfcdesign.simulation.metrics import error_signals
from lfcdesign.synthesis.tuning.family import Family
from lfcdesign.synthesis.tuning.structure import PidStructure
from lfcdesign.synthesis.tuning.time_costs import TimeCost, ise, itae
from tests.grids import ring


@pytest.mark.parametrize("score", [itae, ise])
@pytest.mark.parametrize(
    ("plant", "template"),
    [(meshed(4), lfc.PID()), (ring(4), lfc.PI()), (meshed(14), lfc.PI())],
    ids=["a PID", "repeated poles", "many modes"],
)
def test_the_modes_give_the_cost_and_the_gradient_of_the_time_steps(plant, template, score):
    model = assemble(plant)
    structure = PidStructure(model, template, shared=False)
    family = Family(structure, structure.model, pade_order=4)
    steps = [lfc.LoadStep("a1", "1 %"), lfc.LoadStep("a2", "2 %"), lfc.LoadStep("a3", "1 %", at=3)]
    drives = [lfc.Scenario(events=step, duration=40).drive(model) for step in steps]
    cost = TimeCost(family, drives, error_signals(model), score, 0.05)
    gains = structure.from_shared([0.1, 0.2, 0.05][: len(template.GAINS)])
    value, gradient = cost._from_modes(gains, True)
    expected, expected_gradient = cost._by_stepping(gains, True)
    assert value == pytest.approx(expected, rel=1e-9)
    assert gradient == pytest.approx(expected_gradient, abs=1e-6 * np.abs(expected_gradient).max())


@pytest.mark.parametrize("max_sensitivity", [None, pytest.param(1.6, marks=pytest.mark.slow)])
def test_no_move_of_one_gain_improves_each_areas_own_pi(max_sensitivity):
    row = own_gains(8, max_sensitivity)
    assert row.agrees, row.check
