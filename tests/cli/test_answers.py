"""Each command leads with its own answer, in one screen and at the top of its report."""

import html
import json
import re
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.studies.control import curves
from tests.grids import one_area, steam

GAINS = ("--kp", 0.1, "--ki", 0.2)
COMMANDS = {
    "tune": (("two-area",), "The tuned PI has kp = ", "response"),
    "bode": (("two-area", *GAINS), "With PI, the secondary loop has an Ms of ", "bode"),
    "compare": (("one-area",), " is recommended: ", "response"),
    "simulate": (("two-area", *GAINS), "With PI, the frequency of north falls by ", "response"),
    "limit": (("one-area", "--size", "15 MW", *GAINS), "With PI, the grid can take ", "wind-limit"),
}
# What computes the curves of a section, and the commands whose reports have that section.
COMPUTED_FOR = {
    "slider_curves": {"compare"},
    "gain_regions": {"tune"},
    "sensitivity_curves": {"bode"},
    "_robustness": {"bode"},
    "_compute_time_responses": {"tune", "compare", "simulate", "limit"},
}


def words(text):
    return " ".join(text.split())


def record(folder="out"):
    return json.loads(Path(folder, "results.json").read_text())


@pytest.mark.parametrize("command", COMMANDS)
def test_the_answer_comes_first_and_fits_one_screen(command, cli, monkeypatch):
    arguments, opening, figure = COMMANDS[command]
    monkeypatch.setenv("COLUMNS", "80")
    computed = set()
    for name in COMPUTED_FOR:
        original = getattr(curves, name)
        monkeypatch.setattr(curves, name, lambda *a, name=name, original=original: computed.add(name) or original(*a))

    status, out, errors = cli(command, *arguments, "--out", "out")
    assert status == 0, errors
    lines = out.splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80
    assert opening in words(" ".join(lines[1:3]))
    assert computed == {name for name, commands in COMPUTED_FOR.items() if command in commands}

    first, *others = Path("out/report.html").read_text("utf-8").split("<section")[1:]
    sentence = html.unescape(re.search(r'class="headline">(.*?)<', first)[1])
    assert words(sentence) in words(out)
    assert (first.count("<figure"), first.count("<table")) == (1, 1)
    assert list(Path("out/figures").glob(f"*{figure}*.svg"))
    assert all("<details" in section[: section.index("<h2")] for section in others)


def test_the_answer_of_a_design_has_each_caution_and_leaves_the_rest_to_the_report(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    Path("design.toml").write_text("""
        format = 1
        plant = "one-area"
        controllers.droop.type = "none"
        scenarios.step = { duration = 120, events = [{ type = "load_step", area = "grid", size = "9 MW" }] }
        controllers.calm = { type = "pi", ki = 0.1 }
        controllers.brisk = { type = "pi", ki = 0.2 }
        requirements.max_final_deviation = "10 mHz"
        analysis = { gain_map = false, derivatives = false }
    """)
    out = cli("run", "design.toml", "--out", "out")[1]
    assert len(out.splitlines()) <= 23
    lost_at = f"{100 * record()['controllers']['brisk']['critical_inertia']:.3g} % inertia"
    for caution in (
        "droop fails at full inertia",
        "instant, continuous control",
        f"brisk loses stability at {lost_at}",
    ):
        assert caution in words(out)
    page = words(Path("out/report.html").read_text("utf-8"))
    for detail in ("The requirements are met", "stays stable up to this delay", "Compared with calm"):
        assert (detail in words(out), detail in page) == (False, True)


def test_the_numbers_of_an_answer_are_those_of_the_results(cli):
    out = words(cli("simulate", "two-area", *GAINS, "--no-report", "--out", "out")[1])
    areas = record()["controllers"]["PI"]["scenarios"]["step"]["areas"]
    north = areas["north"]
    assert f"falls by {-north['nadir_hz']:.3f} Hz at {north['nadir_time_s']:.3f} s" in out
    assert f"after {max(area['settling_time_s'] for area in areas.values()):#.3g} s" in out

    out = words(cli("limit", "one-area", "--size", "15 MW", *GAINS, "--no-report", "--out", "out")[1])
    limit = record()["penetration"]["PI"]["displacement"]["without_emulation"]
    assert f"can take {limit['wind_mw']:.3g} MW more wind" in out
    assert limit["failing_mw"] == [wind_mw for wind_mw, _ in limit["curve"] if wind_mw > limit["wind_mw"]] != []
    rocof = record()["controllers"]["PI"]["scenarios"]["step"]["areas"]["grid"]["rocof_500ms_hz_per_s"]
    assert limit["rocof_curve"][0] == pytest.approx([0, -rocof])


@pytest.mark.parametrize("command", ["bode", "simulate", "limit"])
def test_an_unstable_loop_is_the_answer(command, cli):
    loss = ("--size", "50 MW") if command == "limit" else ()
    status, out, errors = cli(command, "one-area", "--ki", 5, *loss, "--out", "out")
    assert status == 0, errors
    assert "unstable" in " ".join(out.splitlines()[:3])
    assert not re.search(r"\b(nan|inf|None)\b", out)


@pytest.mark.parametrize("command", ["bode", "simulate"])
def test_a_limit_cycle_is_in_the_headline(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lfc.save_plant(one_area(steam(rate_limit="0.3 %/min")), "slow.toml")
    out = cli(command, "slow.toml", "--ki", 0.15, "--no-report", "--out", "out")[1]
    headline = words(out.split("\n\n")[0])
    assert headline.endswith("But PI does not come to rest in a nonlinear run.")
    assert "is back" not in headline
    assert len(out.splitlines()) <= 23


def test_simulate_uses_the_pi_of_tune_and_its_design_file_does_too(cli):
    cli("tune", "one-area", "--no-report", "--out", "tuned")
    tuned = record("tuned")["controllers"]["PI"]["gains"]
    for options in ((), ("--nonlinear",)):
        cli("simulate", "one-area", *options, "--no-report", "--out", "out")
        cli("run", "out/inputs/design.toml", "--no-report", "--out", "whole")
        assert record()["controllers"]["PI"]["gains"] == record("whole")["controllers"]["PI"]["gains"] == tuned


def test_the_figure_of_a_grid_that_does_not_come_to_rest_is_its_response(cli):
    lfc.save_plant(one_area(steam(rate_limit="0.3 %/min")), "slow.toml")
    out = cli("limit", "slow.toml", "--size", "35 MW", "--ki", 0.15, "--out", "out")[1]
    assert "no more wind" in words(out)
    first_section = Path("out/report.html").read_text("utf-8").split("<section")[1]
    assert "never comes to rest" in words(first_section)
    limit = record()["penetration"]["PI"]["displacement"]["without_emulation"]
    assert limit["failing_mw"][0] == 0


def test_a_command_and_its_design_file_give_the_same_results(cli):
    cli("simulate", "two-area", *GAINS, "--no-report", "--out", "out")
    cli("run", "out/inputs/design.toml", "--no-report", "--out", "whole")
    assert record("whole")["controllers"] == record()["controllers"]


def test_the_unit_of_frequency_is_the_users_choice(cli):
    assert cli("bode", "one-area", "--ki", 0.1, "--inertia", 1, "--frequency-unit", "rad/s", "--out", "out")[0] == 0
    figures = [path.read_text("utf-8") for path in Path("out/figures").glob("bode*.svg")]
    assert figures
    assert all("frequency (rad/s)" in figure and "frequency (Hz)" not in figure for figure in figures)
    status, _, errors = cli("bode", "one-area", "--frequency-unit", "rpm")
    assert (status, "--frequency-unit" in errors) == (2, True)
