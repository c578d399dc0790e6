"""The nine-bus case of "Maximum penetration level of wind generation considering power system security limits"."""

import lfcdesign as lfc
from tests.grids import printed

PLANT = lfc.load_plant("nine-bus")


def nadir(**changes):
    plant = PLANT.replace(areas={"grid": PLANT.areas["grid"].replace(**changes)})
    return lfc.simulate(plant, None, lfc.LoadStep("grid", "20 %")).metrics.worst("nadir_hz")


def test_with_no_wind():
    assert nadir() == printed("-1.589")


def test_120_mw_by_the_paper_s_own_scaling():
    left, units = (
        (154 - 120) ** 2 / 154,
        {name: unit.replace(inertia=None) for name, unit in PLANT.areas["grid"].units.items()},
    )
    scaled = {"inertia": f"{2200 + 6 * left} MWs", "damping": f"{(85 + 0.1 * left) / 504} pu"}
    assert nadir(**scaled, units=units) == printed("-1.712")
    assert nadir(**scaled, units=units | {"gen3": units["gen3"].replace(rating="34 MVA")}) == printed("-2.401")
