"""The cases of Nguyen (2017), against values recomputed with an independent model."""

import pytest

import lfcdesign as lfc
from tests.grids import grid, printed

TWO_AREAS = lfc.load_plant("nguyen-two-area")
ALONE = grid({"area1": TWO_AREAS.areas["area1"]})
STEP = lfc.LoadStep("area1", "0.04 pu")


@pytest.mark.parametrize(
    ("inertia", "displaced", "alone", "tied"),
    [(1.0, False, "0.14181", "0.0814"), (0.4, False, "0.21525", "0.1456"), (0.4, True, "0.33183", "0.1718")],
)
def test_chapter_2_nadirs(inertia, displaced, alone, tied):
    for plant, ki, expected in ((ALONE, 0.3, alone), (TWO_AREAS, {"area1": 0.3, "area2": 0.4}, tied)):
        run = lfc.simulate(plant, lfc.PI(ki=ki), STEP, inertia=inertia, areas=["area1"], displace_governors=displaced)
        assert -run.metrics.areas["area1"].nadir_hz == printed(expected)


def test_inertia_that_may_go():
    results = lfc.compare(
        ALONE, {"I": lfc.PI(ki=0.3)}, STEP, displace_governors=True, requirements={"max_deviation": "0.2 Hz"}
    )
    found = results.to_dict()["controllers"]["I"]
    assert 100 * (1 - found["inertia_limit"]) == printed("30.48")
    assert found["inertia_limit_search"]["binding"] == "max_deviation"
