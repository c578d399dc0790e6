"""What Windows and Excel do differently, stood in for on any system."""

import ast
import codecs
import csv
import io
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest
import typer
from rich.cells import cell_len

import lfcdesign as lfc
from lfcdesign.cli import main
from lfcdesign.cli.app import app
from lfcdesign.cli.terminal import command_for, say, show_table
from lfcdesign.core.spelling import spelled
from lfcdesign.report import file_names
from lfcdesign.report.csv_files import csv_bytes
from lfcdesign.report.file_names import FileNames, extended
from lfcdesign.report.page import Cell, Table
from lfcdesign.report.pdf import find_browser

ROOT = Path(__file__).parents[2]
SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "lfcdesign").rglob("*.py")}
ENCODINGS = ("cp1252", "cp437", "cp932", "ascii")
COMMANDS = list(typer.main.get_command(app).commands)


@pytest.fixture
def piped(monkeypatch):
    """Calls a function whose output and errors go to one pipe in this encoding, and gives the text."""

    def call(encoding, function, *arguments):
        pipe = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", pipe)
            patch.setattr(sys, "argv", ["lfcdesign", *arguments])
            try:
                function()
            except SystemExit:
                pipe.flush()
        # Typer puts a stream of its own around an ASCII one, with the system's line ends.
        return pipe.buffer.getvalue().decode(encoding).replace("\r\n", "\n")

    return call


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_signs_keep_their_meaning(piped, encoding):
    text = "−0.224 Hz, Δf ≤ 5·10⁻¹², ∫Σ|ACE| in pu², 45° ± 2, H∞, ω₀, 3 μs ✗"
    plain = "-0.224 Hz, Delta f <= 5*10^-12, integral sum|ACE| in pu^2, 45 deg +/- 2, H inf, omega_0, 3 us (x)\n"
    assert piped(encoding, lambda: say(text)) == plain
    table = Table(["Area", Cell("Δf", note="pu²")], [["north", "−0.224"]])
    lines = piped(encoding, lambda: show_table(table)).strip("\n").splitlines()
    assert lines == ["       Delta f", "Area      pu^2", "--------------", "north   -0.224"]


def test_names_stay_as_far_as_the_encoding_goes():
    assert spelled("Genève 北", "cp1252") == r"Genève \u5317"
    assert spelled("Genève 北", "cp932") == "Geneve 北"
    assert spelled("Κρήτη Δf", "cp1253") == "Κρήτη Delta f"
    assert spelled("−Δ", "utf-8") == "−Δ"


def test_every_sign_in_the_package_has_a_spelling():
    assert [sign for sign in set("".join(SOURCES.values())) - {"\\"} if "\\" in spelled(sign, "ascii")] == []


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_answers_errors_and_help_in_any_encoding(piped, encoding):
    answer = piped(encoding, main, "simulate", "one-area", "--ki", "0.3", "--no-report")
    assert answer.isascii() and "?" not in answer and re.search(r" -0\.\d+", answer)
    assert '"-Delta"' in piped(encoding, main, "schema", "−Δ")
    for command in COMMANDS:
        assert piped(encoding, main, command, "--help") == piped("utf-8", main, command, "--help")


