import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.plant.model import assemble
from lfcdesign.synthesis.gain_map import gain_map, gain_regions
from lfcdesign.synthesis.regions import Surface, outlines


def test_an_outline_follows_a_jump_and_finds_a_corner():
    def plateau(x, y):
        return 7.0 * ((np.hypot(x, y) < 0.8) & (x + 0.3 * y < 0.31))

    axis = np.linspace(-1, 1, 21)
    ((curve,),) = outlines(Surface(axis, axis, plateau(*np.meshgrid(axis, axis)), plateau), [1])
    for points, error in ((curve, 0.002), ((curve[1:] + curve[:-1]) / 2, 0.008)):
        x, y = points.T
        assert np.abs(np.maximum(np.hypot(x, y) - 0.8, x + 0.3 * y - 0.31)).max() < error


def test_a_region_may_be_empty_or_fill_the_grid():
    axis = np.linspace(0, 1, 5)
    flat = Surface(axis, axis, np.ones((5, 5)), lambda x, y: np.ones(len(x)))
    (border,), above_all = outlines(flat, [0.5, 2])
    assert np.isin(border, [0, 1]).any(axis=1).all()
    assert above_all == outlines(flat, [2])[0] == []


@pytest.mark.parametrize(
    ("plant", "controller"),
    [("two-area", lfc.PI(kp=0.1, ki=0.2)), ("wscc9-wind", lfc.PI(kp=0.2, ki=0.2, sample_time=2, delay=0.5))],
)
def test_exact_margins_change_sides_across_each_outline(plant, controller):
    model = assemble(lfc.load_plant(plant))
    regions = gain_regions({1.0: model}, controller, model.areas[0])
    size = np.array([np.ptp(regions.grid.kp), np.ptp(regions.grid.ki)])

    def exact(gains):
        """Ms and the delay margin."""
        loops = lfc.sensitivities(plant, controller.replace(kp=gains[0], ki=gains[1]))
        if not loops.stable():
            return np.inf, 0
        margins = [loops.margins(area) for area in model.areas]
        delays = [margin.delay_margin_s for margin in margins]
        return max(margin.ms for margin in margins), min(loops.common_delay_margin(), *delays)

    def pairs(curves):
        """Points on both sides of the drawn line, each 0.5 % of the map away from it."""
        curve = max(curves, key=len)
        sides = np.flatnonzero(curve[1:, 1] + curve[:-1, 1] > 0.05 * size[1])
        for side in sides[len(sides) // 10 :: len(sides) // 5]:
            along = (curve[side + 1] - curve[side]) / size
            inward = 0.005 * size * np.array([-along[1], along[0]]) / np.hypot(*along)
            middle = curve[side : side + 2].mean(axis=0)
            yield exact(middle + inward), exact(middle - inward)

    for (inner, _), (outer, _) in pairs(regions.stable):
        assert inner < outer == np.inf
    for (inner, _), (outer, _) in pairs(regions.ms[2]):
        assert inner < 2 < outer
    for seconds in (1, 5):
        for (_, inner), (_, outer) in pairs(regions.delay_margin_s[seconds]):
            assert inner > seconds > outer


def test_exact_delays_when_only_one_area_of_a_sampled_loop_varies():
    controller = lfc.PI(kp=0.1, ki={"north": 0.2, "south": 0.1}, sample_time=2)
    plane = gain_map({1.0: assemble(lfc.load_plant("two-area"))}, controller, "north", exact_delays=True)
    for row, column in np.random.default_rng(0).permutation(np.argwhere(plane.delay_margin_s < 15))[:12]:
        kp = {"north": plane.kp[column], "south": 0.1}
        loops = lfc.sensitivities("two-area", controller.replace(kp=kp, ki={"north": plane.ki[row], "south": 0.1}))
        least = min(loops.common_delay_margin(), *(loops.margins(area).delay_margin_s for area in kp))
        assert plane.delay_margin_s[row, column] == pytest.approx(least, rel=0.03, abs=0.02)
