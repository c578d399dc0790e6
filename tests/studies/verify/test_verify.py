"""verify on the bundled WSCC case."""

import csv
import json
import sys
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.files.bundled import case_file, locate
from tests.reports import reported

CASE = {"raw": "wscc9.raw", "dyr": "wscc9-detailed.dyr"}
OPTIONS = ("--raw", CASE["raw"], "--dyr", CASE["dyr"], "--workers", 1)
# In MW/Hz, from the dyr file: Σ rating/R, with the hydro turbine's gain of 1.2 and its damping at the present gate.
RESPONSE = (247.5 * (1.2 / 0.05 + 0.5 * (71.641 / 247.5 / 1.2 + 0.08)) + 192 * 20 + 128 / 0.05) / 60
STEP = '{ type = "load_step", area = "area3", size = "5 MW", at = 0.5 }'


@pytest.fixture
def andes():
    pytest.importorskip("andes")


@pytest.fixture(scope="module")
def example():
    pytest.importorskip("andes")
    with lfc.use_workers(1):
        return lfc.verify("wscc9-verify", **CASE)


def design(controllers, duration=2, events=STEP):
    Path("design.toml").write_text(
        f'format = 1\nplant = "wscc9-imported"\n[controllers]\n{controllers}\n'
        f"[scenarios.step]\nduration = {duration}\nevents = [{events}]\n",
        "utf-8",
    )
    return "design.toml"


def saved():
    return json.loads(Path("design-report/results.json").read_text("utf-8"))


def test_the_first_seconds_of_the_example_agree(cli, andes):
    text = locate("design", "wscc9-verify").read_text("utf-8")
    Path("design.toml").write_text(text.replace("duration = 120", "duration = 6"), "utf-8")
    assert cli("verify", "design.toml", *OPTIONS, "--strict")[0] == 0
    record = saved()["verify"]
    assert list(record["controllers"]) == ["droop", "PI", "LQG"]
    assert record["warnings"] == []
    for controller in record["controllers"].values():
        assert controller["status"] == "agrees"
        assert abs(controller["scenarios"]["step"]["nadir_error"]) < 0.05
    assert "<figure" in Path("design-report/report.html").read_text("utf-8")
    # Before the governors act, inertia alone sets the slope: f·ΔP/(2·stored energy). The step is at 1 s.
    (path,) = Path("design-report").rglob("time-step-droop.csv")
    rows = {float(row["time_s"]): row for row in csv.DictReader(path.read_text("utf-8-sig").splitlines())}
    assert float(rows[1.2]["full_mean_frequency_hz"]) / 0.2 == pytest.approx(-60 * 5 / (2 * 3305), rel=0.05)


@pytest.mark.slow
def test_the_example_agrees_and_settles(example):
    controllers = example.to_dict()["verify"]["controllers"]
    assert example.passed
    assert {name: result["status"] for name, result in controllers.items()} == dict.fromkeys(
        ["droop", "PI", "LQG"], "agrees"
    )
    for name in ("PI", "LQG"):
        step = controllers[name]["scenarios"]["step"]
        assert controllers[name]["sample_time_s"] == 2
        assert step["full"]["nadir_hz"] == pytest.approx(step["reduced"]["nadir_hz"], rel=0.05)
        assert step["full"]["settling_time_s"] < 100
        assert abs(step["full"]["final_hz"]) < 0.05 * 5 / RESPONSE


@pytest.mark.slow
def test_droop_alone_settles_at_the_step_and_its_losses_over_the_response(example):
    step = example.to_dict()["verify"]["controllers"]["droop"]["scenarios"]["step"]
    assert step["reduced"]["final_hz"] == pytest.approx(-5 / RESPONSE, rel=0.01)
    assert step["full"]["final_hz"] == pytest.approx(-(5 + step["losses_mw"]) / RESPONSE, rel=0.01)


@pytest.mark.slow
def test_the_report_and_the_tables_hold_both_models(example, tmp_path):
    step = reported(example, tmp_path)["verify"]["controllers"]["PI"]["scenarios"]["step"]
    (path,) = tmp_path.rglob("time-step-pi.csv")
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    for side in ("reduced", "full"):
        lowest = min(float(row[f"{side}_mean_frequency_hz"]) for row in rows)
        assert lowest == pytest.approx(step[side]["nadir_hz"], rel=1e-3)
    # Secondary control leaves the step with the area that has it.
    assert float(rows[-1]["full_command_area3_mw"]) == pytest.approx(5, abs=0.3)
    assert float(rows[-1]["full_export_area3_mw"]) == pytest.approx(0, abs=0.2)


def test_a_controller_that_reads_every_state_is_not_simulated(cli, andes):
    path = design('LQR = { type = "lqr" }')
    assert cli("verify", path, *OPTIONS, "--no-report", "--strict")[0] == 1
    controllers = saved()["verify"]["controllers"]
    assert controllers["droop"]["status"] == "agrees"
    assert controllers["LQR"]["status"] == "not_simulated"
    assert "only the reduced model has" in controllers["LQR"]["reason"]
    assert controllers["LQR"]["scenarios"] == {}


def test_a_gain_that_is_too_high_is_unstable_in_both_models(cli, andes):
    status, output, _ = cli("verify", design('PI = { type = "pi", kp = 0, ki = 3 }'), *OPTIONS, "--no-report")
    record = saved()["verify"]["controllers"]["PI"]
    assert (status, record["status"], saved()["passed"]) == (0, "unstable", False)
    assert "The reduced model is unstable too." in record["reason"]
    assert "the full grid is unstable with pi" in output.lower()


