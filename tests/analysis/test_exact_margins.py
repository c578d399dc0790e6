"""Loops on which the usual shortcuts overstate a margin."""

import control
import numpy as np
import pytest
from scipy.optimize import brentq

import lfcdesign as lfc
from tests import reference
from tests.grids import grid, one_area, printed

s = control.tf("s")
REHEAT = lfc.ReheatUnit(droop="5 %", governor_time=0.2, turbine_time=0.3, reheat_time=7, high_pressure_fraction=0.3)
REHEAT_RESPONSE = (1 + 2.1 * s) / ((1 + 0.2 * s) * (1 + 0.3 * s) * (1 + 7 * s))
BRIEF = {"tradeoff": False, "gain_map": False, "derivatives": False}


def test_a_delay_in_all_commands_upsets_the_swing_between_equal_areas():
    # Two equal areas split into a sum and a difference, and a common delay keeps them apart.
    unit = 1 / ((1 + 0.08 * s) * (1 + 0.3 * s))
    tie = 2 * 0.545 / s
    difference = (0.5 + 0.3 / s) * unit * (0.425 + tie) / ((1 + 20 * s) / 120 + unit / 2.4 + tie)
    _, _, expected = reference.margins(control.ss(difference.minreal()))

    pi = lfc.PI(kp=0.5, ki=0.3)
    loops = lfc.sensitivities("two-area", pi)
    assert loops.common_delay_margin() == pytest.approx(expected, rel=1e-4)
    assert expected == printed("0.1192")
    assert loops.margins("north").delay_margin_s == printed("5.64")
    results = lfc.compare("two-area", {"PI": pi}, inertia=[1], requirements={"min_delay_margin": 5}, analysis=BRIEF)
    verdict = results.to_dict()["controllers"]["PI"]["requirements"]["min_delay_margin"]
    assert not results.passed
    assert verdict["value"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("timing", [{}, {"sample_time": 1, "delay": 0.3}])
def test_a_pi_tuned_for_a_delay_margin_survives_that_delay(timing):
    pi = lfc.tune_pi("two-area", min_delay_margin=3, **timing)
    for further in np.linspace(0.1, 2.97, 12):
        assert lfc.sensitivities("two-area", pi.replace(delay=timing.get("delay", 0) + further)).stable()


def test_the_gain_margin_of_a_sampled_total_loop_counts_the_aliases():
    def with_power(factor):
        (numerator,) = (factor * REHEAT_RESPONSE).num[0]
        (denominator,) = REHEAT_RESPONSE.den[0]
        unit = lfc.TransferFunctionUnit(droop="5 %", numerator=list(numerator), denominator=list(denominator))
        return one_area(unit, damping="1 pu", bias="21 pu")

    pi = lfc.PI(kp=0.7, ki=0.1, sample_time=4, delay=2)
    margin = lfc.sensitivities(with_power(1), pi).margins(loop="total").gain_margin_db
    assert margin == printed("5.501")
    assert lfc.sensitivities(with_power(10 ** (5.49 / 20)), pi).stable()
    assert not lfc.sensitivities(with_power(10 ** (5.51 / 20)), pi).stable()


@pytest.mark.parametrize(
    ("inertia", "sample_time", "kp", "ki"),
    [(4, 2, 0.3, 0.325), (4, 4, 0.2, 0.225), (5, 2, 0.35, 0.225), (5, 4, 0.3, 0.325), (6, 2, 0.75, 0.275)],
)
def test_a_phase_crossover_just_below_the_nyquist_frequency_is_found(inertia, sample_time, kp, ki):
    to_ace = 21 * control.feedback(REHEAT_RESPONSE / (2 * inertia * s + 1), 20)
    loop = control.ss(to_ace).sample(sample_time) * control.ss((kp + ki / s).sample(sample_time, "tustin"))
    expected = brentq(lambda decibels: abs(control.feedback(loop * 10 ** (decibels / 20)).poles()).max() - 1, 0, 20)
    plant = grid({"grid": lfc.Area(inertia=f"{inertia} s", damping="1 pu", units={"unit": REHEAT})})
    margins = lfc.sensitivities(plant, lfc.PI(kp=kp, ki=ki, sample_time=sample_time)).margins()
    assert margins.gain_margin_db == pytest.approx(expected, abs=1e-3)


def test_the_common_delay_margin_is_the_first_of_two_losses_that_lie_close_together():
    def loops(further):
        pi = lfc.PI(kp=0.04523434, ki=0.07917992, sample_time=7, delay=1 + further)
        return lfc.sensitivities("two-area", pi, inertia=0.90024374)

    # The second loss is at 12.909 s.
    assert loops(0).common_delay_margin() == printed("12.894")
    assert loops(12.893).stable()
    assert not loops(12.895).stable()
