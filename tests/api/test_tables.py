import control
import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import lfcdesign as lfc
from tests.grids import one_area

PI = lfc.PI(kp={"north": 0.1}, ki=0.3)


def test_a_plants_tables_are_on_its_base():
    plant = one_area(inertia="4 GWs", damping="20 MW/Hz", storage={"cell": lfc.Storage(rating="5 %", energy="10 MWh")})
    assert plant.to_pandas().loc["grid"].tolist() == pytest.approx([4, 1.2, 20, 21.2, True])
    assert plant.to_pandas("storage").loc["cell", ["rating_mw", "energy_mwh"]].tolist() == pytest.approx([50, 10])
    assert plant.to_pandas("units").loc[("grid", "unit"), "droop_percent"] == 5
    assert plant.to_pandas("ties").empty
    with pytest.raises(lfc.InputError, match='Did you mean "units"'):
        plant.to_pandas("unit")


def test_each_kind_of_controller_gives_its_gains():
    assert PI.to_pandas()[["kp", "ki"]].to_dict("index") == {
        "north": {"kp": 0.1, "ki": 0.3},
        "others": {"kp": 0, "ki": 0.3},
    }
    assert repr(lfc.PID(ki=1, delay=2)) == "PID(kp=0.0, ki=1.0, kd=0.0, delay=2.0)"
    plant = lfc.load_plant("two-area")
    lqr, lqg = lfc.design_lqr(plant), lfc.design_lqg(plant)
    assert lqr.to_pandas().loc["speed_south", "command_north"] == -lqr.system(plant)["command_north", "speed_south"].D
    system = lqg.system(plant)
    assert (lqg.to_pandas().loc[system.state_labels, system.input_labels] == system.B).all(axis=None)


def test_results_give_the_tables_that_they_save(tmp_path):
    results = lfc.compare("two-area", {"PI": PI, "own": control.tf(0.2, [1, 0])}, inertia=[1, 0.7])
    results.save(tmp_path, report=False)
    assert sorted(results.tables) == sorted(path.stem for path in (tmp_path / "tables").iterdir())
    for name in results.tables:
        saved = pd.read_csv(tmp_path / "tables" / f"{name}.csv")
        pd.testing.assert_frame_equal(results.to_pandas(name), saved, check_dtype=False, rtol=1e-6)
    assert results.to_pandas()["itae"][0] == results.to_dict()["controllers"]["PI"]["scenarios"]["step"]["itae"]


def test_analyses_give_tables():
    loops, run = lfc.sensitivities("two-area", PI, inertia=[1, 0.7]), lfc.simulate("two-area", PI)
    assert loops.to_pandas().loc[("total", "south", 0.7), "ms"] == loops.margins("south", "total", inertia=0.7).ms
    assert (run.to_pandas()["ace_north"] == run["ace_north"]).all()
    changes = lfc.derivatives("two-area", PI)
    assert changes.to_pandas().loc[("inertia", "north"), "nadir_hz"] == changes.nadir()["north"]


def test_everything_shows_in_a_notebook():
    cells = [
        "import lfcdesign as lfc; plant = lfc.load_plant('one-area'); plant",
        "pi = lfc.tune_pi(plant); pi",
        "lfc.design_lqg(plant)",
        "lfc.sensitivities(plant, pi, inertia=[1, 0.1])",
        "lfc.simulate(plant, pi, inertia=0.1)",
        "lfc.derivatives(plant, pi)",
        "lfc.compare(plant, {'PI': pi})",
        "lfc.simulate(plant, pi).plot()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    *tables, figure = (cell.outputs for cell in NotebookClient(notebook, timeout=120).execute().cells)
    for (output,) in tables:
        assert "<table" in output.data["text/html"]
    assert len([output for output in figure if "image/png" in output.get("data", {})]) == 1