def test_a_plant_with_too_much_inertia_differs(cli, andes):
    path = design('droop = { type = "none" }')
    plant = case_file("wscc9-imported.toml").read_text("utf-8").replace('"2364 MWs"', '"5000 MWs"', 1)
    Path("wscc9-imported").write_text(plant, "utf-8")
    assert cli("verify", path, *OPTIONS, "--no-report")[0] == 0
    record = saved()["verify"]
    assert record["controllers"]["droop"]["status"] == "differs"
    assert record["controllers"]["droop"]["scenarios"]["step"]["nadir_error"] > 0.15
    assert "5,000 MWs in the plant, and 2,364 MWs in the case" in record["warnings"][0]


def test_a_command_is_held_and_arrives_after_its_delay(andes):
    path = design('P = { type = "pi", kp = 0.5, ki = 0.01, sample_time = 1, delay = 0.7 }', duration=2.5)
    with lfc.use_workers(1):
        results = lfc.verify(path, **CASE)
    alone = results.to_pandas("time-step-droop").reset_index()
    controlled = results.to_pandas("time-step-p").reset_index()
    times = controlled["time_s"]
    commands = controlled["full_command_area3_mw"]
    assert commands[times < 0.99].abs().max() < 1e-3
    assert commands[times.between(1.04, 1.96)].min() == commands[times.between(1.04, 1.96)].max() > 0.5
    gap = (controlled["full_frequency_area3_hz"] - alone["full_frequency_area3_hz"]).abs()
    assert gap[times < 1.71].max() < 0.05 * gap[times > 1.71].max()


def test_a_case_that_andes_cannot_start_is_not_simulated(cli, andes):
    # The network cannot carry a load of 5000 MW.
    Path("heavy.raw").write_text(case_file(CASE["raw"]).read_text("utf-8").replace("125.0, 50.0", "5000, 50"), "utf-8")
    path = design('PI = { type = "pi", kp = 0, ki = 0.02 }')
    assert cli("verify", path, "--raw", "heavy.raw", "--dyr", CASE["dyr"])[0] == 0
    record = saved()["verify"]
    assert not record["case"]["started"]
    assert [controller["status"] for controller in record["controllers"].values()] == ["not_simulated"] * 2
    assert "its power flow does not converge" in record["controllers"]["PI"]["reason"]
    assert "Nothing is verified" in Path("design-report/report.html").read_text("utf-8")


def test_a_limit_that_andes_raises_is_named(cli, andes):
    text = case_file(CASE["dyr"]).read_text("utf-8").replace("0.05 0.4 1.0 0.0 2.1", "0.05 0.4 0.3 0.0 2.1")
    Path("tight.dyr").write_text(text, "utf-8")
    path = design('droop = { type = "none" }', duration=1)
    cli("verify", path, "--raw", CASE["raw"], "--dyr", "tight.dyr", "--workers", 1, "--no-report")
    assert any("start above an upper limit: TGOV1 (1)." in note for note in saved()["verify"]["notes"])


def test_a_case_with_undamped_machines_is_named_as_the_cause(cli, andes):
    path = design('droop = { type = "none" }')
    _, output, _ = cli("verify", path, "--raw", "wscc9.raw", "--dyr", "wscc9.dyr", "--workers", 1, "--no-report")
    assert saved()["verify"]["case"]["unstable_by_itself"]
    assert "by itself" in output


@pytest.mark.slow
def test_the_power_base_of_a_case_changes_nothing(andes):
    lines = case_file("wscc9.raw").read_text("utf-8").splitlines()
    lines[0] = lines[0].replace("100.0", "200.0")
    branches, transformers = (next(k for k, line in enumerate(lines) if f"; {name}" in line) for name in ("br", "tr"))

    def scale(row, factors):
        fields = lines[row].split(",")
        for column, factor in factors.items():
            fields[column] = str(factor * float(fields[column]))
        lines[row] = ",".join(fields)

    for row in range(branches + 1, transformers):
        scale(row, {3: 2, 4: 2, 5: 0.5})
    for row in range(transformers + 2, transformers + 13, 4):
        scale(row, {0: 2, 1: 2, 2: 2})
    Path("rebased.raw").write_text("\n".join(lines), "utf-8")
    path = design('droop = { type = "none" }')
    with lfc.use_workers(1):
        usual, rebased = (lfc.verify(path, raw=raw, dyr=CASE["dyr"]).to_dict() for raw in (CASE["raw"], "rebased.raw"))
    swings = [record["verify"]["controllers"]["droop"]["swing"]["full"] for record in (usual, rebased)]
    assert swings[1] == pytest.approx(swings[0], rel=1e-4)


def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    status, _, errors = cli("verify", "wscc9-verify", *OPTIONS)
    assert status == 2
    assert 'pip install "andes' in errors


def test_areas_that_do_not_match_are_refused(andes):
    areas = {bus: "west" if bus in (1, 4, 5) else "east" for bus in range(1, 10)}
    with pytest.raises(lfc.InputError, match=r"the plant has the areas area1.*west and east"):
        lfc.verify("wscc9-verify", **CASE, areas=areas)
