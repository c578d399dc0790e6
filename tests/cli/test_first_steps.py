"""Slips that newcomers make, and habits of countries that write decimal commas."""

import json
import runpy
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import lfcdesign as lfc
from lfcdesign.cli import terminal
from lfcdesign.core.progress import announce
from lfcdesign.files.bundled import bundled
from lfcdesign.report.csv_files import csv_bytes
from lfcdesign.report.doubts import plant_doubts
from lfcdesign.report.writing import write_folder

SIMULATE = ("simulate", "one-area", "--size", "50 MW", "--no-report")
HYDRO = {"droop": "4 %", "kp": 2, "ki": 0.4, "servo_time": 0.2, "water_time": 1.0, "rating": "190 MW"}


def hydro_plant(**keys):
    area = lfc.Area(inertia="3 s", units={"g": lfc.HydroPidUnit(inertia="3 s", **HYDRO | keys)})
    return lfc.Plant(nominal_frequency="50 Hz", base_power="190 MW", areas={"a": area})


def flat(text):
    return " ".join(text.split())


@pytest.mark.parametrize("edited", [["design"], ["plant"], ["design", "plant"]])
def test_a_design_is_kept_with_its_own_plant(edited):
    def run(number):
        return write_folder(Path("o"), {f"inputs/{name}.toml": b"%d" % number for name in ("design", "plant")})

    for number, kept in enumerate(["inputs.kept", "inputs.kept2"]):
        run(number)
        for name in edited:
            Path(f"o/inputs/{name}.toml").write_bytes(b"mine")
        assert run(9) == [Path("o", kept, "design.toml"), Path("o", kept, "plant.toml")]
        for name in ("design", "plant"):
            assert Path("o", kept, f"{name}.toml").read_text() == ("mine" if name in edited else str(number))
            assert Path(f"o/inputs/{name}.toml").read_text() == "9"


def test_a_kept_design_runs_on_the_edited_plant_and_may_write_beside_itself(cli):
    cli(*SIMULATE, "--ki", "0,3", "-o", "o")
    plant = Path("o/inputs/plant.toml")
    plant.write_text(plant.read_text("utf-8").replace('"5 s"', '"4 s"'), "utf-8")
    assert cli("run", "o/inputs/design.toml", "--no-report", "-o", "o")[0] == 0
    cli(*SIMULATE, "--ki", "0.2", "-o", "o")
    rows = lfc.run("o/inputs.kept/design.toml").to_pandas("metrics")
    (column,) = (name for name in rows if "rocof" in name and "500" not in name)
    assert rows[column].abs().min() == pytest.approx(0.2 * 60 / (2 * 4))


def test_semicolons_give_the_same_tables(cli):
    cli(*SIMULATE, "--ki", "0.3", "-o", "points")
    cli(*SIMULATE, "--ki", "0,3", "-o", "commas", "--semicolons")
    paths = list(Path("points/tables").iterdir())
    assert len(paths) > 3
    for path in paths:
        other = pd.read_csv(Path("commas/tables", path.name), sep=";", decimal=",")
        pd.testing.assert_frame_equal(other, pd.read_csv(path))
    assert csv_bytes([{"a.b": "x;1.5", "c": 1.5e-9}], semicolons=True) == b'a.b;c\n"x;1.5";1,5e-09\n'


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*SIMULATE, "--ki", "7"), "divide them by 20.8"),
        ((*SIMULATE, "--ki", "1,500"), "Write 1500 or 1.500"),
        ((*SIMULATE, "--ki", "x"), 'found "x", but this takes a number'),
        (("bode", "one-area", "--inertia", "0,5"), 'Write "0.5"'),
        (("fcr", "--signals", "--decimal", ","), "--decimal: this is for reading the files of --measured"),
        (("fcr", "--signals", "--power-unit", "MW"), "--power-unit: this is for reading"),
        (("fcr", "--signals", "--no-report", "--products", "FCR-N, FCR-D up"), "FCR-D up"),
    ],
)
def test_options_say_what_to_write(cli, arguments, message):
    status, out, errors = cli(*arguments)
    assert message in flat(errors if status else out)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("u = { a = 0,2, b = 0.5 }", "decimal point: a = 0.2."),
        ("u = { a = 1e-3, b = 0,5 }", "decimal point: b = 0.5."),
        ("u = { a = 0.2, b = 0,5 s, c = 1 }", 'in quotes: b = "0,5 s".'),
        ("[areas.Sørlandet]", 'in quotes: "Sørlandet".'),
        ("[areas.North Sea.units]", 'in quotes: "North Sea".'),
        ("ki = { Øst = 0.4 }", 'in quotes: "Øst".'),
        ('name = "a = 5 s" x', "The line reads"),
    ],
)
def test_hints_on_toml(line, hint):
    Path("p.toml").write_text(f"format = 1\n{line}\n", "utf-8")
    with pytest.raises(lfc.InputError) as error:
        lfc.load_plant("p.toml")
    assert hint in str(error.value)


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"droop": "5 pu"}, "is 500 %"),
        ({"backlash": 0.1}, "backlash is 10 %"),
        ({"opening": 0.3}, "needs an opening of 0.895, but the stated 0.3 is used"),
    ],
)
def test_check_doubts_likely_slips(cli, keys, doubt):
    status, out, _ = cli("check", lfc.save_plant(hydro_plant(dispatch="170 MW", **keys), "p.toml"))
    assert status == 0
    assert doubt in flat(out)


