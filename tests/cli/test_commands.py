import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.files.bundled import DESIGN_GROUPS, FIRST_DESIGNS, bundled
from lfcdesign.files.toml import toml_text
from tests.grids import grid, one_area, random_plant, ring

QUICK = """
format = 1
plant = "one-area"
controllers.pi = { type = "pi", ki = 0.3 }
requirements.max_deviation = "1 mHz"
"""


def controllers(folder):
    return json.loads(Path(folder, "results.json").read_text())["controllers"]


def test_version_and_list(cli):
    assert cli("--version")[:2] == (0, f"lfcdesign {lfc.__version__}\n")
    assert "wscc9-no-support" in cli("list")[1]


def test_every_bundled_design_is_in_one_group():
    assert sorted(name for names in DESIGN_GROUPS.values() for name in names) == list(bundled("design"))
    assert set(FIRST_DESIGNS) <= set(bundled("design"))


def test_the_list_has_each_name_at_the_start_of_a_row_and_fits_80_columns(cli, monkeypatch):
    names = sorted(name for kind in ("design", "plant", "network", "fleet") for name in bundled(kind))
    assert sorted(re.findall(r"(?m)^([a-z][\w-]+)  +\S", cli("list")[1])) == names
    monkeypatch.setenv("COLUMNS", "80")
    assert max(map(len, cli("list")[1].splitlines())) <= 80


def test_help_does_not_load_the_numerics():
    code = "import sys, lfcdesign.cli; assert not {'control', 'numpy', 'matplotlib'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_check_says_which_mode_is_unstable(cli):
    status, out, _ = cli("check", "wscc9-no-support")
    assert status == 0
    assert "NOT stable" in out
    assert "swing against each other at 1.15 Hz" in " ".join(out.split())
    assert "The ties have no `damping`" in out


@pytest.mark.slow
def test_new_files_run_and_are_never_overwritten(cli):
    assert cli("new", "my grid")[0] == 0
    status, out, _ = cli("run", "my grid.toml", "--no-report", "--out", "data")
    assert (status, list(controllers("data"))) == (0, ["droop", "PI", "LQG"])
    assert "results.json" in out
    assert not Path("data/report.html").exists()
    Path("my grid.toml").write_text("mine")
    assert cli("new", "my grid")[0] == 2
    assert Path("my grid.toml").read_text() == "mine"


def test_a_failed_requirement_is_a_result_unless_strict(cli):
    Path("d.toml").write_text(QUICK)
    assert cli("run", "d.toml", "--no-report")[0] == 0
    assert cli("run", "d.toml", "--no-report", "--strict")[0] == 1


def test_tune(cli):
    status, out, _ = cli("tune", "two-area", "--max-sensitivity", 1.5, "--inertia", 0.5, "--no-report")
    assert (status, "kp" in out) == (0, True)
    assert all(p["loops"]["secondary"]["north"]["ms"] <= 1.5 for p in controllers("two-area-report")["PI"]["sweep"])


def test_bode(cli):
    assert cli("bode", "one-area", "--ki", 7 / 20.8, "--inertia", "1,0.4", "--no-report")[0] == 0
    peaks = [point["loops"]["total"]["grid"]["ms"] for point in controllers("one-area-report")["PI"]["sweep"]]
    assert peaks == pytest.approx([2.70376, 11.3265], rel=1e-5)


def test_simulate(cli):
    assert cli("simulate", "one-area", "--lqr", "--size", "25 MW", "--no-report")[0] == 0
    nadir = controllers("one-area-report")["droop"]["scenarios"]["step"]["areas"]["grid"]["nadir_hz"]
    assert nadir == pytest.approx(-0.446544, rel=1e-5)


ODD_PLANTS = {
    "no damping": one_area(damping="0 pu"),
    "no secondary control": one_area(secondary_control=False),
    "nothing but inertia": grid({"x": lfc.Area(inertia="4 s")}),
    "no bias": one_area(bias="0 pu"),
    "unstable": one_area(inertia="0.5 s"),
    "islands": ring(3).replace(areas={**ring(3).areas, "isle": one_area().areas["grid"]}),
    "an area of load": ring(3).replace(areas={**ring(3).areas, "a2": lfc.Area(inertia="2 s", damping="1 pu")}),
    "eight areas": random_plant(1, count=8),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if "area" in name or name in ("islands", "unstable") else ())
        for name in ODD_PLANTS
    ],
)
def test_compare_on_any_valid_plant(cli, name):
    Path("p.toml").write_text(toml_text(ODD_PLANTS[name]))
    status, out, errors = cli("compare", "p.toml")
    assert status == 0, errors
    assert "report.html" in out
    assert "Time responses" in Path("p-report/report.html").read_text()
