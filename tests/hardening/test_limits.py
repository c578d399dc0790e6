"""Each case runs under a cap on memory and processor time, which it would break if it were not refused at once."""

import json
import subprocess
import sys
from zipfile import ZipFile

import openpyxl
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on a process")

HEAD = 'format = 1\nnominal_frequency = "50 Hz"\nbase_power = "1 GW"\n'
UNIT = '{ type = "steam", droop = "5 %", governor_time = 0.2, turbine_time = 0.3 }'
STUDY = 'format = 1\nplant = "two-area"\ncontrollers.pi = { type = "pi", ki = 0.3 }\n'
NOISE = '{{ type = "load_noise", area = "north", size = "1 MW", interval = {}, seed = {} }}'
STEP = '{ type = "load_step", area = "north", size = "1 MW" }'
VOLTAGE = 'format = 1\nvoltage = {{ network = "{}", bus = "1" }}'
MOMENT = "01/01/2020,00:00:00.0\n"
COMTRADE = f"a,b,1999\n1,1A,0D\n1,f,,,Hz,1,0,0,0,99,1,1,P\n50\n1\n50,900000000\n{2 * MOMENT}ASCII\n1\n"
CAPPED = """
import json, resource, sys, psutil, pandas, lfcdesign as lfc
lfc.run
for kind, room in ((resource.RLIMIT_AS, psutil.Process().memory_info().vms + 1_500_000_000), (resource.RLIMIT_CPU, 90)):
    resource.setrlimit(kind, (room, room))
found = {}
for name, function, path in json.load(sys.stdin):
    try:
        getattr(lfc, function)(*[path] * (1 + (function == "import_psse")))
        found[name] = "accepted"
    except (lfc.InputError, MemoryError) as error:
        found[name] = f"{type(error).__name__}: {error}"
print(json.dumps(found))
"""


def areas(count, units=0):
    own = "".join(f"units.u{k} = {UNIT}\n" for k in range(units))
    return HEAD + "".join(f'[areas.a{k}]\ninertia = "5 s"\n{own}' for k in range(count))


def scenario(duration, events, model="linear"):
    return f'{STUDY}scenarios.s = {{ duration = {duration}, model = "{model}", events = [{", ".join(events)}] }}'


CASES = {
    "file size": ("load_plant", lambda: HEAD + "#" * 21_000_000, "limit of 20 MB"),
    "nested lists": ("load_plant", lambda: HEAD + "x = " + "[" * 100_000, "limit of 20 levels"),
    "dotted key": ("load_plant", lambda: HEAD + "a." * 500_000 + "a = 1", "limit of 20 levels"),
    "areas": ("load_plant", lambda: areas(20_000), "found 20000 areas, and the limit is 300"),
    "units": ("load_plant", lambda: areas(1, 5000), "found 5000 units, and the limit is 1000"),
    "states": ("load_plant", lambda: areas(100, 100), "states or more, and the limit is 5000"),
    "signals": ("load_plant", lambda: without_lags(areas(100, 100)), "inner signals or more, and the limit is 30000"),
    "sweep": ("run", lambda: f"{STUDY}sweep.inertia = {[0.5] * 50_000}", "50000 points, and the limit is 1000"),
    "vary": ("run", lambda: f'{STUDY}vary.x = {{ parameter = "ki", range = [0, 1], points = 1000000000 }}', "to 1000"),
    "runs": ("run", lambda: f"{STUDY}ensembles.x.runs = 10000000000", "from 2 to 100000"),
    "events": ("run", lambda: scenario(10, [STEP] * 20_000), "20000 events, and the limit is 10000"),
    "noise": ("run", lambda: scenario(1e6, [NOISE.format(1e-6, 0)]), "samples, and the limit is 10000000"),
    "much noise": ("run", lambda: scenario(5e6, [NOISE.format(1, k) for k in range(1000)]), "20000000 samples in all"),
    "linear points": ("run", lambda: scenario(3e6, [NOISE.format(1, 0)]), "points or more"),
    "duration": ("run", lambda: scenario(1e9, [STEP]), "it must be 1e+07 or less"),
    "nonlinear steps": (
        "run",
        lambda: scenario(1e7, [STEP], "nonlinear").replace("0.3", "0.3, delay = 0.01"),
        "steps, and the limit is 1e+08",
    ),
    "delay": ("run", lambda: STUDY.replace("0.3", "0.3, sample_time = 1e-6, delay = 100"), "the limit is 200"),
    "loops": (
        "run",
        lambda: STUDY.replace("two-area", "wide.toml") + f"sweep.inertia = {[1 - k / 2000 for k in range(1000)]}",
        "the limit is 16 GB",
    ),
    "lines": ("read_series", lambda: "1\n" * 11_000_000, "lines, and the limit is 10000000"),
    "fields": ("read_series", lambda: "1,2,3\n" * 100_000 + "," * 100_000, "the limit is 50000000 cells"),
    "workbook": ("read_series", None, "cells, and the limit is 50000000"),
    "false span": ("read_series", None, "cells, and the limit is 50000000"),
    "record.cfg": ("read_series", lambda: COMTRADE, "samples, and the limit is 10000000"),
    "case.raw": ("import_psse", lambda: "\n" * 11_000_000, "lines, and the limit is 10000000"),
    "case.rawx": ("import_psse", lambda: "{" + "\n" * 11_000_000, "lines, and the limit is 10000000"),
    "matpower": ("run", lambda: VOLTAGE.format("large.m"), "limit of 20 MB"),
    "pandapower": ("run", lambda: VOLTAGE.format("large.json"), "limit of 50 MB"),
}


def without_lags(plant):
    """Units with no lag have no state."""
    return plant.replace("0.2", "0").replace("0.3", "0")


@pytest.mark.slow
def test_what_is_too_large_is_refused_before_it_takes_memory_or_time(tmp_path):
    (tmp_path / "wide.toml").write_text(areas(60, 1))
    for name, (_, text, _) in CASES.items():
        (tmp_path / name).write_text(text() if text else "")
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "workbook")
    with ZipFile(tmp_path / "workbook") as true, ZipFile(tmp_path / "false span", "w") as false:
        for name in true.namelist():
            false.writestr(name, true.read(name).replace(b'"A1:XFD1048576"', b'"A1"'))
    (tmp_path / "record.dat").write_text("1,0,50\n")
    for name in ("large.m", "large.json"):
        with (tmp_path / name).open("wb") as file:
            file.truncate(51_000_000)

    cases = json.dumps([(name, function, str(tmp_path / name)) for name, (function, *_) in CASES.items()])
    ended = subprocess.run([sys.executable, "-c", CAPPED], input=cases, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    assert {name: said for name, said in json.loads(ended.stdout).items() if CASES[name][2] not in said} == {}