def test_no_bundled_plant_is_doubted():
    assert not [doubt for name in bundled("plant") for doubt in plant_doubts(lfc.load_plant(name))]


def test_an_unknown_key_lists_a_units_own_keys():
    with pytest.raises(lfc.InputError, match=r"kp, ki.*water_time"):
        hydro_plant(ti=5)


@pytest.mark.parametrize("options", [{}, {"time_column": "Tid"}])
def test_times_that_excel_has_cut(options):
    Path("f.csv").write_text("Tid;f (Hz)\n" + "".join(f"00:0{k},0;50,0{k}\n" for k in range(9)))
    with pytest.raises(lfc.InputError, match="hh:mm:ss"):
        lfc.read_series("f.csv", **options)


def test_products_that_pass_alone_may_not_fit_together(cli):
    plant = hydro_plant(dispatch="150 MW", kp=7.446, ki=2.127, feedback="electrical", power_meter_time=2)
    # 95 MW/Hz over 0.1 Hz and over 0.4 Hz.
    out = cli("fcr", lfc.save_plant(plant, "p.toml"), "--model", "linear", "--no-report")[1]
    assert "only 40.0 MW of room up, less than the 47.5 MW" in flat(out)


@pytest.mark.slow
def test_tuning_says_what_the_default_meter_does_to_its_own_setting(cli):
    plant = hydro_plant(dispatch="140 MW", feedback="electrical", power_meter_time=2)
    options = ("--products", "n", "--model", "linear", "--map-points", 5, "--no-report", "-o", "o")
    out = cli("fcr", lfc.save_plant(plant, "p.toml"), *options)[1]
    lagged = lfc.fcr("o/tuned/plant-n.toml", products="n", model="linear", meter_time=1)
    lagged.save("lagged", report=False)
    record = json.loads(Path("lagged/results.json").read_bytes())
    distance = record.get("fcr", record)["n"]["distance"]
    assert f"would give FCR-N a distance of {distance:.3f}" in flat(out)


def test_each_job_installs_only_what_it_needs(tmp_path):
    main = runpy.run_path(str(Path(__file__).parents[2] / "make.py"))["main"]
    installed = []

    def note(command, folder=None):
        installed.extend(command[-1:] if "--editable" in command else [])

    main.__globals__.update(VENV=tmp_path, status_of=note)
    for job in ("demo", "demo", "live", "bench", "setup", "lint", "docs"):
        main(job)
    assert installed == [".", ".[live]", ".[dev]"]


def test_ctrl_c_during_the_first_imports_is_quiet(cli, monkeypatch):
    class Interrupting:
        def find_spec(self, *_):
            raise KeyboardInterrupt

    monkeypatch.delitem(sys.modules, "lfcdesign.cli.app", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "meta_path", [Interrupting()])
        assert cli("list") == (130, "", "")


def test_a_log_shows_a_long_step_while_it_runs(monkeypatch):
    shown = threading.Event()
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(terminal, "_print", lambda _, text: text.plain == "Tuning ..." and shown.set())
    with terminal.progress():
        announce("Tuning")
        assert shown.wait(60)
