"""A study of a rate-limited grid, with one law in two forms, and a PI that swings only in the nonlinear run."""

import control
import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.report.answers.compare import compare_answer
from tests.grids import three_sampled_areas
from tests.simulation.test_rest import BRIEF, WIDENING

AREAS = ("a1", "a2", "a3")
STEP = lfc.LoadStep("a1", "0.02 pu")
EYE = np.eye(3)
SYSTEM = control.ss(
    EYE, 0.24 * EYE, -EYE, -0.02 * EYE, 2, inputs=[f"ace_{a}" for a in AREAS], outputs=[f"command_{a}" for a in AREAS]
)


class Code:
    sample_time = 2.0

    def __init__(self):
        self.total = np.zeros(3)

    def step(self, time, measured):
        ace = np.array([measured[f"ace_{area}"] for area in AREAS])
        commands = -0.02 * ace - self.total
        self.total = self.total + 0.24 * ace
        return {f"command_{area}": command for area, command in zip(AREAS, commands, strict=True)}


@pytest.fixture(scope="module")
def results():
    scenarios = {model: lfc.Scenario(events=[STEP], duration=100, model=model) for model in ("linear", "nonlinear")}
    controllers = {"code": Code(), "system": SYSTEM, "gentle": lfc.PI(ki=0.01), "wide": WIDENING}
    return lfc.compare(three_sampled_areas(0.85), controllers, scenarios, inertia=[1], analysis=BRIEF)


def test_margins_settle_a_tie_and_the_answer_shows_the_run_that_fails(results):
    study = results._output.result
    colours = dict.fromkeys(study.controllers, "#000000")
    answer = compare_answer(study, colours)
    assert answer.sentence.startswith("system is recommended:")
    assert "code has about the same control error as system." in [text for _, text in answer.notes]
    assert answer.tables[0].rows[-1][-1].text == "swings"
    assert "in scenario nonlinear" in answer.figure(study, colours).caption
    assert results.passed is False


def test_a_crossover_is_the_swing_that_a_delay_upsets_and_not_its_alias(results):
    for margins in results._output.result.controllers["system"].nominal.evaluation.margins["total"].values():
        # A delay turns the phase in proportion to the true frequency.
        true_hz = margins.phase_margin_deg / 360 / margins.delay_margin_s
        assert margins.gain_crossover_hz == pytest.approx(true_hz, rel=0.1)
        assert margins.phase_crossover_hz > 0.7


def test_the_itae_of_a_rate_limited_swing_is_as_close_as_the_manual_says(results):
    # From `solve_ivp` on the equations written out, at a relative tolerance of 1e-10.
    itae = results.to_dict()["controllers"]["system"]["scenarios"]["nonlinear"]["itae"]
    assert itae == pytest.approx(31.873, rel=0.005)
