"""The two-area tuning benchmark and the one-area delay margins, against independently recomputed values."""

import pytest

import lfcdesign as lfc
from tests.grids import one_area, printed, steam

STEP = lfc.Scenario(events=lfc.LoadStep("north", "0.1 pu"), duration=50)


@pytest.mark.parametrize(
    ("kp", "ki", "itae"),
    [
        (-0.2346, 0.2662, "2.7475"),
        (-0.4207, 0.2795, "1.8379"),
        (-0.3597, 0.4756, "1.2142"),
        (-0.3317, 0.4741, "1.1865"),
        # Also quoted as 1.1781, which is what the trapezoid rule gives at about 50 ms. At 1 ms it gives this.
        (-0.3135, 0.4576, "1.178265"),
    ],
)
def test_itae_of_quoted_gains(kp, ki, itae):
    assert lfc.simulate("two-area", lfc.PI(kp=kp, ki=ki), STEP).metrics.itae == printed(itae)


def test_tuning_beats_the_quoted_gains():
    tuned = lfc.run("two-area").to_dict()["controllers"]["tuned"]
    assert tuned["scenarios"]["step"]["itae"] <= 1.1790
    assert tuned["gains"]["north"]["kp"] < 0


@pytest.mark.parametrize(
    ("kp", "ki", "seconds"),
    [
        (0, 0.05, "30.915"),
        (0, 0.2, "7.3354"),
        (0, 1, "0.92293"),
        (0.2, 0.2, "8.1616"),
        (0.6, 0.6, "2.2811"),
        (1, 1, "0.36096"),
    ],
)
def test_delay_margin(kp, ki, seconds):
    plant = one_area(steam(governor_time=0.1, turbine_time=0.3), damping="1 pu")
    assert lfc.sensitivities(plant, lfc.PI(kp=kp, ki=ki)).margins().delay_margin_s == printed(seconds)
    for share, stable in ((0.999, True), (1.001, False)):
        assert lfc.sensitivities(plant, lfc.PI(kp=kp, ki=ki, delay=share * float(seconds))).stable() is stable
