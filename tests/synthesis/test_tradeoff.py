from pathlib import Path

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.plant.model import assemble
from lfcdesign.synthesis.gain_map import gain_map
from lfcdesign.synthesis.tradeoff import tradeoff
from tests.grids import random_plant

TIMINGS = [{}, {"delay": 0.6}, {"sample_time": 2, "delay": 0.5}]


@pytest.mark.parametrize("timing", TIMINGS, ids=str)
def test_error_and_effort_are_those_of_a_long_run(timing):
    controller = lfc.PI(kp=0.1, ki=0.2, **timing)
    step = lfc.LoadStep("north", "0.1 pu")
    ours = lfc.compare("two-area", {"PI": controller, "LQR": lfc.design_lqr("two-area", **timing)}, step, inertia=1)
    run = lfc.simulate("two-area", controller, step, duration=150)
    squares = sum((0.425 * run[f"frequency_{area}"]) ** 2 + run[f"ace_{area}"] ** 2 for area in ("north", "south"))
    costs = ours.to_dict()["tradeoff"]["designs"]["PI"]
    assert costs["error_pu2_s"] == pytest.approx(np.trapezoid(squares, run.time), rel=1e-4)
    assert costs["effort_pu2_per_s"] == pytest.approx(run.metrics.effort_pu2_per_s, rel=1e-4)


@pytest.mark.parametrize(
    ("plant", "timing"),
    [*(("two-area", timing) for timing in TIMINGS), ("wscc9-wind", {}), ("hydro", {}), (random_plant(2), {})],
    ids=lambda value: str(value)[:30],
)
def test_nothing_lies_beyond_the_bound(plant, timing):
    plant = lfc.load_plant(plant) if isinstance(plant, str) else plant
    rng = np.random.default_rng(0)
    designs = {str(k): lfc.PI(kp=rng.uniform(-0.4, 0.6), ki=rng.uniform(0.02, 0.3), **timing) for k in range(8)}
    designs["bound"] = lfc.design_lqr(plant, cost="step", effort_weight=3, **timing)
    result = tradeoff(assemble(plant), designs, 0.05 * np.eye(len(plant.areas), 1))
    assert result.designs["bound"].excess == pytest.approx(1, abs=1e-4)
    assert all(design.excess > 1 - 1e-6 for design in result.designs.values())

    # The bound is convex, so it lies above each chord that is drawn on past its ends.
    errors, efforts = np.transpose(result.curves["LQR"])
    slopes = np.diff(errors) / np.diff(efforts)
    for error, effort in (*result.curves["PI"], *result.curves["LQG"]):
        outside = (effort < efforts[:-1]) | (effort > efforts[1:])
        assert error >= (1 - 1e-6) * (errors[:-1] + slopes * (effort - efforts[:-1]))[outside].max()
    errors, efforts = np.transpose(result.curves["PI"])
    for name, design in result.designs.items():
        if name != "bound" and efforts[0] < design.effort < efforts[-1]:
            assert design.error > 0.97 * np.exp(np.interp(np.log(design.effort), np.log(efforts), np.log(errors)))


@pytest.mark.slow
def test_compare_matches_effort_by_default_and_then_detunes():
    def effort(result):
        return result["scenarios"]["step"]["effort_pu2_per_s"]

    matched = lfc.compare("two-area").to_dict()["controllers"]
    before_detuning = {}
    for name, designer in (("LQG", lfc.design_lqg), ("LQR", lfc.design_lqr)):
        assert effort(matched[name]) <= 1.002 * effort(matched["PI"])
        design = matched[name]["design"]
        weight = design["effort_weight"] / design["eased_by"]
        before_detuning[name] = designer("two-area", cost="step", effort_weight=weight)
    brief = {"tradeoff": False, "derivatives": False}
    undetuned = lfc.compare("two-area", before_detuning, inertia=1, analysis=brief).to_dict()["controllers"]
    for name in before_detuning:
        assert effort(undetuned[name]) == pytest.approx(effort(matched["PI"]), rel=2e-3)

    unmatched = lfc.compare("two-area", match_effort=False).to_dict()["controllers"]
    assert effort(unmatched["LQR"]) != pytest.approx(effort(matched["LQR"]), rel=0.05)


@pytest.mark.parametrize(
    "controller",
    [lfc.PI(kp=0.1, ki=0.3), lfc.PI(kp=0.1, ki={"north": 0.3}, delay=0.5), lfc.PID(ki=0.2, kd=0.1, sample_time=1)],
)
def test_the_gain_map_agrees_with_single_loops(controller):
    plane = gain_map({1.0: assemble(lfc.load_plant("two-area"))}, controller, "north")
    stable = plane.growth < 0
    assert stable.any()
    assert not stable[-1].any()
    rng = np.random.default_rng(0)
    for row, column in (*rng.permutation(np.argwhere(stable))[:8], *rng.permutation(np.argwhere(~stable))[:8]):
        kp = plane.kp[column]
        ki = plane.ki[row]
        if len(plane.areas) == 1:
            kp = {"north": kp, "south": 0.1}
            ki = {"north": ki}
        loops = lfc.sensitivities("two-area", controller.replace(kp=kp, ki=ki))
        assert loops.stable() == stable[row, column]
        if loops.margins("north").ms < 3:
            assert plane.ms[row, column] == pytest.approx(loops.margins("north").ms, rel=0.02)
            least = min(loops.margins("north").delay_margin_s, loops.common_delay_margin())
            assert plane.delay_margin_s[row, column] == pytest.approx(least, rel=0.05)


def test_a_request_that_cannot_be_met_exits_with_3(cli):
    Path("d.toml").write_text(
        'format = 1\nplant = "one-area"\ncontrollers.a = { type = "pi", tune.max_sensitivity = 0.9 }'
    )
    status, _, errors = cli("run", "d.toml")
    assert status == 3
    assert "d.toml: controllers.a.tune.max_sensitivity" in errors
    assert "The nearest value that can be met is" in errors
