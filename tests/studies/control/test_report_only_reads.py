"""Writing a result starts no analysis: each step of the study layer computes all that its output shows."""

import pytest

import lfcdesign as lfc
from lfcdesign.analysis.modes import Mode
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear.resolvent import Resolvent, Transfer
from lfcdesign.report.output import Destination, output_of
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.runner import run_design
from tests.grids import random_plant

# Every closed loop, eigenvalue problem, mode, frequency response, margin and simulation needs one of these.
ANALYSES = [
    (ClosedLoop, "__init__"),
    (Resolvent, "__init__"),
    (Mode, "__init__"),
    (Transfer, "matrices"),
    (Transfer, "on_grid"),
    (Transfer, "at"),
    (Scenario, "drive"),
]
STEP = {"type": "load_step", "area": "north", "size": "20 MW"}
EVERY_SECTION = {
    "plant": "two-area",
    "controllers": {
        "droop": {"type": "none"},
        "PI": {"type": "pi", "ki": 0.2, "delay": 1, "sample_time": 2},
        "unstable": {"type": "pi", "ki": 5},
        "LQR": {"type": "lqr"},
    },
    "scenarios": {
        "nonlinear": {"events": [STEP], "duration": 20, "model": "nonlinear"},
        "linear": {"events": [STEP], "duration": 20},
    },
    "sweep": {"inertia": [1, 0.9]},
    "vary": {"damping": {"parameter": "damping", "factors": [1, 2]}},
    "maps": {"gains": {"x": {"parameter": "kp", "values": [0, 0.1]}, "y": {"parameter": "ki", "values": [0.1, 0.2]}}},
    "ensembles": {"sizes": {"runs": 2, "uncertain": {"disturbance": [1, 2]}, "controllers": "PI"}},
}
# The report plots only some of its areas.
MANY_AREAS = {
    "plant": "plant.toml",
    "controllers": {"PI": {"type": "pi", "ki": 0.05}},
    "requirements": {"max_deviation": "1 Hz"},
    "penetration": {},
    "analysis": {"gain_map": False},
}


def forbid_analysis(patch):
    def refuse(*arguments, **keys):
        raise AssertionError("the output started an analysis")

    for owner, method in ANALYSES:
        patch.setattr(owner, method, refuse)


@pytest.mark.slow
@pytest.mark.parametrize("design", [EVERY_SECTION, MANY_AREAS], ids=["every section", "many areas"])
def test_each_output_only_reads_what_the_study_has_computed(design, tmp_path, monkeypatch):
    lfc.save_plant(random_plant(1, count=6), "plant.toml")
    result = run_design(design)
    output = output_of(result)
    with monkeypatch.context() as patch:
        forbid_analysis(patch)
        assert output.record()["controllers"]["PI"]["disk_margin"]["size"] > 0
        assert output.brief()

    result.prepare_tables()
    with monkeypatch.context() as patch:
        forbid_analysis(patch)
        output.save(Destination(tmp_path / "data", report=False))
    with pytest.raises(RuntimeError, match="prepare_page"):
        _ = result.page_curves

    result.prepare_page()
    forbid_analysis(monkeypatch)
    output.save(Destination(tmp_path / "report"))
    assert (tmp_path / "report" / "figures" / "nyquist.svg").exists()


@pytest.mark.parametrize("analysis", [lfc.simulate, lfc.sensitivities, lfc.closed_loop])
def test_the_guard_stops_an_analysis(analysis, monkeypatch):
    forbid_analysis(monkeypatch)
    with pytest.raises(AssertionError, match="started an analysis"):
        analysis("one-area", lfc.PI(ki=0.3))