def test_print_and_warnings_in_python():
    script = "import lfcdesign, warnings; print('\\u22120.224 Hz, \\u0394f'); warnings.warn('\\u22121 \\u2264 0')"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    ended = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert ended.stdout.strip() == b"-0.224 Hz, Delta f"
    assert b"UserWarning: -1 <= 0" in ended.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["list"],
        ["check", "wscc9-wind"],
        ["simulate", "two-area", "--ki", "0.3", "--no-report"],
        ["import", "wscc9.raw", "wscc9.dyr"],
        ["run", "no such folder/no such design.toml"],
        ["--help"],
        *([command, "--help"] for command in COMMANDS),
    ],
    ids=" ".join,
)
def test_nothing_breaks_in_the_middle(cli, monkeypatch, tmp_path, arguments):
    def output(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        (tmp_path / str(columns)).mkdir()
        monkeypatch.chdir(tmp_path / str(columns))
        return re.sub("─+", "", "".join(cli(*arguments)[1:]))

    words = set(output(1000).split())
    for columns in (80, 60):
        text = output(columns)
        if arguments == ["--help"]:
            # The list of commands cuts each summary short.
            text = re.sub(r"\S*\.\.\.\n", "\n", text)
            assert set(text.split()) <= words
        else:
            assert set(text.split()) == words
        assert [line for line in text.splitlines() if cell_len(line) > columns] == []


def test_a_wide_table_comes_in_parts_that_repeat_its_labels(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    show_table(Table(["Area", "Nadir", "Overshoot", "Settling time"], [["北海道", "−0.2241", "1.25e-05", "12.5 s"]]))
    assert [line for line in capsys.readouterr().out.splitlines() if line.strip("─")] == [
        "Area      Nadir  Overshoot",
        "北海道  −0.2241   1.25e-05",
        "        Settling",
        "Area        time",
        "北海道    12.5 s",
    ]


def test_a_hint_stays_on_one_line_in_double_quotes(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    lines = cli("new", "my grids/the north sea")[1].splitlines()
    assert any(line.endswith('lfcdesign run "my grids/the north sea.toml"') for line in lines)
    assert max(map(len, lines)) <= 60


@pytest.mark.parametrize("name", [r"C:\My grids\a.toml", r"grids\a.toml", "o'brien.toml", "a&b,c.toml", "-a.toml"])
def test_a_hint_names_its_file_with_no_posix_quoting(name):
    command = command_for("run", PureWindowsPath(name))
    assert re.fullmatch(r'lfcdesign run ([\w.][\w./-]*|"[^"\\]+")', command)
    assert PureWindowsPath(shlex.split(command)[2]) == PureWindowsPath(name)


def test_only_a_csv_that_excel_would_garble_has_a_byte_order_mark():
    assert csv_bytes([{"area": "north", "hz": -0.5}]) == b"area,hz\nnorth,-0.5\n"
    data = csv_bytes([{"area": name, "hz": -0.5} for name in ("Genève", "Δ", "=A1", "+1")])
    assert data.startswith(codecs.BOM_UTF8)
    names = ["Genève", "Δ", "'=A1", "'+1"]
    assert list(pd.read_csv(io.BytesIO(data))["area"]) == names
    assert [row["area"] for row in csv.DictReader(io.StringIO(data.decode("utf-8-sig")))] == names
    Path("f.csv").write_bytes(csv_bytes({"time_s": [0, 1, 2], "frequency_Genève_hz": [50, 49.9, 49.8]}))
    assert list(lfc.read_series("f.csv").values) == [50, 49.9, 49.8]


def test_each_name_gives_a_file_of_its_own():
    stems = {
        "Régulateur PI": "regulateur-pi",
        "Регулятор": "регулятор",
        "制御器": "制御器",
        "제어기": "제어기",
        "नियंत्रक": "नियंत्रक",
        "Øst": "øst",
        "PI": "pi",
        "pi": "pi-2",
        "Pi. ": "pi-3",
        "aς": "aς",
        "aσ": "aσ-2",
        "CON": "con_",
        "nul.": "nul_",
        "COM¹": "com1_",
        "x" * 300: "x" * 80,
        "北" * 300: "北" * 66,
        "?": "unnamed",
    }
    names = FileNames()
    assert [names.new("a", name, "json") for name in stems] == [f"a/{stem}.json" for stem in stems.values()]


def test_controllers_are_exported_under_their_own_names(tmp_path):
    gains = {"Регулятор": 0.2, "制御器": 0.3}
    results = lfc.compare("one-area", {name: lfc.PI(ki=ki) for name, ki in gains.items()}, inertia=1)
    results.save(tmp_path, report=False)
    for name, ki in gains.items():
        assert json.loads((tmp_path / "controllers" / f"{name.lower()}.json").read_bytes())["ki"] == [ki]
    assert list(pd.read_csv(tmp_path / "tables" / "gains.csv")["controller"]) == list(gains)


@pytest.mark.parametrize("arguments", [("new", "CON"), ("new", "a/b:c"), ("run", "two-area", "--out", "aux/x")])
def test_a_path_that_windows_would_misread_is_refused(cli, monkeypatch, arguments):
    monkeypatch.setattr(file_names, "ON_WINDOWS", True)
    status, _, errors = cli(*arguments)
    assert (status, "Windows" in errors, list(Path().iterdir())) == (2, True, [])


def test_the_form_of_a_long_path():
    assert extended(r"C:\a\..\b/c") == r"\\?\C:\b\c"
    assert extended(r"\\server\share\a") == r"\\?\UNC\server\share\a"
    assert extended(r"\\?\C:\a") == r"\\?\C:\a"


def test_a_backslash_that_toml_reads_as_an_escape_still_finds_the_file(cli):
    lfc.save_plant("one-area", "grids/new/test.toml")
    Path("d.toml").write_text('format = 1\nplant = "grids\\new\\test.toml"\ncontrollers.a.type = "none"', "utf-16")
    assert cli("run", "d.toml", "--no-report")[0] == 0


@pytest.mark.parametrize("folder", ["PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA"])
def test_edge_is_found_where_windows_installs_it(tmp_path, monkeypatch, folder):
    edge = tmp_path / "Microsoft/Edge/Application/msedge.exe"
    edge.parent.mkdir(parents=True)
    edge.touch(0o755)
    monkeypatch.setattr("lfcdesign.report.pdf._BROWSERS", ())
    monkeypatch.setattr(os, "environ", {folder: str(tmp_path)})
    assert Path(find_browser()) == edge
    monkeypatch.setattr(os, "environ", {"LFCDESIGN_BROWSER": f'"{edge}"'})
    assert Path(find_browser()) == edge


def test_the_package_leaves_no_encoding_to_the_system_and_needs_no_posix():
    needed_arguments = {"read_text": 1, "write_text": 2}
    for path, text in SOURCES.items():
        assert not re.search(r"(?m)^import (fcntl|resource|pwd|termios)|shlex|os\.fork|/dev/null|mkstemp", text), path
        for node in ast.walk(ast.parse(text)) if re.search(r"_text\(|open\(", text) else ():
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                given = len(node.args) + len(node.keywords)
                assert given >= needed_arguments.get(node.func.attr, 0), (path, node.lineno)


def test_the_set_up_script_finds_its_programs_on_windows(monkeypatch):
    script = runpy.run_path(str(ROOT / "make.py"))
    monkeypatch.setattr(sys, "platform", "win32")
    assert script["jobs"](())["demo"] == [[ROOT.resolve() / ".venv/Scripts/lfcdesign.exe", "run", "wscc9-wind"]]
    assert script["jobs"](("my.toml",))["live"][0][1:] == ["serve"]
