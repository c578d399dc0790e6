"""The cases of Nguyen (2017), against values recomputed with an independent model."""

import numpy as np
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


@pytest.mark.parametrize(("droop", "simulated", "undamped"), [("3 %", "44.0", "42.7"), ("5 %", "36.7", "35.3")])
def test_the_six_bus_limit(droop, simulated, undamped):
    plant, step = lfc.load_plant("nguyen-six-bus"), lfc.LoadStep("grid", "0.1 pu")
    area = plant.areas["grid"]
    area = area.replace(units={**area.units, "gen3": area.units["gen3"].replace(droop=droop)})

    def shares(area):
        found = lfc.wind_limit(
            plant.replace(areas={"grid": area}), {"type": "none"}, step, requirements={"max_deviation": "0.3 Hz"}
        )
        methods = found.to_dict()["penetration"]["controller"]
        return [100 * methods[method]["without_emulation"]["share"] for method in ("displacement", "closed_form")]

    assert shares(area)[0] == printed(simulated)
    by_simulation, closed_form = shares(area.replace(damping="0 pu"))
    assert by_simulation == printed(undamped)
    assert closed_form == pytest.approx(by_simulation, abs=0.5)


@pytest.mark.parametrize("size", [0.03, -0.03, 0.001])
def test_virtual_storage(size):
    step = lfc.Scenario(events=lfc.LoadStep("area1", f"{size} pu"), duration=400, model="nonlinear")
    run = lfc.simulate("nguyen-virtual-storage", lfc.PI(ki={"area1": 0.3, "area2": 0.4}), step)
    # Inside the band, ACE is the export alone, so both commands move until the ties are idle. After a larger step,
    # frequency comes back through the band's edge and rests inside it, at a value from a separate solve_ivp model.
    inside = -size * 0.4 / (0.4 * 0.015 + 0.3 * 0.008)
    assert run["frequency_area2"][-1] == pytest.approx(inside if size == 0.001 else -np.sign(size) * 0.03819, rel=2e-3)
    stored = np.trapezoid(0.42 * np.clip(run["frequency_area2"], -0.05, 0.05), run.time)
    assert run["virtual_energy_area2"][-1] == pytest.approx(stored, rel=1e-3)
